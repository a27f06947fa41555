//! The side that asks.

use motenet_base::{Instant, List, Reader};
use motenet_ieee802154::ExtendedAddress;

use super::cells::Change;
use super::tables::{Fields, Step};
use super::{Answer, Error, Event, Failure, Sixtop};
use crate::Schedule;
use crate::wire::sixp::{Command, Header, Request, ReturnCode};

impl Sixtop<'_> {
    /// Starts a transaction, and locks its candidates. One [`Event`] tells how it ends, unless it is
    /// a CLEAR, which is [`Self::clear`], or that cuts it short.
    pub fn request(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        peer: ExtendedAddress,
        request: Request<'_>,
    ) -> Result<(), Error> {
        if request.command == Command::Clear {
            self.clear(now, schedule, peer);
            return Ok(());
        } else if self.is_busy(peer) {
            return Err(Error::Busy);
        }
        let fields = Fields::of_request(&request).ok_or(Error::TooLong)?;
        if let Some(change) = Change::of(request.command, false) {
            self.check(schedule, peer, &change)?;
        }
        self.admit(schedule, peer).ok_or(Error::TableFull)?;
        self.begin(now, peer, Step::Asking, request.command.code(), fields)
            .ok_or(Error::TableFull)?;
        self.forget_answer(peer);
        Ok(())
    }

    fn check(
        &self,
        schedule: &Schedule<'_>,
        peer: ExtendedAddress,
        change: &Change<'_>,
    ) -> Result<(), Error> {
        if !change.is_valid() || change.lacks_candidates() {
            return Err(Error::Invalid);
        } else if change.adds() && self.room(schedule, peer) < change.count {
            return Err(Error::TableFull);
        }
        let missing = change
            .existing()
            .iter()
            .find(|&cell| !self.holds(schedule, peer, change.options, cell));
        let taken = change
            .candidates
            .iter()
            .find(|cell| !change.deletes && !self.is_free(schedule, cell.slot));
        missing.or(taken).map_or(Ok(()), |cell| Err(Error::Unavailable(cell)))
    }

    pub(super) fn handle_response<'m>(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        src: ExtendedAddress,
        header: Header,
        fields: &'m [u8],
    ) -> Option<Event<'m>> {
        let code = ReturnCode(header.code);
        // This error bears its sender's number in place of the transaction's (3.4.6.2).
        let is_ours = |step, seqnum| {
            step == Step::Asking && (seqnum == header.seqnum || code == ReturnCode::SEQNUM)
        };
        let Some(open) = self.open(src).copied().filter(|open| is_ours(open.step, open.seqnum))
        else {
            if !code.is_error() && !fields.is_empty() {
                // If this is late and no copy, the neighbour has acted on it.
                self.admit(schedule, src);
                self.suspect(now, src);
            }
            return None;
        };
        let change = open.change();
        if code.is_error() {
            if code.0 > ReturnCode::LOCKED.0
                && change.is_some_and(|change| change.candidates.is_empty())
            {
                self.post(src, header, ReturnCode::ERROR);
            }
            return self.fail(now, schedule, src, Failure::Refused(code));
        }
        let cells = List::parse(fields).ok();
        let answer = match (open.asked()?.command, change.zip(cells)) {
            (_, Some((change, offered))) if change.candidates.is_empty() => {
                // With an empty list, the neighbour leaves it to us which cells go (3.3.2).
                let answer = if change.deletes && offered.is_empty() {
                    self.propose(schedule, src, &change)
                } else {
                    self.choose(schedule, src, &change, offered)
                };
                let deadline = now + self.config.timeout * 2;
                let open = self.open_mut(src)?;
                (open.step, open.tag, open.answer, open.deadline) =
                    (Step::Confirming, None, answer, deadline);
                return None;
            }
            (_, Some((change, chosen))) if change.allows(change.candidates, chosen) => {
                self.open_mut(src)?.answer = Fields::of_cells(chosen.iter());
                return self.commit(now, schedule, src);
            }
            (Command::Clear, _) => {
                self.forget(schedule, src);
                return None;
            }
            (Command::Count(_), _) => {
                Reader::new(fields).u16_le().ok().map(|cells| Answer::Count { cells })
            }
            (Command::List { .. }, _) => {
                cells.map(|cells| Answer::List { cells, is_last: code == ReturnCode::END_OF_LIST })
            }
            (Command::Signal(_) | Command::Other(..), _) => Some(Answer::Signal(fields)),
            _ => None,
        };
        let Some(answer) = answer else {
            return self.fail(now, schedule, src, Failure::Inconsistent);
        };
        self.close(src);
        self.count_transaction(src);
        if let (true, Answer::List { cells, is_last }) = (open.is_upkeep, answer) {
            self.compare(now, schedule, src, cells, is_last);
            return None;
        }
        Some(Event::Completed { peer: src, answer })
    }
}
