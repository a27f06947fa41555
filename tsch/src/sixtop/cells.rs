//! Which cells are free, locked or held, and what a transaction does to them.

use motenet_base::{Instant, List, Random};
use motenet_ieee802154::ExtendedAddress;

use super::Sixtop;
use super::tables::{Fields, MAX_CELLS, Step, Transaction};
use crate::wire::sixp::{Command, Position};
use crate::{Cell, Options, Schedule};

pub(super) const CELL_OPTIONS: Options = Options::TX.union(Options::RX).union(Options::SHARED);
/// How many more cells than it needs a proposal holds.
const SPARE_CANDIDATES: usize = 4;

/// An ADD, DELETE or RELOCATE, with the options of our own end.
#[derive(Clone, Copy)]
pub(super) struct Change<'m> {
    pub(super) options: Options,
    pub(super) count: usize,
    pub(super) deletes: bool,
    pub(super) moved: List<'m, Position>,
    pub(super) candidates: List<'m, Position>,
}

impl<'m> Change<'m> {
    pub(super) fn of(command: Command<'m>, is_responder: bool) -> Option<Self> {
        let (options, count, moved, candidates) = match command {
            Command::Add { options, count, candidates }
            | Command::Delete { options, count, candidates } => {
                (options, count.into(), List::EMPTY, candidates)
            }
            Command::Relocate { options, cells, candidates } => {
                (options, cells.iter().count(), cells, candidates)
            }
            _ => return None,
        };
        let options = CELL_OPTIONS & if is_responder { options.mirrored() } else { options };
        Some(Self {
            options,
            count,
            deletes: matches!(command, Command::Delete { .. }),
            moved,
            candidates,
        })
    }

    pub(super) fn is_valid(&self) -> bool {
        self.options.intersects(Options::TX | Options::RX) && self.count > 0
    }

    pub(super) fn lacks_candidates(&self) -> bool {
        (1..self.count).contains(&self.candidates.iter().count())
    }

    pub(super) fn adds(&self) -> bool {
        !self.deletes && self.moved.is_empty()
    }

    /// The cells that must be scheduled already.
    pub(super) fn existing(&self) -> List<'m, Position> {
        if self.deletes { self.candidates } else { self.moved }
    }

    /// Whether `chosen` is a choice from `offered` that this allows.
    pub(super) fn allows(&self, offered: List<'_, Position>, chosen: List<'_, Position>) -> bool {
        chosen.iter().count() <= self.count
            && chosen.iter().all(|cell| offered.iter().any(|other| other == cell))
    }
}

impl Sixtop<'_> {
    /// The cells that were negotiated with a neighbour, by slot and then channel offset.
    pub fn cells_with<'s>(
        &self,
        schedule: &'s Schedule<'_>,
        peer: ExtendedAddress,
    ) -> impl Iterator<Item = &'s Cell> + use<'s> {
        let slotframe = self.config.slotframe;
        schedule.cells().filter(move |cell| cell.slotframe == slotframe && cell.peer == peer.into())
    }

    /// Whether a slot has no cell in any slotframe as long as ours, and no transaction holds it.
    pub fn is_free(&self, schedule: &Schedule<'_>, slot: u16) -> bool {
        self.is_vacant(schedule, slot) && !self.is_locked(slot)
    }

    /// Fills the front of `out` with random cells in different free slots, and gives their number.
    pub fn pick_candidates(&mut self, schedule: &Schedule<'_>, out: &mut [Position]) -> usize {
        let len = schedule.slotframe_len(self.config.slotframe).unwrap_or(0);
        for count in 0..out.len() {
            let is_open = |own: &Self, slot| {
                own.is_free(schedule, slot) && out.iter().take(count).all(|cell| cell.slot != slot)
            };
            let mut slot = 0;
            for _ in 0..8 {
                slot = self.random.below(len.into()) as u16;
                if is_open(self, slot) {
                    break;
                }
            }
            // In a crowded slotframe, drawing could go on for long.
            let (Some(slot), Some(place)) =
                ((slot..len).chain(0..slot).find(|&slot| is_open(self, slot)), out.get_mut(count))
            else {
                return count;
            };
            *place = Position {
                slot,
                channel_offset: self.random.below(self.config.channel_offsets.into()) as u16,
            };
        }
        out.len()
    }

    pub(super) fn is_vacant(&self, schedule: &Schedule<'_>, slot: u16) -> bool {
        schedule.slotframe_len(self.config.slotframe).is_some_and(|own| {
            slot < own
                && schedule.slotframes().all(|(handle, len)| {
                    len != own || schedule.in_slot(handle, slot).next().is_none()
                })
        })
    }

    fn is_locked(&self, slot: u16) -> bool {
        self.all_open().any(|open| {
            let locked = open.change().map(|change| {
                if open.step == Step::Asking { change.candidates } else { open.answer.cells() }
            });
            locked.is_some_and(|cells| cells.iter().any(|cell| cell.slot == slot))
        })
    }

    pub(super) fn holds(
        &self,
        schedule: &Schedule<'_>,
        peer: ExtendedAddress,
        options: Options,
        at: Position,
    ) -> bool {
        let wanted = (peer.into(), options, at);
        schedule
            .in_slot(self.config.slotframe, at.slot)
            .any(|cell| (cell.peer, cell.options, cell.into()) == wanted)
    }

    /// The schedule's room, less what transactions with others may yet add.
    pub(super) fn room(&self, schedule: &Schedule<'_>, peer: ExtendedAddress) -> usize {
        let changes =
            self.all_open().filter(|open| open.peer != peer).filter_map(Transaction::change);
        schedule.room().saturating_sub(
            changes.filter(Change::adds).map(|change| change.count.min(MAX_CELLS)).sum(),
        )
    }

    /// Chooses from the neighbour's list.
    pub(super) fn choose(
        &self,
        schedule: &Schedule<'_>,
        peer: ExtendedAddress,
        change: &Change<'_>,
        offered: List<'_, Position>,
    ) -> Fields {
        let (mut chosen, most) =
            (Fields::EMPTY, if change.adds() { self.room(schedule, peer) } else { usize::MAX });
        for cell in offered {
            let fits = if change.deletes {
                self.holds(schedule, peer, change.options, cell)
            } else {
                self.is_free(schedule, cell.slot)
            };
            let so_far = chosen.cells();
            if fits
                && so_far.iter().count() < change.count.min(most)
                && so_far.iter().all(|other| other.slot != cell.slot)
            {
                chosen.push(cell);
            }
        }
        chosen
    }

    /// Makes the list for the neighbour to choose from, in a transaction of three steps.
    pub(super) fn propose(
        &mut self,
        schedule: &Schedule<'_>,
        peer: ExtendedAddress,
        change: &Change<'_>,
    ) -> Fields {
        if change.deletes {
            let held =
                self.cells_with(schedule, peer).filter(|cell| cell.options == change.options);
            return Fields::of_cells(held.take(change.count).map(Position::from));
        }
        let (mut cells, room) = ([Position::default(); MAX_CELLS], self.room(schedule, peer));
        let wanted = if change.adds() && room < change.count {
            room
        } else {
            change.count + SPARE_CANDIDATES
        };
        let found = self
            .pick_candidates(schedule, cells.get_mut(..wanted.min(MAX_CELLS)).unwrap_or_default());
        Fields::of_cells(cells.into_iter().take(found))
    }

    /// Carries out a transaction's answer, and gives its number of cells. If the schedule cannot
    /// follow, a repair begins.
    pub(super) fn apply(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        done: &Transaction,
    ) -> Option<u8> {
        let Some(change) = done.change() else { return Some(0) };
        let (mut moved, mut count) = (change.moved.iter(), 0);
        let cell_at = |at: Position| {
            Cell::new(
                self.config.slotframe,
                at.slot,
                at.channel_offset,
                change.options,
                done.peer.into(),
            )
        };
        for at in done.answer.cells() {
            if let Some(old) = if change.deletes { Some(at) } else { moved.next() } {
                schedule.remove(&|cell| *cell == cell_at(old));
            }
            if !(change.deletes
                || self.is_vacant(schedule, at.slot) && schedule.add(cell_at(at)).is_ok())
            {
                self.clear(now, schedule, done.peer);
                return None;
            }
            count += 1;
        }
        self.plan_audit(now, done.peer);
        Some(count)
    }
}
