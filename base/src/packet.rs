//! A packet with room before and after it, so that layers add and strip headers in place.

use core::ops::{Deref, DerefMut, Range};

use crate::{BufferFull, Writer};

/// A packet inside a larger buffer. It dereferences to the packet's bytes.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PacketBuf<'a> {
    buffer: &'a mut [u8],
    start: usize,
    end: usize,
}

impl<'a> PacketBuf<'a> {
    /// The packet that lies at `packet` in `buffer`. An empty range leaves headroom before it.
    pub fn new(buffer: &'a mut [u8], packet: Range<usize>) -> Result<Self, BufferFull> {
        buffer.get(packet.clone()).ok_or(BufferFull)?;
        Ok(Self { buffer, start: packet.start, end: packet.end })
    }

    /// Where the packet lies in the buffer now.
    pub const fn range(&self) -> Range<usize> {
        self.start..self.end
    }

    /// Opens a gap of `len` bytes at offset `at` of the packet, for the caller to fill.
    ///
    /// With enough headroom only the bytes before `at` move, so a new header costs no copy of
    /// the payload.
    pub fn insert(&mut self, at: usize, len: usize) -> Result<&mut [u8], BufferFull> {
        if at > self.len() || len > self.buffer.len() - self.len() {
            return Err(BufferFull);
        }
        let forward = len.min(self.start);
        let split = self.start + at;
        move_bytes(self.buffer, self.start..split, self.start - forward);
        move_bytes(self.buffer, split..self.end, split + len - forward);
        self.start -= forward;
        self.end += len - forward;
        self.get_mut(at..at + len).ok_or(BufferFull)
    }

    /// Appends a copy of `bytes`.
    pub fn extend(&mut self, bytes: &[u8]) -> Result<(), BufferFull> {
        Writer::new(self.insert(self.len(), bytes.len())?).bytes(bytes)
    }

    /// Cuts out the part of `range` that lies in the packet. Only the bytes before it move.
    pub fn remove(&mut self, range: Range<usize>) {
        let end = range.end.min(self.len());
        let at = range.start.min(end);
        move_bytes(self.buffer, self.start..self.start + at, self.start + end - at);
        self.start += end - at;
    }

    /// Keeps only the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        self.end = self.start + len.min(self.len());
    }
}

/// `copy_within` that the compiler can see never panics. Callers pass ranges that are in bounds.
pub(crate) fn move_bytes(buffer: &mut [u8], from: Range<usize>, to: usize) {
    // `copy_within` would link a panic.
    let (len, mut done) = (from.len(), 0);
    if from.start == to || from.start.max(to).saturating_add(len) > buffer.len() {
        return;
    }
    while done < len {
        let step = if len - done >= 16 { 16 } else { 1 };
        let at = if to < from.start { done } else { len - done - step };
        let (source, target) = (from.start + at, to + at);
        _ = if step == 1 {
            move_chunk::<1>(buffer, source, target)
        } else {
            move_chunk::<16>(buffer, source, target)
        };
        done += step;
    }
}

#[inline(always)]
fn move_chunk<const N: usize>(buffer: &mut [u8], from: usize, to: usize) -> Option<()> {
    let chunk: [u8; N] = *buffer.get(from..)?.first_chunk()?;
    *buffer.get_mut(to..)?.first_chunk_mut()? = chunk;
    Some(())
}

impl Deref for PacketBuf<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.buffer.get(self.start..self.end).unwrap_or_default()
    }
}

impl DerefMut for PacketBuf<'_> {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.buffer.get_mut(self.start..self.end).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_move_in_either_direction_matches_copy_within() {
        let start: [u8; 48] = core::array::from_fn(|at| at as u8);
        for (from, to) in (0..=48).flat_map(|from| (0..=48).map(move |to| (from, to))) {
            for len in 0..=48 - from.max(to) {
                let (mut moved, mut expected) = (start, start);
                move_bytes(&mut moved, from..from + len, to);
                expected.copy_within(from..from + len, to);
                assert_eq!(moved, expected);
            }
        }
    }

    #[test]
    fn a_gap_takes_room_from_both_ends() {
        let mut buffer = *b".abc..";
        let mut packet = PacketBuf::new(&mut buffer, 1..4).unwrap();
        packet.insert(1, 3).unwrap().copy_from_slice(b"XYZ");
        assert_eq!(&*packet, b"aXYZbc");
        assert_eq!(packet.extend(b"!"), Err(BufferFull));
        packet.remove(2..5);
        assert_eq!(&*packet, b"aXc");
        packet.remove(2..99);
        assert_eq!(&*packet, b"aX");
    }
}
