//! The elements nested in an MLME payload element (7.4.4).

use motenet_base::{Item, List, Reader, Writer};

use super::descriptor::{Format, typed};
use super::error::fit;
use super::{Error, Oui, Slotframe, TimeslotTiming};
use crate::Asn;

const VENDOR: u8 = 0x08;
const CHANNEL_HOPPING: u8 = 0x09;
const SYNCHRONIZATION: u8 = 0x1a;
const SLOTFRAMES: u8 = 0x1b;
const TIMESLOT: u8 = 0x1c;

/// An element inside [`PayloadElement::Mlme`](super::PayloadElement::Mlme).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NestedElement<'a> {
    /// Where a TSCH network is in time.
    TschSynchronization {
        /// The slot in which the beacon is sent.
        asn: Asn,
        /// How far the sender is from the PAN coordinator.
        join_metric: u8,
    },
    /// The schedule with which to join.
    TschSlotframes(List<'a, Slotframe<'a>>),
    /// The timing inside a slot.
    TschTimeslot {
        /// Which template; 0 is the standard's.
        id: u8,
        /// The template itself, if it is spelt out.
        timing: Option<TimeslotTiming>,
    },
    /// The order of channels.
    ChannelHopping {
        /// Which sequence; 0 is the standard's.
        sequence_id: u8,
        /// The fields that spell the sequence out, if any; their layout depends on the PHY.
        description: &'a [u8],
    },
    /// A vendor's own.
    Vendor(Oui, &'a [u8]),
    /// The sub-ID and content of any other in the short form.
    OtherShort(u8, &'a [u8]),
    /// The sub-ID and content of any other in the long form.
    OtherLong(u8, &'a [u8]),
}

impl<'a> NestedElement<'a> {
    /// The sub-ID.
    pub const fn id(&self) -> u8 {
        match self {
            Self::TschSynchronization { .. } => SYNCHRONIZATION,
            Self::TschSlotframes(_) => SLOTFRAMES,
            Self::TschTimeslot { .. } => TIMESLOT,
            Self::ChannelHopping { .. } => CHANNEL_HOPPING,
            Self::Vendor(..) => VENDOR,
            Self::OtherShort(id, _) | Self::OtherLong(id, _) => *id,
        }
    }

    fn read_short(id: u8, reader: &mut Reader<'a>) -> Result<Option<Self>, Error> {
        Ok(Some(match id {
            SYNCHRONIZATION => Self::TschSynchronization {
                asn: Asn::new(u64::from(reader.u32_le()?) | u64::from(reader.u8()?) << 32),
                join_metric: reader.u8()?,
            },
            SLOTFRAMES => {
                let count = reader.u8()?;
                Self::TschSlotframes(List::read(reader, count.into())?)
            }
            TIMESLOT => Self::TschTimeslot {
                id: reader.u8()?,
                timing: if reader.is_empty() { None } else { Some(TimeslotTiming::read(reader)?) },
            },
            _ => return Ok(None),
        }))
    }

    fn read_long(id: u8, reader: &mut Reader<'a>) -> Result<Option<Self>, Error> {
        Ok(Some(match id {
            CHANNEL_HOPPING => {
                Self::ChannelHopping { sequence_id: reader.u8()?, description: reader.take_rest() }
            }
            VENDOR => Self::Vendor(Oui::read(reader)?, reader.take_rest()),
            _ => return Ok(None),
        }))
    }

    fn write_content(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        match self {
            Self::TschSynchronization { asn, join_metric } => {
                writer.u32_le(asn.get() as u32)?;
                writer.array([(asn.get() >> 32) as u8, join_metric])?;
            }
            Self::TschSlotframes(slotframes) => {
                writer.u8(fit(slotframes.iter().count(), 8)? as u8)?;
                slotframes.write(writer)?;
            }
            Self::TschTimeslot { id, timing } => {
                writer.u8(id)?;
                timing.map_or(Ok(()), |timing| timing.write(writer))?;
            }
            Self::ChannelHopping { sequence_id, description } => {
                writer.u8(sequence_id)?;
                writer.bytes(description)?;
            }
            Self::Vendor(oui, content) => oui.write_with(content, writer)?,
            Self::OtherShort(_, content) | Self::OtherLong(_, content) => writer.bytes(content)?,
        }
        Ok(())
    }
}

impl<'a> Item<'a> for NestedElement<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        if let Some((id, content)) = Format::LONG.read(reader)? {
            let known = typed(content, |reader| Self::read_long(id, reader));
            return Ok(known.unwrap_or(Self::OtherLong(id, content)));
        }
        let (id, content) = Format::SHORT_NESTED.read(reader)?.ok_or(Error::Truncated)?;
        let known = typed(content, |reader| Self::read_short(id, reader));
        Ok(known.unwrap_or(Self::OtherShort(id, content)))
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let format = match self {
            Self::ChannelHopping { .. } | Self::Vendor(..) | Self::OtherLong(..) => Format::LONG,
            _ => Format::SHORT_NESTED,
        };
        format.write(self.id(), writer, &|writer| self.write_content(writer))
    }
}
