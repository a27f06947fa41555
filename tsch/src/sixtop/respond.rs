//! The side that answers.

use motenet_base::{Instant, List};
use motenet_ieee802154::ExtendedAddress;

use super::cells::{CELL_OPTIONS, Change};
use super::tables::{Fields, MAX_CELLS, Step};
use super::{Error, Event, Failure, Sixtop, next};
use crate::wire::sixp::{Command, Header, Position, Request, ReturnCode};
use crate::{Cell, Options, Schedule};

impl Sixtop<'_> {
    /// Gives the payload of the response to an [`Event::Signal`].
    pub fn answer_signal(&mut self, peer: ExtendedAddress, payload: &[u8]) -> Result<(), Error> {
        let waiting = (Step::Answering, None, Command::Signal(&[]).code());
        let open =
            self.open_mut(peer).filter(|open| (open.step, open.tag, open.command) == waiting);
        open.ok_or(Error::NoSignal)?.answer = Fields::new(payload).ok_or(Error::TooLong)?;
        Ok(())
    }

    pub(super) fn handle_request<'m>(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        src: ExtendedAddress,
        header: Header,
        fields: &'m [u8],
    ) -> Option<Event<'m>> {
        let (request, open) = (Request::parse(header.code, fields).ok(), self.open(src).copied());
        if request.is_some_and(|request| request.command == Command::Clear) {
            self.forget(schedule, src);
            self.post(src, header, ReturnCode::SUCCESS);
            let cut_short = open.filter(|open| open.step != Step::Answering && !open.is_upkeep);
            return cut_short.map(|_| Event::Failed { peer: src, failure: Failure::Cleared });
        }
        let mut event = None;
        match open {
            // The neighbour has gone on to the next, so only the ACK of our last message was lost.
            Some(open)
                if open.is_last_step()
                    && open.tag.is_some()
                    && header.seqnum == next(open.seqnum) =>
            {
                event = self.commit(now, schedule, src);
            }
            Some(open) if open.step == Step::Answering => {
                self.post(src, header, ReturnCode::RESET);
                return None;
            }
            _ => {}
        }
        let Some(&mut peer) = self.admit(schedule, src) else {
            self.post(src, header, ReturnCode::BUSY);
            return event;
        };
        if peer.must_clear || header.seqnum != peer.seqnum {
            let seqnum = if header.seqnum == 0 { 0 } else { peer.seqnum };
            self.post(
                src,
                Header::new(header.kind, header.code, header.sfid, seqnum),
                ReturnCode::SEQNUM,
            );
            self.suspect(now, src);
            return event;
        }
        // There is room for one event only, so a signal must then be asked again.
        let signal = request.and_then(|request| match request.command {
            Command::Signal(payload) => {
                Some(Event::Signal { peer: src, metadata: request.metadata, payload })
            }
            _ => None,
        });
        let answer = match request.zip(Fields::new(fields)) {
            _ if self.open(src).is_some() || !self.has_room() || event.and(signal).is_some() => {
                Err(ReturnCode::BUSY)
            }
            Some((request, stored)) => {
                self.answer(schedule, src, request.command).map(|answer| (stored, answer))
            }
            None => Err(ReturnCode::ERROR),
        };
        match answer {
            Ok((stored, answer)) => {
                let open = self.begin(now, src, Step::Answering, header.code, stored)?;
                (open.code, open.answer) = answer;
                event.or(signal)
            }
            Err(code) => {
                self.post(src, header, code);
                self.count_transaction(src);
                event
            }
        }
    }

    fn answer(
        &mut self,
        schedule: &Schedule<'_>,
        src: ExtendedAddress,
        command: Command<'_>,
    ) -> Result<(ReturnCode, Fields), ReturnCode> {
        let selected = |options: Options| {
            self.cells_with(schedule, src).filter(move |cell| selects(options, cell))
        };
        let fields = match command {
            Command::Count(options) => {
                Fields::new(&(selected(options).count() as u16).to_le_bytes())
                    .ok_or(ReturnCode::ERROR)?
            }
            Command::List { options, offset, limit } => {
                let (offset, limit) = (usize::from(offset), MAX_CELLS.min(limit.into()));
                let is_last = selected(options).count() <= offset + limit;
                let cells = Fields::of_cells(
                    selected(options).skip(offset).take(limit).map(Position::from),
                );
                return Ok((
                    if is_last { ReturnCode::END_OF_LIST } else { ReturnCode::SUCCESS },
                    cells,
                ));
            }
            Command::Signal(_) => Fields::EMPTY,
            _ => {
                let change =
                    Change::of(command, true).filter(Change::is_valid).ok_or(ReturnCode::ERROR)?;
                self.answer_change(schedule, src, &change)?
            }
        };
        Ok((ReturnCode::SUCCESS, fields))
    }

    fn answer_change(
        &mut self,
        schedule: &Schedule<'_>,
        src: ExtendedAddress,
        change: &Change<'_>,
    ) -> Result<Fields, ReturnCode> {
        if change.lacks_candidates()
            || !change.existing().iter().all(|cell| self.holds(schedule, src, change.options, cell))
        {
            return Err(ReturnCode::CELL_LIST);
        } else if change.candidates.is_empty() {
            let proposed = self.propose(schedule, src, change);
            // A list of cells to delete may not be shorter than was asked (3.3.2).
            let is_short = change.deletes && proposed.cells().iter().count() < change.count;
            return if is_short { Err(ReturnCode::CELL_LIST) } else { Ok(proposed) };
        }
        let chosen = self.choose(schedule, src, change, change.candidates);
        let is_locked = |cell: Position| {
            self.is_vacant(schedule, cell.slot) && !self.is_free(schedule, cell.slot)
        };
        if chosen.bytes().is_empty() && change.candidates.iter().any(is_locked) {
            Err(ReturnCode::LOCKED)
        } else {
            Ok(chosen)
        }
    }

    pub(super) fn handle_confirmation(
        &mut self,
        now: Instant,
        schedule: &mut Schedule<'_>,
        src: ExtendedAddress,
        header: Header,
        fields: &[u8],
    ) {
        let code = ReturnCode(header.code);
        let Some(open) = self.open_mut(src).filter(|open| {
            open.step == Step::Answering && !open.is_last_step() && open.seqnum == header.seqnum
        }) else {
            self.admit(schedule, src);
            return self.suspect(now, src);
        };
        let chosen = List::parse(fields).ok();
        match chosen.filter(|&chosen| {
            open.change().is_some_and(|change| change.allows(open.answer.cells(), chosen))
        }) {
            _ if code.is_error() => _ = self.fail(now, schedule, src, Failure::Refused(code)),
            None => _ = self.fail(now, schedule, src, Failure::Inconsistent),
            Some(chosen) => {
                open.answer = Fields::of_cells(chosen.iter());
                self.commit(now, schedule, src);
            }
        }
    }
}

/// Whether a COUNT or a LIST with the asker's options takes this cell of ours (Figure 8).
fn selects(options: Options, cell: &Cell) -> bool {
    match options.mirrored() & CELL_OPTIONS {
        wanted if wanted.intersects(Options::TX | Options::RX) => cell.options == wanted,
        wanted => cell.options.contains(wanted),
    }
}
