//! A cursor over an output buffer whose every step can fail.

use core::fmt;

/// The output buffer is too short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BufferFull;

impl fmt::Display for BufferFull {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the output buffer is too short")
    }
}

impl core::error::Error for BufferFull {}

/// Appends fields to a slice. A step that fails writes nothing.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Writer<'a> {
    buffer: &'a mut [u8],
    len: usize,
}

macro_rules! integers {
    ($($name:ident $type:ident $to:ident $doc:literal;)*) => {$(
        #[doc = concat!("Appends a ", $doc, " `", stringify!($type), "`.")]
        #[inline(always)]
        pub fn $name(&mut self, value: $type) -> Result<(), BufferFull> {
            self.array(value.$to())
        }
    )*};
}

impl<'a> Writer<'a> {
    /// Starts at the first byte.
    #[inline(always)]
    pub const fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, len: 0 }
    }

    /// How many bytes have been written.
    #[inline(always)]
    pub const fn len(&self) -> usize {
        self.len
    }

    /// Whether nothing has been written.
    #[inline(always)]
    pub const fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The room that is left. Fill its front, then keep that part with [`Self::reserve`].
    #[inline(always)]
    pub fn spare(&mut self) -> &mut [u8] {
        self.buffer.get_mut(self.len..).unwrap_or_default()
    }

    /// What has been written, for reading it back or amending it.
    #[inline(always)]
    pub fn written(&mut self) -> &mut [u8] {
        self.buffer.get_mut(..self.len).unwrap_or_default()
    }

    /// Ends writing, and gives what has been written.
    #[inline]
    pub fn into_written(self) -> &'a mut [u8] {
        self.buffer.get_mut(..self.len).unwrap_or_default()
    }

    /// Forgets everything after the first `len` bytes.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Appends `len` bytes as they lie in the buffer, for the caller to fill.
    #[inline(always)]
    pub fn reserve(&mut self, len: usize) -> Result<&mut [u8], BufferFull> {
        let end = self.len.wrapping_add(len);
        let reserved = self.buffer.get_mut(self.len..end).ok_or(BufferFull)?;
        self.len = end;
        Ok(reserved)
    }

    /// Appends a copy of `bytes`.
    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) -> Result<(), BufferFull> {
        self.reserve(bytes.len())?.copy_from_slice(bytes);
        Ok(())
    }

    /// Appends `N` bytes.
    #[inline(always)]
    pub fn array<const N: usize>(&mut self, bytes: [u8; N]) -> Result<(), BufferFull> {
        *self.reserve(N)?.first_chunk_mut().ok_or(BufferFull)? = bytes;
        Ok(())
    }

    /// Appends `len` zeros.
    #[inline]
    pub fn zeros(&mut self, len: usize) -> Result<(), BufferFull> {
        self.reserve(len)?.fill(0);
        Ok(())
    }

    /// Overwrites written bytes at offset `at`: a length, say, that is known only afterwards.
    #[inline(always)]
    pub fn patch<const N: usize>(&mut self, at: usize, bytes: [u8; N]) -> Result<(), BufferFull> {
        let field = self.written().get_mut(at..).and_then(<[u8]>::first_chunk_mut);
        *field.ok_or(BufferFull)? = bytes;
        Ok(())
    }

    integers! {
        u8 u8 to_be_bytes "single";
        u16_be u16 to_be_bytes "big-endian";
        u16_le u16 to_le_bytes "little-endian";
        u32_be u32 to_be_bytes "big-endian";
        u32_le u32 to_le_bytes "little-endian";
        u64_be u64 to_be_bytes "big-endian";
        u64_le u64 to_le_bytes "little-endian";
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_step_writes_nothing() {
        let mut buffer = [9; 3];
        let mut writer = Writer::new(&mut buffer);
        writer.u16_be(0x0102).unwrap();
        assert_eq!(writer.u16_be(0), Err(BufferFull));
        assert_eq!(writer.zeros(usize::MAX), Err(BufferFull));
        assert_eq!(writer.patch(1, [0, 0]), Err(BufferFull));
        assert_eq!(buffer, [1, 2, 9]);
    }
}
