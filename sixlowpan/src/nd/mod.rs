//! Neighbour discovery for low-power links (RFC 6775 and RFC 8505).
//!
//! A [`Host`] finds a router and registers its addresses there. A [`Router`] hands out the prefix
//! and the contexts, and takes registrations; as a border router it also knows every registered
//! address, and so finds duplicates. Both keep what they learn in a [`Network`] that is lent to them.

pub mod host;
mod network;
mod registry;
pub mod router;

use core::net::Ipv6Addr;

use motenet_base::{Duration, Item, Writer};

pub use self::host::Host;
pub use self::network::Network;
pub use self::registry::RegistrationSlot;
pub use self::router::Router;
use crate::ip::{Icmpv6, Ipv6Header};
use crate::wire::nd::{
    Body, Capabilities, Message, NdOption, NeighbourAdvertisement, Registration,
};
use crate::{Error, LinkAddress};

/// A buffer of this many bytes holds any message: the longest advertises sixteen long contexts.
pub const MAX_MESSAGE: usize = 480;

const ALL_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);
const ALL_ROUTERS: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 2);
const SOLICITED_NODES: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 1, 0xff00, 0);
/// A packet that still has this hop limit has crossed no router.
const ON_LINK: u8 = 255;
const MULTIHOP: u8 = 64;
const MAX_SOLICITATIONS: u8 = 3;

/// A received message that has passed the checks of RFC 4861, 6.1 and 7.1, and RFC 6775, 8.2.1.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Input<'a> {
    src: Ipv6Addr,
    message: Message<'a>,
    /// From the option, else from the frame.
    link: Option<LinkAddress>,
    names_link: bool,
    registration: Option<Registration>,
    capabilities: Capabilities,
}

impl<'a> Input<'a> {
    /// Checks a message whose checksum is right, and which came in a frame from `link_src`.
    pub fn parse(
        header: &Ipv6Header,
        icmp: &Icmpv6<'a>,
        link_src: Option<LinkAddress>,
    ) -> Result<Self, Error> {
        let (message, src) = (Message::parse(icmp)?, header.src);
        let (mut named, mut registration, mut capabilities) = (None, None, Capabilities::empty());
        for option in message.options {
            match option {
                NdOption::Source(address) => named = Some(address),
                NdOption::Registration(found) => registration = Some(found),
                NdOption::Capabilities(found) => capabilities = found,
                _ => {}
            }
        }
        let on_link = header.hop_limit == ON_LINK && !(src.is_unspecified() && named.is_some());
        let valid = match message.body {
            Body::RouterSolicitation => on_link,
            Body::RouterAdvertisement(_) => on_link && src.is_unicast_link_local(),
            Body::NeighbourSolicitation(target) => {
                let is_solicited_node =
                    header.dst.to_bits() >> 24 == SOLICITED_NODES.to_bits() >> 24;
                on_link && !target.is_multicast() && (is_solicited_node || !src.is_unspecified())
            }
            Body::NeighbourAdvertisement(NeighbourAdvertisement { target, solicited, .. }) => {
                on_link && !target.is_multicast() && !(solicited && header.dst.is_multicast())
            }
            Body::DuplicateRequest(address, _) | Body::DuplicateConfirmation(address, _) => {
                !address.is_multicast() && !src.is_unspecified()
            }
        };
        let (link, names_link) = (named.or(link_src), named.is_some());
        let input = Self { src, message, link, names_link, registration, capabilities };
        if valid { Ok(input) } else { Err(Error::InvalidDiscovery(icmp.kind)) }
    }

    /// The answer to a plain solicitation, if it is for one of our addresses (RFC 4861, 7.2.4).
    fn answer(&self, own: LinkAddress, network: &Network<'_>, router: bool) -> Option<Reply> {
        let Body::NeighbourSolicitation(target) = self.message.body else { return None };
        let solicited = !self.src.is_unspecified();
        let fields = NeighbourAdvertisement { router, solicited, overrides: true, target };
        let (dst, link) = if solicited { (self.src, self.link) } else { (ALL_NODES, None) };
        let reply = Reply { dst, link, body: Body::NeighbourAdvertisement(fields), claim: None };
        (target == own.link_local() || Some(target) == network.address(own)).then_some(reply)
    }
}

/// How to send the ICMPv6 body that a machine has written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit {
    /// The ICMPv6 type.
    pub kind: u8,
    /// The ICMPv6 code.
    pub code: u8,
    /// The body's length.
    pub len: usize,
    /// The source address.
    pub src: Ipv6Addr,
    /// The destination address.
    pub dst: Ipv6Addr,
    /// The hop limit.
    pub hop_limit: u8,
    /// The neighbour to hand it to. Without one, it is routed as any packet is.
    pub link_dst: Option<LinkAddress>,
}

/// A message before its options are written.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Reply {
    dst: Ipv6Addr,
    link: Option<LinkAddress>,
    body: Body,
    claim: Option<Registration>,
}

impl Reply {
    fn emit(
        &self,
        (own, src): (LinkAddress, Ipv6Addr),
        out: &mut [u8],
        more: &dyn Fn(&mut Writer<'_>) -> Result<(), Error>,
    ) -> Option<Transmit> {
        let mut writer = Writer::new(out);
        self.body.write(&mut writer).ok()?;
        let (link, hop_limit) = match self.body {
            Body::DuplicateRequest(..) | Body::DuplicateConfirmation(..) => (None, MULTIHOP),
            Body::NeighbourAdvertisement(_) => {
                (self.claim.is_none().then_some(NdOption::Target(own)), ON_LINK)
            }
            _ => (Some(NdOption::Source(own)), ON_LINK),
        };
        for option in [link, self.claim.map(NdOption::Registration)].iter().flatten() {
            option.write(&mut writer).ok()?;
        }
        more(&mut writer).ok()?;
        let (kind, code, len) = (self.body.kind(), self.body.code(), writer.len());
        Some(Transmit { kind, code, len, src, dst: self.dst, hop_limit, link_dst: self.link })
    }
}

fn minutes(count: u16) -> Duration {
    Duration::from_secs(u64::from(count) * 60)
}
