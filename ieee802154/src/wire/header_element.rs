//! Header information elements (7.4.2), which are never encrypted.

use motenet_base::{Item, Reader, Writer};

use super::descriptor::{Format, typed};
use super::{Error, Oui};

const VENDOR: u8 = 0x00;
const CSL: u8 = 0x1a;
pub(super) const TIME_CORRECTION: u8 = 0x1e;
const NACK: u16 = 0x8000;

/// When a coordinated sampled listener next listens, in units of ten symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Csl {
    /// From this frame to the next sample.
    pub phase: u16,
    /// Between samples.
    pub period: u16,
    /// From a wake-up frame to the frame that it announces.
    pub rendezvous_time: Option<u16>,
}

/// How far a frame's arrival was from the expected time, told in its enhanced ACK.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TimeCorrection {
    /// Expected minus actual arrival, from -2048 to 2047 µs.
    pub micros: i16,
    /// The frame was heard but not accepted.
    pub nack: bool,
}

impl TimeCorrection {
    pub(super) fn write(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let Self { micros: micros @ -2048..2048, nack } = self else {
            return Err(Error::FieldOverflow);
        };
        Ok(writer.u16_le(micros.cast_unsigned() & 0x0fff | if nack { NACK } else { 0 })?)
    }
}

/// An information element in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum HeaderElement<'a> {
    /// A vendor's own.
    Vendor(Oui, &'a [u8]),
    /// Coordinated sampled listening.
    Csl(Csl),
    /// TSCH's time correction.
    TimeCorrection(TimeCorrection),
    /// The ID and content of any other, or of one whose content does not suit its ID.
    Other(u8, &'a [u8]),
}

impl<'a> HeaderElement<'a> {
    /// The ID of the terminator after which payload IEs follow.
    pub const TERMINATION_1: u8 = 0x7e;
    /// The ID of the terminator after which the payload follows.
    pub const TERMINATION_2: u8 = 0x7f;

    /// The element ID.
    pub const fn id(&self) -> u8 {
        match self {
            Self::Vendor(..) => VENDOR,
            Self::Csl(_) => CSL,
            Self::TimeCorrection(_) => TIME_CORRECTION,
            Self::Other(id, _) => *id,
        }
    }

    fn read_content(id: u8, reader: &mut Reader<'a>) -> Result<Option<Self>, Error> {
        Ok(Some(match id {
            VENDOR => Self::Vendor(Oui::read(reader)?, reader.take_rest()),
            CSL => Self::Csl(Csl {
                phase: reader.u16_le()?,
                period: reader.u16_le()?,
                rendezvous_time: reader.u16_le().ok(),
            }),
            TIME_CORRECTION => {
                let bits = reader.u16_le()?;
                let micros = (bits << 4).cast_signed() >> 4;
                Self::TimeCorrection(TimeCorrection { micros, nack: bits & NACK != 0 })
            }
            _ => return Ok(None),
        }))
    }
}

impl<'a> Item<'a> for HeaderElement<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let (id, content) = Format::HEADER.read(reader)?.ok_or(Error::PayloadElementInHeader)?;
        let known = typed(content, |reader| Self::read_content(id, reader));
        Ok(known.unwrap_or(Self::Other(id, content)))
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        Format::HEADER.write(self.id(), writer, &|writer| match *self {
            Self::Vendor(oui, content) => oui.write_with(content, writer),
            Self::Csl(Csl { phase, period, rendezvous_time }) => {
                let mut fields = [phase, period].into_iter().chain(rendezvous_time);
                Ok(fields.try_for_each(|field| writer.u16_le(field))?)
            }
            Self::TimeCorrection(correction) => correction.write(writer),
            Self::Other(_, content) => Ok(writer.bytes(content)?),
        })
    }
}
