//! A request's body, read as its blocks are wanted.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result};

pub(super) struct Body {
    source: Box<dyn Read>,
    pub(super) len: Option<u32>,
    /// What has been read from `start` on.
    window: Vec<u8>,
    start: usize,
}

impl Body {
    pub(super) fn open(text: Option<&str>, file: Option<&Path>) -> Result<Self> {
        let (source, len): (Box<dyn Read>, _) = match file {
            Some(path) if path == Path::new("-") => (Box::new(io::stdin()), None),
            Some(path) => {
                let file =
                    File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
                let len =
                    file.metadata().ok().filter(|found| found.is_file()).map(|found| found.len());
                (Box::new(file), len)
            }
            None => {
                let text = text.unwrap_or_default();
                (Box::new(Cursor::new(text.to_owned())), Some(text.len() as u64))
            }
        };
        let len = len.map(u32::try_from).transpose().context("the body is too large for CoAP")?;
        Ok(Self { source, len, window: Vec::new(), start: 0 })
    }

    /// At least `len` bytes from `offset` on, and whether the body ends with them. The offset never
    /// goes back.
    pub(super) fn part(&mut self, offset: usize, len: usize) -> Result<(&[u8], bool)> {
        self.window.drain(..offset - self.start);
        self.start = offset;
        // One byte more shows whether the body goes on.
        let missing = (len + 1).saturating_sub(self.window.len()) as u64;
        (&mut self.source)
            .take(missing)
            .read_to_end(&mut self.window)
            .context("cannot read the body")?;
        Ok((&self.window, self.window.len() <= len))
    }
}
