//! Broadcasts: each is taken once, and repeated until every router in reach has relayed it.

use motenet_base::internal::{count, discard};
use motenet_base::{Duration, Instant};
use motenet_ieee802154::ShortAddress;

use super::Nwk;
use crate::entries::{Broadcast, Way};
use crate::internal::{Slot, Table};
use crate::wire::{Header, broadcast};
use crate::{Error, Role};

/// nwkNetworkBroadcastDeliveryTime.
const MEMORY: Duration = Duration::from_secs(9);
const MAX_JITTER_MILLIS: u64 = 64;
const MAX_TRIES: u8 = 3;

impl Nwk<'_> {
    /// An end device hands everything to its parent.
    pub(super) fn way_to_all(&self) -> Way {
        Way::Direct(if self.config.role.routes() { broadcast::ALL } else { self.network.parent })
    }

    /// Whether this device is among those that a broadcast address stands for.
    pub(super) fn is_among(&self, dst: ShortAddress) -> bool {
        match dst {
            broadcast::ALL => true,
            broadcast::AWAKE => self.config.role != Role::SleepingEndDevice,
            broadcast::ROUTERS => self.config.role.routes(),
            _ => false,
        }
    }

    /// Remembers a broadcast, and says whether it is new. None if there is no room to.
    fn remember(&mut self, now: Instant, name: (ShortAddress, u8)) -> Option<bool> {
        let is_it = |it: &Broadcast| it.name == name && now < it.expires;
        let slot = self.tables.broadcasts.place(is_it, |it| (it.expires <= now).then_some(()))?;
        let is_new = !slot.as_ref().is_some_and(is_it);
        if is_new {
            *slot = Some(Broadcast { name, expires: now + MEMORY });
        }
        Some(is_new)
    }

    pub(super) fn originate_broadcast(
        &mut self,
        now: Instant,
        header: Header<'_>,
        payload: &[u8],
    ) -> Result<(), Error> {
        if !self.has_frame_room() {
            return Err(Error::QueueFull);
        }
        self.remember(now, (header.src, header.sequence)).ok_or(Error::TableFull)?;
        match self.config.role.routes() {
            true => self.flood(now, header, payload, header.src),
            false => self.queue(now, header, payload, self.way_to_all()).map(drop),
        }
    }

    /// Relays a broadcast that is new, and says whether it is.
    pub(super) fn heard_broadcast(
        &mut self,
        now: Instant,
        header: &Header<'_>,
        payload: &[u8],
        hop: ShortAddress,
    ) -> bool {
        let name = (header.src, header.sequence);
        let relayed = self.neighbour_bits(|address| address == hop);
        for frame in self.tables.frames.entries_mut().filter(|frame| frame.name == name) {
            frame.silent &= !relayed;
        }
        let is_new = header.src != self.network.address
            && self.remember(now, name).or_else(|| discard(&mut self.stats.table_full))
                == Some(true);
        if is_new && self.config.role.routes() && header.radius > 1 {
            let header =
                Header { radius: header.radius - 1, end_device_initiator: false, ..*header };
            if self.flood(now, header, payload, hop).is_err() {
                count(&mut self.stats.queue_full);
            }
        }
        is_new
    }

    /// By their index in the table, the working routers that `picks` picks.
    fn neighbour_bits(&self, picks: impl Fn(ShortAddress) -> bool) -> u64 {
        let slots = self.tables.neighbours.places().zip(0..64);
        slots
            .filter(|(slot, _)| slot.is_some_and(|it| it.cost().is_some() && picks(it.address)))
            .fold(0, |bits, (_, index)| bits | 1 << index)
    }

    fn flood(
        &mut self,
        now: Instant,
        header: Header<'_>,
        payload: &[u8],
        hop: ShortAddress,
    ) -> Result<(), Error> {
        let expects_relays = header.radius > 1;
        let silent = self
            .neighbour_bits(|address| expects_relays && address != hop && address != header.src);
        let due = if header.src == self.network.address {
            now
        } else {
            self.jitter(now, MAX_JITTER_MILLIS)
        };
        let frame = self.queue(now, header, payload, Way::Flood)?;
        (frame.due, frame.silent, frame.max_tries) = (due, silent, MAX_TRIES);
        // End devices relay nothing, so each that is meant gets a copy that it acknowledges.
        for index in 0..self.tables.neighbours.len() {
            let Some(&Some(child)) = self.tables.neighbours.get(index).map(Slot::entry) else {
                continue;
            };
            let is_meant =
                header.dst == broadcast::ALL || (header.dst == broadcast::AWAKE && !child.sleeps());
            if is_meant && !child.is_router() && child.trusted && child.address != header.src {
                let way = Way::to(child.address, child.sleeps());
                if self.queue(now, header, payload, way).is_err() {
                    count(&mut self.stats.queue_full);
                }
            }
        }
        Ok(())
    }
}
