//! What comes before a message's options.

use super::Code;
use super::copy;

/// A message's type (RFC 7252 section 3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Kind {
    /// Sent again until it is acknowledged or reset.
    Confirmable = 0,
    /// Sent once.
    NonConfirmable = 1,
    /// Says that a confirmable message arrived, and may carry its response.
    Acknowledgement = 2,
    /// Says that a message arrived and could not be used.
    Reset = 3,
}

impl Kind {
    #[inline]
    pub(crate) const fn of(first_byte: u8) -> Self {
        match first_byte >> 4 & 3 {
            0 => Self::Confirmable,
            1 => Self::NonConfirmable,
            2 => Self::Acknowledgement,
            _ => Self::Reset,
        }
    }
}

/// Up to eight opaque bytes: a token or an entity tag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tag {
    len: u8,
    bytes: [u8; 8],
}

impl Tag {
    /// No bytes.
    pub const EMPTY: Self = Self { len: 0, bytes: [0; 8] };

    /// A copy of `bytes`, unless there are more than eight.
    #[inline]
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let mut tag = Self { len: bytes.len() as u8, ..Self::EMPTY };
        copy(tag.bytes.get_mut(..bytes.len())?, bytes);
        Some(tag)
    }

    /// The bytes.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.len.into()).unwrap_or_default()
    }
}

/// Four bytes, the most significant first.
impl From<u32> for Tag {
    #[inline]
    fn from(number: u32) -> Self {
        Self { len: 4, bytes: (u64::from(number) << 32).to_be_bytes() }
    }
}

/// The start of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Header {
    /// The message's type.
    pub kind: Kind,
    /// The method or response code.
    pub code: Code,
    /// What acknowledgements, resets and duplicates are matched by.
    pub id: u16,
    /// What responses are matched by.
    pub token: Tag,
}

impl Header {
    /// A header with an empty token.
    #[inline]
    pub const fn new(kind: Kind, code: Code, id: u16) -> Self {
        Self { kind, code, id, token: Tag::EMPTY }
    }

    /// The same header with this token.
    #[inline]
    pub const fn with_token(self, token: Tag) -> Self {
        Self { token, ..self }
    }
}
