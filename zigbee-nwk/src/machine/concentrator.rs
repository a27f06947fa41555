//! Many-to-one routes, the route records that follow them, and source routes back.

use motenet_base::{Duration, Instant, List};
use motenet_ieee802154::ShortAddress;

use super::{COORDINATOR, Nwk, Timer};
use crate::entries::{MAX_RELAYS, SourceRoute, Way};
use crate::internal::Table;
use crate::wire::{Command, Header, ManyToOne, broadcast};

/// The least time between two floods, however many routes fail.
const REPAIR_GAP: Duration = Duration::from_secs(10);
/// The most relays that fit in a secured route record.
const MAX_RECORDED: usize = 40;

impl Nwk<'_> {
    pub(super) fn send_many_to_one(&mut self, now: Instant) {
        let Some(period) = self.config.concentrator_period() else { return };
        self.set(Timer::ManyToOne, now + period);
        self.pacing.many_to_one = now + REPAIR_GAP;
        let has_cache = !self.tables.source_routes.is_empty();
        self.search(
            now,
            broadcast::ROUTERS,
            Some(if has_cache { ManyToOne::WithCache } else { ManyToOne::WithoutCache }),
        );
    }

    /// A route to or from this device has failed, so a concentrator renews them all.
    pub(super) fn renew_many_to_one(&mut self, now: Instant) {
        if self.is_routing() {
            self.hasten(Timer::ManyToOne, now.max(self.pacing.many_to_one));
        }
    }

    /// Sends a route record ahead of a frame from us or from our end device, if one is due.
    pub(super) fn record_route(
        &mut self,
        now: Instant,
        src: ShortAddress,
        dst: ShortAddress,
    ) -> Option<()> {
        // The record must not take the last place from the frame itself.
        self.tables.frames.places().filter(|slot| slot.is_none()).nth(1)?;
        let own = [self.network.address];
        let route = self.route_mut(dst)?;
        let always = route.many_to_one? == ManyToOne::WithoutCache;
        let (is_due, relays, device) = if [src] == own {
            (core::mem::take(&mut route.needs_record), List::EMPTY, self.extended_address())
        } else {
            let child = self.neighbour_mut(src).filter(|it| !it.is_router())?;
            (core::mem::take(&mut child.needs_record), List::new(&own), child.extended)
        };
        if is_due || always {
            let header = Header {
                src,
                src_extended: Some(device),
                ..self.command_header(dst, self.config.radius)
            };
            self.queue_command(now, header, Command::RouteRecord(relays), Way::Routed)?;
        }
        Some(())
    }

    pub(super) fn relay_route_record(
        &mut self,
        now: Instant,
        header: Header<'_>,
        relays: List<'_, ShortAddress>,
    ) -> Option<()> {
        let (mut all, len) = ([self.network.address; MAX_RECORDED], relays.iter().count() + 1);
        all.iter_mut().zip(relays).for_each(|(place, relay)| *place = relay);
        self.queue_command(
            now,
            header,
            Command::RouteRecord(List::new(all.get(..len)?)),
            Way::Routed,
        )
        .map(drop)
    }

    pub(super) fn heard_route_record(
        &mut self,
        now: Instant,
        dst: ShortAddress,
        relays: List<'_, ShortAddress>,
        hop: ShortAddress,
    ) {
        self.forget_route(dst);
        let len = relays.iter().count();
        let slot = self.tables.source_routes.place(|_| false, |it| Some(it.learnt));
        if let Some(slot) = slot.filter(|_| len <= MAX_RELAYS) {
            let route = slot.insert(SourceRoute {
                dst,
                relays: [COORDINATOR; _],
                len: len as u8,
                learnt: now,
            });
            route.relays.iter_mut().zip(relays).for_each(|(place, relay)| *place = relay);
            self.release_frames(now, dst);
        } else if len == 0 {
            self.add_route(now, dst, hop, None);
        }
    }
}
