//! Unpredictable numbers from one secret seed.

use motenet_base::{Aes, Key, Random};

/// AES in counter mode, under a key that was drawn from the chip's noise.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Entropy<A> {
    aes: A,
    seed: Key,
    counter: u64,
}

impl<A: Aes> Entropy<A> {
    /// A generator that is as secret as `seed`, which must be new at each start.
    pub const fn new(aes: A, seed: Key) -> Self {
        Self { aes, seed, counter: 0 }
    }
}

impl<A: Aes> Random for Entropy<A> {
    fn next_u32(&mut self) -> u32 {
        let mut block = u128::from(self.counter).to_le_bytes();
        self.counter = self.counter.wrapping_add(1);
        self.aes.encrypt_block(&self.seed, &mut block);
        u128::from_le_bytes(block) as u32
    }
}
