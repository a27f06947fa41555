//! The coordinator: its beacons, and the guaranteed slots that it hands out (6.2.1, 6.8).

use motenet_base::{Duration, Instant, List};

use super::access::Contention;
use super::superframe::{SLOTS, Timing, slot_length};
use super::{Beaconed, Job, Role};
use crate::mac::Mac;
use crate::radio::{Operation, Transmit};
use crate::wire::{
    Beacon, Body, Frame, FrameType, GtsDescriptor, GtsList, GtsRequest, Header, Superframe, Version,
};
use crate::{Address, ExtendedAddress, ShortAddress};

const MAX_LISTED: usize = 7;
const MIN_CONTENTION_SYMBOLS: u32 = 440;
/// How many beacons carry a refusal.
const PERSISTENCE: u16 = 4;

#[derive(Clone, Copy, Debug)]
struct Grant {
    gts: GtsDescriptor,
    /// The beacons that it is still listed in, unless it is used.
    left: u16,
}

#[derive(Debug, Default)]
pub(super) struct Coordinator {
    /// The first bit of the next beacon.
    pub(super) next: Option<Instant>,
    /// From the end of the superframe backwards. A refusal has no starting slot.
    grants: [Option<Grant>; MAX_LISTED],
    sequence: u8,
}

impl Coordinator {
    fn taken(&self) -> u8 {
        self.grants
            .iter()
            .flatten()
            .filter(|it| it.gts.starting_slot > 0)
            .map(|it| it.gts.length)
            .sum()
    }

    /// Ages the grants and closes the gaps between them, for the next beacon.
    fn list(&mut self) -> GtsList {
        let (mut list, mut edge) = (GtsList::default(), SLOTS);
        for slot in &mut self.grants {
            slot.take_if(|grant| grant.left == 0);
            if let Some(Grant { gts, left }) = slot {
                if gts.starting_slot > 0 {
                    edge = edge.saturating_sub(gts.length);
                    gts.starting_slot = edge;
                }
                *left -= 1;
                _ = list.push(*gts);
            }
        }
        list
    }
}

impl Beaconed<'_> {
    /// An unused grant ends after this many superframes (6.8.6).
    fn patience(&self) -> u16 {
        2 << 8_u8.saturating_sub(self.config.beacon_order)
    }

    pub(super) fn handle_gts_request(&mut self, device: ShortAddress, request: GtsRequest) {
        let (phy, patience) = (self.csma.config.phy, self.patience());
        let Role::Coordinator(coordinator) = &mut self.role else { return };
        let GtsRequest { length, direction, allocate } = request;
        for slot in &mut coordinator.grants {
            slot.take_if(|grant| (grant.gts.device, grant.gts.direction) == (device, direction));
        }
        let (slot, contention) = (
            slot_length(&phy, self.config.superframe_order),
            SLOTS.saturating_sub(coordinator.taken()),
        );
        let fits = |length: u8| {
            slot * contention.saturating_sub(length).into() >= phy.symbols(MIN_CONTENTION_SYMBOLS)
        };
        let grant = match length {
            _ if !allocate => return,
            1.. if fits(length) => Grant {
                gts: GtsDescriptor { device, starting_slot: 1, length, direction },
                left: patience,
            },
            _ => {
                let length = (1..SLOTS).rfind(|&length| fits(length)).unwrap_or(0);
                Grant {
                    gts: GtsDescriptor { device, starting_slot: 0, length, direction },
                    left: PERSISTENCE,
                }
            }
        };
        if let Some(free) = coordinator.grants.iter_mut().find(|slot| slot.is_none()) {
            *free = Some(grant);
        }
    }

    /// Keeps the grant alive in whose slots a frame was exchanged.
    pub(super) fn note_use(&mut self, at: Instant) {
        let patience = self.patience();
        if let (Role::Coordinator(coordinator), Some(timing)) = (&mut self.role, &self.timing) {
            let is_used = |grant: &&mut Grant| {
                grant.gts.starting_slot > 0 && timing.span(&grant.gts).contains(&at)
            };
            coordinator
                .grants
                .iter_mut()
                .flatten()
                .filter(is_used)
                .for_each(|grant| grant.left = patience);
        }
    }

    /// When the next beacon must be handed to the radio.
    pub(super) fn beacon_due(&self) -> Option<Instant> {
        let Role::Coordinator(coordinator) = &self.role else { return None };
        Some(
            coordinator
                .next
                .map_or(Instant::ZERO, |next| next + self.csma.config.phy.preamble() - self.lead()),
        )
    }

    pub(super) fn send_beacon(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation> {
        self.beacon_due().filter(|&due| due <= now)?;
        let (phy, config, lead) = (self.csma.config.phy, self.config, self.lead());
        let Role::Coordinator(coordinator) = &mut self.role else { return None };
        let (start, interval) = (
            coordinator.next.unwrap_or(now + lead),
            slot_length(&phy, config.beacon_order) * SLOTS.into(),
        );
        let behind = (now - start).as_micros().checked_rem(interval.as_micros()).unwrap_or(0);
        coordinator.next = Some(start.max(now - Duration::from_micros(behind)) + interval);

        let (mut short, mut extended, mut counts) =
            ([ShortAddress(0); MAX_LISTED], [ExtendedAddress(0); MAX_LISTED], (0, 0));
        // Oldest first, so that nobody waits for ever behind seven others.
        while counts.0 + counts.1 < MAX_LISTED {
            let is_listed = |dst| match dst {
                Address::Short(address) => short.iter().take(counts.0).any(|&it| it == address),
                Address::Extended(address) => {
                    extended.iter().take(counts.1).any(|&it| it == address)
                }
            };
            let next = self
                .csma
                .queue
                .first(&|held| held.request.indirect && !is_listed(held.request.dst));
            match next.and_then(|index| self.csma.queue.get_mut(index)).map(|held| held.request.dst)
            {
                Some(Address::Short(address)) => {
                    (*short.get_mut(counts.0)?, counts.0) = (address, counts.0 + 1)
                }
                Some(Address::Extended(address)) => {
                    (*extended.get_mut(counts.1)?, counts.1) = (address, counts.1 + 1)
                }
                None => break,
            }
        }
        let gts = coordinator.list();
        let superframe = Superframe {
            beacon_order: config.beacon_order,
            superframe_order: config.superframe_order,
            final_cap_slot: (SLOTS - 1).saturating_sub(coordinator.taken()),
            battery_life_extension: false,
            pan_coordinator: true,
            association_permit: false,
        };
        let (pending_short, pending_extended) =
            (List::new(short.get(..counts.0)?), List::new(extended.get(..counts.1)?));
        let beacon = Beacon {
            superframe,
            gts_permit: true,
            gts,
            pending_short,
            pending_extended,
            payload: &[],
        };
        coordinator.sequence = coordinator.sequence.wrapping_add(1);
        let mut header = Header::new(FrameType::Beacon, Version::V2003, Some(coordinator.sequence));
        header.set_addresses(self.csma.pan(), None, Some(self.csma.address().into()));
        let broadcast = self.csma.queue.first(&|held| held.request.dst == Address::BROADCAST);
        (self.announced, self.contention) =
            (broadcast.is_some(), broadcast.map(Contention::at_once).or(self.contention));
        header.frame_pending = self.announced;
        let (len, at) =
            (Frame::new(header, Body::Beacon(beacon)).emit(buffer).ok()?, start + phy.preamble());
        (self.timing, self.job) = (Some(Timing::new(&phy, at, len, &beacon)), Some(Job::Beacon));
        let power_dbm = self.csma.config.power_dbm;
        Some(Operation::Transmit(Transmit {
            at: Some(at),
            power_dbm,
            ..Transmit::new(self.csma.channel(), len)
        }))
    }
}
