//! Finding that two schedules differ, and clearing them (3.4.6.2).
//!
//! Sequence numbers show most differences, but only once there is a next transaction. So each end
//! also has the other list its cells now and then, which frees those of a neighbour that is gone.

use motenet_base::{Instant, List, Random};
use motenet_ieee802154::ExtendedAddress;

use super::cells::CELL_OPTIONS;
use super::tables::{Fields, MAX_CELLS, PeerSlot, Step};
use super::{Failure, Sixtop};
use crate::wire::sixp::{Command, Position, Request, ReturnCode};
use crate::{Options, Schedule};

/// A neighbour that fails this many audits loses its cells, and after as many CLEARs it is forgotten.
const MAX_FAILURES: u8 = 2;

impl Sixtop<'_> {
    /// Removes every cell with a neighbour at once, ends any transaction with it, and has it do the same.
    pub fn clear(&mut self, now: Instant, schedule: &mut Schedule<'_>, peer: ExtendedAddress) {
        if self.peer(peer).is_some_and(|peer| peer.must_clear) {
            return;
        }
        self.drop_cells(schedule, peer);
        if let Some(peer) = self.admit(schedule, peer) {
            (peer.must_clear, peer.failures, peer.upkeep_at) = (true, 0, now);
        }
    }

    /// Brings a neighbour's audit forward.
    pub fn suspect(&mut self, now: Instant, peer: ExtendedAddress) {
        let soon = self.soon(now);
        if let Some(peer) = self.peer_mut(peer) {
            peer.upkeep_at = peer.upkeep_at.min(soon);
        }
    }

    /// Late enough for the neighbour to act first, and at random so that the two do not cross.
    fn soon(&mut self, now: Instant) -> Instant {
        let eighth = self.config.timeout / 8;
        now + eighth + self.random.within(eighth)
    }

    fn later(&mut self, now: Instant) -> Instant {
        let interval = self.config.audit_interval;
        now + (interval - interval / 4) + self.random.within(interval / 2)
    }

    fn drop_cells(&mut self, schedule: &mut Schedule<'_>, peer: ExtendedAddress) {
        schedule
            .remove(&|cell| cell.slotframe == self.config.slotframe && cell.peer == peer.into());
        self.close(peer);
    }

    /// Ends a CLEAR, ours or the neighbour's.
    pub(super) fn forget(&mut self, schedule: &mut Schedule<'_>, address: ExtendedAddress) {
        self.drop_cells(schedule, address);
        if let Some(peer) = self.peer_mut(address) {
            *peer = PeerSlot::EMPTY;
            peer.address = Some(address);
        }
    }

    /// The cells have changed, so an audit that is half done starts again.
    pub(super) fn plan_audit(&mut self, now: Instant, peer: ExtendedAddress) {
        let later = self.later(now);
        if let Some(peer) = self.peer_mut(peer) {
            (peer.upkeep_at, peer.audited, peer.failures) = (peer.upkeep_at.min(later), (0, 0), 0);
        }
    }

    /// The lowest options from `least` up that a cell with this neighbour has.
    fn options_from(
        &self,
        schedule: &Schedule<'_>,
        peer: ExtendedAddress,
        least: u8,
    ) -> Option<u8> {
        self.cells_with(schedule, peer)
            .map(|cell| (cell.options & CELL_OPTIONS).bits())
            .filter(|&bits| bits >= least)
            .min()
    }

    pub(super) fn start_upkeep(&mut self, now: Instant, schedule: &Schedule<'_>) {
        for index in 0..self.peers.len() {
            let Some(&peer) = self.peers.get(index).filter(|peer| peer.upkeep_at <= now) else {
                continue;
            };
            let Some(address) = peer.address.filter(|&address| self.open(address).is_none()) else {
                continue;
            };
            let (options, offset) =
                (self.options_from(schedule, address, peer.audited.0).unwrap_or(0), peer.audited.1);
            let list = Command::List {
                options: Options::from_bits_retain(options),
                offset,
                limit: MAX_CELLS as u16,
            };
            let command = if peer.must_clear { Command::Clear } else { list };
            let fields = Fields::of_request(&Request::new(command)).unwrap_or(Fields::EMPTY);
            let Some(open) = self.begin(now, address, Step::Asking, command.code(), fields) else {
                return;
            };
            open.is_upkeep = true;
            self.forget_answer(address);
            if let Some(peer) = self.peers.get_mut(index) {
                peer.audited.0 = options;
            }
        }
    }

    /// Takes one page of an audit.
    pub(super) fn compare(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        address: ExtendedAddress,
        listed: List<'_, Position>,
        is_last: bool,
    ) {
        let Some((bits, offset)) = self.peer(address).map(|peer| peer.audited) else { return };
        let (options, seen) =
            (Options::from_bits_retain(bits), usize::from(offset) + listed.iter().count());
        let held =
            self.cells_with(schedule, address).filter(|cell| cell.options == options).count();
        let is_last = is_last || listed.is_empty();
        if seen > held
            || (is_last && seen < held)
            || !listed.iter().all(|cell| self.holds(schedule, address, options, cell))
        {
            return self.clear(now, schedule, address);
        }
        let (audited, upkeep_at) = match self.options_from(schedule, address, bits + 1) {
            _ if !is_last => ((bits, seen as u16), now),
            Some(next) => ((next, 0), now),
            None => ((0, 0), if held > 0 { self.later(now) } else { Instant::MAX }),
        };
        if let Some(peer) = self.peer_mut(address) {
            (peer.audited, peer.upkeep_at, peer.failures) = (audited, upkeep_at, 0);
        }
    }

    /// Says whether the failure of an audit or a CLEAR is dealt with.
    pub(super) fn upkeep_failed(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        address: ExtendedAddress,
        failure: Failure,
    ) -> bool {
        let (soon, later) = (self.soon(now), self.later(now));
        let Some(peer) = self.peer_mut(address) else { return true };
        match failure {
            Failure::Undelivered | Failure::TimedOut => {}
            _ if peer.must_clear => {}
            Failure::Refused(ReturnCode::BUSY | ReturnCode::LOCKED | ReturnCode::RESET) => {
                peer.upkeep_at = soon;
                return true;
            }
            // The neighbour is there, but does not list its cells.
            Failure::Refused(ReturnCode::ERROR) => {
                peer.upkeep_at = later;
                return true;
            }
            _ => {
                self.clear(now, schedule, address);
                return true;
            }
        }
        (peer.failures, peer.upkeep_at) = (peer.failures.saturating_add(1), soon);
        match (peer.failures >= MAX_FAILURES, peer.must_clear) {
            (true, true) => self.forget(schedule, address),
            (true, false) => self.clear(now, schedule, address),
            (false, _) => {}
        }
        true
    }
}
