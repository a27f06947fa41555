//! The randomness that the caller brings.

use crate::Duration;

/// A source of random numbers. Where keys or tokens are drawn from it, it must be unpredictable.
pub trait Random {
    /// Thirty-two random bits.
    fn next_u32(&mut self) -> u32;

    /// A number under `bound`, or 0 if `bound` is 0.
    fn below(&mut self, bound: u32) -> u32 {
        ((u64::from(self.next_u32()) * u64::from(bound)) >> 32) as u32
    }

    /// A span shorter than `bound`, or no time if `bound` is none.
    fn within(&mut self, bound: Duration) -> Duration {
        let scaled = u128::from(bound.as_micros()) * u128::from(self.next_u32());
        Duration::from_micros((scaled >> 32) as u64)
    }

    /// Fills `bytes` with random ones.
    fn fill(&mut self, bytes: &mut [u8]) {
        for chunk in bytes.chunks_mut(4) {
            for (byte, random) in chunk.iter_mut().zip(self.next_u32().to_le_bytes()) {
                *byte = random;
            }
        }
    }
}

/// A small, repeatable generator (SplitMix64) for back-offs, jitter and simulation.
///
/// Its output is predictable, so never draw a key from it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SeededRandom(u64);

impl SeededRandom {
    /// A generator that always gives the same numbers for the same seed.
    pub const fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// A generator of its own for a machine, seeded from the caller's source.
    pub fn from_random(source: &mut dyn Random) -> Self {
        Self(u64::from(source.next_u32()) << 32 | u64::from(source.next_u32()))
    }
}

impl Random for SeededRandom {
    fn next_u32(&mut self) -> u32 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) >> 32) as u32
    }
}

/// Makes a `rand_core` 0.10 generator a [`Random`].
#[cfg(feature = "rand_core-0_10")]
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RandCore<R>(pub R);

#[cfg(feature = "rand_core-0_10")]
impl<R: rand_core::Rng> Random for RandCore<R> {
    fn next_u32(&mut self) -> u32 {
        self.0.next_u32()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Highest;

    impl Random for Highest {
        fn next_u32(&mut self) -> u32 {
            u32::MAX
        }
    }

    #[test]
    fn bounds_are_never_reached() {
        assert_eq!((Highest.below(8), Highest.below(0)), (7, 0));
        assert!(Highest.within(Duration::MAX) < Duration::MAX);
        assert_eq!(Highest.within(Duration::from_micros(10)), Duration::from_micros(9));
    }
}
