//! The options that name a destination and the path to it.

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::option::{TARGET, TRANSIT, write_parts};
use super::{address, at_most, flag, short_prefix};
use crate::{Error, Lollipop, Prefix};

/// An address, prefix or multicast group (RFC 6550 section 6.7.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Target {
    /// The prefix as it was sent. It is always written as 16 bytes, which some stacks need.
    pub address: Ipv6Addr,
    /// The prefix's length.
    pub prefix_len: u8,
}

impl Target {
    /// A target of this prefix.
    pub const fn new(prefix: Prefix) -> Self {
        Self { address: prefix.address(), prefix_len: prefix.prefix_len() }
    }

    /// The prefix, without any bits past its length.
    pub fn prefix(&self) -> Prefix {
        Prefix::new(self.address, self.prefix_len)
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [_, prefix_len] = reader.array()?;
        Ok(Self { address: short_prefix(reader.rest(), prefix_len)?, prefix_len })
    }

    pub(crate) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        write_parts(writer, TARGET, &[0, at_most(self.prefix_len, 128)?], &self.address.octets())
    }
}

/// The path to some targets (RFC 6550 section 6.7.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transit {
    /// Whether the targets do not speak RPL themselves.
    pub external: bool,
    /// Whether the earlier path should be cleared with a DCO (RFC 9009).
    pub invalidate: bool,
    /// Which of several paths this is.
    pub path_control: u8,
    /// Rises whenever the target's owner has news.
    pub path_sequence: Lollipop,
    /// The lifetime units that the path lasts: 255 is for ever, and 0 makes it a No-Path.
    pub path_lifetime: u8,
    /// The targets' parent, in non-storing mode.
    pub parent: Option<Ipv6Addr>,
}

impl Transit {
    /// A path with no flags and no parent.
    pub const fn new(path_sequence: Lollipop, path_lifetime: u8) -> Self {
        Self {
            external: false,
            invalidate: false,
            path_control: 0,
            path_sequence,
            path_lifetime,
            parent: None,
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [flags, path_control, sequence, path_lifetime] = reader.array()?;
        Ok(Self {
            external: flags & 0x80 != 0,
            invalidate: flags & 0x40 != 0,
            path_control,
            path_sequence: Lollipop(sequence),
            path_lifetime,
            parent: (!reader.is_empty()).then(|| address(reader)).transpose()?,
        })
    }

    pub(crate) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = flag(self.external, 0x80) | flag(self.invalidate, 0x40);
        let head = [flags, self.path_control, self.path_sequence.0, self.path_lifetime];
        let parent = self.parent.map(|parent| parent.octets());
        write_parts(writer, TRANSIT, &head, parent.as_ref().map_or(&[], |parent| parent))
    }
}
