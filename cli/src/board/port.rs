//! A serial port that carries SLIP.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use serial2::SerialPort;

use super::slip;
use crate::live::{Inputs, Source};

pub(crate) struct Port(SerialPort);

impl Port {
    /// Opens it with eight bits, no parity and one stop bit. What it reads comes out of `inputs`.
    pub(crate) fn open(path: &Path, baud: u32, inputs: &Inputs) -> Result<Self> {
        let name = path.display().to_string();
        let mut port = SerialPort::open(path, baud)
            .with_context(|| format!("cannot open {name} as a serial port at {baud} baud"))?;
        port.set_write_timeout(Duration::from_secs(10))?;
        let reader = port.try_clone()?;
        inputs.watch(Source::Link, move |buffer| match reader.read(buffer) {
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {
                Ok(0)
            }
            Ok(0) | Err(_) => {
                Err(io::Error::other(format!("the serial port {name} has gone away")))
            }
            read => read,
        });
        Ok(Self(port))
    }

    /// Sends a packet, and gives the bytes that it takes on the line.
    pub(crate) fn send(&self, packet: &[u8]) -> Result<usize> {
        let bytes = slip::encode(packet);
        // Not kept as a cause, since a broken pipe would be taken for standard output's.
        self.0
            .write_all(&bytes)
            .map_err(|error| anyhow!("cannot write to the serial port: {error}"))?;
        Ok(bytes.len())
    }
}
