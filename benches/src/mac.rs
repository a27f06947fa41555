//! Parsing a MAC header: one with two extended addresses, and a mix.

use alloc::vec::Vec;
use core::hint::black_box;

use byte::TryRead;
use motenet_base::Random;
use motenet_ieee802154::wire::{FrameType, Header, KeyId, SecurityHeader, SecurityLevel, Version};
use motenet_ieee802154::{Address, ExtendedAddress, PanId, ShortAddress};

use crate::{Case, copy, cycle, pick, repeat, shuffled};

const HEADER: &[u8] =
    &[0x61, 0xdc, 7, 0xcd, 0xab, 2, 0, 0, 0, 0, 0x4b, 0x12, 0, 1, 0, 0, 0, 0, 0x4b, 0x12, 0];

pub const CASES: &[Case] = &[
    Case {
        name: "mac-parse",
        peer_name: "ieee802154 0.6",
        input: HEADER,
        ours: |count| repeat(count, HEADER, parse),
        peer: |count| repeat(count, HEADER, peer_parse),
        floor: |count| copy(count, HEADER),
    },
    Case {
        name: "mac-parse-mix",
        peer_name: "ieee802154 0.6",
        input: HEADER,
        ours: |count| cycle(count, &mix(), |input, out| parse(input, out)),
        peer: |count| cycle(count, &mix(), |input, out| peer_parse(input, out)),
        floor: |count| copy(count, HEADER),
    },
];

#[inline(always)]
fn parse(input: &[u8], out: &mut [u8]) -> usize {
    let parsed = Header::parse(input);
    let (header, rest) = black_box(&parsed).as_ref().unwrap();
    out[0] = header.sequence.unwrap_or(0);
    input.len() - rest.len()
}

#[inline(always)]
fn peer_parse(input: &[u8], out: &mut [u8]) -> usize {
    let parsed = ieee802154::mac::Header::try_read(input, ());
    let (header, len) = black_box(&parsed).as_ref().unwrap();
    out[0] = header.seq;
    *len
}

/// Every type and addressing mode of 2003 and 2006, within a PAN and between two, some secured.
fn mix() -> Vec<Vec<u8>> {
    use FrameType::{Ack, Beacon, Command, Data};
    let (short, long) = (Some(ShortAddress(2).into()), Some(ExtendedAddress(0x0012_4b01).into()));
    shuffled(|random| {
        let version = pick(random, &[Version::V2003, Version::V2006]);
        let frame_type = pick(random, &[Beacon, Data, Ack, Command]);
        let mut header = Header::new(frame_type, version, Some(random.next_u32() as u8));
        let [dst, src] = [(); 2].map(|()| pick::<Option<Address>>(random, &[None, short, long]));
        header.set_addresses(PanId(0xabcd), dst, src);
        if src.is_some() && random.below(4) == 0 {
            header.src_pan = Some(PanId(0x1234));
        }
        if version == Version::V2006 && random.below(2) == 0 {
            let key = pick(random, &[KeyId::Implicit, KeyId::Index(1), KeyId::Source8([8; 8], 1)]);
            header.security = Some(SecurityHeader::with_counter(SecurityLevel::EncMic32, key, 9));
        }
        let mut out = [0; 40];
        let len = header.emit(&mut out).unwrap();
        out[..len].to_vec()
    })
}

#[test]
fn both_sides_read_the_same_addresses() {
    use ieee802154::mac::Address as Peer;
    let convert = |address| match address {
        Peer::Short(pan, it) => (PanId(pan.0), ShortAddress(it.0).into()),
        Peer::Extended(pan, it) => (PanId(pan.0), ExtendedAddress(it.0).into()),
    };
    for input in mix() {
        let (ours, _) = Header::parse(&input).unwrap();
        let (peer, _) = ieee802154::mac::Header::try_read(&input, ()).unwrap();
        assert_eq!(ours.dst_pan.zip(ours.dst), peer.destination.map(convert));
        assert_eq!(ours.source_pan().zip(ours.src), peer.source.map(convert));
    }
}
