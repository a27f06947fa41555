//! Fragments that are acknowledged from end to end, and their acknowledgement (RFC 8931, 5).

use motenet_base::{Reader, Writer};

use crate::Error;

pub(super) const FRAGMENT: u8 = 0xe8;
pub(super) const ACK: u8 = 0xea;

/// Where a recoverable fragment belongs. Its numbers count the bytes of the compressed packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RecoverableFragment {
    /// A router on the way was congested.
    pub congested: bool,
    /// The same in every fragment of one packet on one hop.
    pub tag: u8,
    /// The receiver is to say what it has.
    pub ack_request: bool,
    /// From 0 to 31.
    pub sequence: u8,
    /// In fragment 0 the packet's length, and in any other its own offset. 0 aborts the packet.
    pub offset: u16,
}

impl RecoverableFragment {
    /// The header's length.
    pub const LEN: usize = 6;

    /// Gives the header with the fragment's bytes.
    pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Result<(Self, &'a [u8]), Error> {
        let ([first, tag], bits, offset) = (reader.array()?, reader.u16_be()?, reader.u16_be()?);
        let (ack_request, sequence) = (bits >> 15 != 0, (bits >> 10) as u8 & 31);
        let header = Self { congested: first & 1 != 0, tag, ack_request, sequence, offset };
        Ok((header, reader.bytes(usize::from(bits & 0x3ff))?))
    }

    pub(crate) fn write(self, len: usize, writer: &mut Writer<'_>) -> Result<(), Error> {
        if self.sequence > 31 || len > 0x3ff {
            return Err(Error::FieldOverflow);
        }
        writer.array([FRAGMENT | u8::from(self.congested), self.tag])?;
        writer.u16_be(
            u16::from(self.ack_request) << 15 | u16::from(self.sequence) << 10 | len as u16,
        )?;
        Ok(writer.u16_be(self.offset)?)
    }
}

/// Which recoverable fragments have arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FragmentAck {
    /// One of them met congestion.
    pub congested: bool,
    /// The fragments' tag.
    pub tag: u8,
    /// The highest bit is for fragment 0.
    pub bitmap: u32,
}

impl FragmentAck {
    /// The bitmap that says that the packet is whole.
    pub const COMPLETE: u32 = u32::MAX;
    /// The bitmap that says that the packet has been given up.
    pub const ABORT: u32 = 0;

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let [first, tag] = reader.array()?;
        Ok(Self { congested: first & 1 != 0, tag, bitmap: reader.u32_be()? })
    }

    pub(super) fn write(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        writer.array([ACK | u8::from(self.congested), self.tag])?;
        Ok(writer.u32_be(self.bitmap)?)
    }
}
