//! The sequence counters of RFC 6550 section 7.2.

use core::cmp::Ordering;

use motenet_base::internal::compare_lollipops;

/// A counter that runs once from 128 to 255, and then round and round from 0 to 127.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Lollipop(pub u8);

impl Lollipop {
    /// Where a counter starts.
    pub const INITIAL: Self = Self(240);

    /// The value after this one.
    #[must_use]
    pub const fn next(self) -> Self {
        Self(if self.0 == 127 { 0 } else { self.0.wrapping_add(1) })
    }

    /// Which is newer, or nothing if they are too far apart to tell. This is not transitive, so
    /// it is no `PartialOrd`.
    pub fn compare(self, other: Self) -> Option<Ordering> {
        compare_lollipops(self.0, other.0)
    }

    /// Whether this is known to be newer than `other`.
    pub fn is_newer_than(self, other: Self) -> bool {
        self.compare(other) == Some(Ordering::Greater)
    }
}

impl Default for Lollipop {
    fn default() -> Self {
        Self::INITIAL
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_compares_as_counting_says() {
        let reaches = |from, to| {
            core::iter::successors(Some(from), |at: &Lollipop| Some(at.next()))
                .take(17)
                .any(|at| at == to)
        };
        for (a, b) in (0..=u16::MAX).map(u16::to_be_bytes).map(|[a, b]| (Lollipop(a), Lollipop(b)))
        {
            let expected = match () {
                () if a == b => Some(Ordering::Equal),
                () if reaches(a, b) => Some(Ordering::Less),
                () if reaches(b, a) => Some(Ordering::Greater),
                // The one in the straight part has restarted.
                () if (a.0 < 128) != (b.0 < 128) => Some(a.0.cmp(&b.0)),
                () => None,
            };
            assert_eq!(a.compare(b), expected, "{a:?} {b:?}");
        }
    }

    #[test]
    fn the_standards_examples_and_both_wraps_hold() {
        assert!(Lollipop(240).is_newer_than(Lollipop(5)));
        assert!(Lollipop(5).is_newer_than(Lollipop(250)));
        assert_eq!([Lollipop(255).next(), Lollipop(127).next()], [Lollipop(0); 2]);
    }
}
