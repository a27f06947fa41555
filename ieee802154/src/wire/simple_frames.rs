//! The few shapes of frame that the MACs send. Each comes out as from [`Frame::emit`], which would
//! link the emitter of every body and element.
//!
//! [`Frame::emit`]: super::Frame::emit

use motenet_base::{Item, Writer};

use super::descriptor::Format;
use super::header_element::TIME_CORRECTION;
use super::payload_element::{IETF, MLME, write_ietf};
use super::{Error, Header, HeaderElement, MAX_FRAME_LEN, NestedElement, TimeCorrection};

type Content<'a> = &'a dyn Fn(&mut Writer<'_>) -> Result<(), Error>;

#[doc(hidden)]
impl Header {
    /// Writes a frame that has a payload and no elements, and gives its length.
    pub fn emit_with_payload(&self, payload: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        self.emit_with(out, &|writer| Ok(writer.bytes(payload)?))
    }

    /// The same with only a time correction.
    pub fn emit_with_correction(
        &self,
        correction: TimeCorrection,
        out: &mut [u8],
    ) -> Result<usize, Error> {
        Self { has_elements: true, ..*self }.emit_with(out, &|writer| {
            Format::HEADER.write(TIME_CORRECTION, writer, &|writer| correction.write(writer))
        })
    }

    /// The same with only an IETF element.
    pub fn emit_with_ietf(
        &self,
        sub_id: u8,
        content: &[u8],
        out: &mut [u8],
    ) -> Result<usize, Error> {
        self.emit_with_element(IETF, out, &|writer| write_ietf(sub_id, content, writer))
    }

    /// The same with only an MLME element.
    pub fn emit_with_nested(
        &self,
        nested: &[NestedElement<'_>],
        out: &mut [u8],
    ) -> Result<usize, Error> {
        self.emit_with_element(MLME, out, &|writer| {
            nested.iter().try_for_each(|element| element.write(writer))
        })
    }

    fn emit_with_element(
        &self,
        group: u8,
        out: &mut [u8],
        content: Content<'_>,
    ) -> Result<usize, Error> {
        Self { has_elements: true, ..*self }.emit_with(out, &|writer| {
            Format::HEADER.write(HeaderElement::TERMINATION_1, writer, &|_| Ok(()))?;
            Format::LONG.write(group, writer, content)
        })
    }

    fn emit_with(&self, out: &mut [u8], rest: Content<'_>) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        self.write(&mut writer)?;
        rest(&mut writer)?;
        if writer.len() > MAX_FRAME_LEN { Err(Error::TooLong) } else { Ok(writer.len()) }
    }
}
