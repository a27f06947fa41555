//! What a case asks for, what came of it, and the frames that the cases use.

use motenet_base::Instant;
use motenet_ieee802154::radio::{
    Filter, Listen, Operation, Outcome, Reception, Transmit, TxStatus,
};
use motenet_ieee802154::{Channel, ExtendedAddress, PanId, ShortAddress};

use crate::Frame;

pub(super) const CHANNEL: Channel = Channel(15);
pub(super) const OWN: u64 = 0x0102_0304_0506_0708;
pub(super) const PEER: u64 = 0x1112_1314_1516_1718;
pub(super) const OTHER: u64 = 0x2122_2324_2526_2728;
/// How far an instant may be off: a quarter of a symbol.
const TOLERANCE: f64 = 4.0;

/// What the radio's user does.
#[derive(Clone, Debug)]
pub enum Step {
    /// Starts an operation, with the frame in the buffer.
    Start(Operation, Vec<u8>),
    /// Polls for no outcome until then.
    Neglect(u64),
    /// Runs not even an interrupt until then.
    Stall(u64),
}

/// An [`Outcome`] that owns its bytes.
#[derive(Clone, Debug, PartialEq)]
pub enum Seen {
    /// A frame.
    Received(Vec<u8>, Reception),
    /// The end of a transmission, with its instant.
    Transmitted(TxStatus, u64),
    /// The end of a window.
    Closed,
    /// The end of a measurement.
    Energy(i8),
}

impl From<Outcome<'_>> for Seen {
    fn from(outcome: Outcome<'_>) -> Self {
        match outcome {
            Outcome::Received { frame, reception, .. } => Self::Received(frame.to_vec(), reception),
            Outcome::Transmitted { status, at, .. } => Self::Transmitted(status, at.as_micros()),
            Outcome::Energy { dbm, .. } => Self::Energy(dbm),
            _ => Self::Closed,
        }
    }
}

/// Steps and neighbours' frames, each in the order of time.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// With their times.
    pub steps: Vec<(u64, Step)>,
    /// What arrives.
    pub air: Vec<Frame>,
}

impl Script {
    /// When all is over.
    pub fn end(&self) -> u64 {
        let frames = self.air.iter().map(|frame| frame.end() as u64);
        self.steps.iter().map(|step| step.0).chain(frames).max().unwrap_or(0) + 50_000
    }

    pub(super) fn start(&mut self, at: u64, operation: Operation) {
        self.steps.push((at, Step::Start(operation, Vec::new())));
    }

    pub(super) fn listen(&mut self, at: u64, filter: Option<Filter>) {
        let mut window = Listen::new(CHANNEL);
        window.filter = filter;
        self.start(at, Operation::Listen(window));
    }

    pub(super) fn window(&mut self, at: u64, from: u64, until: u64) {
        let mut window = Listen::new(CHANNEL);
        (window.from, window.until) = (Instant::from_micros(from), Instant::from_micros(until));
        self.start(at, Operation::Listen(window));
    }

    pub(super) fn send(&mut self, at: u64, frame: &[u8]) -> &mut Transmit {
        let operation = Operation::Transmit(Transmit::new(CHANNEL, frame.len()));
        self.steps.push((at, Step::Start(operation, frame.to_vec())));
        let Some((_, Step::Start(Operation::Transmit(it), _))) = self.steps.last_mut() else {
            unreachable!()
        };
        it
    }

    pub(super) fn send_at(&mut self, at: u64, instant: u64, frame: &[u8]) -> &mut Transmit {
        let transmit = self.send(at, frame);
        transmit.at = Some(Instant::from_micros(instant));
        transmit
    }

    pub(super) fn arrive(&mut self, at: u64, bytes: &[u8]) -> &mut Frame {
        self.air.push(Frame::new(at as f64, CHANNEL, bytes));
        self.air.last_mut().unwrap()
    }
}

/// What a radio did.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// Its outcomes, each with when it was polled.
    pub seen: Vec<(u64, Seen)>,
    /// What it put on the air.
    pub sent: Vec<Frame>,
}

impl Log {
    pub(super) fn received(&self) -> Vec<(&[u8], Reception)> {
        let frames = self.seen.iter().filter_map(|(_, seen)| match seen {
            Seen::Received(frame, reception) => Some((&frame[..], *reception)),
            _ => None,
        });
        frames.collect()
    }

    pub(super) fn sequences(&self) -> Vec<u8> {
        self.received().iter().map(|(frame, _)| frame[2]).collect()
    }

    pub(super) fn transmitted(&self) -> (Vec<TxStatus>, Vec<u64>) {
        let ends = self.seen.iter().filter_map(|(_, seen)| match seen {
            Seen::Transmitted(status, at) => Some((*status, *at)),
            _ => None,
        });
        ends.unzip()
    }

    pub(super) fn closings(&self) -> Vec<u64> {
        self.seen.iter().filter(|(_, seen)| *seen == Seen::Closed).map(|(at, _)| *at).collect()
    }

    pub(super) fn sent_bytes(&self) -> Vec<&[u8]> {
        self.sent.iter().map(|frame| &frame.bytes[..]).collect()
    }
}

#[track_caller]
pub(super) fn assert_near(found: f64, wanted: f64) {
    assert!((found - wanted).abs() <= TOLERANCE, "{found} is not near {wanted}");
}

/// PAN 0xabcd, with the short address 0x0001.
pub(super) fn filter() -> Filter {
    let mut filter = Filter::new(PanId(0xabcd), ExtendedAddress(OWN));
    filter.short = ShortAddress(1);
    filter
}

/// A data frame of `len` bytes, at least 21, that asks for an ACK.
pub(super) fn data(sequence: u8, from: u64, to: u64, len: usize) -> Vec<u8> {
    let header = [&[0x61, 0xdc, sequence, 0xcd, 0xab][..], &to.to_le_bytes(), &from.to_le_bytes()];
    header.concat().into_iter().chain(0xb0..=u8::MAX).chain(0..).take(len).collect()
}

pub(super) fn to_us(sequence: u8, len: usize) -> Vec<u8> {
    data(sequence, PEER, OWN, len)
}

pub(super) fn broadcast(sequence: u8) -> Vec<u8> {
    vec![0x41, 0x98, sequence, 0xcd, 0xab, 0xff, 0xff, 2, 0, 0x55]
}

pub(super) fn ack(sequence: u8) -> [u8; 3] {
    [0x02, 0, sequence]
}
