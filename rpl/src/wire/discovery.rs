//! The messages that build upward routes (RFC 6550 sections 6.2 and 6.3).

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::{Options, address, at_most, flag};
use crate::{Error, Lollipop, Mode, Rank};

/// A DODAG Information Solicitation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dis<'a> {
    /// Flags, of which RFC 6550 defines none.
    pub flags: u8,
    /// The options.
    pub options: Options<'a>,
}

impl<'a> Dis<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [flags, _] = reader.array()?;
        Ok(Self { flags, options: Options::parse(reader.rest())? })
    }

    pub(crate) fn write_base(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        Ok(writer.array([self.flags, 0])?)
    }
}

/// A DODAG Information Object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dio<'a> {
    /// The RPL instance.
    pub instance: u8,
    /// The DODAG's version.
    pub version: Lollipop,
    /// The sender's rank.
    pub rank: Rank,
    /// Whether the root reaches what the application needs.
    pub grounded: bool,
    /// The mode of operation, up to 7.
    pub mode: Mode,
    /// How much this DODAG is preferred to others, up to 7.
    pub preference: u8,
    /// Changes when the sender wants DAOs again.
    pub dtsn: Lollipop,
    /// An address of the root.
    pub dodag_id: Ipv6Addr,
    /// The options.
    pub options: Options<'a>,
}

impl<'a> Dio<'a> {
    /// A DIO of a floating DODAG, with counters at their start and no options.
    pub const fn new(instance: u8, dodag_id: Ipv6Addr, mode: Mode, rank: Rank) -> Self {
        Self {
            instance,
            version: Lollipop::INITIAL,
            rank,
            grounded: false,
            mode,
            preference: 0,
            dtsn: Lollipop::INITIAL,
            dodag_id,
            options: Options::EMPTY,
        }
    }

    pub(super) fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [instance, version, high, low, flags, dtsn, _, _] = reader.array()?;
        Ok(Self {
            instance,
            version: Lollipop(version),
            rank: Rank(u16::from_be_bytes([high, low])),
            grounded: flags & 0x80 != 0,
            mode: Mode(flags >> 3 & 7),
            preference: flags & 7,
            dtsn: Lollipop(dtsn),
            dodag_id: address(reader)?,
            options: Options::parse(reader.rest())?,
        })
    }

    pub(crate) fn write_base(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = flag(self.grounded, 0x80)
            | at_most(self.mode.0, 7)? << 3
            | at_most(self.preference, 7)?;
        let [high, low] = self.rank.0.to_be_bytes();
        writer.bytes(&[self.instance, self.version.0, high, low, flags, self.dtsn.0, 0, 0])?;
        Ok(writer.bytes(&self.dodag_id.octets())?)
    }
}
