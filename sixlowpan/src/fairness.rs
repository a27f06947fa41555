//! Who gives way in a full table, so that one sender cannot keep the others out.

use motenet_base::{Duration, Instant};

use crate::LinkAddress;

/// What a table holds for one sender.
#[derive(Clone, Copy)]
pub(crate) struct Holding {
    pub(crate) sender: Option<LinkAddress>,
    /// When it last made progress.
    pub(crate) advanced: Instant,
}

/// A newcomer to a table of `len` slots, whose contents `holding` gives.
pub(crate) struct Contest<'t> {
    pub(crate) len: usize,
    pub(crate) holding: &'t dyn Fn(usize) -> Option<Holding>,
    pub(crate) sender: Option<LinkAddress>,
}

impl Contest<'_> {
    /// The slot that has not advanced for `patience`; else the slowest of the sender that holds
    /// most, if that is two more than the newcomer's sender holds; else, if `own_too`, that sender's.
    pub(crate) fn loser(&self, now: Instant, patience: Duration, own_too: bool) -> Option<usize> {
        let (index, advanced) = self.slowest(None)?;
        if now - advanced >= patience {
            return Some(index);
        }
        let loser = self.greediest().or(own_too.then_some(self.sender))?;
        self.slowest(Some(loser)).map(|(index, _)| index)
    }

    /// The sender that holds most, if that is two more than the newcomer's sender holds.
    pub(crate) fn greediest(&self) -> Option<Option<LinkAddress>> {
        let (mut most, mut greediest) = (self.count(self.sender) + 1, None);
        for held in (0..self.len).filter_map(self.holding) {
            let count = self.count(held.sender);
            if count > most {
                (most, greediest) = (count, Some(held.sender));
            }
        }
        greediest
    }

    fn count(&self, sender: Option<LinkAddress>) -> usize {
        (0..self.len).filter_map(self.holding).filter(|held| held.sender == sender).count()
    }

    fn slowest(&self, of: Option<Option<LinkAddress>>) -> Option<(usize, Instant)> {
        let mut slowest: Option<(usize, Instant)> = None;
        for index in 0..self.len {
            if let Some(held) = &(self.holding)(index)
                && of.as_ref().is_none_or(|sender| held.sender == *sender)
                && slowest.is_none_or(|(_, advanced)| held.advanced < advanced)
            {
                slowest = Some((index, held.advanced));
            }
        }
        slowest
    }
}
