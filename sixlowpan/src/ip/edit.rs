//! Changing a packet in place, as a source, a router or the end of a tunnel does.

use core::net::Ipv6Addr;

use motenet_base::{Item, PacketBuf, Writer};

use super::{Extension, Ipv6Header, Ipv6Option, Ipv6Packet, Protocol, RplOption, SourceRoute};
use crate::Error;

const HOP_LIMIT_AT: usize = 7;
const DST_AT: usize = 24;

/// Overwrites the bytes at offset `at`.
pub(crate) fn patch(packet: &mut [u8], at: usize, bytes: &[u8]) -> Result<(), Error> {
    Ok(Writer::new(packet.get_mut(at..).unwrap_or_default()).bytes(bytes)?)
}

pub(crate) fn update_length(packet: &mut [u8]) -> Result<(), Error> {
    let len = u16::try_from(packet.len().wrapping_sub(Ipv6Header::LEN));
    let len = len.map_err(|_| Error::too_long(packet.len()))?;
    patch(packet, Ipv6Header::PAYLOAD_LEN_AT, &len.to_be_bytes())
}

/// The offset of the Next Header field that names the header at `offset`.
pub(crate) fn named_at(packet: &[u8], offset: usize) -> Result<usize, Error> {
    let parsed = Ipv6Packet::parse(packet);
    let parsed = parsed.as_ref().map_err(|&error| error)?;
    let earlier = parsed.extensions().take_while(|&(at, _)| at < offset);
    Ok(earlier.last().map_or(Ipv6Header::NEXT_HEADER_AT, |(at, _)| at))
}

/// Opens a gap for an extension header at `offset`, and gives it with the protocol that follows.
pub(super) fn insert_extension<'p>(
    packet: &'p mut PacketBuf<'_>,
    offset: usize,
    (protocol, len): (Protocol, usize),
) -> Result<(&'p mut [u8], Protocol), Error> {
    let field = named_at(packet, offset)?;
    packet.insert(offset, len)?;
    update_length(packet)?;
    let next = core::mem::replace(packet.get_mut(field).ok_or(Error::Truncated)?, protocol.0);
    Ok((packet.get_mut(offset..offset + len).ok_or(Error::BufferFull)?, Protocol(next)))
}

/// Puts a header in front of a payload, which for [`Protocol::IPV6`] makes a tunnel.
pub fn prepend_header(packet: &mut PacketBuf<'_>, header: &Ipv6Header) -> Result<(), Error> {
    header.emit(packet.insert(0, Ipv6Header::LEN)?)?;
    update_length(packet)
}

/// Sets the hop limit.
pub fn set_hop_limit(packet: &mut [u8], hop_limit: u8) -> Result<(), Error> {
    patch(packet, HOP_LIMIT_AT, &[hop_limit])
}

/// Overwrites the RPL option at `offset`, as [`Ipv6Packet::rpl_option`] gives it.
pub fn replace_rpl_option(
    packet: &mut [u8],
    offset: usize,
    option: RplOption,
) -> Result<(), Error> {
    Ipv6Option::Rpl(option).write(&mut Writer::new(packet.get_mut(offset..).unwrap_or_default()))
}

/// Adds a hop-by-hop header that holds RPL's option, to a packet that has none.
pub fn insert_rpl_option(packet: &mut PacketBuf<'_>, option: RplOption) -> Result<(), Error> {
    if Ipv6Header::parse(packet)?.0.next_header == Protocol::HOP_BY_HOP {
        return Err(Error::MisplacedRoutingHeader);
    }
    let (gap, next) = insert_extension(packet, Ipv6Header::LEN, (Protocol::HOP_BY_HOP, 8))?;
    Extension::emit_options(next, &[Ipv6Option::Rpl(option)], gap).map(drop)
}

/// Takes RPL's option out, with its header if nothing else is in that.
pub fn remove_rpl_option(packet: &mut PacketBuf<'_>) -> Result<(), Error> {
    let parsed = Ipv6Packet::parse(packet);
    let parsed = parsed.as_ref().map_err(|&error| error)?;
    let (Some((at, _)), Some((start, header))) = (parsed.rpl_option(), parsed.extensions().next())
    else {
        return Ok(());
    };
    let (next, size) = (header.next_header, header.size());
    if header.options()?.iter().any(|option| matches!(option, Ipv6Option::Other(..))) {
        let mut writer = Writer::new(packet.get_mut(at..).unwrap_or_default());
        return Ipv6Option::Padding(6).write(&mut writer);
    }
    packet.remove(start..start + size);
    patch(packet, Ipv6Header::NEXT_HEADER_AT, &[next.0])?;
    update_length(packet)
}

/// Sends a packet to `first` and then through `stops`, of which the last is its destination.
pub fn insert_source_route(
    packet: &mut PacketBuf<'_>,
    first: Ipv6Addr,
    stops: impl Iterator<Item = Ipv6Addr> + Clone,
) -> Result<(), Error> {
    let parsed = Ipv6Packet::parse(packet);
    let parsed = parsed.as_ref().map_err(|&error| error)?;
    let hop_by_hop = parsed.extensions().next();
    let hop_by_hop = hop_by_hop.filter(|(_, header)| header.protocol == Protocol::HOP_BY_HOP);
    let offset = Ipv6Header::LEN + hop_by_hop.map_or(0, |(_, header)| header.size());
    let len = SourceRoute::size(first, stops.clone());
    let (gap, next) = insert_extension(packet, offset, (Protocol::ROUTING, len))?;
    SourceRoute::emit(next, first, stops, gap)?;
    patch(packet, DST_AT, &first.octets())
}

/// Makes the next stop of the source route at `offset` the destination, and gives it
/// (RFC 6554, 4.2). A route that comes back to the present stop is refused.
pub fn advance_source_route(packet: &mut [u8], offset: usize) -> Result<Ipv6Addr, Error> {
    let parsed = Ipv6Packet::parse(packet);
    let parsed = parsed.as_ref().map_err(|&error| error)?;
    let header = parsed.extensions().find(|&(at, _)| at == offset);
    let route = header.ok_or(Error::InvalidSourceRoute)?.1.source_route()?;
    let (route, here) = (route.ok_or(Error::InvalidSourceRoute)?, &parsed.header.dst);
    let next = route.next_stop(here).ok_or(Error::InvalidSourceRoute)?;
    let here = *here;
    let ((at, len), left) = (route.next_place(), route.segments_left() - 1);
    patch(packet, offset + 3, &[left])?;
    patch(packet, offset + at, here.octets().get(16 - len..).unwrap_or_default())?;
    patch(packet, DST_AT, &next.octets()).map(|()| next)
}
