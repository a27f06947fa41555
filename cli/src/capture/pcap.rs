//! The classic pcap format.

use std::time::Duration;

use anyhow::Result;

use super::{Captured, LinkType, Source};

const MICROSECONDS: u32 = 0xa1b2_c3d4;
const NANOSECONDS: u32 = 0xa1b2_3c4d;

pub(super) struct Reader {
    link_type: LinkType,
    nanos_a_tick: u64,
}

impl Reader {
    /// Reads the rest of the file's header, if `magic` opens one.
    pub(super) fn new(magic: [u8; 4], source: &mut Source<'_>) -> Result<Option<Self>> {
        let nanos_a_tick = match (u32::from_le_bytes(magic), u32::from_be_bytes(magic)) {
            (MICROSECONDS, _) | (_, MICROSECONDS) => 1_000,
            (NANOSECONDS, _) | (_, NANOSECONDS) => 1,
            _ => return Ok(None),
        };
        source.big_endian = magic[0] == 0xa1;
        source.skip(16)?;
        // The high bits may describe an FCS, which the frames themselves show more reliably.
        Ok(Some(Self { link_type: LinkType(source.u32()? as u16), nanos_a_tick }))
    }

    pub(super) fn next(&self, source: &mut Source<'_>) -> Result<Option<Captured>> {
        if source.at_end()? {
            return Ok(None);
        }
        let (seconds, ticks) = (source.u32()?, source.u32()?);
        let (kept, original) = (source.u32()?, source.u32()?);
        let fraction = Duration::from_nanos(u64::from(ticks) * self.nanos_a_tick);
        Ok(Some(Captured {
            link_type: self.link_type,
            interface: 0,
            time: Duration::from_secs(seconds.into()) + fraction,
            bytes: source.record(kept)?,
            missing: original.saturating_sub(kept) as usize,
        }))
    }
}
