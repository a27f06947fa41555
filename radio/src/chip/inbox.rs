//! The frames that wait to be polled, and the buffer for the next.

use motenet_base::Instant;
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::Reception;

/// A frame as on the air: its length with the checksum, then its bytes.
#[repr(C, align(4))]
pub(crate) struct Buffer {
    // The padding aligns `bytes`, which makes copying them four times as fast.
    padding: [u8; 3],
    pub(crate) len: u8,
    pub(crate) bytes: [u8; 128],
}

impl Buffer {
    pub(crate) const EMPTY: Self = Self { padding: [0; _], len: 0, bytes: [0; _] };

    pub(crate) fn frame(&self) -> &[u8] {
        self.bytes.get(..usize::from(self.len & 0x7f).wrapping_sub(2)).unwrap_or_default()
    }
}

pub(super) struct Slot {
    pub(super) buffer: Buffer,
    pub(super) reception: Reception,
}

/// One slot is always free, so that an ACK can be heard however many frames wait.
pub(super) struct Inbox {
    first: u8,
    len: u8,
    slots: [Slot; Self::SLOTS as usize],
}

impl Inbox {
    const SLOTS: u8 = 3;

    pub(super) const fn new() -> Self {
        const RECEPTION: Reception = Reception::new(Instant::ZERO, Channel(0), 0, 0);
        let slots = [const { Slot { buffer: Buffer::EMPTY, reception: RECEPTION } }; _];
        Self { first: 0, len: 0, slots }
    }

    pub(super) fn len(&self) -> u8 {
        self.len
    }

    pub(super) fn is_full(&self) -> bool {
        self.len >= Self::SLOTS - 1
    }

    pub(super) fn free(&mut self) -> &mut Slot {
        self.slot(self.first + self.len)
    }

    /// Keeps what is in the free slot.
    pub(super) fn push(&mut self) {
        self.len += 1;
    }

    pub(super) fn pop(&mut self) -> Option<&mut Slot> {
        let first = self.first;
        (self.len, self.first) = (self.len.checked_sub(1)?, (first + 1) % Self::SLOTS);
        Some(self.slot(first))
    }

    fn slot(&mut self, index: u8) -> &mut Slot {
        let [a, b, c] = &mut self.slots;
        match index {
            0 | 3 => a,
            1 | 4 => b,
            _ => c,
        }
    }
}
