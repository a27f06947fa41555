//! Why Zigbee bytes cannot be read or written.

use core::fmt;

use motenet_base::{BufferFull, Truncated};

/// Why Zigbee bytes cannot be read or written, at any layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The input ends in the middle of a field.
    Truncated,
    /// The output buffer is too short.
    BufferFull,
    /// The protocol version is not 1 or 2. Green Power's is 3.
    UnsupportedVersion(u8),
    /// The beacon belongs to another protocol.
    UnknownProtocol(u8),
    /// The frame type is reserved.
    ReservedFrameType(u8),
    /// The frame is an inter-PAN one, whose header is only its two control bytes.
    InterPan,
    /// The delivery or address mode is reserved.
    ReservedMode(u8),
    /// The attribute's data type is reserved, so its length is unknown.
    UnknownDataType(u8),
    /// The value is not one of its data type.
    WrongValue,
    /// Collections are nested more than 15 deep.
    TooDeep,
    /// A list is too long for the field that counts it.
    TooManyEntries,
    /// The frame was altered, or secured under another key.
    Unauthentic,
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
            Self::UnsupportedVersion(version) => write!(f, "protocol version {version} is not PRO"),
            Self::UnknownProtocol(id) => write!(f, "the beacon is of protocol {id}, not Zigbee"),
            Self::ReservedFrameType(kind) => write!(f, "frame type {kind} is reserved"),
            Self::InterPan => f.write_str("an inter-PAN frame has no network header"),
            Self::ReservedMode(mode) => write!(f, "delivery or address mode {mode} is reserved"),
            Self::UnknownDataType(id) => write!(f, "data type {id:#04x} is reserved"),
            Self::WrongValue => f.write_str("the value is not one of its data type"),
            Self::TooDeep => f.write_str("collections are nested more than 15 deep"),
            Self::TooManyEntries => f.write_str("a list is too long for its count"),
            Self::Unauthentic => f.write_str("the integrity code does not match"),
        }
    }
}

impl core::error::Error for Error {}
