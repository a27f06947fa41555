//! The pcapng format: sections, interfaces and the three kinds of packet block.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::{Captured, LinkType, Source};

pub(super) const MAGIC: [u8; 4] = SECTION.to_be_bytes();
const SECTION: u32 = 0x0a0d_0d0a;
const BYTE_ORDER: u32 = 0x1a2b_3c4d;
const INTERFACE: u32 = 1;
const OLD_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
const ENHANCED_PACKET: u32 = 6;
const TIME_RESOLUTION: u16 = 9;

const MAX_BLOCK_LEN: u32 = 16 << 20;
const MAX_INTERFACES: usize = 4096;

struct Interface {
    link_type: LinkType,
    snapshot_len: u32,
    ticks_a_second: u64,
}

pub(super) struct Reader {
    interfaces: Vec<Interface>,
}

/// The bytes of a block that are still to be read.
struct Body(u32);

impl Body {
    fn of(block_len: u32) -> Result<Self> {
        ensure!(
            (12..=MAX_BLOCK_LEN).contains(&block_len),
            "a block claims {block_len} bytes, but must have from 12 to {MAX_BLOCK_LEN}"
        );
        Ok(Self(block_len.next_multiple_of(4) - 12))
    }

    fn take(&mut self, len: u32) -> Result<u32> {
        let left = self.0.checked_sub(len);
        self.0 = left.with_context(|| format!("it claims {len} bytes, more than its block has"))?;
        Ok(len)
    }

    /// Skips the rest, and the copy of the length after it.
    fn finish(self, source: &mut Source<'_>) -> Result<()> {
        source.skip(self.0 + 4)
    }
}

impl Reader {
    /// Reads the rest of a section's header, whose type has been taken.
    pub(super) fn new(source: &mut Source<'_>) -> Result<Self> {
        source.big_endian = false;
        let len = source.u32()?;
        source.big_endian = match source.u32()? {
            BYTE_ORDER => false,
            order if order.swap_bytes() == BYTE_ORDER => true,
            _ => bail!("it is not a pcapng capture: a section has no byte-order mark"),
        };
        let mut body = Body::of(if source.big_endian { len.swap_bytes() } else { len })?;
        body.take(4)?;
        body.finish(source)?;
        Ok(Self { interfaces: Vec::new() })
    }

    pub(super) fn next(&mut self, source: &mut Source<'_>) -> Result<Option<Captured>> {
        while !source.at_end()? {
            let kind = source.u32()?;
            if kind == SECTION {
                *self = Self::new(source)?;
                continue;
            }
            let mut body = Body::of(source.u32()?)?;
            let packet = match kind {
                INTERFACE => self.add_interface(source, &mut body).map(|()| None)?,
                OLD_PACKET | SIMPLE_PACKET | ENHANCED_PACKET => {
                    Some(self.packet(kind, source, &mut body)?)
                }
                _ => None,
            };
            body.finish(source)?;
            if packet.is_some() {
                return Ok(packet);
            }
        }
        Ok(None)
    }

    fn add_interface(&mut self, source: &mut Source<'_>, body: &mut Body) -> Result<()> {
        ensure!(
            self.interfaces.len() < MAX_INTERFACES,
            "there are over {MAX_INTERFACES} interfaces"
        );
        body.take(8)?;
        let (link_type, _, snapshot_len) = (LinkType(source.u16()?), source.u16()?, source.u32()?);
        let mut ticks_a_second = 1_000_000;
        while body.take(4).is_ok() {
            let (code, len) = (source.u16()?, source.u16()?);
            let Ok(padded) = body.take(u32::from(len).next_multiple_of(4)) else { break };
            if let (TIME_RESOLUTION, &[exponent, ..]) = (code, &source.record(padded)?[..]) {
                let base: u64 = if exponent < 0x80 { 10 } else { 2 };
                ticks_a_second = base.saturating_pow((exponent & 0x7f).into());
            }
        }
        self.interfaces.push(Interface { link_type, snapshot_len, ticks_a_second });
        Ok(())
    }

    fn packet(&self, kind: u32, source: &mut Source<'_>, body: &mut Body) -> Result<Captured> {
        let (mut index, mut ticks, mut kept) = (0, 0, None);
        if kind != SIMPLE_PACKET {
            body.take(16)?;
            index = match kind {
                OLD_PACKET => (source.u16()?, source.u16()?).0.into(),
                _ => source.u32()?,
            };
            ticks = u64::from(source.u32()?) << 32 | u64::from(source.u32()?);
            kept = Some(source.u32()?);
        }
        body.take(4)?;
        let original = source.u32()?;
        let interface = (self.interfaces.get(index as usize))
            .with_context(|| format!("it is from interface {index}, which is not described"))?;
        let kept = kept.unwrap_or(match interface.snapshot_len {
            0 => original,
            limit => original.min(limit),
        });
        let rate = interface.ticks_a_second;
        let nanos = u128::from(ticks % rate) * 1_000_000_000 / u128::from(rate);
        Ok(Captured {
            link_type: interface.link_type,
            interface: index,
            time: Duration::new(ticks / rate, nanos as u32),
            bytes: source.record(body.take(kept)?)?,
            missing: original.saturating_sub(kept) as usize,
        })
    }
}
