//! Writes a pcap file that appears whole or not at all.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};

use super::{LinkType, MAX_RECORD_LEN};
use crate::output::OutputFile;

pub(crate) struct CaptureWriter(PcapWriter<OutputFile>);

impl CaptureWriter {
    pub(crate) fn create(path: &Path, link_type: LinkType) -> Result<Self> {
        let header = PcapHeader {
            snaplen: MAX_RECORD_LEN,
            datalink: u32::from(link_type.0).into(),
            endianness: pcap_file::Endianness::Little,
            ..PcapHeader::default()
        };
        Ok(Self(PcapWriter::with_header(OutputFile::create(path)?, header)?))
    }

    pub(crate) fn write(&mut self, time: Duration, bytes: &[u8]) -> Result<()> {
        let time = time.min(Duration::from_secs(u32::MAX.into()));
        self.0.write_packet(&PcapPacket::new(time, bytes.len().try_into()?, bytes)?)?;
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        Ok(self.0.flush()?)
    }

    pub(crate) fn commit(self) -> Result<()> {
        self.0.into_inner().commit()
    }
}
