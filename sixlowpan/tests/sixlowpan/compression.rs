//! Compressed forms, worked out from the RFCs' bit layouts.

use std::net::Ipv6Addr;

use motenet_sixlowpan::ip::{Ipv6Header, Ipv6Packet, Protocol, UdpHeader};
use motenet_sixlowpan::{Codec, Context, Error, Link, LinkAddress};

pub const LINK: Link =
    Link::new(LinkAddress::Extended(0x0001_0203_0405_0607), LinkAddress::Short(9));
pub const SRC: &str = "fe80::201:203:405:607";
pub const DST: &str = "fe80::ff:fe00:9";

pub fn ip(text: &str) -> Ipv6Addr {
    text.parse().unwrap()
}

pub fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn context(id: u8, prefix: &str, len: u8) -> Context {
    Context::new(id, ip(prefix), len).unwrap()
}

pub fn packet(src: &str, dst: &str, next: Protocol, payload: &[u8]) -> Vec<u8> {
    let mut header = [0; 40];
    Ipv6Header::new(ip(src), ip(dst), next, payload.len() as u16).emit(&mut header).unwrap();
    [&header, payload].concat()
}

pub fn decompress(codec: &Codec<'_>, input: &[u8]) -> Result<Vec<u8>, Error> {
    let mut out = [0; 1280];
    codec.decompress(&LINK, input, &mut out).map(|len| out[..len].to_vec())
}

fn compress(codec: &Codec<'_>, packet: &[u8]) -> Vec<u8> {
    let mut out = [0; 1280];
    let len = codec.compress(&LINK, packet, &mut out).unwrap();
    assert_eq!(decompress(codec, &out[..len]).as_deref(), Ok(packet));
    out[..len].to_vec()
}

fn addresses(contexts: &[Context], src: &str, dst: &str) -> Vec<u8> {
    compress(&Codec::new(contexts), &packet(src, dst, Protocol::NONE, &[]))
}

#[test]
fn identifiers_derive_from_the_link_with_the_local_bit_inverted() {
    assert_eq!(addresses(&[], SRC, DST), hex("7a 33 3b"));
    assert_eq!(addresses(&[], "fe80::1:203:405:607", DST), hex("7a 13 3b 0 1 2 3 4 5 6 7"));
}

#[test]
fn no_context_byte_means_context_0() {
    let input = hex("7e 77 f3 12 0 1");
    let packet = decompress(&Codec::new(&[context(0, "fd00::", 64)]), &input).unwrap();
    let header = Ipv6Header::parse(&packet).unwrap().0;
    assert_eq!((header.src, header.dst), (ip("fd00::201:203:405:607"), ip("fd00::ff:fe00:9")));
    assert_eq!(decompress(&Codec::new(&[]), &input), Err(Error::UnknownContext(0)));
}

#[test]
fn sixteen_inline_bits_make_a_short_identifier() {
    let compressed = addresses(&[context(3, "fd00::", 64)], "fd00::ff:fe00:1234", DST);
    assert_eq!(compressed, hex("7a e3 30 3b 12 34"));
}

#[test]
fn context_bits_win_and_only_exact_addresses_are_compressed() {
    let contexts = [context(0, "2001:db8:8000::", 33), context(1, "fd00::aaaa:bbbb:0:0", 96)];
    assert_eq!(addresses(&contexts, "2001:db8:8000::201:203:405:607", DST), hex("7a 73 3b"));
    assert_eq!(addresses(&contexts, "2001:db8:8001::201:203:405:607", DST).len(), 3 + 16);
    assert_eq!(addresses(&contexts, "fd00::aaaa:bbbb:405:607", DST), hex("7a f3 10 3b"));
    assert_eq!(addresses(&contexts, "fd00::aaaa:bbbc:405:607", DST).len(), 3 + 16);
}

#[test]
fn a_context_that_is_not_for_compression_still_decompresses() {
    let contexts = [context(0, "fd00::", 64).decompress_only()];
    let sent = packet("fd00::201:203:405:607", DST, Protocol::NONE, &[]);
    assert_eq!(compress(&Codec::new(&contexts), &sent).len(), 3 + 16);
    assert_eq!(decompress(&Codec::new(&contexts), &hex("7a 73 3b")), Ok(sent));
}

#[test]
fn ports_and_flow_labels_take_their_short_forms() {
    let codec = Codec::new(&[]);
    let udp = |header: &str| packet(SRC, DST, Protocol::UDP, &hex(header));
    assert_eq!(compress(&codec, &udp("f0 b1 f0 b2 0 8 ab cd")), hex("7e 33 f3 12 ab cd"));
    assert_eq!(compress(&codec, &udp("f0 12 16 33 0 8 ab cd")), hex("7e 33 f2 12 16 33 ab cd"));
    let mut flow = packet(SRC, DST, Protocol::NONE, &[]);
    flow[1..4].copy_from_slice(&[0x0a, 0xbc, 0xde]);
    assert_eq!(compress(&codec, &flow), hex("6a 33 0a bc de 3b"));
}

#[test]
fn multicast_takes_the_48_bit_and_the_context_form() {
    assert_eq!(addresses(&[], SRC, "ff02::1:ff00:1234"), hex("7a 39 3b 02 01 ff 00 12 34"));
    let compressed = addresses(&[context(0, "2001:db8::", 64)], SRC, "ff3e:40:2001:db8::1234");
    assert_eq!(compressed, hex("7a 3c 3b 3e 00 00 00 12 34"));
}

#[test]
fn an_extension_header_that_runs_past_the_frame_is_an_error() {
    assert_eq!(decompress(&Codec::new(&[]), &hex("7e 33 e0 3a 06 1 2")), Err(Error::Truncated));
    let plain = packet(SRC, DST, Protocol::HOP_BY_HOP, &hex("3a 1 0 0 0 0 0 0"));
    assert_eq!(Ipv6Packet::parse(&plain), Err(Error::Truncated));
}

#[test]
fn a_finished_source_route_may_be_empty() {
    let finished = packet(SRC, DST, Protocol::ROUTING, &hex("3b 0 3 0 ff 0 0 0"));
    assert_eq!(Ipv6Packet::parse(&finished).unwrap().final_dst, ip(DST));
    let unfinished = packet(SRC, DST, Protocol::ROUTING, &hex("3b 0 3 1 ff 0 0 0"));
    assert_eq!(Ipv6Packet::parse(&unfinished), Err(Error::InvalidSourceRoute));
}

#[test]
fn a_checksum_is_elided_only_on_request() {
    let mut datagram = [0, 0, 0, 0, 0, 0, 0, 0, 7];
    UdpHeader::finish(&mut datagram, ip(SRC), 0xf0b1, ip(DST), 0xf0b2).unwrap();
    let mut codec = Codec::new(&[]);
    codec.elide_checksum = true;
    assert_eq!(compress(&codec, &packet(SRC, DST, Protocol::UDP, &datagram)), hex("7e 33 f7 12 7"));
}

#[test]
fn hc1_is_read() {
    let expected = packet(SRC, DST, Protocol::UDP, &hex("f0 b1 f0 b2 0 9 ab cd 7"));
    assert_eq!(decompress(&Codec::new(&[]), &hex("42 fb e0 40 12 ab cd 7")), Ok(expected));
}

#[test]
fn routing_headers_stand_for_the_rpl_option_and_may_be_absent() {
    let mut codec = Codec::new(&[]);
    codec.routing_headers = true;
    let with_option = packet(SRC, DST, Protocol::HOP_BY_HOP, &hex("3b 0 63 4 80 0 2 0"));
    assert_eq!(compress(&codec, &with_option), hex("f1 93 05 02 7a 33 3b"));
    assert_eq!(decompress(&codec, &hex("f1 7a 33 3b")), Ok(packet(SRC, DST, Protocol::NONE, &[])));
}

#[test]
#[ignore = "reads RFC 7400 from ../shared"]
fn ghc_reads_the_shared_rfcs_examples_and_is_no_longer() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/specs/rfc7400.txt");
    let rfc = std::fs::read_to_string(path).unwrap();
    let examples: Vec<&str> = rfc.split("IP header:").skip(1).collect();
    let dump = |example: &str, title: &str| -> Vec<u8> {
        let lines = example.split_once(title).unwrap().1.lines().skip(1);
        lines.take_while(|line| line.starts_with("    ")).flat_map(hex).collect()
    };
    assert!(examples.len() >= 7);
    for example in examples {
        let (header, payload) = (dump(example, ""), dump(example, "Payload:"));
        let theirs = dump(example, "Compressed:");
        let input = [&[0x7e, 0x00], &header[8..], &[0xdf], &theirs].concat();
        let mut codec = Codec::new(&[]);
        let packet = decompress(&codec, &input).unwrap();
        assert_eq!(packet[40..], payload);
        let headers_len = compress(&codec, &packet).len() - payload.len();
        codec.ghc = true;
        assert!(compress(&codec, &packet).len() - headers_len <= theirs.len() + 1);
    }
}

#[test]
fn a_switch_to_page_1_and_back_changes_nothing() {
    let plain = Ok(packet(SRC, DST, Protocol::NONE, &[7]));
    assert_eq!(decompress(&Codec::new(&[]), &hex("f1 f0 7a 33 3b 7")), plain);
}

#[test]
fn routing_headers_need_no_more_room_than_their_packet() {
    let expected =
        packet(SRC, DST, Protocol::HOP_BY_HOP, &hex("11 0 63 4 80 0 2 0 f0 b1 f0 b2 0 8 ab cd"));
    let (input, mut out) = (hex("f1 93 05 02 7e 33 f3 12 ab cd"), [0xee; 100]);
    for room in [56, 100] {
        assert_eq!(Codec::new(&[]).decompress(&LINK, &input, &mut out[..room]), Ok(56));
        assert_eq!((&out[..56], &out[56..]), (&expected[..], &[0xee; 44][..]));
    }
}

#[test]
fn the_context_byte_comes_before_every_inline_field_whatever_the_room() {
    let contexts = [context(3, "fd00::", 64)];
    let mut sent =
        packet("fd00::ff:fe00:1234", "ff05::3", Protocol::UDP, &hex("0 1 0 2 0 8 ab cd"));
    (sent[3], sent[7]) = (5, 9);
    let expected = hex("6c ea 30 00 00 05 09 12 34 05 00 00 03 f0 0 1 0 2 ab cd");
    for room in 0..60 {
        let mut out = vec![0; room];
        let written = Codec::new(&contexts).compress(&LINK, &sent, &mut out).map(|len| &out[..len]);
        assert_eq!(
            written,
            if room < expected.len() { Err(Error::BufferFull) } else { Ok(&expected[..]) }
        );
    }
}
