//! Link-local IPv6 and UDP with both addresses elided; no checksum and no payload copy.

use std::hint::black_box;

use motenet_sixlowpan::{Codec, Link, LinkAddress};
use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::*;

use crate::{Case, copy, repeat};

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
            let link = peer_link();
            repeat(count, COMPRESSED, |input, out| peer_decompress(black_box(&link), input, out))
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
            let parsed = peer_parse(&peer_link(), COMPRESSED);
            repeat(count, PACKET, |_, out| peer_compress(black_box(&parsed), out))
        },
        floor: |count| copy(count, PACKET),
    },
];

type PeerLink = [Option<Ieee802154Address>; 2];
/// The headers, and the length of the UDP payload.
type Parsed = (SixlowpanIphcRepr, SixlowpanUdpNhcRepr, usize);

fn peer_link() -> PeerLink {
    [SRC, DST].map(|address| Some(Ieee802154Address::Extended(address.to_be_bytes())))
}

#[inline(always)]
fn peer_parse(&[src, dst]: &PeerLink, input: &[u8]) -> Parsed {
    let iphc = SixlowpanIphcPacket::new_checked(input).unwrap();
    let ip = SixlowpanIphcRepr::parse(&iphc, src, dst, &[]).unwrap();
    let nhc = SixlowpanUdpNhcPacket::new_checked(iphc.payload()).unwrap();
    let unchecked = ChecksumCapabilities::ignored();
    let udp = SixlowpanUdpNhcRepr::parse(&nhc, &ip.src_addr, &ip.dst_addr, &unchecked).unwrap();
    (ip, udp, nhc.payload().len())
}

#[inline(always)]
fn peer_decompress(link: &PeerLink, input: &[u8], out: &mut [u8]) -> usize {
    let (ip, udp, payload_len) = peer_parse(link, input);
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
