use motenet_coap::wire::link::Links;
use motenet_coap::wire::*;

fn get(uri: &str) -> Vec<u8> {
    let mut out = [0; 600];
    let header = Header::new(Kind::Confirmable, Code::GET, 0x7d34);
    let mut writer = MessageWriter::new(&mut out, &header).unwrap();
    Uri::parse(uri).unwrap().write_options(&mut writer).unwrap();
    let len = writer.finish(&[]).unwrap();
    out[..len].to_vec()
}

#[test]
fn the_exchange_of_rfc_7252_figure_16_reads_and_writes() {
    assert_eq!(get("coap://[::1]/temperature"), b"\x40\x01\x7d\x34\xbbtemperature");
    let response = Message::parse(b"\x60\x45\x7d\x34\xff22.3 C").unwrap();
    assert_eq!(response.header(), Header::new(Kind::Acknowledgement, Code::CONTENT, 0x7d34));
    assert_eq!((response.payload(), response.max_age()), (&b"22.3 C"[..], 60));
}

#[test]
fn each_format_error_is_named() {
    for (bytes, error) in [
        (&b"\x40\x01\x00"[..], Error::TruncatedHeader),
        (b"\x42\x01\0\0a", Error::TruncatedHeader),
        (b"\x80\x01\0\0", Error::UnknownVersion),
        (b"\x00\x01\0\0", Error::UnknownVersion),
        (b"\x49\x01\0\0abcdefghi", Error::TokenTooLong),
        (b"\x40\x01\0\0\xb2a", Error::TruncatedOption),
        (b"\x40\x01\0\0\xe0\x01", Error::TruncatedOption),
        (b"\x40\x01\0\0\xf0", Error::ReservedNibble),
        (b"\x40\x01\0\0\x1f", Error::ReservedNibble),
        (b"\x40\x01\0\0\xe0\xfe\xf2\x10", Error::OptionNumberTooLarge),
        (b"\x40\x01\0\0\xff", Error::MissingPayload),
        (b"\x41\x00\0\0a", Error::EmptyWithContent),
    ] {
        assert_eq!(Message::parse(bytes), Err(error), "{bytes:x?}");
    }
}

#[test]
fn option_numbers_end_at_65535_however_they_are_reached() {
    // Steps of 268, then a longer one, then one of 1 or 2.
    for (steps, last) in [0, 120, 123, 240].into_iter().flat_map(|steps| [(steps, 1), (steps, 2)]) {
        let [high, low] = (65_534 - 268 * steps - 269u16).to_be_bytes();
        let (near, far) = ([0xd0, 0xff].repeat(steps.into()), [0xe0, high, low, last << 4]);
        let bytes = [&b"\x40\x01\0\0"[..], &near, &far].concat();
        let ends = Message::parse(&bytes).map(|message| {
            let folded = message.options().fold(0, |_, (number, _)| number.0);
            (folded, message.options().nth(usize::from(steps) + 1).unwrap().0.0)
        });
        assert_eq!(
            ends,
            if last == 1 { Ok((65_535, 65_535)) } else { Err(Error::OptionNumberTooLarge) }
        );
    }
    let short = [&b"\x40\x01\0\0"[..], &[0xc0; 5462]].concat();
    assert_eq!(Message::parse(&short), Err(Error::OptionNumberTooLarge));
}

#[test]
fn options_added_backwards_come_out_sorted_with_the_shortest_heads() {
    let mut out = [0; 400];
    let mut writer = MessageWriter::new(&mut out, &Header::new(Kind::Reset, Code::PUT, 0)).unwrap();
    writer.option(OptionNumber(300), &[7; 269]).unwrap();
    writer.uint(OptionNumber(32), 0).unwrap();
    writer.uint(OptionNumber(20), 256).unwrap();
    let len = writer.finish(b"x").unwrap();
    assert_eq!(out[4..13], [0xd2, 7, 1, 0, 0xc0, 0xde, 255, 0, 0]);
    assert_eq!(len, 13 + 269 + 2);
}

#[test]
fn uris_come_back_in_normal_form() {
    for (uri, normal) in [
        ("coap://[2001:db8::2:1]", "coap://[2001:db8::2:1]/"),
        ("COAP://EXAMPLE.com:/%7esensors/temp.xml", "coap://example.com/~sensors/temp.xml"),
        ("coap://h/%E3%81%93/é", "coap://h/%E3%81%93/%C3%A9"),
        ("coap://h//%2F//?%2F%2F&?%26", "coap://h//%2F//?//&?%26"),
        ("coap://h/a/b/../../../c/./d/%2e%2E", "coap://h/c/"),
        ("coap://h/a/..?", "coap://h/"),
    ] {
        let destination = "[2001:db8::2:1]:5683".parse().unwrap();
        assert_eq!(Message::parse(&get(uri)).unwrap().uri(destination).to_string(), normal);
    }
    let address = Uri::parse("coap://[fe80::1%253]:61616").unwrap().socket_address();
    assert_eq!(address, "[fe80::1%3]:61616".parse().ok());
}

#[test]
fn bad_uris_name_their_fault() {
    for (uri, error) in [
        ("coaps://h/", UriError::WrongScheme),
        ("coap://h/#x", UriError::Fragment),
        ("coap:///x", UriError::BadHost),
        ("coap://user@h/", UriError::BadHost),
        ("coap://fd00::5/", UriError::BadHost),
        ("coap://[::1]x/", UriError::BadHost),
        ("coap://h:65536/", UriError::BadPort),
        ("coap://h/%4", UriError::BadCharacter),
        (&format!("coap://h/{}", "a".repeat(256)), UriError::TooLong),
    ] {
        assert_eq!(Uri::parse(uri), Err(error), "{uri}");
    }
}

#[test]
fn separators_inside_quotes_and_targets_do_not_split_links() {
    let text = br#"</a,b>;title="x\";,y";rt="one two", </c>"#;
    let links: Vec<_> = Links::parse(text).unwrap().collect();
    assert_eq!(links.iter().map(|link| link.target()).collect::<Vec<_>>(), [&b"/a,b"[..], b"/c"]);
    assert_eq!(links[0].attributes().next(), Some((&b"title"[..], &br#"x\";,y"#[..])));
    assert!(links[0].matches(b"rt=two") && links[0].matches(b"rt=*") && !links[1].matches(b"rt=*"));
    assert_eq!(Links::parse(br#"</a>,</b>;t="open"#).unwrap_err().offset, 5);
}

#[test]
fn a_block_keeps_its_offset_at_every_size() {
    for bytes in [16, 32, 64, 128, 256, 512, 1024] {
        let block = Block::at(3072, BlockSize::new(bytes).unwrap(), true).unwrap();
        assert_eq!((block.offset(), block.number() as usize * bytes), (3072, 3072));
    }
    assert_eq!((Block::at(1 << 24, BlockSize::MIN, false), Block::from_value(7)), (None, None));
}

#[test]
fn a_path_of_over_4096_bytes_is_refused() {
    assert_eq!(Uri::relative(&"/a".repeat(2049)).err(), Some(UriError::TooLong));
}
