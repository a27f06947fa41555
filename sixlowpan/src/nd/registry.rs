//! The addresses that have been registered, and who may take one (RFC 8505, 5.2 and 5.7).

use core::net::Ipv6Addr;

use motenet_base::Instant;
use motenet_base::internal::compare_lollipops;

use crate::LinkAddress;
use crate::wire::nd::{Registration, Status};

/// A registration that waits for the border router's word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Check {
    pub(super) reply_to: Ipv6Addr,
    pub(super) target: Ipv6Addr,
    pub(super) tries: u8,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub(super) address: Ipv6Addr,
    pub(super) claim: Registration,
    /// The owner's, if it is a neighbour.
    pub(super) link: Option<LinkAddress>,
    /// The end of the lifetime, or of the wait for the border router.
    pub(super) due: Instant,
    pub(super) check: Option<Check>,
    pub(super) active: bool,
    /// The routing protocol has been told of it.
    pub(super) announced: bool,
}

impl Entry {
    pub(super) fn wants_route(&self) -> bool {
        // A node that knows only RFC 6775 cannot say, and is taken for a host.
        let asks = self.claim.routed || self.claim.transaction.is_none();
        self.active && asks && self.link.is_some() && !self.address.is_unicast_link_local()
    }

    pub(super) const fn is_live(&self) -> bool {
        self.active || self.check.is_some()
    }
}

/// Storage for one registered address.
#[derive(Clone, Copy, Debug, Default)]
pub struct RegistrationSlot(Option<Entry>);

motenet_base::format_as_debug!(RegistrationSlot);

impl RegistrationSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self(None);
}

#[derive(Debug)]
pub(super) struct Registry<'a> {
    slots: &'a mut [RegistrationSlot],
    /// No slot from here on has ever been used, so a large table costs nothing while it is empty.
    reach: usize,
}

impl<'a> Registry<'a> {
    pub(super) fn new(slots: &'a mut [RegistrationSlot]) -> Self {
        slots.fill(RegistrationSlot::EMPTY);
        Self { slots, reach: 0 }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.slots.iter().take(self.reach).filter_map(|slot| slot.0.as_ref())
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.slots.iter_mut().take(self.reach).filter_map(|slot| slot.0.as_mut())
    }

    /// The entry for an address, if `claim` may have it. A new entry is not live yet.
    pub(super) fn claim(
        &mut self,
        address: Ipv6Addr,
        claim: Registration,
    ) -> Result<&mut Entry, Status> {
        let holds = |slot: &RegistrationSlot| slot.0.is_some_and(|held| held.address == address);
        let is_free =
            |slot: &RegistrationSlot| slot.0.is_none_or(|held| !held.is_live() && !held.announced);
        let known = self.slots.iter().take(self.reach).position(holds);
        let index = known.or_else(|| self.slots.iter().position(is_free));
        let index = index.ok_or(Status::CACHE_FULL)?;
        let slot = self.slots.get_mut(index).ok_or(Status::CACHE_FULL)?;
        self.reach = self.reach.max(index + 1);
        slot.0.take_if(|held| held.address != address);
        let (link, due, check) = (None, Instant::ZERO, None);
        let new = Entry { address, claim, link, due, check, active: false, announced: false };
        let entry = slot.0.get_or_insert(new);
        match (entry.claim.transaction, claim.transaction) {
            _ if !entry.is_live() => {}
            _ if entry.claim.owner != claim.owner => return Err(Status::DUPLICATE),
            (Some(known), Some(new)) if is_older(new, known) => return Err(Status::MOVED),
            (Some(_), None) => return Err(Status::MOVED),
            _ => {}
        }
        entry.claim = claim;
        Ok(entry)
    }
}

/// Whether lollipop counter `a` is known to come before `b` (RFC 8505, 5.2.1).
fn is_older(a: u8, b: u8) -> bool {
    compare_lollipops(a, b).is_some_and(|order| order.is_lt())
}

#[cfg(test)]
mod tests {
    use super::is_older;

    #[test]
    fn transactions_compare_as_lollipops() {
        // The first two pairs are the standard's own examples.
        for (old, new) in [(5, 240), (250, 5), (255, 0), (127, 0), (240, 241), (3, 19)] {
            assert!(is_older(old, new) && !is_older(new, old), "{old} {new}");
        }
        for (a, b) in [(7, 7), (3, 20), (130, 200)] {
            assert!(!is_older(a, b) && !is_older(b, a), "{a} {b}");
        }
    }
}
