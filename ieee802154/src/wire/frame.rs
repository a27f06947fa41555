//! A whole frame: header, information elements with their terminators, and body (7.2 and 7.4.1).

use motenet_base::{Item, List, Reader, Writer};

use super::descriptor::Format;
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

/// Which secured frames are read to their end.
#[derive(Clone, Copy)]
enum Trust {
    Nothing,
    Unencrypted,
    All,
}

impl<'a> Frame<'a> {
    /// A frame with no information elements.
    pub const fn new(header: Header, body: Body<'a>) -> Self {
        Self { header, header_elements: List::EMPTY, payload_elements: List::EMPTY, body }
    }

    /// Checks a received frame. If it has a security header, its body is [`Body::Secured`].
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::read(bytes, Trust::Nothing)
    }

    /// Reads a frame that is authenticated but not encrypted, without checking its MIC.
    ///
    /// A node that joins TSCH needs this to learn the slot number with which to check a beacon.
    pub fn parse_unverified(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::read(bytes, Trust::Unencrypted)
    }

    /// Reads a frame again that [`unsecure`](super::unsecure) has checked and decrypted in place.
    pub fn parse_unsecured(bytes: &'a [u8]) -> Result<Self, Error> {
        Self::read(bytes, Trust::All)
    }

    fn read(bytes: &'a [u8], trust: Trust) -> Result<Self, Error> {
        let parsed = Header::parse(bytes);
        let (header, header_elements, rest) = split(bytes, &parsed, true)?;
        let (mut reader, mut payload_elements) = (Reader::new(rest.payload), List::EMPTY);
        let body = match (&header.security, trust) {
            (Some(_), Trust::Nothing) => Body::Secured(rest),
            (Some(security), Trust::Unencrypted) if security.level.encrypts() => {
                return Err(Error::Encrypted);
            }
            _ => {
                if rest.has_payload_elements {
                    let (elements, _) =
                        Format::LONG.read_run(&mut reader, PayloadElement::TERMINATION)?;
                    payload_elements = List::from_checked(elements);
                }
                match header.frame_type {
                    FrameType::Command => Body::Command(Command::parse(reader.rest())?),
                    FrameType::Beacon if header.version != Version::V2015 => {
                        Body::Beacon(Beacon::parse(reader.rest())?)
                    }
                    _ => Body::Data(reader.rest()),
                }
            }
        };
        let header_elements = List::from_checked(header_elements);
        Ok(Self { header: *header, header_elements, payload_elements, body })
    }

    fn is_plain_beacon(&self) -> bool {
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

/// Reads as far as a frame can be read without its key: its header, which is `parsed`, the bytes
/// of its header IEs, and the rest. The header is only lent, since it is large.
pub(super) fn split<'h, 'a>(
    bytes: &'a [u8],
    parsed: &'h Result<(Header, &'a [u8]), Error>,
    has_mic: bool,
) -> Result<(&'h Header, &'a [u8], Secured<'a>), Error> {
    if bytes.len() > MAX_FRAME_LEN {
        return Err(Error::TooLong);
    }
    let (header, rest) = parsed.as_ref().map_err(|&error| error)?;
    let security = header.security.as_ref().filter(|_| has_mic);
    let mic_len = security.map_or(0, |security| security.level.mic_len());
    let mut reader = Reader::new(rest);
    let mut covered = Reader::new(reader.bytes(rest.len().wrapping_sub(mic_len))?);
    let (elements, terminator) = match header.has_elements {
        true => Format::HEADER.read_run(&mut covered, HeaderElement::TERMINATION_1)?,
        false => (&[][..], None),
    };
    let has_payload_elements = terminator == Some(HeaderElement::TERMINATION_1);
    let secured = Secured { payload: covered.rest(), mic: reader.rest(), has_payload_elements };
    Ok((header, elements, secured))
}
