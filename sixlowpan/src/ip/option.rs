//! Hop-by-hop and destination options (RFC 8200, 4.2), with RPL's (RFC 6553).

use motenet_base::{Item, Reader, Writer};

use crate::Error;

const PAD_1: u8 = 0;
const PAD_N: u8 = 1;

/// What RPL needs to know about a data packet to notice a loop (RFC 6550, 11.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct RplOption {
    /// The option type is 0x23, which other nodes skip (RFC 9008), and not 0x63.
    pub skippable: bool,
    /// The packet is meant to travel away from the root.
    pub down: bool,
    /// A router has seen it travel the wrong way.
    pub rank_error: bool,
    /// A child had no route for it, and is handing it back.
    pub forwarding_error: bool,
    /// The RPL instance.
    pub instance: u8,
    /// The rank of the last hop.
    pub sender_rank: u16,
}

impl RplOption {
    const TYPE: u8 = 0x63;
    const SKIPPABLE_TYPE: u8 = 0x23;

    /// An option of type 0x63 with no flag set.
    pub const fn new(instance: u8, sender_rank: u16) -> Self {
        Self::with_flags(false, 0, instance, sender_rank)
    }

    /// An option whose O, R and F flags are the high three bits of `flags`.
    pub(crate) const fn with_flags(
        skippable: bool,
        flags: u8,
        instance: u8,
        sender_rank: u16,
    ) -> Self {
        let (down, rank_error) = (flags & 0x80 != 0, flags & 0x40 != 0);
        let forwarding_error = flags & 0x20 != 0;
        Self { skippable, down, rank_error, forwarding_error, instance, sender_rank }
    }

    pub(crate) const fn flags(self) -> u8 {
        (self.down as u8) << 7 | (self.rank_error as u8) << 6 | (self.forwarding_error as u8) << 5
    }
}

/// An option in a hop-by-hop or destination options header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Ipv6Option<'a> {
    /// Pad1, or a PadN of zeros, that takes up this many bytes in all.
    Padding(u16),
    /// RPL's option.
    Rpl(RplOption),
    /// The type and data of any other.
    Other(u8, &'a [u8]),
}

impl Ipv6Option<'_> {
    /// The option type, whose high two bits say what a node that does not know it must do.
    pub const fn kind(&self) -> u8 {
        match self {
            Self::Padding(1) => PAD_1,
            Self::Padding(_) => PAD_N,
            Self::Rpl(RplOption { skippable: true, .. }) => RplOption::SKIPPABLE_TYPE,
            Self::Rpl(_) => RplOption::TYPE,
            Self::Other(kind, _) => *kind,
        }
    }

    /// The option's length in bytes.
    pub const fn size(&self) -> usize {
        match self {
            Self::Padding(len) => *len as usize,
            Self::Rpl(_) => 6,
            Self::Other(_, data) => 2 + data.len(),
        }
    }
}

impl<'a> Item<'a> for Ipv6Option<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let kind = reader.u8()?;
        if kind == PAD_1 {
            return Ok(Self::Padding(1));
        }
        let len = reader.u8()?;
        Ok(match (kind, reader.bytes(len.into())?) {
            (PAD_N, data) if data.iter().all(|&byte| byte == 0) => {
                Self::Padding(2 + u16::from(len))
            }
            (RplOption::TYPE | RplOption::SKIPPABLE_TYPE, &[flags, instance, high, low]) => {
                let rank = u16::from_be_bytes([high, low]);
                Self::Rpl(RplOption::with_flags(kind != RplOption::TYPE, flags, instance, rank))
            }
            (_, data) => Self::Other(kind, data),
        })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        if *self == Self::Padding(1) {
            return Ok(writer.u8(PAD_1)?);
        }
        let len = u8::try_from(self.size().wrapping_sub(2)).map_err(|_| Error::FieldOverflow)?;
        writer.array([self.kind(), len])?;
        match self {
            Self::Padding(_) => writer.zeros(len.into())?,
            Self::Rpl(option) => {
                writer.array([option.flags(), option.instance])?;
                writer.u16_be(option.sender_rank)?;
            }
            Self::Other(_, data) => writer.bytes(data)?,
        }
        Ok(())
    }
}
