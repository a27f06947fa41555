//! Why a frame cannot be read, written, secured or unsecured.

use core::fmt;

use motenet_base::{BufferFull, CcmError, Truncated};

/// Why a frame cannot be read, written, secured or unsecured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The frame ends in the middle of a field.
    Truncated,
    /// The output buffer is too short.
    BufferFull,
    /// The frame is longer than any PHY carries.
    TooLong,
    /// The checksum does not match.
    BadChecksum,
    /// The frame is of the reserved, fragment or extended type.
    UnsupportedFrameType(u8),
    /// The frame version is the reserved one.
    ReservedVersion,
    /// An addressing mode is the reserved one.
    ReservedAddressMode,
    /// The frame's version has no form for this set of PAN IDs and addresses.
    InvalidPanIds,
    /// The frame is secured in the 2003 way, which later standards withdrew.
    LegacySecurity,
    /// Information elements, a suppressed sequence number or a multipurpose frame in an older one.
    NeedsVersion2015,
    /// The body is not of the kind that the header announces.
    BodyMismatch,
    /// A payload IE stands among the header IEs, with no terminator before it.
    PayloadElementInHeader,
    /// A header IE stands among the payload IEs.
    HeaderElementInPayload,
    /// A value, length or count does not fit the bits of its field.
    FieldOverflow,
    /// The frame has no security header.
    NotSecured,
    /// The payload is encrypted.
    Encrypted,
    /// The nonce is built from the slot number, and none was given.
    MissingAsn,
    /// The frame has no counter, and does not use the slot number in its place.
    MissingFrameCounter,
    /// The frame was altered, or secured with another key or nonce.
    WrongMic,
}

impl From<Truncated> for Error {
    #[inline]
    fn from(_: Truncated) -> Self {
        Self::Truncated
    }
}

impl From<BufferFull> for Error {
    #[inline]
    fn from(_: BufferFull) -> Self {
        Self::BufferFull
    }
}

impl From<CcmError> for Error {
    fn from(error: CcmError) -> Self {
        if error == CcmError::WrongTag { Self::WrongMic } else { Self::TooLong }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Truncated => "the frame ends in the middle of a field",
            Self::BufferFull => "the output buffer is too short",
            Self::TooLong => "the frame is longer than 2,047 bytes",
            Self::BadChecksum => "the frame's checksum is wrong",
            Self::UnsupportedFrameType(bits) => {
                return write!(f, "frame type {bits} is not supported");
            }
            Self::ReservedVersion => "the frame version is reserved",
            Self::ReservedAddressMode => "an addressing mode is reserved",
            Self::InvalidPanIds => "the PAN IDs do not suit the addresses and frame version",
            Self::LegacySecurity => "the frame uses the withdrawn security of 802.15.4-2003",
            Self::NeedsVersion2015 => "the frame needs version 2015",
            Self::BodyMismatch => "the body does not suit the frame's type and version",
            Self::PayloadElementInHeader => "a payload IE comes before the header IEs' terminator",
            Self::HeaderElementInPayload => "a header IE stands among the payload IEs",
            Self::FieldOverflow => "a value does not fit its field",
            Self::NotSecured => "the frame has no security header",
            Self::Encrypted => "the payload is encrypted",
            Self::MissingAsn => "the nonce needs the absolute slot number",
            Self::MissingFrameCounter => "the frame has no counter to build a nonce from",
            Self::WrongMic => "the integrity code does not match",
        })
    }
}

impl core::error::Error for Error {}

/// `value`, if it fits in `bits` bits.
pub(super) fn fit(value: impl Into<usize>, bits: u32) -> Result<u16, Error> {
    let value = value.into();
    if value >> bits == 0 { Ok(value as u16) } else { Err(Error::FieldOverflow) }
}
