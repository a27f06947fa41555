//! The chain of extension headers (RFC 8200, 4).

use motenet_base::{Item, List, Reader, Writer};

use super::{Ipv6Option, Protocol, SourceRoute};
use crate::Error;

/// One extension header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Extension<'a> {
    /// Which kind it is.
    pub protocol: Protocol,
    /// What follows it.
    pub next_header: Protocol,
    /// Its bytes after the Next Header and length fields.
    pub body: &'a [u8],
}

impl<'a> Extension<'a> {
    /// Takes a header of this kind, or nothing if `protocol` is no extension header.
    #[inline]
    pub fn read(protocol: Protocol, reader: &mut Reader<'a>) -> Result<Option<Self>, Error> {
        let has_length = match protocol {
            Protocol::HOP_BY_HOP | Protocol::ROUTING => true,
            Protocol::DESTINATION_OPTIONS | Protocol::MOBILITY => true,
            Protocol::FRAGMENT => false,
            _ => return Ok(None),
        };
        let [next_header, units] = reader.array()?;
        let body = reader.bytes(6 + if has_length { usize::from(units) * 8 } else { 0 })?;
        Ok(Some(Self { protocol, next_header: Protocol(next_header), body }))
    }

    /// Writes a hop-by-hop or destination options header with its padding, and gives its length.
    pub fn emit_options(
        next_header: Protocol,
        options: &[Ipv6Option<'_>],
        out: &mut [u8],
    ) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        writer.array([next_header.0, 0])?;
        options.iter().try_for_each(|option| option.write(&mut writer))?;
        Self::close(&mut writer, 0, true)?;
        Ok(writer.len())
    }

    /// Pads the header that starts at `start` to a multiple of eight, and sets its length.
    pub(crate) fn close(writer: &mut Writer<'_>, start: usize, options: bool) -> Result<(), Error> {
        match (start.wrapping_sub(writer.len()) % 8, options) {
            (0, _) => {}
            (len, true) => Ipv6Option::Padding(len as u16).write(writer)?,
            (len, false) => writer.zeros(len)?,
        }
        let units = ((writer.len() - start) / 8).wrapping_sub(1);
        Ok(writer.patch(start + 1, [u8::try_from(units).map_err(|_| Error::FieldOverflow)?])?)
    }

    /// The header's length in bytes.
    pub const fn size(&self) -> usize {
        2 + self.body.len()
    }

    /// Whether this is a hop-by-hop or destination options header.
    pub const fn has_options(&self) -> bool {
        matches!(self.protocol, Protocol::HOP_BY_HOP | Protocol::DESTINATION_OPTIONS)
    }

    /// The options, of which other kinds of header have none.
    pub fn options(&self) -> Result<List<'a, Ipv6Option<'a>>, Error> {
        if self.has_options() { List::parse(self.body) } else { Ok(List::EMPTY) }
    }

    /// The type and the segments left, if this is a routing header.
    pub fn routing(&self) -> Option<(u8, u8)> {
        match (self.protocol, self.body) {
            (Protocol::ROUTING, &[kind, segments_left, ..]) => Some((kind, segments_left)),
            _ => None,
        }
    }

    /// The route, if this is RPL's routing header.
    pub fn source_route(&self) -> Result<Option<SourceRoute<'a>>, Error> {
        match self.routing() {
            // A finished route is not looked at (RFC 8200, 4.4), and Contiki-NG sends empty ones.
            Some((SourceRoute::TYPE, 0)) => Ok(SourceRoute::parse(self.body).ok()),
            Some((SourceRoute::TYPE, _)) => SourceRoute::parse(self.body).map(Some),
            _ => Ok(None),
        }
    }

    /// The fields, if this is a fragment header.
    pub fn fragment(&self) -> Option<FragmentHeader> {
        let mut reader = Reader::new(self.body);
        let (bits, id) = (reader.u16_be().ok()?, reader.u32_be().ok()?);
        let header = FragmentHeader { offset: bits & !7, more: bits & 1 != 0, id };
        (self.protocol == Protocol::FRAGMENT).then_some(header)
    }

    /// Whether what follows is only a piece of a packet.
    pub fn cuts_payload(&self) -> bool {
        self.fragment().is_some_and(|fragment| fragment.more || fragment.offset > 0)
    }
}

/// Where a piece belongs in a packet that its sender cut up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FragmentHeader {
    /// In bytes from the start of the part that was cut; a multiple of eight.
    pub offset: u16,
    /// This is not the last piece.
    pub more: bool,
    /// The same in every piece of one packet.
    pub id: u32,
}

impl FragmentHeader {
    /// The header's length.
    pub const LEN: usize = 8;

    /// Writes the header, and gives its length.
    pub fn emit(&self, next_header: Protocol, out: &mut [u8]) -> Result<usize, Error> {
        if !self.offset.is_multiple_of(8) {
            return Err(Error::InvalidFragment);
        }
        let mut writer = Writer::new(out);
        writer.array([next_header.0, 0])?;
        writer.u16_be(self.offset | u16::from(self.more))?;
        writer.u32_be(self.id)?;
        Ok(writer.len())
    }
}

/// The extension headers of an [`Ipv6Packet`](super::Ipv6Packet), each with its offset in it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Extensions<'a> {
    pub(super) next: Protocol,
    pub(super) offset: usize,
    pub(super) reader: Reader<'a>,
}

impl<'a> Iterator for Extensions<'a> {
    type Item = (usize, Extension<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        let extension = Extension::read(self.next, &mut self.reader).ok()??;
        self.next = extension.next_header;
        self.offset += extension.size();
        Some((self.offset - extension.size(), extension))
    }
}
