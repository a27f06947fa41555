//! 6P between two machines, one message at a time.

use motenet_base::{Instant, List, SeededRandom};
use motenet_sim::Arena;
use motenet_tsch::sixtop::{Answer, Config, Error, Event, Failure, MAX_MESSAGE_LEN, Sixtop};
use motenet_tsch::wire::sixp::{self, Command, Header, Kind, Position, Request, ReturnCode};
use motenet_tsch::{Cell, Options, Schedule};

use crate::support::{address, secs};

const TX: Options = Options::TX;

const fn at(slot: u16, channel_offset: u16) -> Position {
    Position { slot, channel_offset }
}

fn add(count: u8, candidates: &[Position]) -> Command<'_> {
    Command::Add { options: TX, count, candidates: List::new(candidates) }
}

struct End<'a> {
    sixtop: Sixtop<'a>,
    schedule: Schedule<'a>,
}

struct Pair<'a> {
    ends: [End<'a>; 2],
    now: Instant,
    wire: Vec<Vec<u8>>,
    events: Vec<String>,
}

impl<'a> Pair<'a> {
    fn new(arena: &'a Arena) -> Self {
        let ends = [0, 1].map(|seed| {
            let sixtop = Sixtop::new(
                Config::default(),
                arena.table(3),
                arena.table(2),
                &mut SeededRandom::new(seed),
            );
            let mut schedule = Schedule::new(arena.table(64));
            schedule.set_slotframe(2, 101).unwrap();
            End { sixtop: sixtop.unwrap(), schedule }
        });
        Self { ends, now: Instant::ZERO, wire: Vec::new(), events: Vec::new() }
    }

    fn ask(&mut self, from: usize, command: Command<'_>) -> Result<(), Error> {
        let End { sixtop, schedule } = &mut self.ends[from];
        sixtop.request(self.now, schedule, address(1 - from), Request::new(command))
    }

    fn input(&mut self, to: usize, from: usize, message: &[u8]) {
        let End { sixtop, schedule } = &mut self.ends[to];
        let event = sixtop.handle_input(self.now, schedule, address(from), message);
        if let Some(Event::Signal { peer, payload, .. }) = event {
            sixtop.answer_signal(peer, &payload.to_ascii_uppercase()).unwrap();
        }
        self.events.extend(event.map(|event| format!("{event:?}")));
    }

    /// Passes one message on, if there is one.
    fn pass(&mut self, from: usize, arrives: bool, is_acked: bool) -> Option<Vec<u8>> {
        let (End { sixtop, schedule }, mut buffer) = (&mut self.ends[from], [0; MAX_MESSAGE_LEN]);
        let message = sixtop.poll_transmit(self.now, &mut buffer)?;
        let event = sixtop.handle_sent(self.now, schedule, message.dst, message.tag, is_acked);
        self.events.extend(event.map(|event| format!("{event:?}")));
        if arrives {
            self.input(1 - from, from, &buffer[..message.len]);
        }
        self.wire.push(buffer[..message.len].to_vec());
        self.wire.last().cloned()
    }

    fn flush(&mut self) {
        while self.pass(0, true, true).or(self.pass(1, true, true)).is_some() {}
    }

    fn does(&mut self, command: Command<'_>) {
        self.wire.clear();
        self.ask(0, command).unwrap();
        self.flush();
    }

    fn wait(&mut self, seconds: u64, works: bool) {
        for _ in 0..seconds {
            self.now += secs(1);
            for end in 0..2 {
                let End { sixtop, schedule } = &mut self.ends[end];
                self.events.extend(
                    sixtop.handle_timeout(self.now, schedule).map(|event| format!("{event:?}")),
                );
                self.pass(end, works, works);
            }
        }
    }

    /// What node 1 answers to bytes from a node, which stays unacknowledged.
    fn answer(&mut self, from: usize, request: &[u8]) -> Vec<u8> {
        self.input(1, from, request);
        let mut buffer = [0; MAX_MESSAGE_LEN];
        self.ends[1]
            .sixtop
            .poll_transmit(self.now, &mut buffer)
            .map_or(Vec::new(), |message| buffer[..message.len].to_vec())
    }

    fn cells(&self) -> Vec<Position> {
        let [own, other] =
            self.ends.each_ref().map(|end| Vec::from_iter(end.schedule.cells().copied()));
        let mirrored: Vec<_> =
            other.iter().map(|cell| (Position::from(cell), cell.options.mirrored())).collect();
        assert_eq!(
            own.iter().map(|cell| (cell.into(), cell.options)).collect::<Vec<_>>(),
            mirrored
        );
        own.iter().map(Position::from).collect()
    }

    fn failed_with(&self, failure: Failure) {
        let event = format!("Failed {{ peer: {:?}, failure: {failure:?} }}", address(1));
        assert_eq!(self.events.last(), Some(&event));
    }

    fn completed_with(&self, answer: &str) {
        let event = format!("Completed {{ peer: {:?}, answer: {answer} }}", address(1));
        assert_eq!(self.events.last(), Some(&event));
    }
}

#[test]
fn all_seven_commands_work_in_two_steps() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    pair.does(add(2, &[at(1, 2), at(2, 2), at(3, 5)]));
    assert_eq!(pair.wire[0], [0, 1, 0, 0, 0, 0, 1, 2, 1, 0, 2, 0, 2, 0, 2, 0, 3, 0, 5, 0]);
    assert_eq!(pair.wire[1], [0x10, 0, 0, 0, 1, 0, 2, 0, 2, 0, 2, 0]);
    pair.completed_with("Changed { cells: 2 }");

    pair.does(Command::Relocate {
        options: TX,
        cells: List::new(&[at(1, 2)]),
        candidates: List::new(&[at(9, 1), at(8, 1)]),
    });
    assert_eq!(pair.cells(), [at(2, 2), at(9, 1)]);
    for (options, count) in [(TX, 2), (Options::RX, 0), (Options::empty(), 2), (Options::SHARED, 0)]
    {
        pair.does(Command::Count(options));
        pair.completed_with(&format!("Count {{ cells: {count} }}"));
    }
    for (offset, cells, is_last) in
        [(0, &[at(2, 2)][..], false), (1, &[at(9, 1)], true), (5, &[], true)]
    {
        pair.does(Command::List { options: TX, offset, limit: 1 });
        pair.completed_with(&format!("List {{ cells: {cells:?}, is_last: {is_last} }}"));
    }
    pair.does(Command::Signal(b"hello"));
    pair.completed_with(&format!("{:?}", Answer::Signal(b"HELLO")));
    pair.does(Command::Delete { options: TX, count: 1, candidates: List::new(&[at(9, 1)]) });
    assert_eq!((pair.cells(), pair.ends[1].sixtop.seqnum(address(0))), (vec![at(2, 2)], 11));

    pair.does(Command::Clear);
    pair.wait(2, true);
    assert_eq!((pair.cells(), pair.ends[1].sixtop.seqnum(address(0))), (vec![], 0));
    assert!(!pair.ends[0].sixtop.is_busy(address(1)));
}

#[test]
fn with_no_candidates_the_neighbour_proposes_them() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    pair.does(add(3, &[]));
    assert_eq!(pair.wire.iter().map(|message| message[0]).collect::<Vec<_>>(), [0, 0x10, 0x20]);
    let before = pair.cells();
    pair.does(Command::Relocate {
        options: TX,
        cells: List::new(&before[..1]),
        candidates: List::EMPTY,
    });
    assert!(pair.cells().len() == 3 && !pair.cells().contains(&before[0]));
    pair.does(Command::Delete { options: TX, count: 2, candidates: List::EMPTY });
    assert_eq!((pair.wire.len(), pair.cells().len()), (3, 1));
}

#[test]
fn a_wrong_request_gets_the_code_that_names_its_fault() {
    for (request, answer) in [
        (&[1, 1, 0, 9][..], [0x10, 4, 0, 9]),
        (&[0, 7, 77, 9, 0, 0], [0x10, 5, 77, 9]),
        (&[0, 4, 0, 9, 0, 0, 1], [0x10, 6, 0, 0]),
        (&[0, 1, 0, 0, 0, 0, 4, 1], [0x10, 2, 0, 0]),
        (&[0, 1, 0, 0, 0], [0x10, 2, 0, 0]),
        (&[0, 99, 0, 0, 0, 0], [0x10, 2, 0, 0]),
        (&[0, 1, 0, 0, 0, 0, 1, 2, 5, 0, 0, 0], [0x10, 7, 0, 0]),
        (&[0, 2, 0, 0, 0, 0, 1, 1, 5, 0, 0, 0], [0x10, 7, 0, 0]),
        (&[0, 1, 0, 0, 0, 0, 1, 1, 101, 0, 0, 0], [0x10, 0, 0, 0]),
    ] {
        assert_eq!(Pair::new(&Arena::new()).answer(0, request), answer, "{request:?}");
    }
}

#[test]
fn an_open_transaction_locks_its_cells_ignores_repeats_and_refuses_more() {
    let (arena, add_in) =
        (Arena::new(), |seqnum, slot| [0, 1, 0, seqnum, 0, 0, 1, 1, slot, 0, 0, 0]);
    let mut pair = Pair::new(&arena);
    assert_eq!(pair.answer(0, &add_in(0, 5)), [0x10, 0, 0, 0, 5, 0, 0, 0]);
    assert_eq!(pair.answer(0, &add_in(0, 5)), []);
    assert_eq!(pair.answer(0, &add_in(0, 6))[1], ReturnCode::RESET.0);
    assert_eq!(pair.answer(2, &add_in(0, 5))[1], ReturnCode::LOCKED.0);
    assert_eq!(pair.answer(2, &add_in(1, 6))[1], ReturnCode::SUCCESS.0);
    assert_eq!(pair.answer(3, &add_in(0, 7))[1], ReturnCode::BUSY.0);
    assert_eq!(pair.ask(1, add(1, &[at(9, 0)])), Err(Error::Busy));
}

#[test]
fn a_request_that_runs_out_of_retries_or_time_unlocks_its_cells() {
    for (is_acked, failure) in [(false, Failure::Undelivered), (true, Failure::TimedOut)] {
        let arena = Arena::new();
        let mut pair = Pair::new(&arena);
        pair.ask(0, add(1, &[at(5, 0)])).unwrap();
        assert!(!pair.ends[0].sixtop.is_free(&pair.ends[0].schedule, 5));
        pair.pass(0, false, is_acked);
        pair.wait(221, true);
        pair.failed_with(failure);
        assert!(pair.ends[0].sixtop.is_free(&pair.ends[0].schedule, 5));
    }
}

#[test]
fn a_response_whose_acks_are_all_lost_is_repaired_at_once() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    pair.ask(0, add(1, &[at(5, 0)])).unwrap();
    pair.pass(0, true, true);
    pair.pass(1, true, false);
    assert_eq!(pair.ends.each_ref().map(|end| end.schedule.cells().len()), [1, 0]);
    pair.wait(3, true);
    assert_eq!(pair.cells(), []);
}

#[test]
fn a_reboot_shows_in_the_sequence_number() {
    for rebooted in 0..2 {
        let arena = Arena::new();
        let mut pair = Pair::new(&arena);
        pair.does(add(2, &[]));
        pair.ends[rebooted].sixtop.reset();
        pair.ends[rebooted].schedule.set_slotframe(2, 101).unwrap();
        pair.does(Command::Count(TX));
        assert_eq!(pair.wire[1], [0x10, 6, 0, 0]);
        pair.wait(3, true);
        pair.does(add(1, &[]));
        assert_eq!(pair.cells().len(), 1);
    }
}

#[test]
fn crossing_requests_are_both_refused_and_the_numbers_stay_equal() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    (0..2).for_each(|from| pair.ask(from, add(1, &[])).unwrap());
    pair.flush();
    assert!(
        pair.events.len() == 2 && pair.events.iter().all(|event| event.contains("ReturnCode(8)"))
    );
    pair.does(add(1, &[]));
    pair.completed_with("Changed { cells: 1 }");
}

#[test]
fn the_sequence_number_wraps_to_1() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    for expected in (0..=255).chain(1..=3) {
        pair.does(Command::Count(TX));
        assert_eq!(pair.wire[1], [0x10, 0, 0, expected, 0, 0]);
    }
}

#[test]
fn audits_leave_agreeing_cells_alone_and_free_those_of_a_silent_neighbour() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    (0..3).for_each(|_| pair.does(add(15, &[])));
    pair.does(Command::Add { options: Options::RX, count: 1, candidates: List::EMPTY });
    pair.wait(20_000, true);
    assert!(pair.cells().len() == 46 && pair.wire.len() > 300);
    pair.wait(1000, false);
    assert_eq!(pair.cells(), []);
    assert_eq!(pair.ends[0].sixtop.poll_timeout(), None);
}

#[test]
fn a_list_of_cells_to_delete_is_empty_or_long_enough() {
    let (arena, delete) =
        (Arena::new(), |count| Command::Delete { options: TX, count, candidates: List::EMPTY });
    let mut pair = Pair::new(&arena);
    pair.does(add(2, &[at(1, 2), at(3, 4)]));
    pair.does(delete(3));
    pair.failed_with(Failure::Refused(ReturnCode::CELL_LIST));

    // Another stack may leave the choice to us.
    pair.ask(0, delete(1)).unwrap();
    pair.pass(0, false, true);
    pair.input(0, 1, &[0x10, 0, 0, 2]);
    assert_eq!(pair.pass(0, false, true).unwrap(), [0x20, 0, 0, 2, 1, 0, 2, 0]);
}

#[test]
fn a_request_that_cannot_be_made_is_refused_with_its_cause() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    let (absent, outside) = ([at(5, 0)], [at(101, 0)]);
    for (command, error) in [
        (add(0, &absent), Error::Invalid),
        (add(2, &absent), Error::Invalid),
        (add(65, &[]), Error::TableFull),
        (add(1, &outside), Error::Unavailable(outside[0])),
        (
            Command::Delete { options: TX, count: 1, candidates: List::new(&absent) },
            Error::Unavailable(absent[0]),
        ),
        (Command::Signal(&[0; 88]), Error::TooLong),
    ] {
        assert_eq!(pair.ask(0, command), Err(error));
    }
    assert_eq!(pair.ends[0].sixtop.answer_signal(address(1), &[]), Err(Error::NoSignal));
}

#[test]
fn an_answer_that_does_not_fit_the_request_clears_the_cells() {
    for answer in [&[0x10, 0, 0, 1, 6, 0, 0, 0][..], &[0x10, 0, 0, 1, 5]] {
        let arena = Arena::new();
        let mut pair = Pair::new(&arena);
        pair.does(add(1, &[at(1, 2)]));
        pair.ask(0, add(1, &[at(5, 0)])).unwrap();
        pair.pass(0, false, true);
        pair.input(0, 1, answer);
        pair.failed_with(Failure::Inconsistent);
        pair.wait(3, true);
        assert_eq!(pair.cells(), []);
    }
}

#[test]
fn an_unknown_return_code_in_three_steps_is_confirmed_as_an_error() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    pair.ask(0, add(1, &[])).unwrap();
    pair.pass(0, false, true);
    pair.input(0, 1, &[0x10, 77, 0, 0]);
    pair.failed_with(Failure::Refused(ReturnCode(77)));
    assert_eq!(pair.pass(0, false, true).unwrap(), [0x20, ReturnCode::ERROR.0, 0, 0]);
}

#[test]
fn a_stranger_is_told_busy_while_every_known_neighbour_has_cells() {
    let (arena, add_in) = (Arena::new(), |slot| [0, 1, 0, 0, 0, 0, 1, 1, slot, 0, 0, 0]);
    let mut pair = Pair::new(&arena);
    for neighbour in 2..5 {
        pair.input(1, neighbour, &add_in(neighbour as u8));
        pair.pass(1, false, true);
    }
    assert_eq!(pair.answer(0, &add_in(9)), [0x10, ReturnCode::BUSY.0, 0, 0]);
    assert_eq!(pair.ends[1].schedule.cells().len(), 3);
}

#[test]
fn a_confirmation_of_cells_that_were_not_offered_clears_the_cells() {
    for confirmation in [&[0x20, 0, 0, 1, 101, 0, 0, 0][..], &[0x20, 0, 0, 1, 5]] {
        let arena = Arena::new();
        let mut pair = Pair::new(&arena);
        pair.does(add(1, &[at(1, 2)]));
        pair.ask(0, add(1, &[])).unwrap();
        pair.pass(0, true, true);
        pair.pass(1, false, true);
        pair.input(1, 0, confirmation);
        pair.wait(3, true);
        pair.failed_with(Failure::Cleared);
        assert_eq!(pair.cells(), []);
    }
}

#[test]
fn a_slot_that_is_taken_before_the_last_message_fails_the_transaction_at_both_ends() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    pair.ask(0, add(1, &[])).unwrap();
    pair.pass(0, true, true);
    pair.pass(1, true, true);
    let schedule = &pair.ends[0].schedule;
    let chosen = (1..101).find(|&slot| !pair.ends[0].sixtop.is_free(schedule, slot)).unwrap();
    let intruder = Cell::new(2, chosen, 0, TX, address(7).into());
    pair.ends[0].schedule.add(intruder).unwrap();
    pair.pass(0, true, true);
    pair.failed_with(Failure::Inconsistent);
    assert_eq!(pair.ends[1].schedule.cells().len(), 1);
    pair.wait(3, true);
    assert_eq!(Vec::from_iter(pair.ends[0].schedule.cells().copied()), [intruder]);
    assert_eq!(pair.ends[1].schedule.cells().len(), 0);
}

#[test]
fn a_neighbour_that_refuses_audits_keeps_its_cells() {
    let arena = Arena::new();
    let mut pair = Pair::new(&arena);
    pair.does(add(1, &[at(1, 2)]));
    for _ in 0..10 {
        let End { sixtop, schedule } = &mut pair.ends[0];
        pair.now = sixtop.poll_timeout().unwrap();
        assert!(sixtop.handle_timeout(pair.now, schedule).is_none());
        let audit = pair.pass(0, false, true).unwrap();
        pair.input(0, 1, &[0x10, ReturnCode::ERROR.0, 0, audit[3]]);
        assert!(!pair.ends[0].sixtop.is_busy(address(1)));
    }
    assert_eq!(pair.cells(), [at(1, 2)]);
}

#[test]
fn a_version_beyond_four_bits_is_not_written() {
    let mut header = Header::new(Kind::Request, 1, 0, 0);
    header.version = 16;
    assert_eq!(header.emit(&[], &mut [0; 4]), Err(sixp::Error::FieldOverflow));
}
