//! The operations that are measured: ours and a peer's, on the same bytes.

pub mod coap;
pub mod lowpan;
pub mod mac;
pub mod mqtt_sn;

use std::hint::black_box;

/// Runs an operation this many times, and gives what it last made, so that sides can be compared.
pub type Side = fn(u64) -> Vec<u8>;

pub struct Case {
    pub name: &'static str,
    pub peer_name: &'static str,
    /// The bytes that one operation reads.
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
