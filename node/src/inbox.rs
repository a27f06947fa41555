//! The packets that wait to be taken, in the order of their coming.

use motenet_base::Packet;

/// Who is to take a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Taker {
    Port(u16),
    Raw,
    Uplink,
}

/// Storage for one waiting packet, whose bytes lie in the pool.
#[derive(Debug, Default)]
pub struct InboxSlot(Option<(Taker, Packet)>);

motenet_base::format_as_debug!(InboxSlot);

impl InboxSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

/// The used slots come first.
#[derive(Debug)]
pub(crate) struct Inbox<'a>(&'a mut [InboxSlot]);

impl<'a> Inbox<'a> {
    pub(crate) fn new(slots: &'a mut [InboxSlot]) -> Self {
        slots.fill_with(InboxSlot::default);
        Self(slots)
    }

    /// Gives the packet that has no room: this one, or the oldest if another taker holds two more,
    /// so that a socket which nobody reads does not block the rest.
    pub(crate) fn push(&mut self, taker: Taker, packet: Packet) -> Option<Packet> {
        let (oldest, is_full) = (self.takers().next(), self.takers().count() == self.0.len());
        let held = |by| self.takers().filter(|&other| other == by).count();
        let hoarder = oldest.filter(|&oldest| is_full && held(oldest) > held(taker) + 1);
        let dropped = hoarder.and_then(|hoarder| self.take(hoarder));
        match self.0.iter_mut().find(|slot| slot.0.is_none()) {
            Some(free) => free.0 = Some((taker, packet)),
            None => return Some(packet),
        }
        dropped
    }

    pub(crate) fn take(&mut self, taker: Taker) -> Option<Packet> {
        let (index, mut carried) = (self.takers().position(|held| held == taker)?, None);
        for slot in self.0.iter_mut().skip(index).rev() {
            carried = core::mem::replace(&mut slot.0, carried);
        }
        carried.map(|(_, packet)| packet)
    }

    pub(crate) fn takers(&self) -> impl Iterator<Item = Taker> {
        self.0.iter().map_while(|slot| Some(slot.0.as_ref()?.0))
    }
}
