//! What the tables hold.

use motenet_base::Instant;
use motenet_ieee802154::wire::Capabilities;
use motenet_ieee802154::{ExtendedAddress, ShortAddress};

use crate::MAX_FRAME_LEN;
use crate::wire::ManyToOne;

pub(crate) const MAX_RELAYS: usize = 12;

/// How a neighbour stands to this device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Relation {
    /// We joined through it.
    Parent = 0,
    /// It joined through us.
    Child = 1,
    /// Any other router.
    Sibling = 2,
}

/// A device in reach.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Neighbour {
    /// Its IEEE address; zero for a parent that has not told it yet.
    pub extended: ExtendedAddress,
    /// Its network address.
    pub address: ShortAddress,
    /// How it stands to us.
    pub relation: Relation,
    /// What it is.
    pub capabilities: Capabilities,
    /// The mean link quality of its frames.
    pub quality: u8,
    /// What it says that our frames cost, from 1 to 7; 0 if it does not hear them.
    pub outgoing_cost: u8,
    /// It has joined, and has not used the network key since.
    pub awaits_key: bool,
    /// It has used the network key, or the user has vouched for it.
    pub(crate) trusted: bool,
    /// A concentrator has not been told the way to this end device.
    pub(crate) needs_record: bool,
    pub(crate) timeout: u8,
    pub(crate) expires: Instant,
}

impl Neighbour {
    pub(crate) fn new(
        extended: ExtendedAddress,
        address: ShortAddress,
        relation: Relation,
        capabilities: Capabilities,
        quality: u8,
    ) -> Self {
        Self {
            extended,
            address,
            relation,
            capabilities,
            quality,
            outgoing_cost: link_cost(quality),
            awaits_key: false,
            trusted: true,
            needs_record: true,
            timeout: 0,
            expires: Instant::MAX,
        }
    }

    /// Whether it relays frames.
    pub const fn is_router(&self) -> bool {
        self.capabilities.contains(Capabilities::FULL_FUNCTION)
    }

    /// Whether frames must wait for its poll.
    pub const fn sleeps(&self) -> bool {
        !self.capabilities.contains(Capabilities::RX_ON_WHEN_IDLE)
    }

    /// The cost of the worse direction, if it is a router and both work.
    pub(crate) fn cost(&self) -> Option<u8> {
        let works = self.is_router() && self.trusted && self.outgoing_cost != 0;
        works.then(|| link_cost(self.quality).max(self.outgoing_cost))
    }
}

/// The standard's 1/p⁴, taking a quality of 240 for a link that loses nothing.
pub(crate) const fn link_cost(quality: u8) -> u8 {
    match quality {
        210.. => 1,
        190.. => 2,
        175.. => 3,
        165.. => 4,
        150.. => 5,
        120.. => 6,
        _ => 7,
    }
}

/// One device's frame counter.
#[derive(Clone, Copy, Debug)]
pub struct Sender {
    pub(crate) device: ExtendedAddress,
    /// The lowest counter that is still new.
    pub(crate) next: u32,
    pub(crate) key_sequence: u8,
    /// It talks to us, and does not just broadcast.
    pub(crate) is_peer: bool,
    pub(crate) heard: Instant,
}

/// The next hop toward one destination.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Route {
    /// The destination.
    pub dst: ShortAddress,
    /// None while the route is broken.
    pub next_hop: Option<ShortAddress>,
    /// Set if the destination is a concentrator.
    pub many_to_one: Option<ManyToOne>,
    pub(crate) needs_record: bool,
    pub(crate) used: Instant,
}

/// One route discovery.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub(crate) originator: ShortAddress,
    pub(crate) id: u8,
    pub(crate) dst: ShortAddress,
    /// The neighbour with the cheapest way back.
    pub(crate) back: ShortAddress,
    pub(crate) forward_cost: u8,
    pub(crate) residual_cost: u8,
    pub(crate) began: Instant,
}

/// One broadcast that has been seen.
#[derive(Clone, Copy, Debug)]
pub struct Broadcast {
    pub(crate) name: (ShortAddress, u8),
    pub(crate) expires: Instant,
}

/// The relays on the way to one device.
#[derive(Clone, Copy, Debug)]
pub struct SourceRoute {
    pub(crate) dst: ShortAddress,
    pub(crate) relays: [ShortAddress; MAX_RELAYS],
    pub(crate) len: u8,
    pub(crate) learnt: Instant,
}

impl SourceRoute {
    pub(crate) fn relays(&self) -> &[ShortAddress] {
        self.relays.get(..self.len.into()).unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    /// By whichever route there is when its turn comes.
    Routed,
    /// It waits for a route discovery.
    Searching,
    /// To this neighbour, which may be every neighbour.
    Direct(ShortAddress),
    /// To this neighbour when it polls.
    Indirect(ShortAddress),
    /// To every neighbour, until each router among them has been heard to relay it.
    Flood,
}

/// A frame that waits, in the clear.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub(crate) bytes: [u8; MAX_FRAME_LEN],
    pub(crate) len: u8,
    pub(crate) way: Way,
    pub(crate) dst: ShortAddress,
    /// Its originator and sequence number.
    pub(crate) name: (ShortAddress, u8),
    pub(crate) ticket: u16,
    pub(crate) queued: Instant,
    pub(crate) due: Instant,
    /// How often the MAC has had it, and for a broadcast how often it may.
    pub(crate) tries: u8,
    pub(crate) max_tries: u8,
    /// By index in the neighbour table, the routers that have not relayed a broadcast.
    pub(crate) silent: u64,
}

motenet_base::format_as_debug!(Neighbour);

motenet_base::format_as_debug!(Route);
