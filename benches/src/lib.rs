//! The operations that are measured: ours and a peer's, on the same bytes.
#![no_std]

extern crate alloc;

#[cfg(feature = "alone")]
pub mod alone;
pub mod coap;
pub mod lowpan;
pub mod mac;
pub mod mqtt_sn;

use alloc::vec::Vec;
use core::hint::black_box;

use motenet_base::{Random, SeededRandom};

/// How many inputs a shuffled mix has.
pub const MIX: usize = 128;

/// Runs an operation this many times, and gives what it last made, so that sides can be compared.
pub type Side = fn(u64) -> Vec<u8>;

pub struct Case {
    pub name: &'static str,
    pub peer_name: &'static str,
    /// The bytes that one operation reads; for a mix, a typical input.
    pub input: &'static [u8],
    pub ours: Side,
    pub peer: Side,
    /// A plain copy of as many bytes.
    pub floor: Side,
}

pub fn cases() -> impl Iterator<Item = &'static Case> {
    [
        lowpan::CASES, //
        mac::CASES,
        coap::CASES,
        mqtt_sn::CASES,
    ]
    .into_iter()
    .flatten()
}

/// Repeats `operation` on input and output that the optimiser cannot see through.
#[inline(always)]
pub fn repeat(
    count: u64,
    input: &[u8],
    mut operation: impl FnMut(&[u8], &mut [u8]) -> usize,
) -> Vec<u8> {
    let (mut out, mut len) = ([0; 256], 0);
    for _ in 0..count {
        len = black_box(operation(black_box(input), black_box(&mut out[..])));
    }
    out[..len].to_vec()
}

/// The inputs of a mix, the same each time.
pub fn shuffled<T>(mut generate: impl FnMut(&mut SeededRandom) -> T) -> Vec<T> {
    let mut random = SeededRandom::new(1);
    (0..MIX).map(|_| generate(&mut random)).collect()
}

pub fn pick<T: Copy>(random: &mut SeededRandom, choices: &[T]) -> T {
    choices[random.below(choices.len() as u32) as usize]
}

/// Like [`repeat`], in whole rounds of a mix. It gives the output for every input.
#[inline(always)]
pub fn cycle<T>(
    count: u64,
    inputs: &[T],
    mut operation: impl FnMut(&T, &mut [u8]) -> usize,
) -> Vec<u8> {
    let mut outputs = alloc::vec![([0; 256], 0); inputs.len()];
    for _ in 0..count.div_ceil(MIX as u64) {
        for (input, (out, len)) in inputs.iter().zip(&mut outputs) {
            *len = black_box(operation(black_box(input), black_box(&mut out[..])));
        }
    }
    outputs.iter().flat_map(|(out, len)| [&[*len as u8], &out[..*len]].concat()).collect()
}

#[inline(always)]
pub fn copy(count: u64, input: &[u8]) -> Vec<u8> {
    repeat(count, input, |input, out| {
        out[..input.len()].copy_from_slice(input);
        input.len()
    })
}

#[test]
fn both_sides_of_every_case_give_the_same_bytes() {
    for case in cases() {
        assert!(!(case.ours)(1).is_empty(), "{}", case.name);
        assert_eq!((case.ours)(1), (case.peer)(1), "{}", case.name);
    }
}
