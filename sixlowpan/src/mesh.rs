//! Forwarding below IP, by a table that the user fills (RFC 4944, 11).

use motenet_base::{Duration, Instant};

use crate::wire::{Mesh, Payload};
use crate::{Error, LinkAddress};

/// How long a flooded frame is recognised. An originator's numbers must not come round sooner.
const MEMORY: Duration = Duration::from_secs(5);

/// Storage for one destination and its next hop.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RouteSlot(Option<(LinkAddress, LinkAddress)>);

impl RouteSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// Storage for one flooded frame that has been seen.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FloodSlot(Option<(Instant, LinkAddress, u8)>);

impl FloodSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// A payload to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit<'p> {
    /// The neighbour, or [`LinkAddress::BROADCAST`].
    pub dst: LinkAddress,
    /// The payload, with its mesh header.
    pub payload: Payload<'p>,
}

/// What to do with a received frame. With neither field set, it has been seen before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Verdict<'p> {
    /// It is for this node, perhaps among others.
    pub deliver: bool,
    /// It is to be passed on.
    pub forward: Option<Transmit<'p>>,
}

/// Adds mesh headers to frames, and passes other nodes' frames on.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Forwarder<'a> {
    own: LinkAddress,
    routes: &'a mut [RouteSlot],
    default: Option<LinkAddress>,
    floods: &'a mut [FloodSlot],
    sequence: u8,
}

/// The broadcast address, or a multicast one (RFC 4944, 9).
const fn is_group(address: LinkAddress) -> bool {
    matches!(address, LinkAddress::Short(0xffff | 0x8000..=0x9fff))
}

impl<'a> Forwarder<'a> {
    /// A forwarder with no routes. When `floods` is full, the oldest flood is forgotten.
    pub fn new(own: LinkAddress, routes: &'a mut [RouteSlot], floods: &'a mut [FloodSlot]) -> Self {
        routes.fill(RouteSlot::EMPTY);
        floods.fill(FloodSlot::EMPTY);
        Self { own, routes, default: None, floods, sequence: 0 }
    }

    /// Sets or removes the next hop toward a destination.
    pub fn set_route(
        &mut self,
        dst: LinkAddress,
        next_hop: Option<LinkAddress>,
    ) -> Result<(), Error> {
        for slot in self.routes.iter_mut() {
            slot.0.take_if(|route| route.0 == dst);
        }
        let Some(next_hop) = next_hop else { return Ok(()) };
        let free = self.routes.iter_mut().find(|slot| slot.0.is_none());
        free.map(|slot| slot.0 = Some((dst, next_hop))).ok_or(Error::TableFull)
    }

    /// Sets or removes the next hop toward every destination that is not in the table.
    pub fn set_default_route(&mut self, next_hop: Option<LinkAddress>) {
        self.default = next_hop;
    }

    /// Addresses a payload of our own, and gives it with the neighbour to send it to. Compress it
    /// for the link from this node to `dst`.
    pub fn send<'p>(
        &mut self,
        dst: LinkAddress,
        hops_left: u8,
        mut payload: Payload<'p>,
    ) -> Result<Transmit<'p>, Error> {
        payload.mesh = Some(Mesh { hops_left, src: self.own, dst });
        if is_group(dst) {
            self.sequence = self.sequence.wrapping_add(1);
            payload.broadcast = Some(self.sequence);
        }
        Ok(Transmit { dst: self.next_hop(dst)?, payload })
    }

    /// Decides on a received frame's payload.
    pub fn handle_input<'p>(
        &mut self,
        now: Instant,
        payload: Payload<'p>,
    ) -> Result<Verdict<'p>, Error> {
        let Some(mut mesh) = payload.mesh.filter(|mesh| mesh.dst != self.own) else {
            return Ok(Verdict { deliver: true, forward: None });
        };
        let deliver = is_group(mesh.dst);
        let is_own = mesh.src == self.own;
        let is_repeat = |sequence| !self.is_new(now, mesh.src, sequence);
        if is_own || payload.broadcast.is_some_and(is_repeat) {
            return Ok(Verdict::default());
        }
        mesh.hops_left = mesh.hops_left.saturating_sub(1);
        // A flood without a number could not be stopped.
        if mesh.hops_left == 0 || (deliver && payload.broadcast.is_none()) {
            return if deliver {
                Ok(Verdict { deliver, forward: None })
            } else {
                Err(Error::NoRoute)
            };
        }
        let (dst, payload) = (self.next_hop(mesh.dst)?, Payload { mesh: Some(mesh), ..payload });
        Ok(Verdict { deliver, forward: Some(Transmit { dst, payload }) })
    }

    fn next_hop(&self, dst: LinkAddress) -> Result<LinkAddress, Error> {
        if is_group(dst) {
            return Ok(LinkAddress::BROADCAST);
        }
        let route = self.routes.iter().filter_map(|slot| slot.0).find(|route| route.0 == dst);
        route.map(|route| route.1).or(self.default).ok_or(Error::NoRoute)
    }

    fn is_new(&mut self, now: Instant, src: LinkAddress, sequence: u8) -> bool {
        let mut seen = self.floods.iter().filter_map(|slot| slot.0);
        if seen.any(|(at, from, number)| (from, number) == (src, sequence) && now - at < MEMORY) {
            return false;
        }
        if let Some(oldest) = self.floods.iter_mut().min_by_key(|slot| slot.0.map(|seen| seen.0)) {
            oldest.0 = Some((now, src, sequence));
        }
        true
    }
}
