//! The two bytes of type, ID and length that open every information element (7.4).

use motenet_base::{Reader, Truncated, Writer};

use super::Error;
use super::error::fit;

/// A vendor's IEEE-assigned identifier, most significant byte first. The air carries it reversed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Oui(pub [u8; 3]);

impl Oui {
    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Truncated> {
        let [low, middle, high] = reader.array()?;
        Ok(Self([high, middle, low]))
    }

    pub(super) fn write_with(self, content: &[u8], writer: &mut Writer<'_>) -> Result<(), Error> {
        let [high, middle, low] = self.0;
        writer.array([low, middle, high])?;
        Ok(writer.bytes(content)?)
    }
}

/// One way to divide a descriptor's bits.
#[derive(Clone, Copy)]
pub(super) struct Format {
    type_bit: u16,
    length_bits: u32,
}

impl Format {
    pub(super) const HEADER: Self = Self { type_bit: 0, length_bits: 7 };
    /// Payload IEs, and nested IEs in the long form.
    pub(super) const LONG: Self = Self { type_bit: 0x8000, length_bits: 11 };
    pub(super) const SHORT_NESTED: Self = Self { type_bit: 0, length_bits: 8 };

    /// Takes an element's ID and content, or nothing if its type bit is another format's.
    pub(super) fn read<'a>(
        self,
        reader: &mut Reader<'a>,
    ) -> Result<Option<(u8, &'a [u8])>, Truncated> {
        let mut ahead = *reader;
        let descriptor = ahead.u16_le()?;
        if descriptor & 0x8000 != self.type_bit {
            return Ok(None);
        }
        let content = ahead.bytes(usize::from(descriptor) & ((1 << self.length_bits) - 1))?;
        *reader = ahead;
        Ok(Some((((descriptor & 0x7fff) >> self.length_bits) as u8, content)))
    }

    /// Takes header or payload IEs up to the end, or through a terminator: `first_end`, or the
    /// odd ID after it. Gives their bytes without it, and its ID. Any content reads, so this is all their check.
    pub(super) fn read_run<'a>(
        self,
        reader: &mut Reader<'a>,
        first_end: u8,
    ) -> Result<(&'a [u8], Option<u8>), Error> {
        let start = *reader;
        let misplaced = match self.type_bit {
            0 => Error::PayloadElementInHeader,
            _ => Error::HeaderElementInPayload,
        };
        loop {
            let elements = reader.since(start);
            if reader.is_empty() {
                return Ok((elements, None));
            }
            let (id, _) = self.read(reader)?.ok_or(misplaced)?;
            if id == first_end || id == first_end | 1 {
                return Ok((elements, Some(id)));
            }
        }
    }

    pub(super) fn write(
        self,
        id: u8,
        writer: &mut Writer<'_>,
        write_content: &dyn Fn(&mut Writer<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let start = writer.len();
        writer.u16_le(0)?;
        write_content(writer)?;
        let len = fit(writer.len() - start - 2, self.length_bits)?;
        let id = fit(id, 15 - self.length_bits)?;
        Ok(writer.patch(start, (self.type_bit | id << self.length_bits | len).to_le_bytes())?)
    }
}

/// What `read` makes of `content`, if it takes all of it. Anything else is kept as raw bytes.
pub(super) fn typed<'a, T>(
    content: &'a [u8],
    read: impl FnOnce(&mut Reader<'a>) -> Result<Option<T>, Error>,
) -> Option<T> {
    let mut reader = Reader::new(content);
    read(&mut reader).ok()?.filter(|_| reader.is_empty())
}
