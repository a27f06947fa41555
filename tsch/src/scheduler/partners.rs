//! Which neighbours to listen for, and which listen for us, where a cell belongs to its sender.
//!
//! A parent and a child that routing names are partners. So is any neighbour that keeps sending,
//! which both ends can tell from the same frames; that is all there is in non-storing RPL.

use motenet_ieee802154::mac::Advice;
use motenet_ieee802154::{Address, ExtendedAddress};

use super::{Context, Notice, Waiting};

/// Lifetimes in ticks of about a second. The sender gives up first.
const LISTEN_FOR: u8 = 200;
const SEND_FOR: u8 = 170;
/// After this many failures, a frame takes the common cell: its receiver may have forgotten us.
const PATIENCE: u8 = 4;

/// Frames in one direction. A lone one, such as a probe, does not earn a cell.
#[derive(Clone, Copy, Debug, Default)]
struct Flow {
    ticks_left: u8,
    is_steady: bool,
}

impl Flow {
    fn note(&mut self, lifetime: u8) {
        *self = Self { is_steady: self.ticks_left > 0, ticks_left: lifetime };
    }

    fn age(&mut self, ticks: u8) {
        self.ticks_left = self.ticks_left.saturating_sub(ticks);
        self.is_steady &= self.ticks_left > 0;
    }
}

/// Storage for one neighbour that cells are kept with.
#[derive(Clone, Copy, Debug)]
pub struct PartnerSlot {
    address: ExtendedAddress,
    inward: Flow,
    outward: Flow,
    is_parent: bool,
    is_child: bool,
}

motenet_base::format_as_debug!(PartnerSlot);

impl PartnerSlot {
    /// An unused slot.
    pub const EMPTY: Self = {
        let none = Flow { ticks_left: 0, is_steady: false };
        Self {
            address: ExtendedAddress(0),
            inward: none,
            outward: none,
            is_parent: false,
            is_child: false,
        }
    };

    fn sends(&self) -> bool {
        self.inward.is_steady || self.is_parent || self.is_child
    }

    fn worth(&self) -> (bool, bool, u8) {
        (self.is_parent, self.sends(), self.inward.ticks_left.max(self.outward.ticks_left))
    }
}

impl Default for PartnerSlot {
    fn default() -> Self {
        Self::EMPTY
    }
}

#[derive(Debug)]
pub(super) struct Partners<'a> {
    slots: &'a mut [PartnerSlot],
    tick: u32,
}

motenet_base::format_as_debug!(Partners<'_>);

impl<'a> Partners<'a> {
    pub(super) fn new(slots: &'a mut [PartnerSlot]) -> Self {
        Self { slots, tick: 0 }
    }

    pub(super) fn capacity(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn senders(&self) -> impl Iterator<Item = ExtendedAddress> {
        self.slots.iter().filter(|slot| slot.sends()).map(|slot| slot.address)
    }

    pub(super) fn listens(&self, frame: Waiting) -> bool {
        let listens = |slot: &PartnerSlot| {
            slot.address == frame.dst && (slot.outward.is_steady || slot.is_child)
        };
        frame.attempts < PATIENCE && self.slots.iter().any(listens)
    }

    /// Says whether [`Self::senders`] may have changed.
    pub(super) fn handle(&mut self, context: &Context<'_>, notice: Notice<'_>) -> bool {
        match notice {
            Notice::Joined | Notice::Moved => {
                if notice == Notice::Joined {
                    self.slots.fill(PartnerSlot::EMPTY);
                }
                self.slots.iter_mut().for_each(|slot| slot.is_parent = false);
                if let Some(parent) = context.parent() {
                    self.update(parent, &|slot| slot.is_parent = true);
                }
            }
            Notice::Advice(Advice::ChildAdded(Address::Extended(child))) => {
                self.update(child, &|slot| slot.is_child = true)
            }
            Notice::Advice(Advice::ChildRemoved(Address::Extended(child))) => {
                self.update(child, &|slot| slot.is_child = false)
            }
            Notice::Received(frame) => {
                self.update(frame.peer, &|slot| slot.inward.note(LISTEN_FOR))
            }
            Notice::Sent(frame) if frame.acked => {
                self.update(frame.peer, &|slot| slot.outward.note(SEND_FOR))
            }
            Notice::Slot => {
                let tick = (context.now().as_micros() >> 20) as u32;
                let ticks =
                    tick.wrapping_sub(core::mem::replace(&mut self.tick, tick)).min(255) as u8;
                if ticks == 0 {
                    return false;
                }
                for slot in self.slots.iter_mut() {
                    slot.inward.age(ticks);
                    slot.outward.age(ticks);
                }
            }
            _ => return false,
        }
        true
    }

    /// When the table is full, the least useful neighbour gives way.
    fn update(&mut self, address: ExtendedAddress, change: &dyn Fn(&mut PartnerSlot)) {
        if let Some(slot) =
            self.slots.iter_mut().min_by_key(|slot| (slot.address != address, slot.worth()))
        {
            if slot.address != address {
                *slot = PartnerSlot { address, ..PartnerSlot::EMPTY };
            }
            change(slot);
        }
    }
}
