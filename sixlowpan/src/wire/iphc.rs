//! The compressed IPv6 header (RFC 6282, 3).

use motenet_base::{BufferFull, Reader, Writer};

use super::iphc_address::{self as address, End, Form};
use super::nhc;
use crate::ip::{Ipv6Header, Protocol};
use crate::{Context, Error, Link};

const DISPATCH: u8 = 0x60;
const TRAFFIC_SHIFT: u32 = 3;
const NEXT_COMPRESSED: u8 = 0x04;
const CONTEXT_BYTE: u8 = 0x80;
const SOURCE_SHIFT: u32 = 4;
/// What each HLIM mode stands for, a byte each.
const HOP_LIMITS: u32 = u32::from_le_bytes([0, 1, 64, 255]);

const CLASS_AND_FLOW: u8 = 0;
const ECN_AND_FLOW: u8 = 1;
const CLASS_ONLY: u8 = 2;
const NO_TRAFFIC: u8 = 3;

/// Whether an IPHC header starts with this byte.
#[cfg_attr(not(small), inline(always))]
pub(crate) const fn starts_with(byte: u8) -> bool {
    byte & 0xe0 == DISPATCH
}

/// But for its hop limit, the header with no traffic class, flow label or context, whose addresses
/// both derive from the link's, and after which compression goes on.
const BARE_UDP: [u8; 2] = [
    DISPATCH | NO_TRAFFIC << TRAFFIC_SHIFT | NEXT_COMPRESSED,
    Form::DERIVED.mode << SOURCE_SHIFT | Form::DERIVED.mode,
];

/// Whether `input` is a bare header with a usual hop limit, followed by compressed UDP.
#[inline(always)]
pub(crate) fn is_bare_udp(input: &[u8]) -> bool {
    matches!(*input, [first, second, next, _, _, _, _, _, _, ..]
        if u16::from_le_bytes([first, second]) & !3 == u16::from_le_bytes(BARE_UDP)
            && first & 3 != 0
            && nhc::is_udp(next))
}

/// Whether `header` compresses to a bare one.
#[inline(always)]
pub(crate) fn becomes_bare(header: &Plain, link: &Link) -> bool {
    let [a, b, c, d, _, _, _, _, ref addresses @ ..] = *header;
    let (src, dst) = addresses.split_at(16);
    u32::from_ne_bytes([a, b, c, d]) == u32::from_ne_bytes([0x60, 0, 0, 0])
        && address::is_link_local(src)
        && address::is_link_local(dst)
        && address::has_link_identifier(src, &link.src)
        && address::has_link_identifier(dst, &link.dst)
}

/// An IPv6 header as it lies in a packet. Working on that saves taking it apart and rebuilding it.
pub(crate) type Plain = [u8; Ipv6Header::LEN];

/// Takes a header, with a payload length of 0, and says whether the next is compressed too. If it
/// is, the Next Header field is not yet known. `bare` says that [`is_bare_udp`] is known to hold.
#[cfg_attr(not(small), inline(always))]
pub(crate) fn read(
    reader: &mut Reader<'_>,
    bare: bool,
    contexts: &[Context],
    link: &Link,
    header: &mut Plain,
) -> Result<bool, Error> {
    let [first, second] = reader.array()?;
    let (hop_mode, [first, second]) = (first & 3, if bare { BARE_UDP } else { [first, second] });
    if !starts_with(first) {
        return Err(Error::UnsupportedDispatch(first));
    }
    let ids = if second & CONTEXT_BYTE != 0 { reader.u8()? } else { 0 };
    let traffic = match first >> TRAFFIC_SHIFT & 3 {
        NO_TRAFFIC => 0,
        mode => read_traffic(reader, mode)?,
    };
    let next_compressed = first & NEXT_COMPRESSED != 0;
    let next_header = if next_compressed { Protocol::NONE.0 } else { reader.u8()? };
    let hop_limit = match hop_mode {
        0 if !bare => reader.u8()?,
        mode => (HOP_LIMITS >> (mode * 8)) as u8,
    };
    let mut writer = Writer::new(header);
    writer.u32_be(6 << 28 | traffic)?;
    writer.array([0, 0, next_header, hop_limit])?;
    let src = Form { mode: second >> SOURCE_SHIFT & 7, context: ids >> 4 };
    address::read(reader, src, End::Source, contexts, &link.src, &mut writer)?;
    let dst = Form { mode: second & 15, context: ids & 15 };
    address::read(reader, dst, End::Destination, contexts, &link.dst, &mut writer)?;
    Ok(next_compressed)
}

/// Gives the class and flow as IPv6 has them. Here ECN comes before DSCP, the other way round.
#[cfg_attr(not(small), inline(always))]
fn read_traffic(reader: &mut Reader<'_>, mode: u8) -> Result<u32, Error> {
    let class = match mode {
        ECN_AND_FLOW => reader.peek().unwrap_or(0) >> 6,
        _ => reader.u8()?.rotate_left(2),
    };
    let [high, middle, low] = if mode == CLASS_ONLY { [0; 3] } else { reader.array()? };
    Ok(u32::from(class) << 20 | u32::from_be_bytes([0, high & 15, middle, low]))
}

/// Appends the shortest form of `header`. `bare` says that [`becomes_bare`] is known to hold.
#[cfg_attr(not(small), inline(always))]
pub(crate) fn write(
    header: &Plain,
    bare: bool,
    next_compressed: bool,
    contexts: &[Context],
    link: &Link,
    writer: &mut Writer<'_>,
) -> Result<(), Error> {
    let mut reader = Reader::new(header);
    let (traffic, [_, _, next_header, hop_limit]) = (reader.u32_be()? << 4 >> 4, reader.array()?);
    let [src, dst] = reader.rest().as_chunks().0 else { return Err(Error::Truncated) };
    let start = writer.len();
    writer.reserve(2)?;
    let traffic_mode =
        if bare || traffic == 0 { NO_TRAFFIC } else { write_traffic(traffic, writer)? };
    if !next_compressed {
        writer.u8(next_header)?;
    }
    let hop_mode = match hop_limit {
        64 => 2,
        255 => 3,
        1 => 1,
        other => writer.u8(other).map(|()| 0)?,
    };
    let next = if next_compressed { NEXT_COMPRESSED } else { 0 };
    writer.patch(start, [DISPATCH | traffic_mode << TRAFFIC_SHIFT | next | hop_mode])?;
    if bare {
        return Ok(writer.patch(start + 1, [BARE_UDP[1]])?);
    }
    let src = address::write(src, End::Source, contexts, &link.src, writer)?;
    let dst = address::write(dst, End::Destination, contexts, &link.dst, writer)?;
    let mut second = src.mode << SOURCE_SHIFT | dst.mode;
    // A context always saves two bytes or more, so it is worth the byte that names it.
    if src.context | dst.context != 0 {
        let later = writer.written().get_mut(start + 2..).unwrap_or_default();
        let last = insert_first(src.context << 4 | dst.context, later);
        writer.u8(last)?;
        second |= CONTEXT_BYTE;
    }
    Ok(writer.patch(start + 1, [second])?)
}

/// Moves `bytes` up by one to put `byte` first, and gives the one that falls off the end.
fn insert_first(byte: u8, bytes: &mut [u8]) -> u8 {
    bytes.iter_mut().fold(byte, |carried, place| core::mem::replace(place, carried))
}

#[cfg_attr(not(small), inline(always))]
fn write_traffic(traffic: u32, writer: &mut Writer<'_>) -> Result<u8, BufferFull> {
    let (class, flow) = (((traffic >> 20) as u8).rotate_right(2), traffic & 0xf_ffff);
    let [_, high, middle, low] = flow.to_be_bytes();
    match (class & 0x3f, flow) {
        (_, 0) => writer.u8(class).map(|()| CLASS_ONLY),
        (0, _) => writer.array([class | high, middle, low]).map(|()| ECN_AND_FLOW),
        _ => writer.array([class, high, middle, low]).map(|()| CLASS_AND_FLOW),
    }
}
