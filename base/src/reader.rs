//! A cursor over received bytes whose every step can fail.

use core::fmt;

/// The input ended in the middle of a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Truncated;

impl fmt::Display for Truncated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the input ends in the middle of a field")
    }
}

impl core::error::Error for Truncated {}

/// Takes fields off the front of a slice. A step that fails takes nothing.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Reader<'a> {
    rest: &'a [u8],
}

macro_rules! integers {
    ($($name:ident $type:ident $from:ident $doc:literal;)*) => {$(
        #[doc = concat!("Takes a ", $doc, " `", stringify!($type), "`.")]
        #[inline(always)]
        pub fn $name(&mut self) -> Result<$type, Truncated> {
            self.array().map($type::$from)
        }
    )*};
}

impl<'a> Reader<'a> {
    /// Starts at the first byte.
    #[inline(always)]
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    /// What has not been taken yet.
    #[inline(always)]
    pub const fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Whether everything has been taken.
    #[inline(always)]
    pub const fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next byte, left in place.
    #[inline(always)]
    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    /// Takes `len` bytes.
    #[inline(always)]
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], Truncated> {
        let (taken, rest) = self.rest.split_at_checked(len).ok_or(Truncated)?;
        self.rest = rest;
        Ok(taken)
    }

    /// Takes everything that is left.
    #[inline(always)]
    pub fn take_rest(&mut self) -> &'a [u8] {
        core::mem::take(&mut self.rest)
    }

    /// Takes a copy of `N` bytes.
    #[inline(always)]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Truncated> {
        let (taken, rest) = self.rest.split_first_chunk().ok_or(Truncated)?;
        self.rest = rest;
        Ok(*taken)
    }

    /// What has been taken since the reader was as `earlier`.
    #[inline]
    pub fn since(&self, earlier: Self) -> &'a [u8] {
        let len = earlier.rest.len().saturating_sub(self.rest.len());
        earlier.rest.get(..len).unwrap_or_default()
    }

    integers! {
        u8 u8 from_be_bytes "single";
        u16_be u16 from_be_bytes "big-endian";
        u16_le u16 from_le_bytes "little-endian";
        u32_be u32 from_be_bytes "big-endian";
        u32_le u32 from_le_bytes "little-endian";
        u64_be u64 from_be_bytes "big-endian";
        u64_le u64 from_le_bytes "little-endian";
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_step_takes_nothing() {
        let start = Reader::new(&[1, 2, 3]);
        let mut reader = start;
        assert_eq!(reader.u32_le(), Err(Truncated));
        assert_eq!(reader.bytes(usize::MAX), Err(Truncated));
        assert_eq!(reader.u16_le(), Ok(0x0201));
        assert_eq!((reader.since(start), reader.rest()), (&[1, 2][..], &[3][..]));
    }
}
