//! The multiplexed data element of IEEE 802.15.9, in which Wi-SUN carries IPv6.

use motenet_base::{Reader, Writer};

use super::Error;
use super::error::fit;

const FULL: u8 = 0;
const SMALL: u8 = 1;
const NOT_LAST: u8 = 2;
const LAST: u8 = 4;
const ABORT: u8 = 6;

/// A higher layer's frame, or a piece of one. Transaction IDs have five bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Mpx<'a> {
    /// A whole frame.
    Full {
        /// Tells transfers apart.
        transaction: u8,
        /// The protocol: an EtherType if above 1500.
        multiplex_id: u16,
        /// The frame.
        payload: &'a [u8],
    },
    /// A whole frame whose multiplex ID fits in five bits.
    Small {
        /// The protocol.
        multiplex_id: u8,
        /// The frame.
        payload: &'a [u8],
    },
    /// Piece 0 of a frame.
    First {
        /// Tells transfers apart.
        transaction: u8,
        /// The whole frame's length.
        total_len: u16,
        /// The protocol: an EtherType if above 1500.
        multiplex_id: u16,
        /// The piece.
        payload: &'a [u8],
    },
    /// A later piece.
    Next {
        /// Tells transfers apart.
        transaction: u8,
        /// Which piece, from 1.
        number: u8,
        /// No piece follows.
        last: bool,
        /// The piece.
        payload: &'a [u8],
    },
    /// Gives a transfer up.
    Abort {
        /// Tells transfers apart.
        transaction: u8,
        /// The longest frame that the sender of this element takes.
        max_len: Option<u16>,
    },
}

impl<'a> Mpx<'a> {
    /// The multiplex ID of 6LoWPAN (RFC 7973).
    pub const LOWPAN: u16 = 0xa0ed;

    pub(super) fn read(reader: &mut Reader<'a>) -> Result<Option<Self>, Error> {
        let control = reader.u8()?;
        let (transfer, transaction) = (control & 7, control >> 3);
        Ok(Some(match transfer {
            FULL => {
                let multiplex_id = reader.u16_le()?;
                Self::Full { transaction, multiplex_id, payload: reader.take_rest() }
            }
            SMALL => Self::Small { multiplex_id: transaction, payload: reader.take_rest() },
            NOT_LAST | LAST => match (reader.u8()?, transfer == LAST) {
                (0, false) => Self::First {
                    transaction,
                    total_len: reader.u16_le()?,
                    multiplex_id: reader.u16_le()?,
                    payload: reader.take_rest(),
                },
                (number, last) => {
                    Self::Next { transaction, number, last, payload: reader.take_rest() }
                }
            },
            ABORT => Self::Abort { transaction, max_len: reader.u16_le().ok() },
            _ => return Ok(None),
        }))
    }

    pub(super) fn write(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let control = |transfer: u8, id: u8| fit(id, 5).map(|_| id << 3 | transfer);
        let payload = match self {
            Self::Full { transaction, multiplex_id, payload } => {
                writer.u8(control(FULL, transaction)?)?;
                writer.u16_le(multiplex_id)?;
                payload
            }
            Self::Small { multiplex_id, payload } => {
                writer.u8(control(SMALL, multiplex_id)?)?;
                payload
            }
            Self::First { transaction, total_len, multiplex_id, payload } => {
                writer.array([control(NOT_LAST, transaction)?, 0])?;
                writer.u16_le(total_len)?;
                writer.u16_le(multiplex_id)?;
                payload
            }
            Self::Next { number: 0, last: false, .. } => return Err(Error::FieldOverflow),
            Self::Next { transaction, number, last, payload } => {
                writer
                    .array([control(if last { LAST } else { NOT_LAST }, transaction)?, number])?;
                payload
            }
            Self::Abort { transaction, max_len } => {
                writer.u8(control(ABORT, transaction)?)?;
                max_len.map_or(Ok(()), |len| writer.u16_le(len))?;
                &[]
            }
        };
        Ok(writer.bytes(payload)?)
    }
}
