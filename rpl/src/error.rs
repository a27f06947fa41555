//! Why a message cannot be read, written or used.

use core::fmt;

use motenet_base::{BufferFull, Truncated};

/// Why a message cannot be read, written or used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The message, or an option in it, ends in the middle of a field.
    Truncated,
    /// The output buffer is too short.
    BufferFull,
    /// A value does not fit its field.
    FieldOverflow,
    /// The message has this ICMPv6 code, which marks a secure variant.
    Secure(u8),
    /// A prefix has this length, which is over 128 or more than its option holds.
    PrefixLength(u8),
    /// A DODAG's configuration has a rank increase or a lifetime of zero.
    UnusableConfiguration,
    /// A message that must come from a neighbour's link-local address does not.
    NotLinkLocal,
    /// Every route slot is taken.
    TableFull,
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
            Self::Truncated => Truncated.fmt(f),
            Self::BufferFull => BufferFull.fmt(f),
            Self::FieldOverflow => f.write_str("a value does not fit its field"),
            Self::Secure(code) => write!(f, "secure RPL (code {code:#04x}) is not supported"),
            Self::PrefixLength(len) => write!(f, "a prefix of {len} bits does not fit its option"),
            Self::UnusableConfiguration => {
                f.write_str("the DODAG's rank increase or route lifetime is zero")
            }
            Self::NotLinkLocal => f.write_str("the message is not from a link-local address"),
            Self::TableFull => f.write_str("every route slot is taken"),
        }
    }
}

impl core::error::Error for Error {}
