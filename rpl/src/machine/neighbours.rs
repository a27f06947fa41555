//! The table of neighbours: their ranks, the links to them, and which are children.

use core::net::Ipv6Addr;

use super::timers::Deadline;
use crate::objective::{ETX_ONE, MAX_LINK_ETX};
use crate::{Lollipop, Rank};

/// Worse than a good link, so that an untried neighbour does not look tempting.
const UNTRIED_ETX: u16 = 2 * ETX_ONE;
/// The most attempts that one frame counts as.
const FAILURE_ATTEMPTS: u8 = 12;
/// How many probes and link results make an estimate worth acting on.
const ENOUGH_CHECKS: u8 = 4;

/// An interface identifier, which names a neighbour.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Id([u32; 2]);

impl Id {
    pub(super) fn of(address: Ipv6Addr) -> Self {
        let [.., a, b, c, d, e, f, g, h] = address.octets();
        Self([u32::from_ne_bytes([a, b, c, d]), u32::from_ne_bytes([e, f, g, h])])
    }

    pub(super) fn of_link_local(address: Ipv6Addr) -> Option<Self> {
        address.octets().starts_with(&[0xfe, 0x80, 0, 0, 0, 0, 0, 0]).then(|| Self::of(address))
    }

    #[inline(never)]
    pub(super) fn link_local(self) -> Ipv6Addr {
        self.under(Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0))
    }

    /// The address with this identifier in the /64 of `prefix`.
    pub(super) fn under(self, prefix: Ipv6Addr) -> Ipv6Addr {
        let [a, b, c, d, e, f, g, h, ..] = prefix.octets();
        let ([i, j, k, l], [m, n, o, p]) = (self.0[0].to_ne_bytes(), self.0[1].to_ne_bytes());
        Ipv6Addr::from_octets([a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p])
    }
}

/// What is known of a neighbour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Neighbour {
    /// Its link-local address.
    pub address: Ipv6Addr,
    /// Its rank in this version of the DODAG, or infinite.
    pub rank: Rank,
    /// The transmissions that a frame to it is expected to take, times 128.
    pub etx: u16,
    /// Whether this node is its parent.
    pub is_child: bool,
}

/// Room for one neighbour, in 24 bytes.
#[derive(Clone, Copy, Debug)]
pub struct NeighbourSlot {
    pub(super) id: Id,
    pub(super) child_until: Deadline,
    pub(super) rank: Rank,
    /// Zero in a free slot.
    pub(super) etx: u16,
    /// The value in its metric container.
    pub(super) metric: Option<core::num::NonZeroU16>,
    pub(super) dtsn: Lollipop,
    /// Probes and link results so far.
    pub(super) checks: u8,
    /// Unacknowledged frames in a row.
    pub(super) failures: u8,
    /// Whether a frame was acknowledged since the last survey.
    pub(super) fresh: bool,
    /// Whether the owner was last told that this is a child.
    told_child: bool,
}

motenet_base::format_as_debug!(NeighbourSlot);

impl NeighbourSlot {
    /// A free slot.
    pub const EMPTY: Self = Self {
        id: Id([0; 2]),
        child_until: Deadline::PAST,
        rank: Rank(0),
        etx: 0,
        metric: None,
        dtsn: Lollipop(0),
        checks: 0,
        failures: 0,
        fresh: false,
        told_child: false,
    };

    fn is_free(&self) -> bool {
        self.etx == 0
    }

    pub(super) fn is_child(&self) -> bool {
        self.child_until != Deadline::PAST
    }

    pub(super) fn is_checked(&self) -> bool {
        self.checks >= ENOUGH_CHECKS
    }

    pub(super) fn seems_good(&self) -> bool {
        self.failures == 0 && self.etx <= MAX_LINK_ETX
    }

    /// The value in its metric container. It is kept inverted, so that it fits two bytes.
    pub(super) fn metric(&self) -> Option<u16> {
        self.metric.map(|inverted| !inverted.get())
    }

    pub(super) fn set_metric(&mut self, value: Option<u16>) {
        self.metric = value.and_then(|value| (!value.min(u16::MAX - 1)).try_into().ok());
    }

    /// Moves the average towards one more result: by a quarter at first, a sixteenth later.
    pub(super) fn record(&mut self, acknowledged: bool, attempts: u8) {
        // A frame that was given up would have taken about as many attempts again.
        let attempts = attempts.saturating_mul(if acknowledged { 1 } else { 2 });
        let attempts = attempts.clamp(if acknowledged { 1 } else { 6 }, FAILURE_ATTEMPTS);
        let sample = u16::from(attempts) * ETX_ONE;
        let shift = 2 + u8::from(self.is_checked()) + u8::from(self.checks >= 6 * ENOUGH_CHECKS);
        self.etx = self.etx - (self.etx >> shift) + (sample >> shift);
        self.checks = self.checks.saturating_add(1);
        self.failures = if acknowledged { 0 } else { self.failures.saturating_add(1) };
        self.fresh = acknowledged;
    }

    pub(super) fn view(&self) -> Neighbour {
        let (rank, etx, is_child) = (self.rank, self.etx, self.is_child());
        Neighbour { address: self.id.link_local(), rank, etx, is_child }
    }
}

impl Default for NeighbourSlot {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// Entries never move, so an index names one until it is replaced.
pub(super) struct Neighbours<'a>(&'a mut [NeighbourSlot]);

impl<'a> Neighbours<'a> {
    pub(super) fn new(slots: &'a mut [NeighbourSlot]) -> Self {
        slots.fill(NeighbourSlot::EMPTY);
        Self(slots)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (usize, &NeighbourSlot)> {
        self.0.iter().enumerate().filter(|(_, slot)| !slot.is_free())
    }

    /// Free slots too.
    pub(super) fn all_mut(&mut self) -> &mut [NeighbourSlot] {
        self.0
    }

    pub(super) fn get(&self, index: usize) -> Option<&NeighbourSlot> {
        self.0.get(index)
    }

    pub(super) fn get_mut(&mut self, index: usize) -> Option<&mut NeighbourSlot> {
        self.0.get_mut(index)
    }

    pub(super) fn find(&self, id: Id) -> Option<usize> {
        self.0.iter().position(|slot| slot.id == id && !slot.is_free())
    }

    pub(super) fn find_mut(&mut self, id: Id) -> Option<&mut NeighbourSlot> {
        self.get_mut(self.find(id)?)
    }

    /// Finds a neighbour, or puts it in place of the worst one, if that is worse than a newcomer
    /// of this rank. The parent and the children stay.
    pub(super) fn admit(&mut self, id: Id, rank: Rank, parent: Option<usize>) -> Option<usize> {
        if let Some(index) = self.find(id) {
            return Some(index);
        }
        let (mut worst, mut chosen) = (u32::from(rank.0) + u32::from(UNTRIED_ETX), None);
        for (index, slot) in self.0.iter().enumerate() {
            let badness = if slot.is_free() {
                u32::MAX
            } else {
                u32::from(slot.rank.0) + u32::from(slot.etx)
            };
            if badness > worst && Some(index) != parent && !slot.is_child() && !slot.told_child {
                (worst, chosen) = (badness, Some(index));
            }
        }
        *self.get_mut(chosen?)? =
            NeighbourSlot { id, rank: Rank::INFINITE, etx: UNTRIED_ETX, ..NeighbourSlot::EMPTY };
        chosen
    }

    /// Whether a further child would still leave a quarter of the slots to possible parents.
    pub(super) fn has_room_for_child(&self) -> bool {
        self.0.iter().filter(|slot| slot.is_child()).count()
            < self.0.len() - self.0.len().div_ceil(4)
    }

    pub(super) fn next_child_change(&mut self) -> Option<(Id, bool)> {
        let slot = self.0.iter_mut().find(|slot| slot.is_child() != slot.told_child)?;
        slot.told_child = slot.is_child();
        Some((slot.id, slot.told_child))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_settles_on_the_attempts_and_no_count_wraps() {
        let mut slot = NeighbourSlot { etx: UNTRIED_ETX, ..NeighbourSlot::EMPTY };
        for (acknowledged, attempts, etx, failures) in
            [(true, 3, 3, 0), (false, 8, 12, 255), (true, 0, 1, 0)]
        {
            (0..256).for_each(|_| slot.record(acknowledged, attempts));
            assert_eq!(
                (slot.etx / ETX_ONE, slot.failures, slot.is_checked()),
                (etx, failures, true)
            );
        }
        assert_eq!(size_of::<NeighbourSlot>(), 24);
    }
}
