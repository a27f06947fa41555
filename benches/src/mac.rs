//! Parsing a MAC header with two extended addresses.

use std::hint::black_box;

use byte::TryRead;
use motenet_ieee802154::wire::Header;

use crate::{Case, copy, repeat};

const HEADER: &[u8] =
    &[0x61, 0xdc, 7, 0xcd, 0xab, 2, 0, 0, 0, 0, 0x4b, 0x12, 0, 1, 0, 0, 0, 0, 0x4b, 0x12, 0];

pub const CASES: &[Case] = &[Case {
    name: "mac-parse",
    peer_name: "ieee802154 0.6",
    input: HEADER,
    ours: |count| {
        repeat(count, HEADER, |input, out| {
            let parsed = Header::parse(input);
            let (header, rest) = black_box(&parsed).as_ref().unwrap();
            out[0] = header.sequence.unwrap_or(0);
            input.len() - rest.len()
        })
    },
    peer: |count| {
        repeat(count, HEADER, |input, out| {
            let parsed = ieee802154::mac::Header::try_read(input, ());
            let (header, len) = black_box(&parsed).as_ref().unwrap();
            out[0] = header.seq;
            *len
        })
    },
    floor: |count| copy(count, HEADER),
}];
