//! One stretch of memory that holds every packet of a node, each at its own length.

use core::fmt;

use crate::PacketBuf;
use crate::packet::move_bytes;

/// The pool has no free slot, or too few free bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PoolFull;

impl fmt::Display for PoolFull {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the packet pool is full")
    }
}

impl core::error::Error for PoolFull {}

/// The right to one packet's bytes in a [`Pool`]. Give it back with [`Pool::free`].
#[derive(Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use = "a packet that is not freed stays in the pool"]
pub struct Packet(u16);

/// Storage for the place of one packet.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PacketSlot {
    start: u32,
    len: u16,
    used: bool,
}

impl PacketSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self { start: 0, len: 0, used: false };

    fn range(self) -> core::ops::Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.len)
    }
}

/// Packets of up to 65,535 bytes, packed into the caller's memory.
///
/// The same bytes serve many short packets or a few long ones. Packets are moved together when
/// the gaps between them are needed, so an allocation fails only if too few bytes are free.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Pool<'a> {
    memory: &'a mut [u8],
    slots: &'a mut [PacketSlot],
    /// No packet lies at or above this offset.
    top: usize,
    used_bytes: usize,
}

impl<'a> Pool<'a> {
    /// An empty pool that holds as many packets as there are `slots`.
    pub fn new(memory: &'a mut [u8], slots: &'a mut [PacketSlot]) -> Self {
        slots.fill(PacketSlot::EMPTY);
        let usable = memory.len().min(u32::MAX as usize);
        let memory = memory.get_mut(..usable).unwrap_or_default();
        Self { memory, slots, top: 0, used_bytes: 0 }
    }

    /// How many packets are held.
    pub fn len(&self) -> usize {
        self.slots.iter().filter(|slot| slot.used).count()
    }

    /// Whether every packet has been freed.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many bytes the packets use.
    pub const fn used_bytes(&self) -> usize {
        self.used_bytes
    }

    /// How many bytes no packet uses.
    pub fn free_bytes(&self) -> usize {
        self.memory.len() - self.used_bytes
    }

    /// Makes a packet of `len` zeros.
    pub fn allocate(&mut self, len: usize) -> Result<Packet, PoolFull> {
        let index = self.slots.iter().position(|slot| !slot.used).ok_or(PoolFull)?;
        let packet = Packet(index.try_into().map_err(|_| PoolFull)?);
        if len > self.free_bytes().min(u16::MAX.into()) {
            return Err(PoolFull);
        }
        self.make_room_on_top(len);
        self.place(&packet, self.top, len);
        self.top += len;
        self.get_mut(&packet).fill(0);
        Ok(packet)
    }

    /// Makes a packet that holds a copy of `bytes`.
    pub fn store(&mut self, bytes: &[u8]) -> Result<Packet, PoolFull> {
        let packet = self.allocate(bytes.len())?;
        if let Some(copy) = self.get_mut(&packet).get_mut(..bytes.len()) {
            copy.copy_from_slice(bytes);
        }
        Ok(packet)
    }

    /// Gives a packet's bytes and slot back.
    pub fn free(&mut self, packet: Packet) {
        if let Some(slot) = self.slots.get_mut(usize::from(packet.0)) {
            let range = core::mem::take(slot).range();
            self.used_bytes -= range.len();
            if range.end == self.top && !range.is_empty() {
                self.top = range.start;
            }
        }
    }

    /// A packet's bytes.
    pub fn get(&self, packet: &Packet) -> &[u8] {
        self.memory.get(self.slot(packet).range()).unwrap_or_default()
    }

    /// A packet's bytes, to change.
    pub fn get_mut(&mut self, packet: &Packet) -> &mut [u8] {
        let range = self.slot(packet).range();
        self.memory.get_mut(range).unwrap_or_default()
    }

    /// The bytes of two different packets, to copy from the first into the second.
    pub fn get_pair(&mut self, from: &Packet, to: &Packet) -> (&[u8], &mut [u8]) {
        let ranges = [self.slot(from).range(), self.slot(to).range()];
        match self.memory.get_disjoint_mut(ranges) {
            Ok([from, to]) => (from, to),
            Err(_) => (&[], &mut []),
        }
    }

    /// Lends a packet to `change` with room to grow by `room` bytes, or by all that are free.
    pub fn edit<R>(
        &mut self,
        packet: &Packet,
        room: usize,
        change: impl FnOnce(&mut PacketBuf<'_>) -> R,
    ) -> Result<R, PoolFull> {
        let (start, len, room) = self.widen(packet, room);
        let buffer = self.memory.get_mut(start..start + len + room).ok_or(PoolFull)?;
        let mut lent = PacketBuf::new(buffer, room..room + len).map_err(|_| PoolFull)?;
        let result = change(&mut lent);
        let kept = lent.range();
        self.place(packet, start + kept.start, kept.len());
        Ok(result)
    }

    /// Opens a gap before a packet. Gives the gap's start, the packet's length and the gap's.
    fn widen(&mut self, packet: &Packet, room: usize) -> (usize, usize, usize) {
        let len = usize::from(self.slot(packet).len);
        let room = room.min(self.free_bytes()).min(usize::from(u16::MAX) - len);
        self.make_room_on_top(room);
        let start = if len == 0 { self.top } else { self.slot(packet).range().start };
        move_bytes(self.memory, start..self.top, start + room);
        for slot in self.slots.iter_mut().filter(|slot| slot.len > 0) {
            if slot.range().start >= start {
                slot.start += room as u32;
            }
        }
        self.top += room;
        (start, len, room)
    }

    fn slot(&self, packet: &Packet) -> PacketSlot {
        self.slots.get(usize::from(packet.0)).copied().unwrap_or_default()
    }

    fn place(&mut self, packet: &Packet, start: usize, len: usize) {
        if let Some(slot) = self.slots.get_mut(usize::from(packet.0)) {
            self.used_bytes = self.used_bytes - usize::from(slot.len) + len;
            // An empty packet lies at 0, so that it is never in the way of another.
            let start = if len == 0 { 0 } else { start as u32 };
            *slot = PacketSlot { start, len: len as u16, used: true };
        }
    }

    fn make_room_on_top(&mut self, len: usize) {
        if self.memory.len() - self.top >= len {
            return;
        }
        let mut top = 0;
        while let Some(lowest) = (self.slots.iter_mut())
            .filter(|slot| slot.len > 0 && slot.range().start >= top)
            .min_by_key(|slot| slot.start)
        {
            move_bytes(self.memory, lowest.range(), top);
            lowest.start = top as u32;
            top += usize::from(lowest.len);
        }
        self.top = top;
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use std::vec::Vec;

    use super::*;
    use crate::{Random, SeededRandom};

    #[test]
    fn packets_keep_their_bytes_and_every_free_byte_is_usable() {
        let (mut memory, mut slots) = ([0; 200], [PacketSlot::EMPTY; 6]);
        let mut pool = Pool::new(&mut memory, &mut slots);
        let mut random = SeededRandom::new(1);
        let mut held: Vec<(Packet, Vec<u8>)> = Vec::new();
        for _ in 0..20_000 {
            let mut bytes = std::vec![0; random.below(70) as usize];
            random.fill(&mut bytes);
            let free = 200 - held.iter().map(|(_, bytes)| bytes.len()).sum::<usize>();
            assert_eq!(pool.free_bytes(), free);
            let pick = random.below(held.len() as u32) as usize;
            match random.below(4) {
                0 if !held.is_empty() => pool.free(held.swap_remove(pick).0),
                1 if !held.is_empty() => {
                    let (packet, model) = &mut held[pick];
                    let grown = pool.edit(packet, bytes.len(), |lent| {
                        let grown = lent.extend(&bytes).is_ok();
                        lent.remove(0..20);
                        grown
                    });
                    assert_eq!(grown, Ok(bytes.len() <= free));
                    model.extend(bytes.iter().filter(|_| grown == Ok(true)));
                    model.drain(..model.len().min(20));
                }
                _ => {
                    let stored = pool.store(&bytes);
                    assert_eq!(stored.is_ok(), bytes.len() <= free && held.len() < 6);
                    held.extend(stored.map(|packet| (packet, bytes)));
                }
            }
            assert!(held.iter().all(|(packet, bytes)| pool.get(packet) == bytes));
        }
    }
}
