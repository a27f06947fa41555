//! What must hold for header compression.

use std::net::Ipv6Addr;

use arbitrary::{Result, Unstructured};
use motenet_sixlowpan::ip::{Icmpv6, Ipv6Header, Ipv6Packet, Protocol, UdpHeader};
use motenet_sixlowpan::wire::Payload;
use motenet_sixlowpan::{Codec, Context, Link};

use crate::packets::Network;
use crate::{assert_needs, damage};

const ROOM: usize = 4096;

fn compress(codec: &Codec<'_>, link: &Link, packet: &[u8]) -> Option<Vec<u8>> {
    let mut out = [0; ROOM];
    codec.compress(link, packet, &mut out).ok().map(|len| out[..len].to_vec())
}

fn decompress(codec: &Codec<'_>, link: &Link, input: &[u8]) -> Option<Vec<u8>> {
    let mut out = [0; ROOM / 2];
    codec.decompress(link, input, &mut out).ok().map(|len| out[..len].to_vec())
}

/// Any packet that the compressor takes comes back bit for bit.
fn check_packet(network: &Network, packet: &[u8]) {
    if let Ok(parsed) = Ipv6Packet::parse(packet) {
        for (_, extension) in parsed.extensions() {
            _ = (extension.options(), extension.source_route(), extension.fragment());
        }
        _ = UdpHeader::verify(parsed.payload, parsed.header.src, parsed.final_dst);
        _ = Icmpv6::verify(parsed.payload, parsed.header.src, parsed.final_dst);
    }
    let codec = Codec::new(&network.contexts);
    if let Some(compressed) = compress(&codec, &network.link, packet)
        && packet.len() <= ROOM / 2
    {
        assert_eq!(decompress(&codec, &network.link, &compressed).as_deref(), Some(packet));
    }
}

fn check_input(network: &Network, input: &[u8]) {
    let Ok(payload) = Payload::parse(input) else { return };
    let mut out = vec![0; input.len()];
    let len = payload.emit(&mut out).unwrap();
    assert_eq!(Payload::parse(&out[..len]), Ok(payload));
    let mut codec = Codec::new(&network.contexts);
    codec.root = Some(Ipv6Addr::LOCALHOST);
    if let Some(packet) = decompress(&codec, &payload.link(network.link), payload.rest) {
        check_packet(network, &packet);
    }
}

pub fn parse(u: &mut Unstructured<'_>) -> Result<()> {
    let input = crate::bytes(u, 255)?;
    check_input(&Network::arbitrary(u)?, input);
    Ok(())
}

pub fn parse_ipv6(u: &mut Unstructured<'_>) -> Result<()> {
    let network = Network::arbitrary(u)?;
    let mut packet = network.packet(u, 20)?;
    (0..packet.len()).for_each(|len| check_packet(&network, &packet[..len]));
    damage(u, &mut packet)?;
    check_packet(&network, &packet);
    check_packet(&network, u.bytes(u.len())?);
    Ok(())
}

pub fn round_trip(u: &mut Unstructured<'_>) -> Result<()> {
    let network = Network::arbitrary(u)?;
    let (link, packet) = (&network.link, network.packet(u, 60)?);
    let mut codec = Codec::new(&network.contexts);
    (codec.elide_checksum, codec.ghc, codec.routing_headers) = u.arbitrary()?;
    let (header, _) = Ipv6Header::parse(&packet).unwrap();
    codec.root = *u.choose(&[None, Some(header.src), Some(header.dst)])?;

    let mut compressed = compress(&codec, link, &packet).unwrap();
    assert_eq!(decompress(&codec, link, &compressed).as_ref(), Some(&packet), "{compressed:02x?}");
    codec.ghc = false;
    assert_needs(compress(&codec, link, &packet).unwrap().len(), |out| {
        codec.compress(link, &packet, out)
    });
    for len in 0..packet.len() {
        assert!(codec.decompress(link, &compressed, &mut [0; ROOM][..len]).is_err());
    }
    (0..compressed.len()).for_each(|len| check_input(&network, &compressed[..len]));
    damage(u, &mut compressed)?;
    check_input(&network, &compressed);
    Ok(())
}

/// The fewest inline bytes that give `address` back, found by trying every mode: with context 0
/// alone, and with any.
fn fewest_bytes(network: &Network, address: Ipv6Addr, is_src: bool) -> [usize; 2] {
    let usable: Vec<Context> =
        network.contexts.iter().copied().filter(Context::compresses).collect();
    let (a, mut fewest) = (address.octets(), [16; 2]);
    let modes: [(u8, Vec<u8>); 12] = [
        (1, a[8..].into()),
        (2, a[14..].into()),
        (3, vec![]),
        (4, vec![]),
        (5, a[8..].into()),
        (6, a[14..].into()),
        (7, vec![]),
        (8, a.into()),
        (9, [&a[1..2], &a[11..]].concat()),
        (10, [&a[1..2], &a[13..]].concat()),
        (11, a[15..].into()),
        (12, [&a[1..3], &a[12..]].concat()),
    ];
    for (mode, inline) in &modes[..if is_src { 7 } else { 12 }] {
        // RFC 3306 has no room for a longer prefix.
        for id in (0..16).filter(|_| *mode != 12 || a[3] <= 64) {
            let (modes, ids) = if is_src { (mode << 4 | 3, id << 4) } else { (0x30 | mode, id) };
            let input = [&[0x7a, 0x80 | modes, ids, 59], &inline[..]].concat();
            let packet = decompress(&Codec::new(&usable), &network.link, &input);
            if packet.is_some_and(|packet| packet[if is_src { 8..24 } else { 24..40 }] == a) {
                for best in &mut fewest[usize::from(id != 0)..] {
                    *best = inline.len().min(*best);
                }
            }
        }
    }
    fewest
}

pub fn shortest(u: &mut Unstructured<'_>) -> Result<()> {
    let network = Network::arbitrary(u)?;
    let header = Ipv6Header { next_header: Protocol::NONE, ..network.header(u)? };
    let (src, dst) =
        (fewest_bytes(&network, header.src, true), fewest_bytes(&network, header.dst, false));
    let traffic = match (header.traffic_class, header.flow_label) {
        (0, 0) => 0,
        (_, 0) => 1,
        (class, _) => 3 + usize::from(class > 3),
    };
    let hop_limit = usize::from(![1, 64, 255].contains(&header.hop_limit));
    let mut packet = [0; Ipv6Header::LEN];
    header.emit(&mut packet).unwrap();
    let compressed = compress(&Codec::new(&network.contexts), &network.link, &packet).unwrap();
    let addresses = (src[0] + dst[0]).min(1 + src[1] + dst[1]);
    assert_eq!(compressed.len(), 3 + traffic + hop_limit + addresses, "{header:?} {network:?}");
    Ok(())
}

crate::seeded! {
    any_payload_is_an_error_or_a_packet: parse * 5000,
    damaged_packets_are_refused_or_come_back: parse_ipv6 * 2000,
    packets_come_back_and_survive_every_cut: round_trip * 2000,
    no_encoding_is_shorter_than_ours: shortest * 3000,
}
