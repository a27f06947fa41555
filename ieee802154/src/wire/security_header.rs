//! The auxiliary security header (9.4).

use motenet_base::{Reader, Writer};

use super::{Error, Version};

const KEY_MODE_SHIFT: u32 = 3;
const NO_FRAME_COUNTER: u8 = 1 << 5;
const ASN_IN_NONCE: u8 = 1 << 6;

/// Whether a frame is encrypted, and how long its integrity code (MIC) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum SecurityLevel {
    /// No protection.
    None = 0,
    /// A 4-byte MIC.
    Mic32 = 1,
    /// An 8-byte MIC.
    Mic64 = 2,
    /// A 16-byte MIC.
    Mic128 = 3,
    /// Encryption alone, under which anyone can alter a frame. The 2015 edition withdrew it.
    Enc = 4,
    /// Encryption and a 4-byte MIC.
    EncMic32 = 5,
    /// Encryption and an 8-byte MIC.
    EncMic64 = 6,
    /// Encryption and a 16-byte MIC.
    EncMic128 = 7,
}

impl SecurityLevel {
    /// The level in the low three bits of `bits`.
    #[inline]
    pub const fn from_bits(bits: u8) -> Self {
        match bits & 7 {
            0 => Self::None,
            1 => Self::Mic32,
            2 => Self::Mic64,
            3 => Self::Mic128,
            4 => Self::Enc,
            5 => Self::EncMic32,
            6 => Self::EncMic64,
            _ => Self::EncMic128,
        }
    }

    /// Whether the payload is encrypted.
    pub const fn encrypts(self) -> bool {
        self as u8 & 4 != 0
    }

    /// The MIC's length in bytes.
    pub const fn mic_len(self) -> usize {
        2 << (self as u8 & 3) & !3
    }

    /// Whether this level gives at least the secrecy and at least the integrity of `minimum`.
    pub const fn meets(self, minimum: Self) -> bool {
        self.mic_len() >= minimum.mic_len() && (self.encrypts() || !minimum.encrypts())
    }
}

/// How a frame names its key. Key sources are in the order of the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum KeyId {
    /// Mode 0: the two devices know which key they share.
    Implicit,
    /// Mode 1: an index.
    Index(u8),
    /// Mode 2: a 4-byte source and an index.
    Source4([u8; 4], u8),
    /// Mode 3: an 8-byte source and an index.
    Source8([u8; 8], u8),
}

impl KeyId {
    /// The key index, in the modes that have one.
    pub const fn index(self) -> Option<u8> {
        match self {
            Self::Implicit => None,
            Self::Index(index) | Self::Source4(_, index) | Self::Source8(_, index) => Some(index),
        }
    }

    /// The key source, which is empty in modes 0 and 1.
    pub const fn source(&self) -> &[u8] {
        match self {
            Self::Implicit | Self::Index(_) => &[],
            Self::Source4(source, _) => source,
            Self::Source8(source, _) => source,
        }
    }

    /// The key identifier mode.
    pub const fn mode(self) -> u8 {
        match self {
            Self::Implicit => 0,
            Self::Index(_) => 1,
            Self::Source4(..) => 2,
            Self::Source8(..) => 3,
        }
    }
}

/// How a frame is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SecurityHeader {
    /// The protection applied.
    pub level: SecurityLevel,
    /// Which key.
    pub key_id: KeyId,
    /// The sender's counter, which TSCH leaves out.
    pub frame_counter: Option<u32>,
    /// The nonce holds the absolute slot number in place of the counter and level.
    pub asn_in_nonce: bool,
}

impl SecurityHeader {
    /// Protection whose nonce is built from a frame counter.
    pub const fn with_counter(level: SecurityLevel, key_id: KeyId, counter: u32) -> Self {
        Self { level, key_id, frame_counter: Some(counter), asn_in_nonce: false }
    }

    /// Protection whose nonce is built from the absolute slot number, as in TSCH.
    pub const fn with_asn(level: SecurityLevel, key_id: KeyId) -> Self {
        Self { level, key_id, frame_counter: None, asn_in_nonce: true }
    }

    pub(super) const fn needs_2015(self) -> bool {
        self.asn_in_nonce || self.frame_counter.is_none()
    }

    #[inline(always)]
    pub(super) fn read(reader: &mut Reader<'_>, version: Version) -> Result<Self, Error> {
        let mut control = reader.u8()?;
        if version != Version::V2015 {
            control &= !(NO_FRAME_COUNTER | ASN_IN_NONCE);
        }
        let has_counter = control & NO_FRAME_COUNTER == 0;
        Ok(Self {
            level: SecurityLevel::from_bits(control),
            asn_in_nonce: control & ASN_IN_NONCE != 0,
            frame_counter: if has_counter { Some(reader.u32_le()?) } else { None },
            key_id: match control >> KEY_MODE_SHIFT & 3 {
                0 => KeyId::Implicit,
                1 => KeyId::Index(reader.u8()?),
                2 => KeyId::Source4(reader.array()?, reader.u8()?),
                _ => KeyId::Source8(reader.array()?, reader.u8()?),
            },
        })
    }

    pub(super) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let counter = if self.frame_counter.is_none() { NO_FRAME_COUNTER } else { 0 };
        let asn = if self.asn_in_nonce { ASN_IN_NONCE } else { 0 };
        writer.u8(self.level as u8 | self.key_id.mode() << KEY_MODE_SHIFT | counter | asn)?;
        self.frame_counter.map_or(Ok(()), |counter| writer.u32_le(counter))?;
        writer.bytes(self.key_id.source())?;
        Ok(writer.bytes(self.key_id.index().as_slice())?)
    }
}
