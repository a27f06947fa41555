//! Frames whose bytes the standard fixes.

use motenet_base::{Key, List, SoftwareAes, Writer};
use motenet_ieee802154::wire::*;
use motenet_ieee802154::{Address, Asn, ExtendedAddress, PanId, ShortAddress};

const SENDER: ExtendedAddress = ExtendedAddress(0xacde_4800_0000_0001);

fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

fn emitted(frame: &Frame) -> Vec<u8> {
    let mut out = [0; 127];
    let len = frame.emit(&mut out).unwrap();
    out[..len].to_vec()
}

#[test]
fn version_2015_follows_its_own_pan_id_table() {
    // Modes of destination and source; then the PAN IDs present without and with compression.
    let table = [
        (0, 0, (false, false), (true, false)),
        (2, 0, (true, false), (false, false)),
        (3, 0, (true, false), (false, false)),
        (0, 2, (false, true), (false, false)),
        (0, 3, (false, true), (false, false)),
        (3, 3, (true, false), (false, false)),
        (2, 2, (true, true), (true, false)),
        (2, 3, (true, true), (true, false)),
        (3, 2, (true, true), (true, false)),
    ];
    for (dst, src, plain, compressed) in table {
        for (bit, expected) in [(0, plain), (0x40, compressed)] {
            let mut bytes = vec![0x01 | bit, 0x20 | dst << 2 | src << 6];
            bytes.extend(1..=30);
            let frame = Frame::parse(&bytes).unwrap();
            assert_eq!((frame.header.dst_pan.is_some(), frame.header.src_pan.is_some()), expected);
            assert_eq!(emitted(&frame), bytes);
        }
    }
}

#[test]
fn the_shortest_acks_parse() {
    assert_eq!(Frame::parse(&[0x02, 0x00, 0x56]).unwrap().header.sequence, Some(0x56));
    assert_eq!(Frame::parse(&[0x02, 0x21]).unwrap().header.sequence, None);
}

#[test]
fn a_blink_has_one_byte_of_frame_control() {
    let blink = Frame::new(Header::blink(9, SENDER), Body::Data(&[]));
    assert_eq!(emitted(&blink), hex("c5 09 01 00 00 00 00 48 de ac"));
}

#[test]
fn checksums_match_the_standards_examples() {
    for (fcs, expected) in [(Fcs::Crc16, "02 00 6a e4 79"), (Fcs::Crc32, "02 00 6a ba 94 5f 14")] {
        let mut frame = [0x02, 0x00, 0x6a, 0, 0, 0, 0];
        let len = fcs.append(&mut frame, 3).unwrap();
        assert_eq!(frame[..len], hex(expected));
        assert_eq!(fcs.verify(&frame[..len]), Ok(&frame[..3]));
        frame[1] ^= 4;
        assert_eq!(fcs.verify(&frame[..len]), Err(Error::BadChecksum));
    }
}

#[test]
fn security_matches_annex_c_of_the_2006_standard() {
    let key = Key::new(core::array::from_fn(|index| 0xc0 + index as u8));
    let cases = [
        (
            "08 d0 84 21 43 01 00 00 00 00 48 de ac 02 05 00 00 00 55 cf 00 00",
            "51 52 53 54",
            "51 52 53 54 22 3b c1 ec 84 1a b5 53",
        ),
        (
            "69 dc 84 21 43 02 00 00 00 00 48 de ac 01 00 00 00 00 48 de ac 04 05 00 00 00",
            "61 62 63 64",
            "d4 3e 02 2b",
        ),
        (
            "2b dc 84 21 43 02 00 00 00 00 48 de ac ff ff 01 00 00 00 00 48 de ac 06 05 00 00 00 01",
            "ce",
            "d8 4f de 52 90 61 f9 c6 f1",
        ),
    ];
    for (open, private, protected) in cases {
        let (aes, sender) = (&mut SoftwareAes::new(), Sender::new(SENDER));
        let plain = [hex(open), hex(private)].concat();
        let mut buffer = [&plain[..], &[0; 16]].concat();
        let len = secure(&mut buffer, plain.len(), aes, &key, sender).unwrap();
        assert_eq!(buffer[..len], [hex(open), hex(protected)].concat());
        assert!(matches!(Frame::parse(&buffer[..len]).unwrap().body, Body::Secured(_)));
        assert_eq!(emitted(&unsecure(&mut buffer[..len], aes, &key, sender).unwrap()), plain);
    }
}

#[test]
fn every_bit_of_the_slot_number_is_in_the_nonce() {
    let (aes, key) = (&mut SoftwareAes::new(), Key::new([1; 16]));
    let mut header = Header::new(FrameType::Data, Version::V2015, None);
    header.security = Some(SecurityHeader::with_asn(SecurityLevel::EncMic32, KeyId::Index(2)));
    let mut buffer = [0; 127];
    let len = Frame::new(header, Body::Data(b"secret")).emit(&mut buffer).unwrap();
    let slot = |asn| Sender::in_slot(SENDER, Asn::new(asn));
    assert_eq!(secure(&mut buffer, len, aes, &key, Sender::new(SENDER)), Err(Error::MissingAsn));
    let len = secure(&mut buffer, len, aes, &key, slot(0)).unwrap();
    for bit in 0..40 {
        let opened = unsecure(&mut { buffer }[..len], aes, &key, slot(1 << bit)).err();
        assert_eq!(opened, Some(Error::WrongMic));
    }
    assert_eq!(
        unsecure(&mut buffer[..len], aes, &key, slot(0)).unwrap().body,
        Body::Data(b"secret")
    );
}

#[test]
fn terminators_are_sent_only_where_something_follows() {
    let correction = [HeaderElement::TimeCorrection(TimeCorrection { micros: -2, nack: true })];
    let ietf = [PayloadElement::Ietf(1, &[])];
    let mut frame = Frame::new(Header::new(FrameType::Ack, Version::V2015, None), Body::Data(&[]));
    frame.header_elements = List::new(&correction);
    assert_eq!(emitted(&frame), hex("02 23 02 0f fe 8f"));
    frame.body = Body::Data(&[0xaa]);
    assert_eq!(emitted(&frame), hex("02 23 02 0f fe 8f 80 3f aa"));
    frame.payload_elements = List::new(&ietf);
    assert_eq!(emitted(&frame), hex("02 23 02 0f fe 8f 00 3f 01 a8 01 00 f8 aa"));
}

#[test]
fn what_a_version_cannot_say_is_refused() {
    let emit = |header| Frame::new(header, Body::Data(&[])).emit(&mut [0; 127]);
    let mut header = Header::new(FrameType::Data, Version::V2006, None);
    assert_eq!(emit(header), Err(Error::NeedsVersion2015));
    header.sequence = Some(0);
    header.set_addresses(PanId(1), Some(Address::BROADCAST), Some(ShortAddress(1).into()));
    header.dst_pan = None;
    assert_eq!(emit(header), Err(Error::InvalidPanIds));
    header.frame_type = FrameType::Command;
    assert_eq!(emit(header), Err(Error::BodyMismatch));
    assert_eq!(Frame::parse(&[1; 2048]), Err(Error::TooLong));
}

#[test]
fn a_faulty_frame_is_refused_with_its_cause() {
    for (bytes, error) in [
        ("01", Error::Truncated),
        ("04 00 00", Error::UnsupportedFrameType(4)),
        ("01 30 00", Error::ReservedVersion),
        ("0d 10 00", Error::ReservedVersion),
        ("01 04 00 cd ab", Error::ReservedAddressMode),
        ("41 00 00", Error::InvalidPanIds),
        ("09 00 00", Error::LegacySecurity),
        ("09 10 00 05 01 00 00 00 aa bb cc", Error::Truncated),
        ("01 23 02 0f fe", Error::Truncated),
        ("01 23 01 a8 01", Error::PayloadElementInHeader),
        ("01 23 00 3f 02 0f fe 8f", Error::HeaderElementInPayload),
        ("01 23 00 3f 02 a8 01", Error::Truncated),
    ] {
        assert_eq!(Frame::parse(&hex(bytes)), Err(error), "{bytes}");
    }
    assert_eq!(Frame::parse_unverified(&hex("09 21 65 aa bb cc dd")), Err(Error::Encrypted));
}

#[test]
fn the_macs_simple_frames_come_out_as_any_other() {
    let (header, mut out) = (Header::new(FrameType::Data, Version::V2015, Some(1)), [0; 127]);
    let correction = TimeCorrection { micros: -2, nack: true };
    let nested = [NestedElement::TschTimeslot { id: 0, timing: None }; 2];
    let expected = |header_elements: &[HeaderElement], payload_elements: &[PayloadElement]| {
        let mut frame = Frame::new(header, Body::Data(&[]));
        frame.header_elements = List::new(header_elements);
        frame.payload_elements = List::new(payload_elements);
        emitted(&frame)
    };
    let len = header.emit_with_correction(correction, &mut out).unwrap();
    assert_eq!(out[..len], expected(&[HeaderElement::TimeCorrection(correction)], &[]));
    let len = header.emit_with_ietf(1, b"6p", &mut out).unwrap();
    assert_eq!(out[..len], expected(&[], &[PayloadElement::Ietf(1, b"6p")]));
    let len = header.emit_with_nested(&nested, &mut out).unwrap();
    assert_eq!(out[..len], expected(&[], &[PayloadElement::Mlme(List::new(&nested))]));
}

#[test]
fn security_is_refused_to_version_2003_and_to_a_frame_that_its_mic_makes_too_long() {
    let mut header = Header::new(FrameType::Data, Version::V2003, Some(0));
    header.set_addresses(PanId(1), Some(Address::BROADCAST), Some(SENDER.into()));
    header.security = Some(SecurityHeader::with_counter(SecurityLevel::Mic32, KeyId::Implicit, 0));
    let mut out = [0; 2100];
    assert_eq!(header.emit(&mut out), Err(Error::LegacySecurity));
    header.version = Version::V2006;
    header.emit(&mut out).unwrap();
    let (aes, key) = (&mut SoftwareAes::default(), Key::new([0; 16]));
    let lens = [2044, 2043].map(|len| secure(&mut out, len, aes, &key, Sender::new(SENDER)));
    assert_eq!(lens, [Err(Error::TooLong), Ok(2047)]);
}

#[test]
fn a_time_correction_beyond_twelve_bits_is_not_written() {
    for (micros, fits) in [(-2049, false), (-2048, true), (2047, true), (2048, false)] {
        let elements = [HeaderElement::TimeCorrection(TimeCorrection { micros, nack: false })];
        let written = List::new(&elements).write(&mut Writer::new(&mut [0; 4]));
        assert_eq!(written, if fits { Ok(()) } else { Err(Error::FieldOverflow) }, "{micros}");
    }
}
