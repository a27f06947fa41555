//! Writing to terminals and files without surprises.

use std::fmt::{self, Write as _};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// Shows text from outside so that it cannot move the cursor, recolour or reorder a terminal.
pub(crate) struct Escaped<'a>(pub(crate) &'a str);

/// Whether a terminal would act on this character and not just show it.
pub(crate) fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(character, '\u{2066}'..='\u{2069}')
}

/// Whether this is all printable ASCII. It has no early exit, so that it is vectorised.
pub(crate) fn is_plain(text: &str) -> bool {
    text.bytes().fold(true, |plain, byte| plain & matches!(byte, b' '..=b'~'))
}

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.0.contains(is_active) {
            return f.write_str(self.0);
        }
        self.0.chars().try_for_each(|character| match character {
            _ if is_active(character) => write!(f, "{}", character.escape_default()),
            _ => f.write_char(character),
        })
    }
}

/// Tells the user something on standard error, which may be closed.
pub(crate) fn warn(message: impl fmt::Display) {
    _ = writeln!(io::stderr(), "motenet: {}", Escaped(&message.to_string()));
}

/// A file that appears whole, at [`OutputFile::commit`], or not at all.
///
/// `-`, a pipe or a device cannot be replaced, so those are written as the bytes come.
pub(crate) struct OutputFile {
    writer: BufWriter<Box<dyn Write + Send>>,
    pending: Option<(NamedTempFile, PathBuf)>,
}

impl OutputFile {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        Self::open(path).with_context(|| format!("cannot write {}", path.display()))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        let (writer, pending): (Box<dyn Write + Send>, _) = if path == Path::new("-") {
            (Box::new(io::stdout()), None)
        } else if existing.as_ref().is_some_and(|found| !found.is_file()) {
            (Box::new(File::create(path)?), None)
        } else {
            // Through a symbolic link, it is the file behind it that is replaced.
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            let folder = path.parent().unwrap_or(&path);
            let file = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
            if let Some(existing) = existing {
                file.as_file().set_permissions(existing.permissions())?;
            }
            (Box::new(file.as_file().try_clone()?), Some((file, path)))
        };
        Ok(Self { writer: BufWriter::new(writer), pending })
    }

    /// Lets only its owner read it. Call this before writing a secret.
    pub(crate) fn keep_private(&self) -> io::Result<()> {
        #[cfg(unix)]
        if let Some((file, _)) = &self.pending {
            file.as_file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
        }
        Ok(())
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        self.writer.flush()?;
        if let Some((file, path)) = self.pending {
            file.as_file().sync_all()?;
            file.persist(&path).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_and_direction_marks_become_text() {
        let shown = Escaped("é\u{1b}[2J\n\u{9b}\u{202e}").to_string();
        assert_eq!(shown, r"é\u{1b}[2J\n\u{9b}\u{202e}");
    }

    #[test]
    fn a_file_that_is_not_committed_leaves_the_old_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        OutputFile::create(&path).unwrap().write_all(&[0; 100_000]).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
