//! What cannot be read or set, and how that is told.

use motenet_base::Duration;
use motenet_sixlowpan::nd::{Network, host, router};
use motenet_sixlowpan::wire::Payload;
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
    let good = packet(SRC, DST, motenet_sixlowpan::ip::Protocol::UDP, &hex("0 1 0 2 0 8 ab cd"));
    let (mut codec, mut out) = (Codec::new(&[]), [0; 100]);
    assert_eq!(codec.compress(&LINK, &good[..39], &mut out), Err(Error::Truncated));
    assert_eq!(codec.compress(&LINK, &good[..47], &mut out), Err(Error::LengthMismatch));
    assert_eq!(codec.compress(&LINK, &[0x45; 48], &mut out), Err(Error::WrongVersion(4)));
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
