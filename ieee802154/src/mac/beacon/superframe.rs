//! The times of one superframe (6.2.1).

use core::ops::Range;

use motenet_base::{Duration, Instant};

use crate::ShortAddress;
use crate::radio::Phy;
use crate::wire::{Beacon, GtsDescriptor, GtsDirection, GtsList};

pub(super) const SLOTS: u8 = 16;
const BASE_SLOT_SYMBOLS: u32 = 60;

pub(super) const fn slot_length(phy: &Phy, order: u8) -> Duration {
    phy.symbols(BASE_SLOT_SYMBOLS << (order & 15))
}

/// A superframe whose beacon has been sent or heard.
#[derive(Clone, Copy, Debug)]
pub(super) struct Timing {
    /// The beacon's first bit, from which backoff periods are counted.
    pub(super) start: Instant,
    pub(super) interval: Duration,
    slot: Duration,
    /// The contention access period.
    pub(super) contention: (Instant, Instant),
    gts: GtsList,
}

impl Timing {
    /// From a beacon of `len` bytes with this instant.
    pub(super) fn new(phy: &Phy, at: Instant, len: usize, beacon: &Beacon<'_>) -> Self {
        let (start, orders) = (at - phy.preamble(), beacon.superframe);
        let slot = slot_length(phy, orders.superframe_order);
        let end = start + slot * (u32::from(orders.final_cap_slot) + 1);
        let contention = (at + phy.frame_time(len) + phy.symbols(40), end);
        Self {
            start,
            interval: slot_length(phy, orders.beacon_order) * SLOTS.into(),
            slot,
            contention,
            gts: beacon.gts,
        }
    }

    pub(super) fn active_end(&self) -> Instant {
        self.start + self.slot * SLOTS.into()
    }

    /// The first boundary of a backoff period at or after `time`.
    pub(super) fn boundary(&self, phy: &Phy, time: Instant) -> Instant {
        let period = phy.backoff_period().as_micros().max(1);
        self.start
            + Duration::from_micros(
                (time - self.start).as_micros().div_ceil(period).saturating_mul(period),
            )
    }

    pub(super) fn span(&self, gts: &GtsDescriptor) -> Range<Instant> {
        let edge = |slot: u8| self.start + self.slot * slot.min(SLOTS).into();
        edge(gts.starting_slot)..edge(gts.starting_slot.saturating_add(gts.length))
    }

    /// A device's guaranteed slots in one direction. A descriptor that starts at 0 is a refusal.
    pub(super) fn slots_of(
        &self,
        device: ShortAddress,
        direction: GtsDirection,
    ) -> Option<Range<Instant>> {
        let is_its = |gts: &GtsDescriptor| {
            (gts.device, gts.direction) == (device, direction) && gts.starting_slot > 0
        };
        self.gts.iter().find(is_its).map(|gts| self.span(&gts))
    }
}
