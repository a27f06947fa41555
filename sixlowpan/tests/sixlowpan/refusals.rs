//! What cannot be read or set, and how that is told.

use motenet_base::{Duration, Item, Reader, Writer};
use motenet_sixlowpan::ip::{FragmentHeader, Ipv6Header, Protocol};
use motenet_sixlowpan::nd::{Network, host, router};
use motenet_sixlowpan::wire::{Fragment, Page1, Payload, RecoverableFragment, RoutingHeader};
use motenet_sixlowpan::{Codec, Context, Error, Link, interface, reassembler};

use crate::compression::{DST, LINK, SRC, decompress, hex, ip, packet};

#[test]
fn a_faulty_compressed_packet_is_refused_with_its_cause() {
    for (input, error, words) in [
        ("", Error::Truncated, "ends in the middle"),
        ("40", Error::UnsupportedDispatch(0x40), "dispatch 0x40"),
        ("f1 41", Error::UnsupportedDispatch(0x41), "dispatch 0x41"),
        ("7a 34 3b", Error::ReservedAddressMode, "reserved"),
        ("7a 3d 3b", Error::ReservedAddressMode, "reserved"),
        ("7a f3 50 3b", Error::UnknownContext(5), "context 5"),
        ("7e 33 ea", Error::UnsupportedNextHeader(0xea), "compression 0xea"),
        ("42 fd 0", Error::UnsupportedNextHeader(0xfd), "compression 0xfd"),
        ("7e 33 df 60", Error::InvalidBytecode(0x60), "code 0x60"),
        ("7e 33 df af c0", Error::InvalidBytecode(0xc0), "code 0xc0"),
        ("7e 33 b4 3b 1 0 90", Error::LengthMismatch, "length field"),
        ("f1 80 09 7a 33 3b", Error::UnsupportedRoutingHeader(9), "header 9"),
        ("f1 93 05 02 93 05 02 7a 33 3b", Error::MisplacedRoutingHeader, "out of order"),
        ("f1 a1 06 40 a1 06 40 7a 33 3b", Error::MisplacedRoutingHeader, "out of order"),
        ("f1 a1 06 40 7a 33 3b", Error::UnknownRoot, "root's address"),
        ("f1 a0 06 7a 33 3b", Error::LengthMismatch, "length field"),
    ] {
        assert_eq!(decompress(&Codec::new(&[]), &hex(input)), Err(error), "{input}");
        assert!(error.to_string().contains(words), "{error}");
    }
    let unaddressed = Codec::new(&[]).decompress(&Link::default(), &hex("7a 33 3b"), &mut [0; 40]);
    assert_eq!(unaddressed, Err(Error::MissingLinkAddress));
    assert_eq!(Payload::parse(&hex("e0 50 0 1 0")), Err(Error::InvalidFragment));
}

#[test]
fn a_faulty_packet_is_not_compressed() {
    let good = packet(SRC, DST, Protocol::UDP, &hex("0 1 0 2 0 8 ab cd"));
    let (mut codec, mut out) = (Codec::new(&[]), [0; 100]);
    assert_eq!(codec.compress(&LINK, &good[..39], &mut out), Err(Error::Truncated));
    assert_eq!(codec.compress(&LINK, &good[..47], &mut out), Err(Error::LengthMismatch));
    assert_eq!(codec.compress(&LINK, &[0x45; 48], &mut out), Err(Error::WrongVersion(4)));
    assert_eq!(Codec::emit_uncompressed(&good[..47], &mut out), Err(Error::LengthMismatch));
    assert_eq!(Codec::emit_uncompressed(&good, &mut out[..48]), Err(Error::BufferFull));
    assert_eq!(Codec::emit_uncompressed(&good, &mut out), Ok(49));
    assert_eq!(out[..49], [&[0x41], &good[..]].concat());
    codec.elide_checksum = true;
    assert_eq!(codec.compress(&LINK, &good, &mut out), Err(Error::BadChecksum));
}

#[test]
fn a_full_table_of_contexts_takes_only_replacements() {
    let mut slots = [Context::EMPTY];
    let mut network = Network::new(&mut slots);
    let outcomes =
        [1, 2, 1].map(|id| network.set_context(Context::new(id, ip("fd00::"), 64).unwrap()));
    assert_eq!(outcomes, [Ok(()), Err(Error::TableFull), Ok(())]);
}

#[test]
fn a_setting_out_of_range_is_named() {
    macro_rules! refused {
        ($module:ident, $($field:ident).+ = $value:expr) => {{
            let mut config = $module::Config::default();
            assert_eq!(config.validate(), Ok(()));
            config.$($field).+ = $value;
            config.validate().unwrap_err().name
        }};
    }
    assert_eq!(refused!(reassembler, max_size = 2048), "max_size");
    assert_eq!(refused!(interface, reassembly.timeout = Duration::from_secs(61)), "timeout in µs");
    assert_eq!(refused!(interface, recovery_timeout = Duration::ZERO), "recovery_timeout in µs");
    assert_eq!(refused!(interface, threshold = Some(0)), "threshold");
    assert_eq!(refused!(host, lifetime_minutes = 0), "lifetime_minutes");
    assert_eq!(refused!(router, max_delay = Duration::from_secs(3)), "max_delay in ms");
}

#[test]
fn a_value_that_its_field_cannot_hold_is_not_written() {
    let (mut out, mut header) = ([0; 1100], Ipv6Header::new(ip(SRC), ip(DST), Protocol::NONE, 0));
    header.flow_label = 1 << 20;
    assert_eq!(header.emit(&mut out), Err(Error::FieldOverflow));
    let ragged = FragmentHeader { offset: 4, more: false, id: 0 };
    assert_eq!(ragged.emit(Protocol::NONE, &mut out), Err(Error::InvalidFragment));
    for (size, offset) in [(2048, 0), (100, 2048), (100, 4)] {
        let mut payload = Payload::new(b"x");
        payload.fragment = Some(Fragment { size, tag: 0, offset });
        assert_eq!(payload.emit(&mut out), Err(Error::FieldOverflow), "{size} {offset}");
    }
    for (sequence, len) in [(32, 1), (31, 1024)] {
        let mut payload = Payload::new(&[0; 1024][..len]);
        payload.recoverable = Some(RecoverableFragment {
            congested: false,
            tag: 0,
            ack_request: false,
            sequence,
            offset: 1,
        });
        assert_eq!(payload.emit(&mut out), Err(Error::FieldOverflow), "{sequence} {len}");
    }
}

#[test]
fn a_routing_header_is_written_only_in_a_shape_that_the_wire_has() {
    let route = |stop_len, len| RoutingHeader::SourceRoute { stop_len, stops: &[7; 33][..len] };
    let written = |header: RoutingHeader<'_>| {
        let mut out = [0; 40];
        let mut writer = Writer::new(&mut out);
        header.write(&mut writer).map(|()| writer.len()).map(|len| out[..len].to_vec())
    };
    assert_eq!(written(route(2, 4)), Ok(hex("81 01 7 7 7 7")));
    assert_eq!(written(RoutingHeader::Other(9, &[7])), Ok(hex("a1 09 7")));
    for header in [
        route(0, 2),
        route(3, 3),
        route(2, 3),
        route(1, 0),
        route(1, 33),
        RoutingHeader::Tunnel { hop_limit: 1, encapsulator: &[0; 17] },
        RoutingHeader::Other(9, &[0; 32]),
    ] {
        assert_eq!(written(header), Err(Error::FieldOverflow), "{header:?}");
    }
}

#[test]
fn what_is_no_routing_header_is_not_read_as_one() {
    let (bytes, refused) = (hex("7a 33 3b"), Some(Error::UnsupportedDispatch(0x7a)));
    assert_eq!(Page1::parse(&bytes).err(), refused);
    assert_eq!(RoutingHeader::read(&mut Reader::new(&bytes)).err(), refused);
}
