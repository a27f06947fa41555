//! Fragments, CCM*, checksums, and the other codecs reading a message and writing it again.

use alloc::vec::Vec;
use core::net::Ipv6Addr;

use motenet_base::{Aes, Instant, Key, PacketSlot, Pool, SoftwareAes};
use motenet_ieee802154::wire::{Fcs, Frame};
use motenet_sixlowpan::ip::{self, Icmpv6, Ipv6Header, Protocol, UdpHeader};
use motenet_sixlowpan::wire::{Payload, nd};
use motenet_sixlowpan::{Codec, Fragmenter, Reassembler, reassembler};
use motenet_tsch::wire::sixp;
use motenet_zigbee_app::wire::{aps, zcl};

use super::Alone;
use crate::lowpan::LINK;
use crate::repeat;

const FRAME: &[u8] = &[0x55; 125];
const DATA_FRAME: &[u8] = b"\x61\x98\x07\xcd\xab\x02\0\x01\0twenty bytes of text";
const DIO: &[u8] = b"\0\xf0\x01\0\x08\xf0\0\0\xfd\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x01\
    \x04\x0e\0\x08\x0c\x0a\x04\0\0\x80\0\x01\0\x1e\0\x3c";
const SOLICITATION: &[u8] = b"\0\0\0\0\x01\x02\x02\0\0\0\0\0\0\x01\0\0\0\0\0\0";
const SIXP_ADD: &[u8] = b"\0\x01\0\x07\0\0\x01\x01\x05\0\x02\0\x09\0\x03\0";
const NWK: &[u8] = b"\x48\0\0\0\x2b\x4a\x1e\x01";
const APS: &[u8] = b"\x40\x01\x06\0\x04\x01\x01\x09";
const ZCL: &[u8] = b"\x01\x07\x02";

/// A case whose operation must give its input back.
macro_rules! round_trip {
    ($name:literal, $input:ident, $operation:expr) => {
        Alone {
            name: $name,
            bytes: $input.len(),
            run: |count| {
                let output = repeat(count, $input, $operation);
                assert_eq!(output, $input, $name);
                output
            },
        }
    };
}

pub const ALL: &[Alone] = &[
    Alone { name: "fragment", bytes: 1280, run: fragment },
    Alone { name: "reassemble", bytes: 1280, run: reassemble },
    Alone { name: "ccm-star-seal", bytes: FRAME.len(), run: seal },
    Alone {
        name: "fcs",
        bytes: FRAME.len(),
        run: |count| {
            repeat(count, FRAME, |input, out| Fcs::Crc16.append(out, input.len()).unwrap())
        },
    },
    Alone { name: "checksum", bytes: 1240, run: checksum },
    round_trip!("mac-frame", DATA_FRAME, |input, out| {
        Frame::parse(input).unwrap().emit(out).unwrap()
    }),
    round_trip!("rpl-dio", DIO, |input, out| {
        motenet_rpl::wire::Message::parse(1, input).unwrap().emit(out).unwrap()
    }),
    round_trip!("nd-solicitation", SOLICITATION, |body, out| {
        let message = Icmpv6 { kind: 133, code: 0, checksum: 0, body };
        nd::Message::parse(&message).unwrap().emit(out).unwrap()
    }),
    round_trip!("6p-add", SIXP_ADD, |input, out| {
        let ((header, fields), mut again) = (sixp::Header::parse(input).unwrap(), [0; 32]);
        let len = sixp::Request::parse(1, fields).unwrap().emit(&mut again).unwrap();
        header.emit(&again[..len], out).unwrap()
    }),
    round_trip!("zigbee-nwk-header", NWK, |input, out| {
        motenet_zigbee_nwk::wire::Header::parse(input).unwrap().0.emit(out).unwrap()
    }),
    round_trip!("zigbee-aps-header", APS, |input, out| {
        aps::Header::parse(input).unwrap().0.emit(out).unwrap()
    }),
    round_trip!("zigbee-zcl-header", ZCL, |input, out| {
        zcl::Header::parse(input).unwrap().0.emit(out).unwrap()
    }),
];

/// A UDP packet of `len` bytes in all.
pub(super) fn packet(src: Ipv6Addr, dst: Ipv6Addr, len: usize) -> Vec<u8> {
    let mut packet = alloc::vec![0x55; len];
    Ipv6Header::new(src, dst, Protocol::UDP, len as u16 - 40).emit(&mut packet).unwrap();
    UdpHeader::finish(&mut packet[40..], src, 5683, dst, 5683).unwrap();
    packet
}

fn long_packet() -> Vec<u8> {
    packet(LINK.src.unwrap().link_local(), LINK.dst.unwrap().link_local(), 1280)
}

fn cut(packet: &[u8], out: &mut [u8], mut take: impl FnMut(&[u8])) {
    let (mut fragmenter, codec) = (Fragmenter::new(1), Codec::new(&[]));
    while let Some(len) = fragmenter.next_frame(&codec, &LINK, packet, &mut out[..104]).unwrap() {
        take(&out[..len]);
    }
}

fn fragment(count: u64) -> Vec<u8> {
    repeat(count, &long_packet(), |packet, out| {
        let mut frames = 0;
        cut(packet, out, |_| frames += 1);
        assert_eq!(frames, 13);
        frames
    })
}

fn reassemble(count: u64) -> Vec<u8> {
    let (packet, mut frames) = (long_packet(), Vec::new());
    cut(&packet, &mut [0; 104], |frame| frames.push(frame.to_vec()));
    let (mut memory, mut places) = ([0; 2048], [PacketSlot::EMPTY; 2]);
    let (mut pool, codec) = (Pool::new(&mut memory, &mut places), Codec::new(&[]));
    repeat(count, &packet, |packet, _| {
        let mut slots = [reassembler::ReassemblySlot::default()];
        let mut reassembler = Reassembler::new(Default::default(), &mut slots).unwrap();
        let whole = frames.iter().find_map(|frame| {
            let Payload { fragment, rest, .. } = Payload::parse(frame).unwrap();
            let (now, fragment) = (Instant::ZERO, fragment.unwrap());
            reassembler.handle_input(now, &mut pool, &codec, &LINK, fragment, rest).unwrap()
        });
        assert!(pool.get(whole.as_ref().unwrap()) == packet);
        pool.free(whole.unwrap());
        1
    })
}

/// 21 open bytes, 100 private ones and a MIC of 4.
fn seal(count: u64) -> Vec<u8> {
    let (mut aes, key) = (SoftwareAes::new(), Key::new([7; 16]));
    repeat(count, FRAME, |input, out| {
        let (message, mic) = out[..104].split_at_mut(100);
        aes.seal(&key, &[1; 13], &input[..21], message, mic).unwrap();
        104
    })
}

fn checksum(count: u64) -> Vec<u8> {
    let packet = long_packet();
    let (header, datagram) = Ipv6Header::parse(&packet).unwrap();
    repeat(count, datagram, |datagram, _| {
        assert_eq!(ip::checksum(header.src, header.dst, Protocol::UDP, datagram), 0);
        1
    })
}
