//! What passes between 6P and its scheduling function.

use core::fmt;

use motenet_base::List;
use motenet_ieee802154::ExtendedAddress;

use crate::wire::sixp::{Position, ReturnCode};

/// A message to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Outgoing {
    /// The neighbour.
    pub to: ExtendedAddress,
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
    /// This many cells were added, deleted or moved, which may be fewer than were asked for.
    Changed(u8),
    /// The neighbour has this many cells.
    Count(u16),
    /// The neighbour has these cells, and whether they are its last.
    List(List<'m, Position>, bool),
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
    /// A request to this neighbour has worked.
    Completed(ExtendedAddress, Answer<'m>),
    /// A request to this neighbour has not.
    Failed(ExtendedAddress, Failure),
    /// A neighbour signals this metadata and payload. The response is empty unless
    /// [`Sixtop::answer_signal`](super::Sixtop::answer_signal) fills it before it is sent.
    Signal(ExtendedAddress, u16, &'m [u8]),
}

/// Why a request is not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// A transaction or a repair with this neighbour is under way.
    Busy,
    /// The table of neighbours, that of transactions, or the schedule has no room.
    Full,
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
            Self::Full => "a table of 6P's, or the schedule, is full",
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
