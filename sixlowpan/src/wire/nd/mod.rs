//! Neighbour discovery's messages (RFC 4861, 4; RFC 6775, 4.4; RFC 8505, 4.2).

mod option;
mod registration;

use core::net::Ipv6Addr;

use motenet_base::{List, Reader, Writer};

pub use self::option::{BorderRouter, Capabilities, NdOption, PrefixInfo};
pub use self::registration::{Owner, Registration, Status};
use crate::Error;
use crate::ip::Icmpv6;

const ROUTER_SOLICITATION: u8 = 133;
const ROUTER_ADVERTISEMENT: u8 = 134;
const NEIGHBOUR_SOLICITATION: u8 = 135;
const NEIGHBOUR_ADVERTISEMENT: u8 = 136;
const DUPLICATE_REQUEST: u8 = 157;
const DUPLICATE_CONFIRMATION: u8 = 158;

/// The fixed fields of a router advertisement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RouterAdvertisement {
    /// The hop limit that hosts should send with, or 0.
    pub hop_limit: u8,
    /// The M and O flags and the router's preference.
    pub flags: u8,
    /// How long it is a default router.
    pub lifetime_secs: u16,
    /// How long a neighbour counts as reachable, or 0.
    pub reachable_millis: u32,
    /// The time between neighbour solicitations, or 0.
    pub retransmit_millis: u32,
}

/// The fixed fields of a neighbour advertisement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NeighbourAdvertisement {
    /// The sender is a router.
    pub router: bool,
    /// This answers a solicitation.
    pub solicited: bool,
    /// It replaces a cached link address.
    pub overrides: bool,
    /// The address that it is about.
    pub target: Ipv6Addr,
}

/// A message's fields before its options.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Body {
    /// A call for routers.
    RouterSolicitation,
    /// A router's description of the network.
    RouterAdvertisement(RouterAdvertisement),
    /// A question about this address, or its registration.
    NeighbourSolicitation(Ipv6Addr),
    /// The answer to that.
    NeighbourAdvertisement(NeighbourAdvertisement),
    /// A router asks the border router whether an address is free.
    DuplicateRequest(Ipv6Addr, Registration),
    /// The border router's answer.
    DuplicateConfirmation(Ipv6Addr, Registration),
}

/// A neighbour discovery message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Message<'a> {
    /// Its fixed fields.
    pub body: Body,
    /// Its options.
    pub options: List<'a, NdOption<'a>>,
}

impl Body {
    /// The ICMPv6 type.
    pub const fn kind(&self) -> u8 {
        match self {
            Self::RouterSolicitation => ROUTER_SOLICITATION,
            Self::RouterAdvertisement(_) => ROUTER_ADVERTISEMENT,
            Self::NeighbourSolicitation(_) => NEIGHBOUR_SOLICITATION,
            Self::NeighbourAdvertisement(_) => NEIGHBOUR_ADVERTISEMENT,
            Self::DuplicateRequest(..) => DUPLICATE_REQUEST,
            Self::DuplicateConfirmation(..) => DUPLICATE_CONFIRMATION,
        }
    }

    /// The ICMPv6 code.
    pub fn code(&self) -> u8 {
        match self {
            Self::DuplicateRequest(_, asked) | Self::DuplicateConfirmation(_, asked) => {
                asked.code()
            }
            _ => 0,
        }
    }

    pub(crate) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let address = match self {
            Self::RouterSolicitation => return Ok(writer.zeros(4)?),
            Self::RouterAdvertisement(fields) => {
                writer.array([fields.hop_limit, fields.flags])?;
                writer.u16_be(fields.lifetime_secs)?;
                writer.u32_be(fields.reachable_millis)?;
                return Ok(writer.u32_be(fields.retransmit_millis)?);
            }
            Self::NeighbourSolicitation(target) => writer.zeros(4).map(|()| target)?,
            Self::NeighbourAdvertisement(fields) => {
                let flags = u8::from(fields.router) << 2 | u8::from(fields.solicited) << 1;
                writer.array([(flags | u8::from(fields.overrides)) << 5, 0, 0, 0])?;
                &fields.target
            }
            Self::DuplicateRequest(address, asked)
            | Self::DuplicateConfirmation(address, asked) => {
                asked.write_duplicate(writer).map(|()| address)?
            }
        };
        Ok(writer.array(address.octets())?)
    }
}

impl<'a> Message<'a> {
    /// Whether an ICMPv6 type is one of these messages.
    pub const fn has_kind(kind: u8) -> bool {
        matches!(kind, ROUTER_SOLICITATION..=NEIGHBOUR_ADVERTISEMENT)
            || matches!(kind, DUPLICATE_REQUEST | DUPLICATE_CONFIRMATION)
    }

    /// Reads the body of an ICMPv6 message.
    pub fn parse(message: &Icmpv6<'a>) -> Result<Self, Error> {
        let mut reader = Reader::new(message.body);
        let body = match (message.kind, message.code) {
            (ROUTER_SOLICITATION, 0) => reader.u32_be().map(|_| Body::RouterSolicitation)?,
            (ROUTER_ADVERTISEMENT, 0) => Body::RouterAdvertisement(RouterAdvertisement {
                hop_limit: reader.u8()?,
                flags: reader.u8()?,
                lifetime_secs: reader.u16_be()?,
                reachable_millis: reader.u32_be()?,
                retransmit_millis: reader.u32_be()?,
            }),
            (kind @ (NEIGHBOUR_SOLICITATION | NEIGHBOUR_ADVERTISEMENT), 0) => {
                let ([flags, _, _, _], target) = (reader.array()?, reader.array::<16>()?.into());
                let [router, solicited, overrides] = [0x80, 0x40, 0x20].map(|bit| flags & bit != 0);
                let fields = NeighbourAdvertisement { router, solicited, overrides, target };
                match kind {
                    NEIGHBOUR_SOLICITATION => Body::NeighbourSolicitation(target),
                    _ => Body::NeighbourAdvertisement(fields),
                }
            }
            (kind @ (DUPLICATE_REQUEST | DUPLICATE_CONFIRMATION), code) => {
                let asked = Registration::read_duplicate(code, &mut reader)?;
                let address = reader.array::<16>()?.into();
                match kind {
                    DUPLICATE_REQUEST => Body::DuplicateRequest(address, asked),
                    _ => Body::DuplicateConfirmation(address, asked),
                }
            }
            (kind, _) => return Err(Error::InvalidDiscovery(kind)),
        };
        Ok(Self { body, options: List::parse(reader.rest())? })
    }

    /// Writes what follows the ICMPv6 checksum, and gives its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        self.body.write(&mut writer)?;
        self.options.write(&mut writer)?;
        Ok(writer.len())
    }
}
