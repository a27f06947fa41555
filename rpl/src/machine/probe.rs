//! Keeping link estimates fresh, and noticing a dead parent. A probe is a unicast DIS, so its
//! answer renews the neighbour's rank too.

use core::net::Ipv6Addr;

use motenet_base::Instant;

use super::Rpl;
use super::neighbours::{Id, Notes};
use super::timers::{Timer, halved};
use super::transmit::Note;
use crate::Rank;

impl Rpl<'_> {
    /// Takes the fate of a unicast frame to the neighbour with this link-local address, and how
    /// often it was transmitted. Leave out frames that never got on the air.
    pub fn handle_link_result(
        &mut self,
        now: Instant,
        neighbour: Ipv6Addr,
        acknowledged: bool,
        attempts: u8,
    ) {
        let id = Id::of(neighbour);
        let Some(index) = self.neighbours.find(id) else { return };
        let is_parent = self.position.parent == Some(index);
        let Some(slot) = self.neighbours.get_mut(index) else { return };
        slot.record(acknowledged, attempts);
        if is_parent && slot.failures <= 1 {
            self.position.answered = now;
        }
        // Most results are for a child, or for a parent that has no rival.
        let matters = is_parent || slot.rank != Rank::INFINITE;
        if slot.failures >= self.config.max_failures && !(is_parent && self.spares(now, index)) {
            if let Some(slot) = self.neighbours.get_mut(index) {
                slot.rank = Rank::INFINITE;
            }
            // Its routes stay: a jam looks like this too, and nothing would bring them back.
            self.remove_child(now, id, false);
        }
        if matters {
            if !is_parent {
                self.weigh(index);
            }
            self.choose_parent(now);
        }
        if !acknowledged && self.position.parent == Some(index) {
            self.probe_soon(now, index);
        }
    }

    /// Leaving costs every node below its route, so the only parent may be jammed for a moment.
    fn spares(&self, now: Instant, parent: usize) -> bool {
        now - self.position.answered < self.config.repair_delay
            && !self.neighbours.iter().any(|(index, slot)| index != parent && self.is_safe(slot))
    }

    #[inline(never)]
    pub(super) fn probe_soon(&mut self, now: Instant, index: usize) {
        self.probed = index;
        self.set_timer(Timer::Probe, now, halved(self.config.repair_delay, 1));
    }

    pub(super) fn probe(&mut self) {
        if let Some(slot) = self.neighbours.get_mut(self.probed).filter(|_| !self.stopped) {
            // Counted here too, so that probing ends on links that report no results.
            slot.checks = slot.checks.saturating_add(1);
            let id = slot.id;
            self.queue(Note::Dis(id));
        }
    }

    /// Probes an idle parent, or else the next neighbour that could take its place.
    pub(super) fn survey(&mut self, now: Instant) {
        let Some(parent) = self.position.parent else { return };
        self.set_timer(Timer::Survey, now, self.config.probe_interval);
        self.position.recent = self.position.rank.min(self.position.advertised);
        self.surveys = self.surveys.wrapping_add(1);
        let Some(slot) = self.neighbours.get_mut(parent) else { return };
        let (fresh, id) = (slot.notes.contains(Notes::FRESH), slot.id);
        slot.notes.remove(Notes::FRESH);
        if !fresh {
            self.queue(Note::Dis(id));
        }
        // Links that have been measured already get one turn in four.
        let any = self.surveys.is_multiple_of(4);
        let mut next = None;
        for (index, slot) in self.neighbours.iter() {
            let wanted = index != parent && self.is_safe(slot) && (any || !slot.is_checked());
            if wanted && next.is_none_or(|next| next <= self.probed && index > self.probed) {
                next = Some(index);
            }
        }
        if let Some(index) = next {
            self.probe_soon(now, index);
        }
    }
}
