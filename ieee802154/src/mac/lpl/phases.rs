//! When each neighbour was last found awake, so that the next frame for it need not start earlier.

use motenet_base::{Duration, Instant};

use crate::Address;
use crate::mac::DRIFT;

/// Storage for one neighbour's phase.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PhaseSlot(Option<(Instant, Address)>);

impl PhaseSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// When it is full, the oldest gives way.
#[derive(Debug)]
pub(super) struct Phases<'a>(&'a mut [PhaseSlot]);

impl<'a> Phases<'a> {
    pub(super) fn new(slots: &'a mut [PhaseSlot]) -> Self {
        slots.fill(PhaseSlot::EMPTY);
        Self(slots)
    }

    pub(super) fn note(&mut self, neighbour: Address, awake: Instant) {
        let rank = |slot: &PhaseSlot| {
            (slot.0.is_none_or(|held| held.1 != neighbour), slot.0.map(|held| held.0))
        };
        if let Some(slot) = self.0.iter_mut().min_by_key(|slot| rank(slot)) {
            slot.0 = Some((awake, neighbour));
        }
    }

    /// The first moment from `now` that lies `lead` before a wake-up, and earlier still by what
    /// two clocks can have drifted since the last.
    pub(super) fn next(
        &self,
        neighbour: Address,
        now: Instant,
        interval: Duration,
        lead: Duration,
    ) -> Instant {
        let Some((awake, _)) =
            self.0.iter().filter_map(|slot| slot.0).find(|held| held.1 == neighbour)
        else {
            return now;
        };
        let lead = lead + (now - awake) / DRIFT;
        let into = (now + lead - awake).as_micros().checked_rem(interval.as_micros()).unwrap_or(0);
        if lead >= interval { now } else { now + (interval - Duration::from_micros(into)) }
    }
}
