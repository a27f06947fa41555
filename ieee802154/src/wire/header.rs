//! The MAC header up to the information elements (7.2 and 7.3.5).

use motenet_base::{Item, Reader, Writer};

use super::{Error, SecurityHeader};
use crate::{Address, ExtendedAddress, PanId, ShortAddress};

/// What a frame is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FrameType {
    /// A beacon; with version 2015, an enhanced beacon.
    Beacon = 0,
    /// Data for the layer above.
    Data = 1,
    /// An acknowledgement; with version 2015, an enhanced one.
    Ack = 2,
    /// A MAC command.
    Command = 3,
    /// A multipurpose frame, of which a blink is the shortest.
    Multipurpose = 5,
}

/// The edition of the standard whose rules a frame follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Version {
    /// IEEE 802.15.4-2003.
    V2003 = 0,
    /// IEEE 802.15.4-2006 and 2011.
    V2006 = 1,
    /// IEEE 802.15.4-2015 and later. Multipurpose frames always have this version.
    V2015 = 2,
}

/// The MAC header. A PAN ID is `Some` only if the frame carries it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Header {
    /// What the frame is for.
    pub frame_type: FrameType,
    /// Whose rules it follows.
    pub version: Version,
    /// The sender has more for the receiver.
    pub frame_pending: bool,
    /// The receiver is to acknowledge.
    pub ack_request: bool,
    /// Information elements follow. [`Frame::emit`](super::Frame::emit) sets it when they do.
    pub has_elements: bool,
    /// The sequence number, which version 2015 may leave out.
    pub sequence: Option<u8>,
    /// The destination's PAN.
    pub dst_pan: Option<PanId>,
    /// The destination.
    pub dst: Option<Address>,
    /// The source's PAN.
    pub src_pan: Option<PanId>,
    /// The source.
    pub src: Option<Address>,
    /// The auxiliary security header.
    pub security: Option<SecurityHeader>,
}

/// Where a frame control field keeps its flags and addressing modes.
struct Layout {
    security: u16,
    frame_pending: u16,
    ack_request: u16,
    no_sequence: u16,
    has_elements: u16,
    dst_shift: u32,
    src_shift: u32,
}

const GENERAL: Layout = Layout {
    security: 1 << 3,
    frame_pending: 1 << 4,
    ack_request: 1 << 5,
    no_sequence: 1 << 8,
    has_elements: 1 << 9,
    dst_shift: 10,
    src_shift: 14,
};
const PAN_ID_COMPRESSION: u16 = 1 << 6;

const MULTIPURPOSE: Layout = Layout {
    security: 1 << 9,
    frame_pending: 1 << 11,
    ack_request: 1 << 14,
    no_sequence: 1 << 10,
    has_elements: 1 << 15,
    dst_shift: 4,
    src_shift: 6,
};
const LONG_CONTROL: u8 = 1 << 3;
const PAN_ID_PRESENT: u16 = 1 << 8;

const VERSION_SHIFT: u32 = 12;
const NO_ADDRESS: u16 = 0;
const SHORT: u16 = 2;
const EXTENDED: u16 = 3;

/// The bits of a frame control field that say which fields follow it, before version 2015.
const FORM: u16 = form(EXTENDED, EXTENDED, true) | 4 | GENERAL.security | 2 << VERSION_SHIFT;

const fn form(dst: u16, src: u16, is_compressed: bool) -> u16 {
    let compression = if is_compressed { PAN_ID_COMPRESSION } else { 0 };
    dst << GENERAL.dst_shift | src << GENERAL.src_shift | compression
}

impl Header {
    /// A header with no addresses and no flags.
    pub const fn new(frame_type: FrameType, version: Version, sequence: Option<u8>) -> Self {
        Self {
            frame_type,
            version,
            frame_pending: false,
            ack_request: false,
            has_elements: false,
            sequence,
            dst_pan: None,
            dst: None,
            src_pan: None,
            src: None,
            security: None,
        }
    }

    /// The header of a blink, with which a tag announces itself.
    pub const fn blink(sequence: u8, src: ExtendedAddress) -> Self {
        let mut header = Self::new(FrameType::Multipurpose, Version::V2015, Some(sequence));
        header.src = Some(Address::Extended(src));
        header
    }

    /// Addresses a frame that stays within `pan`, so that it names the PAN once.
    pub fn set_addresses(&mut self, pan: PanId, dst: Option<Address>, src: Option<Address>) {
        let with_dst = dst.is_some() || self.frame_type == FrameType::Multipurpose;
        self.dst_pan = with_dst.then_some(pan);
        self.src_pan = (!with_dst && src.is_some()).then_some(pan);
        (self.dst, self.src) = (dst, src);
    }

    /// The PAN that the source is in, whichever field names it.
    pub fn source_pan(&self) -> Option<PanId> {
        self.src_pan.or(self.dst_pan)
    }

    /// Reads the header, and gives it with the rest of the frame.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<(Self, &[u8]), Error> {
        // An unsecured header of 2003 or 2006 has one of 13 forms. Within one, every field has a
        // fixed place, and the general code folds to a few loads and stores.
        macro_rules! by_form {
            ($(($dst:ident, $src:ident, $compression:expr))*) => {
                match Reader::new(frame).u16_le().map(|control| control & FORM) {
                    _ if cfg!(small) => Self::parse_any(frame),
                    $(Ok(found) if found == form($dst, $src, $compression) => {
                        Self::parse_form::<{ form($dst, $src, $compression) }>(frame)
                    })*
                    _ => Self::parse_any(frame),
                }
            };
        }
        by_form! {
            (EXTENDED, EXTENDED, true) (EXTENDED, SHORT, true)
            (SHORT, EXTENDED, true) (SHORT, SHORT, true)
            (EXTENDED, EXTENDED, false) (EXTENDED, SHORT, false) (EXTENDED, NO_ADDRESS, false)
            (SHORT, EXTENDED, false) (SHORT, SHORT, false) (SHORT, NO_ADDRESS, false)
            (NO_ADDRESS, EXTENDED, false) (NO_ADDRESS, SHORT, false) (NO_ADDRESS, NO_ADDRESS, false)
        }
    }

    #[inline(never)]
    fn parse_form<const KNOWN: u16>(frame: &[u8]) -> Result<(Self, &[u8]), Error> {
        let mut reader = Reader::new(frame);
        let control = reader.u16_le()? & !FORM | KNOWN;
        Self::parse_general(control, pan_ids_present(KNOWN), reader)
    }

    #[inline(never)]
    fn parse_any(frame: &[u8]) -> Result<(Self, &[u8]), Error> {
        let mut reader = Reader::new(frame);
        match reader.u8()? {
            low if low & 4 != 0 => Self::parse_multipurpose(low, reader),
            low => {
                let control = u16::from_le_bytes([low, reader.u8()?]);
                Self::parse_general(control, pan_ids_present(control), reader)
            }
        }
    }

    #[inline(always)]
    fn parse_general(
        mut control: u16,
        pans: Option<(bool, bool)>,
        reader: Reader<'_>,
    ) -> Result<(Self, &[u8]), Error> {
        let frame_type = match control & 3 {
            0 => FrameType::Beacon,
            1 => FrameType::Data,
            2 => FrameType::Ack,
            _ => FrameType::Command,
        };
        let version = match control >> VERSION_SHIFT & 3 {
            0 => Version::V2003,
            1 => Version::V2006,
            2 => Version::V2015,
            _ => return Err(Error::ReservedVersion),
        };
        if version == Version::V2003 && control & GENERAL.security != 0 {
            return Err(Error::LegacySecurity);
        } else if version != Version::V2015 {
            // Reserved then, so a receiver ignores them.
            control &= !(GENERAL.no_sequence | GENERAL.has_elements);
        }
        let pans = pans.ok_or(Error::InvalidPanIds)?;
        Self::parse_fields(Self::new(frame_type, version, None), control, &GENERAL, pans, reader)
    }

    #[inline(always)]
    fn parse_multipurpose(low: u8, mut reader: Reader<'_>) -> Result<(Self, &[u8]), Error> {
        if low & 7 != FrameType::Multipurpose as u8 {
            return Err(Error::UnsupportedFrameType(low & 7));
        }
        let high = if low & LONG_CONTROL != 0 { reader.u8()? } else { 0 };
        let control = u16::from_le_bytes([low, high]);
        if control >> VERSION_SHIFT & 3 != 0 {
            return Err(Error::ReservedVersion);
        }
        let header = Self::new(FrameType::Multipurpose, Version::V2015, None);
        let pans = (control & PAN_ID_PRESENT != 0, false);
        Self::parse_fields(header, control, &MULTIPURPOSE, pans, reader)
    }

    #[inline(always)]
    fn parse_fields<'a>(
        mut self,
        control: u16,
        layout: &Layout,
        pans: (bool, bool),
        mut reader: Reader<'a>,
    ) -> Result<(Self, &'a [u8]), Error> {
        self.read_fields(control, layout, pans, &mut reader)?;
        Ok((self, reader.rest()))
    }

    #[cfg_attr(not(small), inline(always))]
    fn read_fields(
        &mut self,
        control: u16,
        layout: &Layout,
        (dst_pan, src_pan): (bool, bool),
        reader: &mut Reader<'_>,
    ) -> Result<(), Error> {
        self.frame_pending = control & layout.frame_pending != 0;
        self.ack_request = control & layout.ack_request != 0;
        self.has_elements = control & layout.has_elements != 0;
        if control & layout.no_sequence == 0 {
            self.sequence = Some(reader.u8()?);
        }
        if dst_pan {
            self.dst_pan = Some(PanId(reader.u16_le()?));
        }
        self.dst = read_address(reader, control, layout.dst_shift)?;
        if src_pan {
            self.src_pan = Some(PanId(reader.u16_le()?));
        }
        self.src = read_address(reader, control, layout.src_shift)?;
        if control & layout.security != 0 {
            self.security = Some(SecurityHeader::read(reader, self.version)?);
        }
        Ok(())
    }

    /// Writes the header, and gives its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        self.write(&mut writer)?;
        Ok(writer.len())
    }

    pub(super) fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let multipurpose = self.frame_type == FrameType::Multipurpose;
        let uses_2015 = multipurpose
            || self.has_elements
            || self.sequence.is_none()
            || self.security.is_some_and(|security| security.needs_2015());
        if uses_2015 && self.version != Version::V2015 {
            return Err(Error::NeedsVersion2015);
        }
        if self.security.is_some() && self.version == Version::V2003 {
            return Err(Error::LegacySecurity);
        }
        if multipurpose {
            self.write_multipurpose_control(writer)?;
        } else {
            writer.u16_le(self.general_control()?)?;
        }
        writer.bytes(self.sequence.as_slice())?;
        write_end(self.dst_pan, &self.dst, writer)?;
        write_end(self.src_pan, &self.src, writer)?;
        self.security.as_ref().map_or(Ok(()), |security| security.write(writer))
    }

    fn general_control(&self) -> Result<u16, Error> {
        let control = self.control(&GENERAL) | (self.version as u16) << VERSION_SHIFT;
        let wanted = Some((self.dst_pan.is_some(), self.src_pan.is_some()));
        [control, control | PAN_ID_COMPRESSION]
            .into_iter()
            .find(|&control| pan_ids_present(control) == wanted)
            .ok_or(Error::InvalidPanIds)
    }

    fn write_multipurpose_control(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        if self.src_pan.is_some() {
            return Err(Error::InvalidPanIds);
        }
        let pan = if self.dst_pan.is_some() { PAN_ID_PRESENT } else { 0 };
        match (self.control(&MULTIPURPOSE) | pan).to_le_bytes() {
            [low, 0] => writer.u8(low)?,
            [low, high] => writer.array([low | LONG_CONTROL, high])?,
        }
        Ok(())
    }

    fn control(&self, layout: &Layout) -> u16 {
        let flag = |set: bool, mask: u16| if set { mask } else { 0 };
        let mode = |address: Option<Address>| match address {
            None => NO_ADDRESS,
            Some(Address::Short(_)) => SHORT,
            Some(Address::Extended(_)) => EXTENDED,
        };
        self.frame_type as u16
            | flag(self.security.is_some(), layout.security)
            | flag(self.frame_pending, layout.frame_pending)
            | flag(self.ack_request, layout.ack_request)
            | flag(self.sequence.is_none(), layout.no_sequence)
            | flag(self.has_elements, layout.has_elements)
            | mode(self.dst) << layout.dst_shift
            | mode(self.src) << layout.src_shift
    }
}

/// Whether the destination's and the source's PAN IDs are on the wire.
#[inline(always)]
fn pan_ids_present(control: u16) -> Option<(bool, bool)> {
    let row = usize::from(control >> 10 & 0x3b | control >> 4 & 4);
    let &bits = PAN_IDS.get(row)?;
    (bits & 4 == 0).then_some((bits & 1 != 0, bits & 2 != 0))
}

/// Table 7-2 (7.2.1.5). From its low bit, a row's number holds the destination's mode, PAN ID
/// compression, version 2015 and the source's mode. A row is 1 for the destination's PAN ID plus
/// 2 for the source's, or 4 if it is not allowed.
#[allow(clippy::indexing_slicing, reason = "it runs at compile time")]
static PAN_IDS: [u8; 64] = {
    let (mut table, mut row) = ([0; 64], 0);
    while row < 64 {
        let (dst, compressed, is_2015, src) = (row & 3, row & 4 != 0, row & 8 != 0, row >> 4);
        let (has_dst, has_src) = (dst != NO_ADDRESS, src != NO_ADDRESS);
        let (dst_pan, src_pan) = match (is_2015, has_dst, has_src) {
            (true, true, true) if dst & src == EXTENDED => (!compressed, false),
            (_, true, true) => (true, !compressed),
            (true, false, false) => (compressed, false),
            _ => (has_dst && !compressed, has_src && !compressed),
        };
        let allowed = is_2015 || !compressed || (has_dst && has_src);
        table[row as usize] = if allowed { dst_pan as u8 | (src_pan as u8) << 1 } else { 4 };
        row += 1;
    }
    table
};

#[cfg_attr(not(small), inline(always))]
fn read_address(
    reader: &mut Reader<'_>,
    control: u16,
    shift: u32,
) -> Result<Option<Address>, Error> {
    let is_long = control & 1 << shift != 0;
    if control & SHORT << shift == 0 {
        if is_long { Err(Error::ReservedAddressMode) } else { Ok(None) }
    } else if !is_long {
        Ok(Some(Address::Short(ShortAddress::read(reader)?)))
    } else {
        Ok(Some(Address::Extended(ExtendedAddress::read(reader)?)))
    }
}

fn write_end(
    pan: Option<PanId>,
    address: &Option<Address>,
    writer: &mut Writer<'_>,
) -> Result<(), Error> {
    pan.map_or(Ok(()), |pan| writer.u16_le(pan.0))?;
    match address {
        Some(Address::Short(address)) => address.write(writer),
        Some(Address::Extended(address)) => address.write(writer),
        None => Ok(()),
    }
}

impl Item<'_> for ShortAddress {
    type Error = Error;

    #[inline(always)]
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self(reader.u16_le()?))
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        Ok(writer.u16_le(self.0)?)
    }
}

impl Item<'_> for ExtendedAddress {
    type Error = Error;

    #[inline(always)]
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        Ok(Self(reader.u64_le()?))
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        Ok(writer.u64_le(self.0)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_reads_as_the_general_code_does() {
        let mut bytes: [u8; 24] = core::array::from_fn(|index| index as u8);
        for control in 0..=u16::MAX {
            [bytes[0], bytes[1]] = control.to_le_bytes();
            for frame in (0..=bytes.len()).filter_map(|len| bytes.get(..len)) {
                assert_eq!(Header::parse(frame), Header::parse_any(frame));
            }
        }
    }
}
