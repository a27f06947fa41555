//! A whole frame: header, information elements with their terminators, and body (7.2 and 7.4.1).

use motenet_base::{Item, List, Reader, Writer};

use super::{
    Beacon, Command, Error, FrameType, Header, HeaderElement, MAX_FRAME_LEN, PayloadElement,
    Version,
};

/// A frame without its checksum. The element lists leave the terminators out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The MAC header.
    pub header: Header,
    /// The header IEs.
    pub header_elements: List<'a, HeaderElement<'a>>,
    /// The payload IEs; none while the body is [`Body::Secured`].
    pub payload_elements: List<'a, PayloadElement<'a>>,
    /// What follows them.
    pub body: Body<'a>,
}

/// What follows a frame's header and elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Body<'a> {
    /// The payload of a data or multipurpose frame, an ACK or an enhanced beacon.
    Data(&'a [u8]),
    /// A beacon of version 2003 or 2006.
    Beacon(Beacon<'a>),
    /// A MAC command.
    Command(Command<'a>),
    /// Bytes that are not to be trusted before [`unsecure`](super::unsecure) has checked them.
    Secured(Secured<'a>),
}

/// The protected part of a received frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Secured<'a> {
    /// Payload IEs and payload, encrypted if the level says so.
    pub payload: &'a [u8],
    /// The integrity code.
    pub mic: &'a [u8],
    has_payload_elements: bool,
}

impl<'a> Frame<'a> {
    /// A frame with no information elements.
    pub const fn new(header: Header, body: Body<'a>) -> Self {
        Self { header, header_elements: List::EMPTY, payload_elements: List::EMPTY, body }
    }

    /// Checks a received frame. If it has a security header, its body is [`Body::Secured`].
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let (mut frame, rest) = Self::split(bytes, true)?;
        if frame.header.security.is_some() {
            frame.body = Body::Secured(rest);
            return Ok(frame);
        }
        frame.with_plain(rest)
    }

    /// Reads a frame that is authenticated but not encrypted, without checking its MIC.
    ///
    /// A node that joins TSCH needs this to learn the slot number with which to check a beacon.
    pub fn parse_unverified(bytes: &'a [u8]) -> Result<Self, Error> {
        let (frame, rest) = Self::split(bytes, true)?;
        if frame.header.security.is_some_and(|security| security.level.encrypts()) {
            return Err(Error::Encrypted);
        }
        frame.with_plain(rest)
    }

    /// Reads a frame again that [`unsecure`](super::unsecure) has checked and decrypted in place.
    pub fn parse_unsecured(bytes: &'a [u8]) -> Result<Self, Error> {
        let (frame, plain) = Self::split(bytes, true)?;
        frame.with_plain(plain)
    }

    /// Reads as far as a frame can be read without its key.
    pub(super) fn split(bytes: &'a [u8], has_mic: bool) -> Result<(Self, Secured<'a>), Error> {
        if bytes.len() > MAX_FRAME_LEN {
            return Err(Error::TooLong);
        }
        let (header, rest) = Header::parse(bytes)?;
        let security = header.security.filter(|_| has_mic);
        let mic_len = security.map_or(0, |security| security.level.mic_len());
        let mut reader = Reader::new(rest);
        let mut covered = Reader::new(reader.bytes(rest.len().wrapping_sub(mic_len))?);
        let mut frame = Self::new(header, Body::Data(&[]));
        let mut terminator = None;
        if header.has_elements {
            let ends = |element: &HeaderElement<'_>| {
                matches!(element.id(), HeaderElement::TERMINATION_1 | HeaderElement::TERMINATION_2)
            };
            (frame.header_elements, terminator) = read_until(&mut covered, ends)?;
        }
        let has_payload_elements =
            terminator.is_some_and(|element| element.id() == HeaderElement::TERMINATION_1);
        Ok((frame, Secured { payload: covered.rest(), mic: reader.rest(), has_payload_elements }))
    }

    /// Reads the payload IEs and the body out of bytes that are in the clear.
    fn with_plain(mut self, plain: Secured<'a>) -> Result<Self, Error> {
        let mut reader = Reader::new(plain.payload);
        if plain.has_payload_elements {
            let ends = |element: &PayloadElement<'_>| element.id() == PayloadElement::TERMINATION;
            (self.payload_elements, _) = read_until(&mut reader, ends)?;
        }
        self.body = match self.header.frame_type {
            FrameType::Command => Body::Command(Command::parse(reader.rest())?),
            _ if self.is_plain_beacon() => Body::Beacon(Beacon::parse(reader.rest())?),
            _ => Body::Data(reader.rest()),
        };
        Ok(self)
    }

    pub(super) fn is_plain_beacon(&self) -> bool {
        self.header.frame_type == FrameType::Beacon && self.header.version != Version::V2015
    }

    /// Writes the frame with the terminators that it needs, and gives its length.
    ///
    /// A frame with a security header comes out in the clear: pass it to [`secure`](super::secure).
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let (has_payload_elements, has_payload) = self.contents()?;
        let mut header = self.header;
        header.has_elements |= has_payload_elements || !self.header_elements.is_empty();

        let mut writer = Writer::new(out);
        header.write(&mut writer)?;
        self.header_elements.write(&mut writer)?;
        if has_payload_elements {
            HeaderElement::Other(HeaderElement::TERMINATION_1, &[]).write(&mut writer)?;
        } else if header.has_elements && (has_payload || self.header_elements.is_empty()) {
            HeaderElement::Other(HeaderElement::TERMINATION_2, &[]).write(&mut writer)?;
        }
        self.payload_elements.write(&mut writer)?;
        if has_payload && !self.payload_elements.is_empty() {
            PayloadElement::Other(PayloadElement::TERMINATION, &[]).write(&mut writer)?;
        }
        match &self.body {
            Body::Data(payload) => writer.bytes(payload)?,
            Body::Beacon(beacon) => beacon.write(&mut writer)?,
            Body::Command(command) => command.write(&mut writer)?,
            Body::Secured(secured) => {
                writer.bytes(secured.payload)?;
                writer.bytes(secured.mic)?;
            }
        }
        if writer.len() > MAX_FRAME_LEN { Err(Error::TooLong) } else { Ok(writer.len()) }
    }

    /// Whether payload IEs, and whether other bytes, follow the header IEs.
    fn contents(&self) -> Result<(bool, bool), Error> {
        let has_elements = !self.payload_elements.is_empty();
        let is_command = self.header.frame_type == FrameType::Command;
        match self.body {
            Body::Data(payload) if !is_command && !self.is_plain_beacon() => {
                Ok((has_elements, !payload.is_empty()))
            }
            Body::Beacon(_) if self.is_plain_beacon() => Ok((has_elements, true)),
            Body::Command(_) if is_command => Ok((has_elements, true)),
            Body::Secured(secured) if self.header.security.is_some() && !has_elements => {
                Ok((secured.has_payload_elements, !secured.payload.is_empty()))
            }
            _ => Err(Error::BodyMismatch),
        }
    }
}

/// Takes elements up to the end or to a terminator, and gives that apart from them.
fn read_until<'a, T: Item<'a, Error = Error>>(
    reader: &mut Reader<'a>,
    ends: impl Fn(&T) -> bool,
) -> Result<(List<'a, T>, Option<T>), Error> {
    let elements = List::read_while(reader, |mut ahead| {
        !ahead.is_empty() && !T::read(&mut ahead).is_ok_and(|element| ends(&element))
    })?;
    Ok((elements, T::read(reader).ok()))
}
