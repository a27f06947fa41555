//! A whole IPv6 packet, and the fields deep in one that compression leaves out.

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::{Extension, Extensions, Ipv6Header, Ipv6Option, Protocol, RplOption, UdpHeader};
use crate::Error;

/// A packet whose length and chain of headers have been checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Ipv6Packet<'a> {
    /// The fixed header.
    pub header: Ipv6Header,
    /// What the payload is. In a piece of a packet, it is [`Protocol::FRAGMENT`].
    pub protocol: Protocol,
    /// What follows the extension headers.
    pub payload: &'a [u8],
    /// Where a source route ends, or else the destination field. Checksums cover this address.
    pub final_dst: Ipv6Addr,
    extensions: &'a [u8],
}

impl<'a> Ipv6Packet<'a> {
    /// Checks a packet. Bytes beyond its payload length, such as a link's padding, are ignored.
    pub fn parse(packet: &'a [u8]) -> Result<Self, Error> {
        let (header, rest) = Ipv6Header::parse(packet)?;
        let start =
            Reader::new(rest.get(..header.payload_len.into()).ok_or(Error::LengthMismatch)?);
        let (mut reader, mut protocol, mut final_dst) = (start, header.next_header, header.dst);
        while let Some(extension) = Extension::read(protocol, &mut reader)? {
            if extension.cuts_payload() {
                break;
            }
            if let Some(route) = extension.source_route()? {
                final_dst = route.end(header.dst).unwrap_or(final_dst);
            }
            protocol = extension.next_header;
            // Anywhere but first, it counts as an unknown protocol (RFC 8200, 4).
            if protocol == Protocol::HOP_BY_HOP {
                break;
            }
        }
        let (extensions, payload) = (reader.since(start), reader.rest());
        Ok(Self { header, protocol, payload, final_dst, extensions })
    }

    /// The extension headers, each with its offset in the packet.
    pub fn extensions(&self) -> Extensions<'a> {
        let reader = Reader::new(self.extensions);
        Extensions { next: self.header.next_header, offset: Ipv6Header::LEN, reader }
    }

    /// RPL's option and its offset in the packet, if the hop-by-hop header has one.
    pub fn rpl_option(&self) -> Option<(usize, RplOption)> {
        let (start, header) = self.extensions().next()?;
        let mut offset = start + 2;
        for option in header.options().ok().filter(|_| header.protocol == Protocol::HOP_BY_HOP)? {
            if let Ipv6Option::Rpl(option) = option {
                return Some((offset, option));
            }
            offset += option.size();
        }
        None
    }

    /// The payload's offset in the packet.
    pub const fn payload_offset(&self) -> usize {
        Ipv6Header::LEN + self.extensions.len()
    }
}

/// The packet inside all tunnels and its payload's offset in `packet`, if that payload is UDP.
pub(crate) fn innermost_udp(packet: &[u8]) -> Option<(Ipv6Packet<'_>, usize)> {
    let mut inner = Ipv6Packet::parse(packet).ok()?;
    let mut offset = inner.payload_offset();
    while inner.protocol == Protocol::IPV6 {
        inner = Ipv6Packet::parse(inner.payload).ok()?;
        offset += inner.payload_offset();
    }
    (inner.protocol == Protocol::UDP).then_some((inner, offset))
}

/// Computes the UDP checksum that a compressor left out of a whole packet.
pub(crate) fn restore_udp_checksum(packet: &mut [u8]) -> Result<(), Error> {
    let (inner, offset) = innermost_udp(packet).ok_or(Error::LengthMismatch)?;
    let (udp, _) = UdpHeader::parse(inner.payload)?;
    let (src, dst) = (inner.header.src, inner.final_dst);
    UdpHeader::finish(
        packet.get_mut(offset..).unwrap_or_default(),
        src,
        udp.src_port,
        dst,
        udp.dst_port,
    )
}

/// Sets the length of each IPv6 and UDP header in `headers`, which open a packet of `total` bytes.
pub(crate) fn set_lengths(headers: &mut [u8], total: usize) -> Result<(), Error> {
    let end = headers.len();
    let mut writer = Writer::new(headers);
    writer.reserve(end)?;
    let length_from = |offset: usize| {
        let len = total.checked_sub(offset).ok_or(Error::LengthMismatch)?;
        u16::try_from(len).map(u16::to_be_bytes).map_err(|_| Error::too_long(total))
    };
    let (mut protocol, mut offset) = (Protocol::IPV6, 0);
    while let Some(rest @ [_, ..]) = writer.written().get(offset..) {
        if protocol == Protocol::UDP {
            return Ok(writer.patch(offset + UdpHeader::LENGTH_AT, length_from(offset)?)?);
        } else if protocol == Protocol::IPV6 {
            protocol = Protocol(*rest.get(Ipv6Header::NEXT_HEADER_AT).ok_or(Error::Truncated)?);
            let payload_len = length_from(offset + Ipv6Header::LEN)?;
            writer.patch(offset + Ipv6Header::PAYLOAD_LEN_AT, payload_len)?;
            offset += Ipv6Header::LEN;
        } else if let Some(extension) = Extension::read(protocol, &mut Reader::new(rest))? {
            protocol = extension.next_header;
            offset += extension.size();
        } else {
            break;
        }
    }
    Ok(())
}
