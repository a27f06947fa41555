//! The compressed IPv6 header (RFC 6282, 3).

use motenet_base::{Reader, Writer};

use super::iphc_address::{self as address, Form};
use crate::ip::{Ipv6Header, Protocol};
use crate::{Context, Error, Link};

const DISPATCH: u8 = 0x60;
const TRAFFIC_SHIFT: u32 = 3;
const NEXT_COMPRESSED: u8 = 0x04;
const CONTEXT_BYTE: u8 = 0x80;
const SOURCE_SHIFT: u32 = 4;

const CLASS_AND_FLOW: u8 = 0;
const ECN_AND_FLOW: u8 = 1;
const CLASS_ONLY: u8 = 2;
const NO_TRAFFIC: u8 = 3;

/// Whether an IPHC header starts with this byte.
#[inline(always)]
pub(crate) const fn starts_with(byte: u8) -> bool {
    byte & 0xe0 == DISPATCH
}

/// Takes a header, with a payload length of 0, and says whether the next is compressed too. If it
/// is, `next_header` is not yet known.
#[inline(always)]
pub(crate) fn read(
    reader: &mut Reader<'_>,
    contexts: &[Context],
    link: &Link,
) -> Result<(Ipv6Header, bool), Error> {
    let [first, second] = reader.array()?;
    if !starts_with(first) {
        return Err(Error::UnsupportedDispatch(first));
    }
    let ids = if second & CONTEXT_BYTE != 0 { reader.u8()? } else { 0 };
    let (traffic_class, flow_label) = read_traffic(reader, first >> TRAFFIC_SHIFT & 3)?;
    let next_compressed = first & NEXT_COMPRESSED != 0;
    let next_header = if next_compressed { Protocol::NONE } else { Protocol(reader.u8()?) };
    let hop_limit = match first & 3 {
        0 => reader.u8()?,
        1 => 1,
        2 => 64,
        _ => 255,
    };
    let src_form = Form { mode: second >> SOURCE_SHIFT & 7, context: ids >> 4 };
    let src = address::read_source(reader, src_form, contexts, &link.src)?;
    let dst_form = Form { mode: second & 15, context: ids & 15 };
    let dst = address::read_destination(reader, dst_form, contexts, &link.dst)?;
    let header =
        Ipv6Header { traffic_class, flow_label, payload_len: 0, next_header, hop_limit, src, dst };
    Ok((header, next_compressed))
}

/// On the wire ECN comes before DSCP, the other way round from IPv6.
#[inline(always)]
fn read_traffic(reader: &mut Reader<'_>, mode: u8) -> Result<(u8, u32), Error> {
    let flow = |high: u8, middle, low| u32::from_be_bytes([0, high & 15, middle, low]);
    Ok(if mode == NO_TRAFFIC {
        (0, 0)
    } else if mode == CLASS_ONLY {
        (reader.u8()?.rotate_left(2), 0)
    } else if mode == ECN_AND_FLOW {
        let [high, middle, low] = reader.array()?;
        (high >> 6, flow(high, middle, low))
    } else {
        let [class, high, middle, low] = reader.array()?;
        (class.rotate_left(2), flow(high, middle, low))
    })
}

/// Appends the shortest form of `header`.
#[inline(always)]
pub(crate) fn write(
    header: &Ipv6Header,
    next_compressed: bool,
    contexts: &[Context],
    link: &Link,
    writer: &mut Writer<'_>,
) -> Result<(), Error> {
    // A context always saves two bytes or more, so it is worth the byte that names it.
    let src = address::source_form(header.src, contexts, &link.src);
    let dst = address::destination_form(header.dst, contexts, &link.dst);
    let ids = src.context << 4 | dst.context;
    let traffic = match (header.traffic_class, header.flow_label) {
        (0, 0) => NO_TRAFFIC,
        (_, 0) => CLASS_ONLY,
        (0..=3, _) => ECN_AND_FLOW,
        _ => CLASS_AND_FLOW,
    };
    let hop_limit = match header.hop_limit {
        1 => 1,
        64 => 2,
        255 => 3,
        _ => 0,
    };
    let next = if next_compressed { NEXT_COMPRESSED } else { 0 };
    let first = DISPATCH | traffic << TRAFFIC_SHIFT | next | hop_limit;
    let second = src.mode << SOURCE_SHIFT | dst.mode;
    if ids == 0 {
        writer.array([first, second])?;
    } else {
        writer.array([first, second | CONTEXT_BYTE, ids])?;
    }
    if traffic != NO_TRAFFIC {
        let class = header.traffic_class.rotate_right(2);
        let [_, high, middle, low] = header.flow_label.to_be_bytes();
        match traffic {
            CLASS_ONLY => writer.u8(class)?,
            ECN_AND_FLOW => writer.array([class | high, middle, low])?,
            _ => writer.array([class, high, middle, low])?,
        }
    }
    if !next_compressed {
        writer.u8(header.next_header.0)?;
    }
    if hop_limit == 0 {
        writer.u8(header.hop_limit)?;
    }
    address::write(header.src, src, writer)?;
    address::write(header.dst, dst, writer)
}
