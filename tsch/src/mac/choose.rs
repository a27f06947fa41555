//! Which cell and which frame get a slot (6.2.6.4), and the backoff in shared cells (6.2.5.3).

use motenet_ieee802154::Asn;
use motenet_ieee802154::mac::Queued;

use super::Tsch;
use super::context::peer_of;
use super::slot::Burst;
use crate::scheduler::Waiting;
use crate::{Cell, Options, Peer, Scheduler};

#[derive(Clone, Copy, Debug)]
pub(super) enum Work {
    Beacon,
    Frame(usize),
    Listen,
}

/// The best use of a slot so far.
#[derive(Default)]
struct Choice(Option<(u32, Cell, Work)>);

impl Choice {
    /// Sending beats listening; then the lower handle wins, and then the lower `rank`.
    fn offer(&mut self, cell: &Cell, work: Work, rank: u8) {
        let order = u32::from(matches!(work, Work::Listen)) << 16
            | u32::from(cell.slotframe) << 8
            | u32::from(rank);
        if self.0.is_none_or(|(best, ..)| order < best) {
            self.0 = Some((order, *cell, work));
        }
    }
}

impl<S: Scheduler> Tsch<'_, S> {
    /// How many slots from `asn` on can be slept through, up to `most`.
    pub(super) fn slots_until_work(&self, asn: Asn, most: u16) -> u16 {
        let schedule = &self.context.schedule;
        let own = self
            .context
            .queue
            .iter()
            .filter_map(|(_, frame)| schedule.slots_until(&self.own_cell(frame)?, asn));
        own.fold(schedule.slots_until_next(asn).unwrap_or(most).min(most), u16::min)
    }

    pub(super) fn choose(&mut self) -> Option<(Cell, Work)> {
        let (context, mut choice) = (&mut self.context, Choice::default());
        for cell in context.schedule.at(context.clock.asn) {
            let is_shared = cell.options.contains(Options::SHARED);
            if cell.options.contains(Options::TX | Options::BEACONS)
                && self.advertiser.wants(
                    context.config.beacons,
                    context.now,
                    is_shared,
                    &mut context.random,
                )
            {
                choice.offer(cell, Work::Beacon, 0);
            } else if cell.options.contains(Options::RX) {
                // Of the cells that meet in one slotframe, none must always lose.
                choice.offer(
                    cell,
                    Work::Listen,
                    motenet_base::Random::next_u32(&mut context.random) as u8,
                );
            }
        }
        let mut from = 0;
        while let Some((index, frame)) = self.frame_from(from) {
            from = index + 1;
            // Every shared cell counts for the backoff, even one that another cell hides.
            if self.head(peer_of(&frame)) == Some(index)
                && self.offer_frame(index, &frame, &mut choice)
                && let Some(frame) = self.context.queue.get_mut(index)
            {
                frame.backoff = frame.backoff.saturating_sub(1);
            }
        }
        choice.0.map(|(_, cell, work)| (cell, work))
    }

    pub(super) fn burst_work(&self, burst: Burst) -> Option<Work> {
        burst.to.map_or(Some(Work::Listen), |peer| self.head(peer).map(Work::Frame))
    }

    fn frame_from(&self, from: usize) -> Option<(usize, Queued)> {
        self.context
            .queue
            .iter()
            .find(|&(index, _)| index >= from)
            .map(|(index, frame)| (index, *frame))
    }

    /// The first in a neighbour's queue. None overtakes a frame that has been on the air, or its
    /// receiver would not know that frame again.
    fn head(&self, peer: Peer) -> Option<usize> {
        let first = |least| {
            self.context.queue.first(&|frame| peer_of(frame) == peer && frame.attempts >= least)
        };
        first(1).or_else(|| first(0))
    }

    fn own_cell(&self, frame: &Queued) -> Option<Cell> {
        self.scheduler.cell_for(
            &self.context,
            Waiting { dst: peer_of(frame).address()?, attempts: frame.attempts },
        )
    }

    /// Offers a frame in each cell of this slot that carries it. Says whether one of them is shared.
    fn offer_frame(&self, index: usize, frame: &Queued, choice: &mut Choice) -> bool {
        let (schedule, asn, peer) =
            (&self.context.schedule, self.context.clock.asn, peer_of(frame));
        let (own, mut has_shared) = (self.own_cell(frame), false);
        let has_other = || {
            peer != Peer::BROADCAST
                && (own.is_some() || schedule.cells().any(|cell| cell.sends_to(peer)))
        };
        let mut offer = |cell: &Cell| {
            let is_shared = cell.options.contains(Options::SHARED);
            has_shared |= is_shared;
            if !is_shared || frame.backoff == 0 {
                // Among equals, the frame that has waited longest goes first.
                let age = self.context.now + self.context.config.persistence - frame.expires;
                let rank = 127 - (age.as_micros() >> 18).min(126) as u8;
                choice.offer(
                    cell,
                    Work::Frame(index),
                    rank | u8::from(!frame.request.control) << 7,
                );
            }
        };
        for cell in schedule.at(asn) {
            if cell.sends_to(peer) || (cell.sends_to(Peer::ANY) && !has_other()) {
                offer(cell);
            }
        }
        if let Some(cell) = own.filter(|cell| schedule.slots_until(cell, asn) == Some(0)) {
            offer(&cell);
        }
        has_shared
    }
}
