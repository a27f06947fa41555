//! Keeps a machine's counter in a file, so that a restart never repeats a nonce.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use motenet_base::record::{Kind, Persistent, Record};

use crate::output::OutputFile;

const MAX_RECORD_LEN: usize = 256;

/// The file of one kind of record. Only one process at a time has it.
pub(crate) struct Store {
    path: PathBuf,
    kind: Kind,
    _lock: File,
}

impl Store {
    /// The store in `path`, which is replaced on each save, so another file must carry the `lock`.
    pub(crate) fn new(path: &Path, kind: Kind, lock: File) -> Result<Self> {
        lock.try_lock().map_err(|_| anyhow!("another process uses {}", path.display()))?;
        Ok(Self { path: std::path::absolute(path)?, kind, _lock: lock })
    }

    pub(crate) fn restore(&self, machine: &mut dyn Persistent) -> Result<()> {
        let mut restore = || match File::open(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            file => {
                let mut bytes = Vec::new();
                file?.take(MAX_RECORD_LEN as u64).read_to_end(&mut bytes)?;
                let (record, _) = Record::parse(&bytes)?;
                record.body_of(self.kind, u8::MAX)?;
                anyhow::Ok(machine.restore(record)?)
            }
        };
        restore().with_context(|| format!("cannot read {}", self.path.display()))
    }

    /// Stores the machine's next reservation, if it has one.
    pub(crate) fn save(&self, machine: &mut dyn Persistent) -> Result<()> {
        let mut record = [0; MAX_RECORD_LEN];
        if let Some(len) = machine.poll_record(&mut record) {
            let mut file = OutputFile::create(&self.path)?;
            file.write_all(&record[..len])?;
            file.commit()?;
            // The new name must survive a power cut too.
            if let Some(folder) = fs::canonicalize(&self.path)?.parent().filter(|_| cfg!(unix)) {
                File::open(folder)?.sync_all()?;
            }
            machine.handle_stored(self.kind);
        }
        Ok(())
    }
}
