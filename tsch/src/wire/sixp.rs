//! The messages of the 6top protocol (RFC 8480, 3.2 and 3.3), as the content of an IETF element.
//!
//! ```
//! use motenet_tsch::wire::sixp::{Command, Header, Request};
//!
//! let (header, fields) = Header::parse(&[0, 1, 0, 7, 0, 0, 1, 1, 61, 0, 6, 0])?;
//! let Command::Add { candidates, .. } = Request::parse(header.code, fields)?.command else {
//!     unreachable!()
//! };
//! assert_eq!((header.seqnum, candidates.iter().next().map(|cell| cell.slot)), (7, Some(61)));
//! # Ok::<(), motenet_tsch::wire::sixp::Error>(())
//! ```

use core::fmt;

use motenet_base::{BufferFull, Item, List, Reader, Truncated, Writer};

use crate::Options;

/// The sub-ID that RFC 8480 gives 6P.
pub const SUB_ID: u8 = 1;
/// The sub-ID of its drafts, which OpenWSN and Wireshark 4.0 use.
pub const DRAFT_SUB_ID: u8 = 201;

/// Why a message cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// It ends in the middle of a field.
    Truncated,
    /// Its type is the reserved one.
    ReservedType,
    /// The output buffer is too short.
    BufferFull,
    /// A value is too large for its field.
    FieldOverflow,
}

/// A message's step in its transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Kind {
    /// The first.
    Request = 0,
    /// The second.
    Response = 1,
    /// The third, where there is one.
    Confirmation = 2,
}

/// How a response or a confirmation answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ReturnCode(pub u8);

impl ReturnCode {
    /// It worked.
    pub const SUCCESS: Self = Self(0);
    /// It worked, and the list ends here.
    pub const END_OF_LIST: Self = Self(1);
    /// It failed.
    pub const ERROR: Self = Self(2);
    /// The transaction is as if it had never been.
    pub const RESET: Self = Self(3);
    /// The version is unknown.
    pub const VERSION: Self = Self(4);
    /// The scheduling function is unknown.
    pub const SFID: Self = Self(5);
    /// The sequence numbers differ, so the schedules may.
    pub const SEQNUM: Self = Self(6);
    /// The list of cells is too short, or names one that is not scheduled.
    pub const CELL_LIST: Self = Self(7);
    /// There is no room for another transaction.
    pub const BUSY: Self = Self(8);
    /// Another transaction holds the cells.
    pub const LOCKED: Self = Self(9);

    /// Whether the transaction has failed, as it has with an unknown code.
    pub const fn is_error(self) -> bool {
        self.0 > Self::END_OF_LIST.0
    }
}

/// What every message starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Header {
    /// The protocol's version, of four bits. Only the fields of 0 are known.
    pub version: u8,
    /// The step.
    pub kind: Kind,
    /// A request's [`Command::code`], or else a [`ReturnCode`].
    pub code: u8,
    /// The scheduling function.
    pub sfid: u8,
    /// The transaction's number.
    pub seqnum: u8,
}

impl Header {
    /// A header of version 0.
    pub const fn new(kind: Kind, code: u8, sfid: u8, seqnum: u8) -> Self {
        Self { version: 0, kind, code, sfid, seqnum }
    }

    /// Reads the header, and gives it with the other fields. In an answer those are a list of
    /// [`Position`]s, a 16-bit count or a signal's payload, as the request decides.
    pub fn parse(message: &[u8]) -> Result<(Self, &[u8]), Error> {
        let mut reader = Reader::new(message);
        let [first, code, sfid, seqnum] = reader.array()?;
        let kind = match first >> 4 & 3 {
            0 => Kind::Request,
            1 => Kind::Response,
            2 => Kind::Confirmation,
            _ => return Err(Error::ReservedType),
        };
        Ok((Self { version: first & 15, kind, code, sfid, seqnum }, reader.rest()))
    }

    /// Writes a message with these other fields, and gives its length.
    pub fn emit(&self, fields: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        if self.version > 15 {
            return Err(Error::FieldOverflow);
        }
        let mut writer = Writer::new(out);
        writer.array([self.version | (self.kind as u8) << 4, self.code, self.sfid, self.seqnum])?;
        writer.bytes(fields)?;
        Ok(writer.len())
    }
}

/// Where a cell is in its slotframe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Position {
    /// The slot's offset.
    pub slot: u16,
    /// The offset into the hopping sequence.
    pub channel_offset: u16,
}

impl From<&crate::Cell> for Position {
    fn from(cell: &crate::Cell) -> Self {
        Self { slot: cell.slot, channel_offset: cell.channel_offset }
    }
}

impl Item<'_> for Position {
    type Error = Error;

    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self { slot: reader.u16_le()?, channel_offset: reader.u16_le()? })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.u16_le(self.slot)?;
        Ok(writer.u16_le(self.channel_offset)?)
    }
}

/// What a request asks for. Options are those of the asker's cells. With no candidates, the
/// neighbour proposes cells, and the transaction has three steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Command<'a> {
    /// Add cells.
    Add {
        /// Their use.
        options: Options,
        /// How many.
        count: u8,
        /// Those to choose from.
        candidates: List<'a, Position>,
    },
    /// Delete cells.
    Delete {
        /// Their use.
        options: Options,
        /// How many.
        count: u8,
        /// Those to choose from.
        candidates: List<'a, Position>,
    },
    /// Move cells.
    Relocate {
        /// Their use.
        options: Options,
        /// Those to move.
        cells: List<'a, Position>,
        /// The places to choose from.
        candidates: List<'a, Position>,
    },
    /// Count the cells with these options; with none, all; with `SHARED` alone, all that are shared.
    Count(Options),
    /// List cells.
    List {
        /// Which, as for [`Self::Count`].
        options: Options,
        /// How many to skip.
        offset: u16,
        /// The most to list.
        limit: u16,
    },
    /// Hand bytes to the neighbour's scheduling function.
    Signal(&'a [u8]),
    /// Delete every cell between the two, and reset the sequence number.
    Clear,
    /// The code of any other, and what follows its metadata.
    Other(u8, &'a [u8]),
}

impl Command<'_> {
    /// The header's code.
    pub const fn code(&self) -> u8 {
        match self {
            Self::Add { .. } => 1,
            Self::Delete { .. } => 2,
            Self::Relocate { .. } => 3,
            Self::Count(_) => 4,
            Self::List { .. } => 5,
            Self::Signal(_) => 6,
            Self::Clear => 7,
            Self::Other(code, _) => *code,
        }
    }
}

/// The fields of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Request<'a> {
    /// For the scheduling function.
    pub metadata: u16,
    /// What is asked.
    pub command: Command<'a>,
}

impl<'a> Request<'a> {
    /// A request whose metadata is 0.
    pub const fn new(command: Command<'a>) -> Self {
        Self { metadata: 0, command }
    }

    /// Checks the fields of a request with this code.
    pub fn parse(code: u8, fields: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(fields);
        let metadata = reader.u16_le()?;
        let command = match code {
            1..=3 => {
                let (options, count) = (Options::from_bits_retain(reader.u8()?), reader.u8()?);
                let cells = List::read(&mut reader, if code == 3 { count.into() } else { 0 })?;
                let candidates = List::parse(reader.rest())?;
                match code {
                    1 => Command::Add { options, count, candidates },
                    2 => Command::Delete { options, count, candidates },
                    _ => Command::Relocate { options, cells, candidates },
                }
            }
            4 => Command::Count(Options::from_bits_retain(reader.u8()?)),
            5 => {
                let [options, _reserved] = reader.array()?;
                let (offset, limit) = (reader.u16_le()?, reader.u16_le()?);
                Command::List { options: Options::from_bits_retain(options), offset, limit }
            }
            6 => Command::Signal(reader.rest()),
            7 => Command::Clear,
            _ => Command::Other(code, reader.rest()),
        };
        Ok(Self { metadata, command })
    }

    /// Writes the fields that follow the header, and gives their length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        writer.u16_le(self.metadata)?;
        match self.command {
            Command::Add { options, count, candidates }
            | Command::Delete { options, count, candidates } => {
                writer.array([options.bits(), count])?;
                candidates.write(&mut writer)?;
            }
            Command::Relocate { options, cells, candidates } => {
                let count = u8::try_from(cells.iter().count()).map_err(|_| Error::FieldOverflow)?;
                writer.array([options.bits(), count])?;
                cells.write(&mut writer)?;
                candidates.write(&mut writer)?;
            }
            Command::Count(options) => writer.u8(options.bits())?,
            Command::List { options, offset, limit } => {
                writer.array([options.bits(), 0])?;
                writer.u16_le(offset)?;
                writer.u16_le(limit)?;
            }
            Command::Signal(payload) | Command::Other(_, payload) => writer.bytes(payload)?,
            Command::Clear => {}
        }
        Ok(writer.len())
    }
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
        f.write_str(match self {
            Self::Truncated => "the 6P message ends in the middle of a field",
            Self::ReservedType => "the 6P message has the reserved type 3",
            Self::BufferFull => "the output buffer is too short",
            Self::FieldOverflow => "a value is too large for its field",
        })
    }
}

impl core::error::Error for Error {}
