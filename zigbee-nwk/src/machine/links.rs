//! Keeping the neighbour table: link status, link quality and ageing.

use motenet_base::{Duration, Instant, List};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};

use super::{COORDINATOR, Nwk, Timer, is_time};
use crate::Role;
use crate::config::silence;
use crate::entries::{Neighbour, Relation, Way, link_cost};
use crate::internal::Table;
use crate::wire::{Command, Link, LinkStatus, broadcast};

/// What fits in a secured frame.
const LINKS_A_FRAME: usize = 26;
/// A router with no working link tries to rejoin this often, in case the network has moved on.
const ISOLATION_SECS: u64 = 600;

impl Nwk<'_> {
    /// A router is forgotten when it has missed four link statuses.
    pub(super) fn router_expiry(&self, now: Instant) -> Instant {
        now + self.config.link_status_period * 9 / 2
    }

    pub(super) fn start_links(&mut self, now: Instant) {
        let (first, routers) = (self.jitter(now, 500), self.router_expiry(now));
        self.set(Timer::LinkStatus, first);
        self.set(Timer::Ageing, now);
        self.pacing.isolation = self.pacing.isolation.max(routers);
        for neighbour in self.tables.neighbours.entries_mut() {
            neighbour.expires =
                if neighbour.is_router() { routers } else { now + silence(neighbour.timeout) };
        }
    }

    pub(super) fn send_link_status(&mut self, now: Instant) {
        let period = self.config.link_status_period;
        let next = self.jitter(now + period - period / 16, period.as_millis() / 8);
        self.set(Timer::LinkStatus, next);
        let (mut from, mut first) = (0, true);
        loop {
            let mut links =
                [Link { address: COORDINATOR, incoming_cost: 0, outgoing_cost: 0 }; LINKS_A_FRAME];
            let mut len = 0;
            for link in &mut links {
                let Some(next) = self.link_from(from) else { break };
                (*link, from, len) = (next, next.address.0 + 1, len + 1);
            }
            let last = self.link_from(from).is_none();
            let links = List::new(links.get(..len).unwrap_or_default());
            let header = self.command_header(broadcast::ROUTERS, 1);
            let command = Command::LinkStatus(LinkStatus { first, last, links });
            if self.queue_command(now, header, command, Way::Direct(broadcast::ALL)).is_none()
                || last
            {
                break;
            }
            // Each frame starts where the last ended, so that no address falls between two.
            (from, first) = (from - 1, false);
        }
        let is_alone =
            self.config.role == Role::Router && self.neighbours().all(|it| it.cost().is_none());
        let gap = if self.missed_key { ISOLATION_SECS / 10 } else { ISOLATION_SECS };
        if is_alone && is_time(&mut self.pacing.isolation, now, gap) {
            self.lost(now);
        }
    }

    /// The link to the router with the lowest address that is at least `from`.
    fn link_from(&self, from: u16) -> Option<Link> {
        let routers =
            self.neighbours().filter(|it| it.is_router() && it.trusted && it.address.0 >= from);
        let Neighbour { address, quality, outgoing_cost, .. } =
            *routers.min_by_key(|it| it.address)?;
        Some(Link { address, incoming_cost: link_cost(quality), outgoing_cost })
            .filter(|_| !broadcast::includes(address))
    }

    pub(super) fn heard_link_status(
        &mut self,
        now: Instant,
        (device, address): (ExtendedAddress, ShortAddress),
        status: LinkStatus<'_>,
        quality: u8,
    ) {
        let (own, links, expires) = (self.network.address, status.links, self.router_expiry(now));
        let ours = links.iter().find(|link| link.address == own);
        let covers_us = (status.first || links.iter().any(|link| link.address < own))
            && (status.last || links.iter().any(|link| link.address > own));
        let is_new = self.device_mut(device).is_none();
        if is_new {
            // In a crowd, a place goes to whoever can use it: links must work both ways.
            let is_tree = self.config.tree.is_some();
            let is_needed =
                address == COORDINATOR || links.iter().all(|link| link.outgoing_cost == 0);
            let worth = |it: &Neighbour| {
                let is_worse = it.quality.saturating_add(32) < quality
                    || (ours.is_some() && it.cost().is_none());
                let may_go = !Self::is_pinned(is_tree, it) && it.address != COORDINATOR;
                (may_go && (is_needed || is_worse)).then_some((it.cost().is_some(), it.quality))
            };
            let Some(slot) = self.tables.neighbours.place(|it| it.address == address, worth) else {
                return;
            };
            let sibling = Neighbour::new(
                device,
                address,
                Relation::Sibling,
                Role::Router.capabilities(),
                quality,
            );
            *slot = Some(Neighbour { outgoing_cost: 0, ..sibling });
        }
        let Some(neighbour) = self.device_mut(device).filter(|it| it.is_router()) else { return };
        let worked = neighbour.outgoing_cost != 0;
        neighbour.expires = expires;
        if covers_us {
            neighbour.outgoing_cost = ours.map_or(0, |link| link.incoming_cost);
        }
        self.hasten(Timer::Ageing, expires);
        // A router that has just started learns its links sooner if we answer.
        if (is_new && !worked && ours.is_none_or(|link| link.outgoing_cost == 0))
            || (worked && covers_us && ours.is_none())
        {
            let soon = self.jitter(now + Duration::from_millis(500), 2000);
            self.hasten(Timer::LinkStatus, soon);
        }
    }

    /// A device has secured a new frame that came to us straight from it.
    pub(super) fn heard_from(&mut self, now: Instant, device: ExtendedAddress, quality: u8) {
        let (routers, is_tree) = (self.router_expiry(now), self.config.tree.is_some());
        let Some(neighbour) = self.device_mut(device) else { return };
        neighbour.quality = ((3 * u16::from(neighbour.quality) + u16::from(quality)) / 4) as u8;
        let has_joined = core::mem::take(&mut neighbour.awaits_key);
        if !neighbour.is_router() {
            neighbour.expires = now + silence(neighbour.timeout);
        } else if has_joined {
            (neighbour.expires, neighbour.outgoing_cost) = (routers, link_cost(quality));
        }
        (neighbour.trusted, neighbour.needs_record) = (true, neighbour.needs_record || has_joined);
        let (is_stored, expires) = (Self::is_pinned(is_tree, neighbour), neighbour.expires);
        if has_joined {
            self.unsaved.network |= is_stored;
            self.hasten(Timer::Ageing, expires);
        }
    }

    pub(super) fn age_neighbours(&mut self, now: Instant) {
        let is_tree = self.config.tree.is_some();
        while let Some(stale) = self.tables.neighbours.find_mut(|it| it.expires <= now) {
            let address = stale.address;
            if is_tree && stale.trusted && stale.is_router() && stale.relation != Relation::Sibling
            {
                stale.expires = Instant::MAX;
                self.break_link(address);
            } else {
                self.drop_neighbour(address);
            }
        }
        let next = self.neighbours().map(|it| it.expires).min();
        self.set(Timer::Ageing, next.unwrap_or(Instant::MAX));
    }

    pub(super) fn drop_neighbour(&mut self, address: ShortAddress) {
        let is_tree = self.config.tree.is_some();
        self.unsaved.network |= self.neighbour(address).is_some_and(|it| {
            it.relation == Relation::Child && it.trusted && Self::is_pinned(is_tree, it)
        });
        self.break_link(address);
        self.tables.neighbours.remove(|it| it.address == address);
    }

    /// Stops routing through a neighbour, until its next link status.
    pub(super) fn break_link(&mut self, address: ShortAddress) {
        if let Some(neighbour) = self.neighbour_mut(address) {
            neighbour.outgoing_cost = 0;
        }
        for route in self.tables.routes.entries_mut() {
            route.next_hop.take_if(|hop| *hop == address);
        }
        self.tables
            .source_routes
            .remove(|route| *route.relays().last().unwrap_or(&route.dst) == address);
    }
}
