//! Streams the records of pcap and pcapng files, and writes pcap.
//!
//! The reader is our own because real sniffers write files that `pcap-file` refuses: fractions of
//! a second above one, and records longer than the snapshot length.

mod pcap;
mod pcapng;
mod source;
mod tap;
mod writer;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use self::source::Source;
pub(crate) use self::tap::Recorder;
pub(crate) use self::writer::CaptureWriter;

/// The longest record taken, which is libpcap's and Wireshark's limit too.
const MAX_RECORD_LEN: u32 = 262_144;

/// What a record's bytes start with, by tcpdump.org's numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LinkType(pub(crate) u16);

impl LinkType {
    pub(crate) const RAW_IP: Self = Self(101);
    pub(crate) const WPAN: Self = Self(195);
    pub(crate) const WPAN_TAP: Self = Self(283);
}

/// One record of a capture.
#[derive(Debug, Default)]
pub(crate) struct Captured {
    pub(crate) link_type: LinkType,
    /// Which of the file's sniffers made it.
    pub(crate) interface: u32,
    /// Since 1970.
    pub(crate) time: Duration,
    pub(crate) bytes: Vec<u8>,
    /// How many more bytes there were than the sniffer kept.
    pub(crate) missing: usize,
}

enum Format {
    Pcap(pcap::Reader),
    Pcapng(pcapng::Reader),
}

/// The records of one file, up to its end or its first error.
pub(crate) struct Capture<'a> {
    source: Source<'a>,
    format: Format,
    count: u64,
}

impl<'a> Capture<'a> {
    /// Opens a file, or standard input for `-`.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let open = || match path.to_str() {
            Some("-") => Self::new(Box::new(io::stdin().lock())),
            _ => Self::new(Box::new(File::open(path)?)),
        };
        open().with_context(|| format!("cannot read {}", path.display()))
    }

    pub(crate) fn new(input: Box<dyn Read + 'a>) -> Result<Self> {
        let mut source = Source::new(input)?;
        if source.at_end()? {
            bail!("the file is empty");
        }
        let magic = source.array().context("it is not a pcap or pcapng capture")?;
        let format = if magic == pcapng::MAGIC {
            Format::Pcapng(pcapng::Reader::new(&mut source)?)
        } else if let Some(reader) = pcap::Reader::new(magic, &mut source)? {
            Format::Pcap(reader)
        } else {
            bail!("it is not a pcap or pcapng capture: it starts with {magic:02x?}");
        };
        Ok(Self { source, format, count: 0 })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Captured>> {
        self.count += 1;
        match &mut self.format {
            Format::Pcap(reader) => reader.next(&mut self.source),
            Format::Pcapng(reader) => reader.next(&mut self.source),
        }
        .with_context(|| format!("cannot read record {}", self.count))
    }

    /// Whether the next record may be long in coming, as from a live sniffer.
    pub(crate) fn may_block(&self) -> bool {
        self.source.is_drained()
    }
}
