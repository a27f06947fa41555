//! Payload information elements (7.4.3), which are encrypted with the payload.

use motenet_base::{Item, List, Reader, Writer};

use super::descriptor::{Format, typed};
use super::{Error, Mpx, NestedElement, Oui};

pub(super) const MLME: u8 = 1;
const VENDOR: u8 = 2;
const MPX: u8 = 3;
pub(super) const IETF: u8 = 5;

/// An information element in the payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PayloadElement<'a> {
    /// The MAC's own management elements.
    Mlme(List<'a, NestedElement<'a>>),
    /// A vendor's own.
    Vendor(Oui, &'a [u8]),
    /// A frame of a higher layer (IEEE 802.15.9).
    Mpx(Mpx<'a>),
    /// A sub-ID and its content (RFC 8137), such as a 6P message.
    Ietf(u8, &'a [u8]),
    /// The group ID and content of any other, or of one whose content does not suit its ID.
    Other(u8, &'a [u8]),
}

impl<'a> PayloadElement<'a> {
    /// The group ID of the terminator after which the payload follows.
    pub const TERMINATION: u8 = 0x0f;

    /// The group ID.
    pub const fn id(&self) -> u8 {
        match self {
            Self::Mlme(_) => MLME,
            Self::Vendor(..) => VENDOR,
            Self::Mpx(_) => MPX,
            Self::Ietf(..) => IETF,
            Self::Other(id, _) => *id,
        }
    }

    fn read_content(id: u8, reader: &mut Reader<'a>) -> Result<Option<Self>, Error> {
        Ok(match id {
            MLME => Some(Self::Mlme(List::parse(reader.take_rest())?)),
            VENDOR => Some(Self::Vendor(Oui::read(reader)?, reader.take_rest())),
            MPX => Mpx::read(reader)?.map(Self::Mpx),
            IETF => Some(Self::Ietf(reader.u8()?, reader.take_rest())),
            _ => None,
        })
    }
}

impl<'a> Item<'a> for PayloadElement<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let (id, content) = Format::LONG.read(reader)?.ok_or(Error::HeaderElementInPayload)?;
        let known = typed(content, |reader| Self::read_content(id, reader));
        Ok(known.unwrap_or(Self::Other(id, content)))
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        Format::LONG.write(self.id(), writer, &|writer| match *self {
            Self::Mlme(nested) => nested.write(writer),
            Self::Vendor(oui, content) => oui.write_with(content, writer),
            Self::Mpx(mpx) => mpx.write(writer),
            Self::Ietf(sub_id, content) => write_ietf(sub_id, content, writer),
            Self::Other(_, content) => Ok(writer.bytes(content)?),
        })
    }
}

pub(super) fn write_ietf(sub_id: u8, content: &[u8], writer: &mut Writer<'_>) -> Result<(), Error> {
    writer.u8(sub_id)?;
    Ok(writer.bytes(content)?)
}
