//! The data types of attributes.

use motenet_base::{Reader, Writer};

use crate::wire::Error;
use crate::wire::field::{Field, numbers};

const MAX_DEPTH: u8 = 15;

numbers! {
    /// An attribute's type. Those without a name here are read and written all the same.
    DataType(u8) {
        BOOL = 0x10 "0 or 1.",
        MAP8 = 0x18 "Eight flags.",
        MAP16 = 0x19 "Sixteen flags.",
        U8 = 0x20 "An unsigned byte. The next seven types are each a byte longer.",
        U16 = 0x21 "Unsigned, 16 bits.",
        U32 = 0x23 "Unsigned, 32 bits.",
        I8 = 0x28 "A signed byte. The next seven types are each a byte longer.",
        I16 = 0x29 "Signed, 16 bits.",
        I32 = 0x2b "Signed, 32 bits.",
        ENUM8 = 0x30 "One of up to 255 choices.",
        ENUM16 = 0x31 "One of up to 65,535 choices.",
        F32 = 0x39 "IEEE 754 single precision.",
        OCTETS = 0x41 "Up to 254 bytes.",
        TEXT = 0x42 "Up to 254 bytes of text.",
        ARRAY = 0x48 "Values of one type.",
        STRUCT = 0x4c "Values that each have a type.",
        UTC = 0xe2 "Seconds since 2000.",
        IEEE_ADDRESS = 0xf0 "An EUI-64.",
    }
}

/// A value, whose [`DataType`] says how long it is on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Value<'a> {
    /// No data, or the invalid string.
    None,
    /// Any type of up to eight bytes but the signed integers. A float is given as its bits.
    Unsigned(u64),
    /// A signed integer.
    Signed(i64),
    /// A string without its length, a key, or a collection as it lies on the wire.
    Bytes(&'a [u8]),
}

enum Layout {
    Empty,
    Unsigned(u8),
    Signed(u8),
    /// With the length of its length.
    String(u8),
    Key,
    Collection,
}

impl DataType {
    /// Whether its values are measures, whose reports have a threshold of change.
    pub const fn is_analog(self) -> bool {
        matches!(self.0, 0x20..=0x2f | 0x38..=0x3a | 0xe0..=0xe2)
    }

    const fn layout(self) -> Result<Layout, Error> {
        Ok(match self.0 {
            0x00 | 0xff => Layout::Empty,
            0x08..=0x0f | 0x18..=0x27 => Layout::Unsigned((self.0 & 7) + 1),
            0x28..=0x2f => Layout::Signed((self.0 & 7) + 1),
            0x10 | 0x30 => Layout::Unsigned(1),
            0x31 | 0x38 | 0xe8 | 0xe9 => Layout::Unsigned(2),
            0x39 | 0xe0..=0xe2 | 0xea => Layout::Unsigned(4),
            0x3a | 0xf0 => Layout::Unsigned(8),
            0x41 | 0x42 => Layout::String(1),
            0x43 | 0x44 => Layout::String(2),
            0x48 | 0x4c | 0x50 | 0x51 => Layout::Collection,
            0xf1 => Layout::Key,
            other => return Err(Error::UnknownDataType(other)),
        })
    }

    /// Takes a value of this type.
    pub fn read<'a>(self, reader: &mut Reader<'a>) -> Result<Value<'a>, Error> {
        self.read_nested(reader, 0)
    }

    fn read_nested<'a>(self, reader: &mut Reader<'a>, depth: u8) -> Result<Value<'a>, Error> {
        Ok(match self.layout()? {
            Layout::Empty => Value::None,
            Layout::Unsigned(len) => Value::Unsigned(number(reader, len)?),
            Layout::Signed(len) => Value::Signed(extend(number(reader, len)?, len)),
            Layout::String(prefix) => match number(reader, prefix)? {
                len if len == all_ones(prefix) => Value::None,
                len => Value::Bytes(reader.bytes(len as usize)?),
            },
            Layout::Key => Value::Bytes(reader.bytes(16)?),
            Layout::Collection if depth == MAX_DEPTH => return Err(Error::TooDeep),
            Layout::Collection => {
                let start = *reader;
                let shared = (self != Self::STRUCT).then(|| Self::take(reader)).transpose()?;
                // 65,535 marks the invalid collection, which has no elements.
                for _ in 0..reader.u16_le()? % u16::MAX {
                    let before = reader.rest().len();
                    shared
                        .map_or_else(|| Self::take(reader), Ok)?
                        .read_nested(reader, depth + 1)?;
                    if reader.rest().len() == before {
                        break;
                    }
                }
                Value::Bytes(reader.since(start))
            }
        })
    }

    /// Appends a value, which must be one of this type.
    pub fn write(self, value: Value<'_>, out: &mut Writer<'_>) -> Result<(), Error> {
        let (number, len, bytes): (u64, u8, &[u8]) = match (self.layout()?, value) {
            (Layout::Empty, Value::None) => return Ok(()),
            (Layout::Unsigned(len), Value::Unsigned(n)) if n <= all_ones(len) => (n, len, &[]),
            (Layout::Signed(len), Value::Signed(n)) if extend(n as u64, len) == n => {
                (n as u64, len, &[])
            }
            (Layout::String(prefix), Value::None) => (u64::MAX, prefix, &[]),
            (Layout::String(prefix), Value::Bytes(text))
                if (text.len() as u64) < all_ones(prefix) =>
            {
                (text.len() as u64, prefix, text)
            }
            (Layout::Key | Layout::Collection, Value::Bytes(bytes))
                if self.read(&mut Reader::new(bytes)) == Ok(value) =>
            {
                (0, 0, bytes)
            }
            _ => return Err(Error::WrongValue),
        };
        out.bytes(number.to_le_bytes().get(..len.into()).unwrap_or_default())?;
        Ok(out.bytes(bytes)?)
    }
}

fn number(reader: &mut Reader<'_>, len: u8) -> Result<u64, Error> {
    Ok(reader.bytes(len.into())?.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

fn all_ones(len: u8) -> u64 {
    u64::MAX.wrapping_shr(64 - 8 * u32::from(len))
}

fn extend(bits: u64, len: u8) -> i64 {
    let spare = 64 - 8 * u32::from(len);
    (bits.wrapping_shl(spare) as i64).wrapping_shr(spare)
}

/// A value behind its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Typed<'a>(pub DataType, pub Value<'a>);

impl<'a> Field<'a> for Typed<'a> {
    fn take(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let data_type = DataType::take(reader)?;
        Ok(Self(data_type, data_type.read(reader)?))
    }

    fn put(&self, out: &mut Writer<'_>) -> Result<(), Error> {
        self.0.put(out)?;
        self.0.write(self.1, out)
    }
}
