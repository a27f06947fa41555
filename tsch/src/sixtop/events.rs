//! What passes between 6P and its scheduling function.

use core::fmt;

use motenet_base::List;
use motenet_ieee802154::ExtendedAddress;

use crate::wire::sixp::{Position, ReturnCode};

/// A message to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit {
    /// The neighbour.
    pub dst: ExtendedAddress,
    /// Its length in the buffer.
    pub len: usize,
    /// For [`Sixtop::handle_sent`](super::Sixtop::handle_sent).
    pub tag: u8,
}

/// What a transaction gave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Answer<'m> {
    /// An ADD, a DELETE or a RELOCATE is done.
    #[non_exhaustive]
    Changed {
        /// How many were added, deleted or moved, which may be fewer than were asked for.
        cells: u8,
    },
    /// The answer to a COUNT.
    #[non_exhaustive]
    Count {
        /// How many the neighbour has.
        cells: u16,
    },
    /// The answer to a LIST.
    #[non_exhaustive]
    List {
        /// Those that the neighbour has.
        cells: List<'m, Position>,
        /// No more follow them.
        is_last: bool,
    },
    /// The neighbour's scheduling function says this.
    Signal(&'m [u8]),
}

/// Why a transaction changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Failure {
    /// The neighbour said no. After [`ReturnCode::SEQNUM`], a repair has begun.
    Refused(ReturnCode),
    /// A message ran out of retries.
    Undelivered,
    /// No answer came.
    TimedOut,
    /// The answer does not fit the request or the schedule, so a repair has begun.
    Inconsistent,
    /// The neighbour cleared all cells meanwhile.
    Cleared,
}

/// What 6P has to tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event<'m> {
    /// A request has worked.
    #[non_exhaustive]
    Completed {
        /// The neighbour that was asked.
        peer: ExtendedAddress,
        /// What it gave.
        answer: Answer<'m>,
    },
    /// A request has not worked.
    #[non_exhaustive]
    Failed {
        /// The neighbour that was asked.
        peer: ExtendedAddress,
        /// Why.
        failure: Failure,
    },
    /// A neighbour signals. The response is empty unless
    /// [`Sixtop::answer_signal`](super::Sixtop::answer_signal) fills it before it is sent.
    #[non_exhaustive]
    Signal {
        /// The neighbour.
        peer: ExtendedAddress,
        /// The request's metadata.
        metadata: u16,
        /// What it says.
        payload: &'m [u8],
    },
}

/// Why a request is not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// A transaction or a repair with this neighbour is under way.
    Busy,
    /// The table of neighbours, that of transactions, or the schedule has no room.
    TableFull,
    /// The message does not fit in a frame.
    TooLong,
    /// The options name no direction, the count is 0, or there are too few candidates.
    Invalid,
    /// This candidate's slot is taken or locked, or this cell to delete or move is not scheduled.
    Unavailable(Position),
    /// No signal from this neighbour waits for an answer.
    NoSignal,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Busy => "a transaction with this neighbour is under way",
            Self::TableFull => "a table of 6P's, or the schedule, is full",
            Self::TooLong => "the message does not fit in a frame",
            Self::Invalid => "the request's options, count and candidates do not agree",
            Self::Unavailable(cell) => {
                return write!(f, "the cell in slot {} is not available", cell.slot);
            }
            Self::NoSignal => "no signal waits for an answer",
        })
    }
}

impl core::error::Error for Error {}
