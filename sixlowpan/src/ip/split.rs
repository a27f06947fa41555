//! Cuts a packet that is longer than the link's MTU into pieces (RFC 8200, 4.5).

use motenet_base::{Packet, Pool};

use super::{FragmentHeader, Ipv6Header, Ipv6Packet, Protocol, edit};
use crate::Error;

/// Cuts the last piece off a packet, in the pool, and gives it; or nothing once the packet fits in
/// `mtu`. What remains is the first piece. Pieces are cut from the end, so that little is copied.
pub fn split_last(
    pool: &mut Pool<'_>,
    packet: &Packet,
    mtu: usize,
    id: u32,
) -> Result<Option<Packet>, Error> {
    if pool.get(packet).len() <= mtu {
        return Ok(None);
    }
    let (mut start, mut found) = (Ipv6Header::LEN, None);
    for (at, header) in Ipv6Packet::parse(pool.get(packet))?.extensions() {
        match header.fragment() {
            Some(fields) => found = Some((at, fields, header.next_header)),
            None if matches!(header.protocol, Protocol::HOP_BY_HOP | Protocol::ROUTING) => {
                start = at + header.size();
            }
            None => {}
        }
    }
    let (start, fields, next) = match found {
        Some(found) => found,
        None => {
            let inserted = pool.edit(packet, FragmentHeader::LEN, |lent| {
                edit::insert_extension(lent, start, (Protocol::FRAGMENT, FragmentHeader::LEN))
                    .map(|(_, next)| next)
            });
            (start, FragmentHeader { offset: 0, more: false, id }, inserted??)
        }
    };
    let (data, len) = (start + FragmentHeader::LEN, pool.get(packet).len());
    let (most, bytes) = (mtu.saturating_sub(data) & !7, len.saturating_sub(data));
    let pieces = bytes.saturating_sub(1).checked_div(most).ok_or(Error::BufferFull)? + 1;
    // Even pieces halve what each router must hold, and follow each other down a path.
    let kept = (bytes * (pieces - 1) / pieces).div_ceil(8) * 8;
    let offset =
        u16::try_from(usize::from(fields.offset) + kept).map_err(|_| Error::FieldOverflow)?;
    let piece = pool.allocate(len - kept)?;
    let (whole, copy) = pool.get_pair(packet, &piece);
    let filled = (edit::patch(copy, 0, whole.get(..start).unwrap_or_default()))
        .and(edit::patch(copy, data, whole.get(data + kept..).unwrap_or_default()))
        .and(finish(copy, start, FragmentHeader { offset, ..fields }, next));
    let cut = pool.edit(packet, 0, |lent| {
        lent.truncate(data + kept);
        finish(lent, start, FragmentHeader { more: true, ..fields }, next)
    });
    match filled.and(cut.unwrap_or(Err(Error::PoolFull))) {
        Ok(()) => Ok(Some(piece)),
        Err(error) => {
            pool.free(piece);
            Err(error)
        }
    }
}

fn finish(
    piece: &mut [u8],
    at: usize,
    fields: FragmentHeader,
    next: Protocol,
) -> Result<(), Error> {
    fields.emit(next, piece.get_mut(at..).unwrap_or_default())?;
    edit::update_length(piece)
}
