//! Queues of the slots that may have something to send, so that no poll visits the others.

use super::SessionSlot;

/// A slot's place in one queue.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    is_queued: bool,
    next: Option<u16>,
}

impl Place {
    pub(super) const NONE: Self = Self { is_queued: false, next: None };
}

/// A list that runs through the slots' [`Place`] number `SIDE`.
#[derive(Debug, Default)]
pub(super) struct Ready<const SIDE: usize> {
    ends: Option<(u16, u16)>,
}

impl<const SIDE: usize> Ready<SIDE> {
    fn place<'s, A>(slots: &'s mut [SessionSlot<'_, A>], index: u16) -> Option<&'s mut Place> {
        slots.get_mut(usize::from(index))?.places.get_mut(SIDE)
    }

    pub(super) const fn has_any(&self) -> bool {
        self.ends.is_some()
    }

    pub(super) fn push<A>(&mut self, slots: &mut [SessionSlot<'_, A>], index: u16) {
        let Some(place) = Self::place(slots, index).filter(|place| !place.is_queued) else {
            return;
        };
        *place = Place { is_queued: true, next: None };
        if let Some(last) = self.ends.and_then(|(_, last)| Self::place(slots, last)) {
            last.next = Some(index);
        }
        self.ends = Some((self.ends.map_or(index, |(first, _)| first), index));
    }

    pub(super) fn pop<A>(&mut self, slots: &mut [SessionSlot<'_, A>]) -> Option<u16> {
        let (first, last) = self.ends?;
        let place = core::mem::replace(Self::place(slots, first)?, Place::NONE);
        self.ends = place.next.map(|next| (next, last));
        Some(first)
    }
}
