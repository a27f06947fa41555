//! IPv6 and UDP, with no checksum and no payload copy: link-local with both addresses elided, and
//! a mix of every form that smoltcp handles.

use alloc::vec::Vec;
use core::hint::black_box;

use motenet_base::Random;
use motenet_sixlowpan::{Codec, Context, Link, LinkAddress};
use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::*;

use crate::{Case, copy, cycle, pick, repeat, shuffled};

const SRC: u64 = 0x0012_4b00_0000_0001;
const DST: u64 = 0x0012_4b00_0000_0002;
pub const LINK: Link = Link::new(LinkAddress::Extended(SRC), LinkAddress::Extended(DST));

/// The checksum is zero, which is what smoltcp leaves when told not to compute it.
const COMPRESSED: &[u8] = &[0x7e, 0x33, 0xf0, 0x16, 0x33, 0x16, 0x34, 0, 0];
#[rustfmt::skip]
const PACKET: &[u8] = &[
    0x60, 0, 0, 0, 0, 8, 17, 64,
    0xfe, 0x80, 0, 0, 0, 0, 0, 0, 2, 0x12, 0x4b, 0, 0, 0, 0, 1,
    0xfe, 0x80, 0, 0, 0, 0, 0, 0, 2, 0x12, 0x4b, 0, 0, 0, 0, 2,
    0x16, 0x33, 0x16, 0x34, 0, 8, 0, 0,
];

pub const CASES: &[Case] = &[
    Case {
        name: "decompress",
        peer_name: "smoltcp 0.14",
        input: COMPRESSED,
        ours: |count| {
            let (codec, link) = (Codec::new(&[]), LINK);
            repeat(count, COMPRESSED, |input, out| {
                black_box(&codec).decompress_headers(black_box(&link), input, out).unwrap().written
            })
        },
        peer: |count| {
            let link = peer_link(&LINK);
            repeat(count, COMPRESSED, |input, out| {
                peer_decompress(black_box(&link), &[], input, out)
            })
        },
        floor: |count| copy(count, PACKET),
    },
    Case {
        name: "compress",
        peer_name: "smoltcp 0.14",
        input: PACKET,
        ours: |count| {
            let (codec, link) = (Codec::new(&[]), LINK);
            repeat(count, PACKET, |input, out| {
                black_box(&codec).compress_headers(black_box(&link), input, out).unwrap().written
            })
        },
        peer: |count| {
            // smoltcp starts from parsed headers, which spares it work that we do.
            let parsed = peer_parse(&peer_link(&LINK), &[], COMPRESSED);
            repeat(count, PACKET, |_, out| peer_compress(black_box(&parsed), out))
        },
        floor: |count| copy(count, PACKET),
    },
    Case {
        name: "decompress-mix",
        peer_name: "smoltcp 0.14",
        input: COMPRESSED,
        ours: |count| {
            let contexts = contexts();
            let codec = Codec::new(&contexts);
            cycle(count, &mix(&codec), |it, out| {
                black_box(&codec).decompress_headers(&it.link, &it.compressed, out).unwrap().written
            })
        },
        peer: |count| {
            let known =
                [SixlowpanAddressContext([0; 8]), SixlowpanAddressContext(PREFIX.to_be_bytes())];
            cycle(count, &mix(&Codec::new(&contexts())), |it, out| {
                peer_decompress(&it.peer_link, black_box(&known), &it.compressed, out)
            })
        },
        floor: |count| copy(count, PACKET),
    },
    // smoltcp compresses with no context.
    Case {
        name: "compress-mix",
        peer_name: "smoltcp 0.14",
        input: PACKET,
        ours: |count| {
            let codec = Codec::new(&[]);
            cycle(count, &mix(&codec), |it, out| {
                black_box(&codec).compress_headers(&it.link, &it.packet, out).unwrap().written
            })
        },
        peer: |count| {
            let parse = |it: &Sample| peer_parse(&it.peer_link, &[], &it.compressed);
            let parsed: Vec<_> = mix(&Codec::new(&[])).iter().map(parse).collect();
            cycle(count, &parsed, peer_compress)
        },
        floor: |count| copy(count, PACKET),
    },
];

const PREFIX: u64 = 0xfd00 << 48;

fn contexts() -> [Context; 1] {
    [Context::new(1, (u128::from(PREFIX) << 64).into(), 64).unwrap()]
}

struct Sample {
    link: Link,
    peer_link: PeerLink,
    packet: Vec<u8>,
    compressed: Vec<u8>,
}

/// What smoltcp drops or garbles is not here: the traffic class and flow label, a short destination
/// port, a 16-bit identifier under a context, and a multicast address in full.
fn mix(codec: &Codec<'_>) -> Vec<Sample> {
    shuffled(|random| {
        let [(link_src, mut src), (link_dst, mut dst)] = [SRC, DST].map(|own| {
            let link = pick(random, &[LinkAddress::Extended(own), LinkAddress::Short(own as u16)]);
            let prefix = pick(random, &[0xfe80 << 48, 0xfe80 << 48, PREFIX, 0x2001 << 48]);
            let short = if prefix == PREFIX { link.interface_id() } else { 0xff_fe00_0042 };
            let id = pick(random, &[link.interface_id(), short, 0x1234_5678_9abc_def0]);
            (link, u128::from(prefix) << 64 | u128::from(id))
        });
        if random.below(16) == 0 {
            src = 0;
        }
        if random.below(4) == 0 {
            let (scope, group) = pick(random, &[(2, 0x1a), (5, 0x1_0003), (2, 0x1_ff00_0001)]);
            dst = (0xff00 | scope) << 112 | group;
        }
        let ports: [u16; 2] = pick(random, &[[5683, 5684], [0xf012, 5683]]);
        let packet = [
            &[0x60, 0, 0, 0, 0, 8, 17, pick(random, &[1, 64, 255, 63])][..],
            &src.to_be_bytes(),
            &dst.to_be_bytes(),
            ports.map(u16::to_be_bytes).as_flattened(),
            &[0, 8, 0, 0],
        ]
        .concat();
        let (link, mut out) = (Link::new(link_src, link_dst), [0; 64]);
        let len = codec.compress(&link, &packet, &mut out).unwrap();
        Sample { link, peer_link: peer_link(&link), packet, compressed: out[..len].to_vec() }
    })
}

type PeerLink = [Option<Ieee802154Address>; 2];
/// The headers, and the length of the UDP payload.
type Parsed = (SixlowpanIphcRepr, SixlowpanUdpNhcRepr, usize);

fn peer_link(link: &Link) -> PeerLink {
    [link.src, link.dst].map(|address| match address? {
        LinkAddress::Short(it) => Some(Ieee802154Address::Short(it.to_be_bytes())),
        LinkAddress::Extended(it) => Some(Ieee802154Address::Extended(it.to_be_bytes())),
    })
}

#[inline(always)]
fn peer_parse(
    &[src, dst]: &PeerLink,
    contexts: &[SixlowpanAddressContext],
    input: &[u8],
) -> Parsed {
    let iphc = SixlowpanIphcPacket::new_checked(input).unwrap();
    let ip = SixlowpanIphcRepr::parse(&iphc, src, dst, contexts).unwrap();
    let nhc = SixlowpanUdpNhcPacket::new_checked(iphc.payload()).unwrap();
    let unchecked = ChecksumCapabilities::ignored();
    let udp = SixlowpanUdpNhcRepr::parse(&nhc, &ip.src_addr, &ip.dst_addr, &unchecked).unwrap();
    (ip, udp, nhc.payload().len())
}

#[inline(always)]
fn peer_decompress(
    link: &PeerLink,
    contexts: &[SixlowpanAddressContext],
    input: &[u8],
    out: &mut [u8],
) -> usize {
    let (ip, udp, payload_len) = peer_parse(link, contexts, input);
    let header = Ipv6Repr {
        src_addr: ip.src_addr,
        dst_addr: ip.dst_addr,
        next_header: IpProtocol::Udp,
        payload_len: 8 + payload_len,
        hop_limit: ip.hop_limit,
    };
    header.emit(&mut Ipv6Packet::new_unchecked(&mut out[..40]));
    let mut packet = UdpPacket::new_unchecked(&mut out[40..48]);
    packet.set_src_port(udp.src_port);
    packet.set_dst_port(udp.dst_port);
    packet.set_len(header.payload_len as u16);
    packet.set_checksum(0);
    48
}

#[inline(always)]
fn peer_compress((ip, udp, _): &Parsed, out: &mut [u8]) -> usize {
    let (ip_len, udp_len) = (ip.buffer_len(), udp.header_len());
    ip.emit(&mut SixlowpanIphcPacket::new_unchecked(&mut out[..ip_len]));
    let mut packet = SixlowpanUdpNhcPacket::new_unchecked(&mut out[ip_len..ip_len + udp_len]);
    udp.emit(&mut packet, &ip.src_addr, &ip.dst_addr, 0, |_| {}, &ChecksumCapabilities::ignored());
    ip_len + udp_len
}
