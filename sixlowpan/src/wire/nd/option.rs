//! Neighbour discovery's options (RFC 4861, 4.6; RFC 4944, 8; RFC 6775, 4; RFC 8505, 4.3).

use core::net::Ipv6Addr;

use motenet_base::{Item, Reader, Writer};

use super::Registration;
use crate::{Context, Error, LinkAddress};

const SOURCE: u8 = 1;
const TARGET: u8 = 2;
const PREFIX: u8 = 3;
const MTU: u8 = 5;
const REGISTRATION: u8 = 33;
const CONTEXT: u8 = 34;
const BORDER_ROUTER: u8 = 35;
const CAPABILITIES: u8 = 36;
const COMPRESSES: u8 = 0x10;

/// A prefix that a router announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PrefixInfo {
    /// The prefix.
    pub prefix: Ipv6Addr,
    /// Its length in bits.
    pub prefix_len: u8,
    /// Its addresses are neighbours, which in a mesh they never are.
    pub on_link: bool,
    /// Nodes may make their addresses from it.
    pub autonomous: bool,
    /// How long addresses stay valid; all ones is for ever.
    pub valid_lifetime_secs: u32,
    /// The same, for starting new conversations.
    pub preferred_lifetime_secs: u32,
}

impl PrefixInfo {
    /// A prefix that is not on the link, and that nodes may make addresses from for this long.
    pub const fn new(prefix: Ipv6Addr, prefix_len: u8, lifetime_secs: u32) -> Self {
        Self {
            prefix,
            prefix_len,
            on_link: false,
            autonomous: true,
            valid_lifetime_secs: lifetime_secs,
            preferred_lifetime_secs: lifetime_secs,
        }
    }
}

/// Whose prefixes and contexts an advertisement carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BorderRouter {
    /// The border router.
    pub address: Ipv6Addr,
    /// It rises whenever they change.
    pub version: u32,
    /// How long this holds; 0 means 10,000.
    pub lifetime_minutes: u16,
}

bitflags::bitflags! {
    /// What a node can do.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Capabilities: u16 {
        /// It reads generic header compression.
        const GHC = 1;
        /// It takes the registrations of RFC 8505.
        const EXTENDED_REGISTRATION = 1 << 1;
        /// It makes registered addresses reachable.
        const ROUTING_REGISTRAR = 1 << 2;
        /// It is a border router.
        const BORDER_ROUTER = 1 << 3;
        /// It is a router.
        const ROUTER = 1 << 4;
        /// The border router takes the duplicate address messages of RFC 8505.
        const EXTENDED_DUPLICATES = 1 << 5;
    }
}

motenet_base::format_as_debug!(Capabilities);

/// An option of a neighbour discovery message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NdOption<'a> {
    /// The sender's link address.
    Source(LinkAddress),
    /// The target's link address.
    Target(LinkAddress),
    /// A prefix.
    Prefix(PrefixInfo),
    /// The link's MTU.
    Mtu(u32),
    /// A claim to an address, or the answer.
    Registration(Registration),
    /// A compression context.
    Context {
        /// The context.
        context: Context,
        /// How long it holds; 0 removes it.
        lifetime_minutes: u16,
    },
    /// The origin of the prefixes and contexts.
    BorderRouter(BorderRouter),
    /// What the sender can do.
    Capabilities(Capabilities),
    /// The type and data of any other, or of one that does not have its type's layout.
    Other(u8, &'a [u8]),
}

impl NdOption<'_> {
    /// The option type.
    pub const fn kind(&self) -> u8 {
        match self {
            Self::Source(_) => SOURCE,
            Self::Target(_) => TARGET,
            Self::Prefix(_) => PREFIX,
            Self::Mtu(_) => MTU,
            Self::Registration(_) => REGISTRATION,
            Self::Context { .. } => CONTEXT,
            Self::BorderRouter(_) => BORDER_ROUTER,
            Self::Capabilities(_) => CAPABILITIES,
            Self::Other(kind, _) => *kind,
        }
    }

    fn read_known(kind: u8, data: &[u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(data);
        Ok(match (kind, data.len()) {
            (SOURCE | TARGET, len @ (6 | 14)) => {
                let address = match len {
                    6 => LinkAddress::Short(reader.u16_be()?),
                    _ => LinkAddress::Extended(reader.u64_be()?),
                };
                // Without its padding, this is another link's address: Ethernet's, say.
                if reader.u32_be()? != 0 {
                    return Err(Error::InvalidDiscovery(kind));
                }
                if kind == SOURCE { Self::Source(address) } else { Self::Target(address) }
            }
            (PREFIX, 30) => {
                let [prefix_len, flags] = reader.array()?;
                Self::Prefix(PrefixInfo {
                    prefix_len,
                    on_link: flags & 0x80 != 0,
                    autonomous: flags & 0x40 != 0,
                    valid_lifetime_secs: reader.u32_be()?,
                    preferred_lifetime_secs: reader.u32_be()?,
                    prefix: reader.u32_be().and_then(|_| reader.array::<16>())?.into(),
                })
            }
            (MTU, 6) => Self::Mtu(reader.u16_be().and_then(|_| reader.u32_be())?),
            (REGISTRATION, _) => Self::Registration(Registration::read_option(&mut reader)?),
            (CONTEXT, 14 | 22) => {
                let ([len, flags, _, _], lifetime_minutes) = (reader.array()?, reader.u16_be()?);
                let mut prefix = [0; 16];
                Writer::new(&mut prefix).bytes(reader.rest())?;
                let context = Context::new(flags & 15, prefix.into(), len).ok();
                let context = context.filter(|_| usize::from(len) <= reader.rest().len() * 8);
                let context = context.ok_or(Error::InvalidDiscovery(kind))?;
                let compresses = flags & COMPRESSES != 0;
                Self::Context { context: Context { compresses, ..context }, lifetime_minutes }
            }
            (BORDER_ROUTER, 22) => Self::BorderRouter(BorderRouter {
                version: reader.u32_be()?.rotate_left(16),
                lifetime_minutes: reader.u16_be()?,
                address: reader.array::<16>()?.into(),
            }),
            (CAPABILITIES, _) => {
                Self::Capabilities(Capabilities::from_bits_retain(reader.u16_be()?))
            }
            _ => return Err(Error::InvalidDiscovery(kind)),
        })
    }

    fn write_data(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        match self {
            Self::Source(address) | Self::Target(address) => match *address {
                LinkAddress::Short(address) => writer.u16_be(address)?,
                LinkAddress::Extended(address) => writer.u64_be(address)?,
            },
            Self::Prefix(fields) => {
                let flags = u8::from(fields.on_link) << 7 | u8::from(fields.autonomous) << 6;
                writer.array([fields.prefix_len, flags])?;
                writer.u32_be(fields.valid_lifetime_secs)?;
                writer.u32_be(fields.preferred_lifetime_secs)?;
                writer.zeros(4)?;
                writer.array(fields.prefix.octets())?;
            }
            Self::Mtu(mtu) => writer.zeros(2).and_then(|()| writer.u32_be(*mtu))?,
            Self::Registration(registration) => registration.write_option(writer)?,
            Self::Context { context, lifetime_minutes } => {
                let flags = context.id() | if context.compresses() { COMPRESSES } else { 0 };
                writer.array([context.prefix_len(), flags, 0, 0])?;
                writer.u16_be(*lifetime_minutes)?;
                writer.u64_be(context.high)?;
                if context.prefix_len() > 64 {
                    writer.u64_be(context.low)?;
                }
            }
            Self::BorderRouter(fields) => {
                writer.u32_be(fields.version.rotate_left(16))?;
                writer.u16_be(fields.lifetime_minutes)?;
                writer.array(fields.address.octets())?;
            }
            Self::Capabilities(capabilities) => writer.u16_be(capabilities.bits())?,
            Self::Other(_, data) => writer.bytes(data)?,
        }
        Ok(())
    }
}

impl<'a> Item<'a> for NdOption<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [kind, units] = reader.array()?;
        let len = (usize::from(units) * 8).checked_sub(2).ok_or(Error::LengthMismatch)?;
        let data = reader.bytes(len)?;
        Ok(Self::read_known(kind, data).unwrap_or(Self::Other(kind, data)))
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let start = writer.len();
        writer.array([self.kind(), 0])?;
        self.write_data(writer)?;
        writer.zeros(start.wrapping_sub(writer.len()) % 8)?;
        let units = u8::try_from((writer.len() - start) / 8).map_err(|_| Error::FieldOverflow)?;
        Ok(writer.patch(start + 1, [units])?)
    }
}
