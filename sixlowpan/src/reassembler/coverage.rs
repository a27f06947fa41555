//! Which 8-byte units of a datagram have arrived.

use core::ops::Range;

/// One bit for each unit of up to 2,048 bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Coverage([u8; 32]);

impl Coverage {
    pub(crate) const EMPTY: Self = Self([0; 32]);

    pub(crate) fn is_empty(&self) -> bool {
        self.0 == Self::EMPTY.0
    }

    pub(crate) fn has(&self, unit: usize) -> bool {
        self.0.get(unit / 8).is_some_and(|bits| bits >> (unit % 8) & 1 != 0)
    }

    pub(crate) fn count(&self, units: Range<usize>) -> usize {
        units.filter(|&unit| self.has(unit)).count()
    }

    pub(crate) fn add(&mut self, units: Range<usize>) {
        for unit in units {
            if let Some(bits) = self.0.get_mut(unit / 8) {
                *bits |= 1 << (unit % 8);
            }
        }
    }

    /// Whether as many units have arrived as a datagram of `size` bytes has.
    pub(crate) fn completes(&self, size: usize) -> bool {
        self.0.iter().map(|bits| bits.count_ones() as usize).sum::<usize>() == size.div_ceil(8)
    }
}
