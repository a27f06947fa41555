//! Knows a QoS 2 message that has been taken before.
//!
//! MQTT forgets an id at its PUBREL, which is enough over TCP. A copy of a datagram can be
//! overtaken by that PUBREL, so released messages are remembered for a while longer.

use motenet_base::internal::{fnv1a, fnv1a_after};
use motenet_base::{BufferFull, Duration, Instant, Reader, Writer};

use crate::wire::MessageId;

const CAPACITY: usize = 32;
/// How long after the latest PUBREL a copy of a released one may still arrive.
const WINDOW: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug)]
struct Taken {
    id: MessageId,
    /// Never 0, which marks an unused place.
    digest: u16,
}

const UNUSED: Taken = Taken { id: MessageId(0), digest: 0 };

#[derive(Clone, Debug)]
pub(crate) struct Duplicates {
    taken: [Taken; CAPACITY],
    /// One bit for each place whose PUBREL has not come.
    unreleased: u32,
    next: u8,
    /// The peer takes released ids again at once, so it could mean a like message as a new one.
    reuses_ids: bool,
    expires: Instant,
}

/// FNV-1a, folded.
pub(crate) fn digest(topic: &[u8], payload: &[u8]) -> u16 {
    let hash = fnv1a_after(fnv1a(topic), payload);
    ((hash ^ hash >> 16) as u16).max(1)
}

impl Duplicates {
    pub(crate) const EMPTY: Self = Self {
        taken: [UNUSED; CAPACITY],
        unreleased: 0,
        next: 0,
        reuses_ids: false,
        expires: Instant::ZERO,
    };

    fn places(&self) -> impl Iterator<Item = (u32, Taken)> {
        let bits = self.taken.iter().enumerate().map(|(index, taken)| (1 << index, *taken));
        bits.filter(|(_, taken)| taken.digest != 0)
    }

    fn find(&self, id: MessageId) -> Option<(u32, Taken)> {
        self.places().find(|(_, taken)| taken.id == id)
    }

    pub(crate) fn contains(&self, now: Instant, id: MessageId, digest: u16, dup: bool) -> bool {
        self.find(id).is_some_and(|(bit, taken)| {
            if self.unreleased & bit != 0 {
                dup || taken.digest == digest
            } else {
                taken.digest == digest && now < self.expires && !self.reuses_ids
            }
        })
    }

    pub(crate) fn insert(&mut self, id: MessageId, digest: u16) {
        let known = self.find(id).map(|(bit, _)| bit.trailing_zeros() as usize);
        self.reuses_ids |= known.is_some();
        let index = known.unwrap_or_else(|| {
            self.next = self.next.wrapping_add(1);
            self.next.into()
        }) % CAPACITY;
        if let Some(place) = self.taken.get_mut(index) {
            *place = Taken { id, digest };
        }
        self.unreleased |= 1 << index;
    }

    pub(crate) fn release(&mut self, now: Instant, id: MessageId) {
        if let Some((bit, _)) = self.find(id).filter(|(bit, _)| self.unreleased & bit != 0) {
            self.unreleased &= !bit;
            self.expires = now + WINDOW;
        }
    }

    /// For a peer that may have restarted, and counts its ids from the start again.
    pub(crate) fn forget_released(&mut self) {
        for (index, taken) in self.taken.iter_mut().enumerate() {
            if self.unreleased & 1 << index == 0 {
                *taken = UNUSED;
            }
        }
    }

    pub(crate) fn write_unreleased(&self, writer: &mut Writer<'_>) -> Result<(), BufferFull> {
        self.places().filter(|(bit, _)| self.unreleased & bit != 0).try_for_each(|(_, taken)| {
            writer.u16_le(taken.id.0)?;
            writer.u16_le(taken.digest)
        })
    }

    pub(crate) fn read_unreleased(mut reader: Reader<'_>) -> Self {
        let mut duplicates = Self::EMPTY;
        while let (Ok(id), Ok(digest)) = (reader.u16_le(), reader.u16_le()) {
            duplicates.insert(MessageId(id), digest);
        }
        duplicates
    }
}
