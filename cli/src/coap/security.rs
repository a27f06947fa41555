//! An OSCORE context in a file, with its sequence number in another beside it.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, anyhow, bail};
use motenet_base::record::{Persistent, Record};
use motenet_coap::oscore::{Context, Parameters, RECORD_KIND};

use crate::output::OutputFile;
use crate::{text, values};

const NAMES: [&str; 5] = ["secret", "salt", "sender-id", "recipient-id", "id-context"];

/// Keeps the sequence number. Only one process at a time has a context's store.
pub(super) struct Store {
    path: PathBuf,
    _lock: File,
}

/// The context in a file, if one is named, and its store.
pub(super) fn load(path: Option<&Path>) -> Result<(Vec<Context>, Option<Store>)> {
    let Some(path) = path else { return Ok((Vec::new(), None)) };
    let context = parse(&text::read(path, 65_536)?).with_context(|| path.display().to_string())?;
    let lock = File::open(path)?;
    lock.try_lock().map_err(|_| anyhow!("another process uses {}", path.display()))?;
    let mut path = fs::canonicalize(path)?.into_os_string();
    path.push(".sequence");
    Ok((vec![context], Some(Store { path: path.into(), _lock: lock })))
}

/// Lines of `name = hex`. No error repeats a value, since it may be the secret.
fn parse(text: &str) -> Result<Context> {
    let mut fields: [Option<Vec<u8>>; 5] = Default::default();
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or_default().trim();
        if line.is_empty() {
            continue;
        }
        let named = line.split_once('=').and_then(|(name, value)| {
            let name = name.trim().to_lowercase().replace('_', "-");
            Some((NAMES.iter().position(|known| *known == name)?, value.trim().trim_matches('"')))
        });
        let Some((index, value)) = named else {
            bail!("line {number}: expected NAME = HEX, where NAME is one of {}", NAMES.join(", "));
        };
        let bytes = if value.is_empty() { Ok(Vec::new()) } else { values::hex(value) };
        let bytes = bytes.map_err(|_| anyhow!("line {number}: {} is not hex", NAMES[index]))?;
        if fields[index].replace(bytes).is_some() {
            bail!("line {number}: {} is given twice", NAMES[index]);
        }
    }
    let needed = |index: usize| {
        fields[index].as_deref().with_context(|| format!("{} is missing", NAMES[index]))
    };
    let parameters = Parameters::new(needed(0)?, needed(2)?, needed(3)?)
        .with_salt(needed(1).unwrap_or_default());
    Ok(Context::new(&needed(4).map_or(parameters, |id| parameters.with_id_context(id)))?)
}

impl Store {
    pub(super) fn restore(&self, endpoint: &mut dyn Persistent) -> Result<()> {
        let mut restore = || match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            bytes => {
                let bytes = bytes?;
                let (record, _) = Record::parse(&bytes)?;
                record.body_of(RECORD_KIND, u8::MAX)?;
                anyhow::Ok(endpoint.restore(record)?)
            }
        };
        restore().with_context(|| format!("cannot read {}", self.path.display()))
    }

    /// Stores the endpoint's next reservation, if it has one.
    pub(super) fn save(&self, endpoint: &mut dyn Persistent) -> Result<()> {
        let mut record = [0; 64];
        if let Some(len) = endpoint.poll_record(&mut record) {
            let mut file = OutputFile::create(&self.path)?;
            file.write_all(&record[..len])?;
            file.commit()?;
            // The new name must survive a power cut too.
            if let Some(folder) = self.path.parent().filter(|_| cfg!(unix)) {
                File::open(folder)?.sync_all()?;
            }
            endpoint.handle_stored(RECORD_KIND);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_file_names_its_line_and_never_its_secret() {
        let error = |text| parse(text).unwrap_err().to_string();
        assert_eq!(error("# key\n\nSecret = 123"), "line 3: secret is not hex");
        assert_eq!(error("salt=\nsalt=01"), "line 2: salt is given twice");
        assert_eq!(error("secret=01\nsender_id="), "recipient-id is missing");
        assert!(error("secret=01\nsender-id=\nrecipient-id=01").contains("master secret is 1,"));
    }
}
