//! The options that describe a DODAG, or ask about one.

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::option::{CONFIG, PREFIX, ROUTE, SOLICITED, write_parts};
use super::{address, at_most, flag, short_prefix};
use crate::{Error, Lollipop, Prefix};

/// The settings that a root gives its whole DODAG (RFC 6550 section 6.7.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct DodagConfig {
    /// The two highest flags, in place, which routers hand on as they came.
    pub other_flags: u8,
    /// Whether packets use the compression of RFC 8138 (the T flag of RFC 9035). Default: no.
    pub compression: bool,
    /// Whether the RPL option has type 0x23, not 0x63 (RFC 9008). Default: no.
    pub skippable_option: bool,
    /// Whether routers must authenticate. Default: no.
    pub authentication: bool,
    /// One less than the bits in use of a transit's path control, up to 7. Default: 0.
    pub path_control_size: u8,
    /// How often the interval between DIOs doubles. Default: 8.
    pub interval_doublings: u8,
    /// The shortest interval between DIOs is 2 to this power, in milliseconds. Default: 12.
    pub interval_min: u8,
    /// How many like DIOs suppress a node's own; 0 for no suppression. Default: 10.
    pub redundancy: u8,
    /// How far a rank may rise within one version; 0 for no limit. Default: 2,048.
    pub max_rank_increase: u16,
    /// The least that a hop adds to the rank, and the root's rank. Default: 128.
    pub min_hop_rank_increase: u16,
    /// The objective function's code point. Default: 1, for MRHOF.
    pub objective: u16,
    /// How many lifetime units a route lasts; 255 for ever. Default: 30.
    pub default_lifetime: u8,
    /// The seconds in a lifetime unit. Default: 60.
    pub lifetime_unit_secs: u16,
}

impl Default for DodagConfig {
    fn default() -> Self {
        Self {
            other_flags: 0,
            compression: false,
            skippable_option: false,
            authentication: false,
            path_control_size: 0,
            interval_doublings: 8,
            interval_min: 12,
            redundancy: 10,
            max_rank_increase: 2048,
            min_hop_rank_increase: 128,
            objective: 1,
            default_lifetime: 30,
            lifetime_unit_secs: 60,
        }
    }
}

impl DodagConfig {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let data: [u8; 14] = reader.array()?;
        Ok(Self {
            other_flags: data[0] & 0xc0,
            compression: data[0] & 0x20 != 0,
            skippable_option: data[0] & 0x10 != 0,
            authentication: data[0] & 0x08 != 0,
            path_control_size: data[0] & 7,
            interval_doublings: data[1],
            interval_min: data[2],
            redundancy: data[3],
            max_rank_increase: u16::from_be_bytes([data[4], data[5]]),
            min_hop_rank_increase: u16::from_be_bytes([data[6], data[7]]),
            objective: u16::from_be_bytes([data[8], data[9]]),
            default_lifetime: data[11],
            lifetime_unit_secs: u16::from_be_bytes([data[12], data[13]]),
        })
    }

    pub(crate) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = self.other_flags & 0xc0
            | flag(self.compression, 0x20)
            | flag(self.skippable_option, 0x10)
            | flag(self.authentication, 0x08)
            | at_most(self.path_control_size, 7)?;
        let head = [flags, self.interval_doublings, self.interval_min, self.redundancy];
        let words = [
            self.max_rank_increase.to_be_bytes(),
            self.min_hop_rank_increase.to_be_bytes(),
            self.objective.to_be_bytes(),
            [0, self.default_lifetime],
            self.lifetime_unit_secs.to_be_bytes(),
        ];
        write_parts(writer, CONFIG, &head, words.as_flattened())
    }
}

/// A prefix to make addresses from (RFC 6550 section 6.7.10).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PrefixInfo {
    /// The prefix, or with `router_address` the sender's whole address.
    pub address: Ipv6Addr,
    /// The prefix's length.
    pub prefix_len: u8,
    /// Whether the whole prefix is one hop away.
    pub on_link: bool,
    /// Whether nodes may make their own addresses from it.
    pub autonomous: bool,
    /// Whether `address` is the sender's.
    pub router_address: bool,
    /// The seconds that addresses stay valid; `u32::MAX` for ever.
    pub valid_lifetime_secs: u32,
    /// The seconds that addresses stay preferred; `u32::MAX` for ever.
    pub preferred_lifetime_secs: u32,
}

impl PrefixInfo {
    /// A prefix that nodes may make addresses from for ever.
    pub const fn new(prefix: Prefix) -> Self {
        Self {
            address: prefix.address(),
            prefix_len: prefix.prefix_len(),
            on_link: false,
            autonomous: true,
            router_address: false,
            valid_lifetime_secs: u32::MAX,
            preferred_lifetime_secs: u32::MAX,
        }
    }

    /// The prefix alone.
    pub fn prefix(&self) -> Prefix {
        Prefix::new(self.address, self.prefix_len)
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [prefix_len, flags] = reader.array()?;
        let (valid_lifetime_secs, preferred_lifetime_secs) = (reader.u32_be()?, reader.u32_be()?);
        reader.bytes(4)?;
        Ok(Self {
            address: short_prefix(reader.bytes(16)?, prefix_len)?,
            prefix_len,
            on_link: flags & 0x80 != 0,
            autonomous: flags & 0x40 != 0,
            router_address: flags & 0x20 != 0,
            valid_lifetime_secs,
            preferred_lifetime_secs,
        })
    }

    pub(crate) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = flag(self.on_link, 0x80)
            | flag(self.autonomous, 0x40)
            | flag(self.router_address, 0x20);
        let ([a, b, c, d], [e, f, g, h]) =
            (self.valid_lifetime_secs.to_be_bytes(), self.preferred_lifetime_secs.to_be_bytes());
        let head = [at_most(self.prefix_len, 128)?, flags, a, b, c, d, e, f, g, h, 0, 0, 0, 0];
        write_parts(writer, PREFIX, &head, &self.address.octets())
    }
}

/// A prefix that the root can reach (RFC 6550 section 6.7.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct RouteInfo {
    /// The prefix.
    pub address: Ipv6Addr,
    /// The prefix's length.
    pub prefix_len: u8,
    /// As in RFC 4191: 1 is high, 0 medium and 3 low.
    pub preference: u8,
    /// The seconds that the route lasts; `u32::MAX` for ever.
    pub lifetime_secs: u32,
}

impl RouteInfo {
    /// A route of medium preference.
    pub const fn new(prefix: Prefix, lifetime_secs: u32) -> Self {
        Self {
            address: prefix.address(),
            prefix_len: prefix.prefix_len(),
            preference: 0,
            lifetime_secs,
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [prefix_len, flags] = reader.array()?;
        let lifetime_secs = reader.u32_be()?;
        let address = short_prefix(reader.rest(), prefix_len)?;
        Ok(Self { address, prefix_len, preference: flags >> 3 & 3, lifetime_secs })
    }

    pub(super) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let [a, b, c, d] = self.lifetime_secs.to_be_bytes();
        let head = [at_most(self.prefix_len, 128)?, at_most(self.preference, 3)? << 3, a, b, c, d];
        write_parts(writer, ROUTE, &head, &self.address.octets())
    }
}

/// What a node must match to answer a DIS (RFC 6550 section 6.7.9).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Solicited {
    /// The instance, if it matters.
    pub instance: Option<u8>,
    /// The DODAG, if it matters.
    pub dodag_id: Option<Ipv6Addr>,
    /// The version, if it matters.
    pub version: Option<Lollipop>,
}

impl Solicited {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [instance, flags] = reader.array()?;
        Ok(Self {
            instance: (flags & 0x40 != 0).then_some(instance),
            dodag_id: (flags & 0x20 != 0).then_some(address(reader)?),
            version: (flags & 0x80 != 0).then_some(Lollipop(reader.u8()?)),
        })
    }

    pub(crate) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = flag(self.version.is_some(), 0x80)
            | flag(self.instance.is_some(), 0x40)
            | flag(self.dodag_id.is_some(), 0x20);
        let mut tail = [self.version.map_or(0, |version| version.0); 17];
        if let Some(id) = tail.first_chunk_mut() {
            *id = self.dodag_id.map_or([0; 16], |id| id.octets());
        }
        write_parts(writer, SOLICITED, &[self.instance.unwrap_or(0), flags], &tail)
    }
}
