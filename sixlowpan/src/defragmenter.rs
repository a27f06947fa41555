//! Puts the pieces of an IPv6 packet back together (RFC 8200, 4.5).

use core::net::Ipv6Addr;

use motenet_base::internal::count;
use motenet_base::{Duration, Instant, Packet, PacketBuf, Pool};

use crate::fairness::{Contest, Holding};
use crate::ip::{self, FragmentHeader, Ipv6Packet, Protocol};
use crate::reassembler::Coverage;
use crate::{Error, LinkAddress};

const TIMEOUT: Duration = Duration::from_secs(60);
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
struct Partial {
    name: (Ipv6Addr, Ipv6Addr, u32),
    /// The piece that came first, grown to hold the others.
    packet: Packet,
    started: Instant,
    coverage: Coverage,
    /// Where the pieces' bytes start, and the field that must name them.
    start: u16,
    named_at: u16,
    len: Option<u16>,
}

/// What has become of packets that were never whole. Counts wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Stats {
    /// Packets that timed out, or gave way to another.
    pub abandoned: u32,
}

/// Storage for the state of one packet, whose bytes lie in the pool.
#[derive(Debug, Default)]
pub struct DefragmentSlot(Option<Partial>);

motenet_base::format_as_debug!(DefragmentSlot);

impl DefragmentSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// One piece, as its headers describe it.
#[derive(Clone, Copy)]
struct Piece {
    name: (Ipv6Addr, Ipv6Addr, u32),
    fields: FragmentHeader,
    protocol: Protocol,
    /// The fragment header's offset.
    at: usize,
    end: usize,
}

impl Piece {
    fn parse(packet: &[u8]) -> Result<Self, Error> {
        let parsed = Ipv6Packet::parse(packet)?;
        let (at, last) = parsed.extensions().last().ok_or(Error::InvalidFragment)?;
        let (fields, len) = (last.fragment().ok_or(Error::InvalidFragment)?, parsed.payload.len());
        let end = usize::from(fields.offset) + len;
        if len == 0 || (fields.more && len % 8 != 0) {
            return Err(Error::InvalidFragment);
        } else if end > Defragmenter::MAX_LEN || at > Defragmenter::MAX_LEN {
            return Err(Error::too_long(at + end));
        }
        let name = (parsed.header.src, parsed.header.dst, fields.id);
        Ok(Self { name, fields, protocol: last.next_header, at, end })
    }

    fn units(&self) -> core::ops::Range<usize> {
        usize::from(self.fields.offset) / 8..self.end.div_ceil(8)
    }
}

/// Reassembles as many packets at once as it has slots, from pieces in any order.
///
/// A packet is given up after 60 s, or when its pieces overlap. When the slots are full, the one
/// that gives way is chosen as in the [`Reassembler`](crate::Reassembler).
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Defragmenter<'a> {
    slots: &'a mut [DefragmentSlot],
    /// The last packet to be completed. A repeat of one of its pieces must not open another.
    finished: Option<((Ipv6Addr, Ipv6Addr, u32), Instant)>,
    stats: Stats,
}

impl<'a> Defragmenter<'a> {
    /// The most bytes that the pieces of one packet may hold.
    pub const MAX_LEN: usize = 2048;

    /// A defragmenter with nothing under way. Lend it the same pool on every call.
    pub fn new(slots: &'a mut [DefragmentSlot]) -> Self {
        slots.fill_with(DefragmentSlot::default);
        Self { slots, finished: None, stats: Stats::default() }
    }

    /// Takes a piece over. If that completes a packet, it is handed back for the caller to free.
    pub fn handle_input(
        &mut self,
        now: Instant,
        pool: &mut Pool<'_>,
        packet: Packet,
    ) -> Result<Option<Packet>, Error> {
        let parsed = Piece::parse(pool.get(&packet));
        let recent = self.finished.filter(|&(_, at)| now - at < PATIENCE);
        if parsed.is_ok_and(|piece| recent.is_some_and(|(name, _)| name == piece.name)) {
            pool.free(packet);
            return Ok(None);
        }
        let placed = parsed.and_then(|piece| {
            let index = self.place(now, pool, &piece).ok_or(Error::ReassemblyFull)?;
            let named_at = ip::edit::named_at(pool.get(&packet), piece.at)? as u16;
            Ok((piece, named_at, self.slots.get_mut(index).ok_or(Error::ReassemblyFull)?))
        });
        let (piece, named_at, DefragmentSlot(slot)) = match placed {
            Ok(placed) => placed,
            Err(error) => {
                pool.free(packet);
                return Err(error);
            }
        };
        let (partial, added) = match slot {
            Some(partial) => {
                let added = partial.add(pool, &packet, &piece);
                pool.free(packet);
                (partial, added)
            }
            None => {
                let offset = usize::from(piece.fields.offset);
                let added = pool.edit(&packet, offset, |lent| {
                    lent.truncate(piece.at + FragmentHeader::LEN + piece.end - offset);
                    lent.remove(piece.at..piece.at + FragmentHeader::LEN);
                    lent.insert(piece.at, offset).map(drop).map_err(|_| Error::PoolFull)
                });
                let (name, start, coverage) = (piece.name, piece.at as u16, Coverage::EMPTY);
                let new =
                    Partial { name, packet, started: now, coverage, start, named_at, len: None };
                (slot.insert(new), added.unwrap_or(Err(Error::PoolFull)))
            }
        };
        let whole = added.and_then(|()| partial.note(pool.get_mut(&partial.packet), &piece));
        let Some(ended) = slot.take_if(|_| whole != Ok(false)) else { return Ok(None) };
        if whole.is_ok() {
            self.finished = Some((ended.name, now));
            return Ok(Some(ended.packet));
        }
        pool.free(ended.packet);
        whole.map(|_| None)
    }

    /// Drops the packets whose time is up.
    pub fn handle_timeout(&mut self, now: Instant, pool: &mut Pool<'_>) {
        for index in 0..self.slots.len() {
            if self.held(index).is_some_and(|held| held.started + TIMEOUT <= now) {
                self.abandon(pool, index);
            }
        }
    }

    /// When [`Self::handle_timeout`] is next due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        self.slots.iter().filter_map(|slot| Some(slot.0.as_ref()?.started + TIMEOUT)).min()
    }

    /// The counts so far.
    pub const fn stats(&self) -> Stats {
        self.stats
    }

    fn held(&self, index: usize) -> Option<&Partial> {
        self.slots.get(index)?.0.as_ref()
    }

    fn abandon(&mut self, pool: &mut Pool<'_>, index: usize) {
        if let Some(partial) = self.slots.get_mut(index).and_then(|slot| slot.0.take()) {
            pool.free(partial.packet);
            count(&mut self.stats.abandoned);
            _ = motenet_base::traced!("abandoned the pieces from", partial.name.0);
        }
    }

    fn place(&mut self, now: Instant, pool: &mut Pool<'_>, piece: &Piece) -> Option<usize> {
        let find =
            |name| self.slots.iter().position(|slot| slot.0.as_ref().map(|it| it.name) == name);
        if let Some(index) = find(Some(piece.name)).or_else(|| find(None)) {
            return Some(index);
        }
        let sender = |src| Some(LinkAddress::of(src));
        let holding = |index| {
            self.held(index)
                .map(|held| Holding { sender: sender(held.name.0), advanced: held.started })
        };
        let contest =
            Contest { len: self.slots.len(), holding: &holding, sender: sender(piece.name.0) };
        let index = contest.loser(now, PATIENCE, true)?;
        self.abandon(pool, index);
        Some(index)
    }
}

impl Partial {
    fn add(&self, pool: &mut Pool<'_>, packet: &Packet, piece: &Piece) -> Result<(), Error> {
        let (start, offset) = (usize::from(self.start), usize::from(piece.fields.offset));
        let more = (start + piece.end).saturating_sub(pool.get(&self.packet).len());
        let grow = |lent: &mut PacketBuf<'_>| lent.insert(lent.len(), more).map(drop);
        pool.edit(&self.packet, more, grow)?.map_err(|_| Error::PoolFull)?;
        let (from, to) = pool.get_pair(packet, &self.packet);
        let data = from.get(piece.at + FragmentHeader::LEN..).unwrap_or_default();
        let data = data.get(..piece.end - offset).ok_or(Error::Truncated)?;
        let is_repeat = self.coverage.count(piece.units()) == piece.units().len()
            && to.get(start + offset..).is_some_and(|held| held.starts_with(data));
        if self.coverage.count(piece.units()) > 0 && !is_repeat {
            return Err(Error::InvalidFragment);
        }
        ip::edit::patch(to, start + offset, data)
    }

    /// Notes a piece whose bytes are in place, and says whether the packet is whole.
    fn note(&mut self, bytes: &mut [u8], piece: &Piece) -> Result<bool, Error> {
        self.coverage.add(piece.units());
        if piece.fields.offset == 0 {
            ip::edit::patch(bytes, self.named_at.into(), &[piece.protocol.0])?;
        }
        if !piece.fields.more && *self.len.get_or_insert(piece.end as u16) != piece.end as u16 {
            return Err(Error::InvalidFragment);
        }
        let Some(len) = self.len.map(usize::from) else { return Ok(false) };
        if usize::from(self.start) + len != bytes.len() {
            return Err(Error::InvalidFragment);
        }
        ip::edit::update_length(bytes).map(|()| self.coverage.completes(len))
    }
}
