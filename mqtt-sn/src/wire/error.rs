//! Why a message cannot be read or written.

use core::fmt;

use motenet_base::{BufferFull, Truncated};

/// Why a message cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The message ends in the middle of a field.
    Truncated,
    /// The length field says this, which is not the length of the datagram.
    LengthMismatch(u16),
    /// Bytes follow the last field of a message of fixed length.
    TrailingBytes,
    /// The topic id type is the reserved value 3.
    ReservedTopicType,
    /// The message is longer than its length field can say.
    TooLong,
    /// The output buffer is too short.
    BufferFull,
}

impl From<Truncated> for Error {
    fn from(_: Truncated) -> Self {
        Self::Truncated
    }
}

impl From<BufferFull> for Error {
    fn from(_: BufferFull) -> Self {
        Self::BufferFull
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated => f.write_str("the message ends in the middle of a field"),
            Self::LengthMismatch(len) => {
                write!(f, "the length field says {len}, which is not the datagram's length")
            }
            Self::TrailingBytes => f.write_str("bytes follow the message's last field"),
            Self::ReservedTopicType => f.write_str("the topic id type is the reserved value 3"),
            Self::TooLong => f.write_str("the message is longer than its length field can say"),
            Self::BufferFull => BufferFull.fmt(f),
        }
    }
}

impl core::error::Error for Error {}
