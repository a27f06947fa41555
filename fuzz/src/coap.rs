//! CoAP's formats: messages, URIs, links and SenML.

use std::net::IpAddr;

use arbitrary::{Result, Unstructured};
use motenet_coap::oscore::OscoreOption;
use motenet_coap::proxy::http;
use motenet_coap::senml::{self, Number, Record, Value};
use motenet_coap::wire::link::Links;
use motenet_coap::wire::{Code, Header, Kind, Message, MessageWriter, OptionNumber, Tag, Uri};

use crate::{assert_needs, bytes, damage, several};

pub type Options = Vec<(OptionNumber, Vec<u8>)>;

pub fn emit(header: &Header, options: &Options, payload: &[u8]) -> Vec<u8> {
    let mut out = vec![0; 8192];
    let mut writer = MessageWriter::new(&mut out, header).unwrap();
    options.iter().for_each(|(number, value)| writer.option(*number, value).unwrap());
    let len = writer.finish(payload).unwrap();
    out[..len].to_vec()
}

pub fn kind(u: &mut Unstructured<'_>) -> Result<Kind> {
    u.choose(&[Kind::Confirmable, Kind::NonConfirmable, Kind::Acknowledgement, Kind::Reset])
        .copied()
}

/// Options in any order come back sorted, and whatever a damaged copy parses as is written the same.
pub fn messages(u: &mut Unstructured<'_>) -> Result<()> {
    let header = Header::new(kind(u)?, Code(u.int_in_range(1..=255)?), u.arbitrary()?);
    let header = header.with_token(Tag::new(bytes(u, 8)?).unwrap());
    let mut options = several(u, 8, |u| {
        let number = u.arbitrary::<u16>()? >> u.int_in_range(0..=13)?;
        let len = u.choose(&[0, 1, 2, 3, 12, 13, 268, 269])?;
        Ok((OptionNumber(number), vec![u.arbitrary()?; *len]))
    })?;
    let payload = bytes(u, 9)?;
    let mut datagram = emit(&header, &options, payload);
    let message = Message::parse(&datagram).unwrap();
    options.sort_by_key(|(number, _)| *number);
    assert!(message.options().eq(options.iter().map(|(number, value)| (*number, &value[..]))));
    assert_eq!((message.header(), message.payload()), (header, payload));
    assert_needs(datagram.len(), |out| message.emit(out));

    damage(u, &mut datagram)?;
    for input in [&datagram[..], bytes(u, 64)?] {
        if let Ok(message) = Message::parse(input) {
            assert_eq!(
                emit(
                    &message.header(),
                    &message.options().map(|(n, v)| (n, v.into())).collect(),
                    message.payload()
                ),
                input
            );
        }
        if let Some(message) = Message::salvage(input) {
            let uri = message.uri(([127, 0, 0, 1], 1).into()).to_string();
            assert!(uri.bytes().all(|byte| byte.is_ascii_graphic() && !b"<>\"".contains(&byte)));
            message
                .options()
                .for_each(|(number, value)| _ = (message.uint(number), OscoreOption::parse(value)));
        }
    }
    Ok(())
}

/// Text made of `pieces`, with a few bytes changed.
fn text(u: &mut Unstructured<'_>, start: &str, pieces: &[&str]) -> Result<String> {
    let mut text =
        (start.to_owned() + &several(u, 12, |u| u.choose(pieces).copied())?.concat()).into_bytes();
    if u.ratio(1, 4)? {
        damage(u, &mut text)?;
    }
    Ok(String::from_utf8_lossy(&text).into())
}

/// A URI's options spell a URI that has the same options, and its address is what `std` reads.
pub fn uris_and_links(u: &mut Unstructured<'_>) -> Result<()> {
    let options_of = |text: &str| {
        let (uri, mut out) = (Uri::parse(text).ok()?, vec![0; 2048]);
        let mut writer =
            MessageWriter::new(&mut out, &Header::new(Kind::Reset, Code::GET, 0)).unwrap();
        uri.write_options(&mut writer).unwrap();
        let len = writer.finish(&[]).unwrap();
        Some(out[..len].to_vec())
    };
    let start = u.choose(&["coap://h", "coap://[::1]", "coap://[fe80::1%25a]:9/"])?;
    let uri =
        text(u, start, &["/", "/", "a", ".", "..", "%2e", "%2F", "%26", "?", "&", "é", ":", "%"])?;
    if let Some(datagram) = options_of(&uri) {
        let normal = Message::parse(&datagram).unwrap().uri(([127, 0, 0, 1], 1).into()).to_string();
        assert_eq!(options_of(&normal), Some(datagram), "{uri} {normal}");
    }
    let start = u.choose(&["", "::", "1:2:3:4:5:6"])?;
    let mut host = start.to_string();
    host.extend(several(u, 4, |u| {
        u.choose(&[":", "::", ":f0", "00", "A", ":1.2.3.4", "1.2.3.", "25"]).copied()
    })?);
    let address =
        |host: &str| Some(Uri::parse(&format!("coap://{host}:1")).ok()?.socket_address()?.ip());
    assert_eq!(address(&format!("[{host}]")), host.parse().ok().map(IpAddr::V6), "{host}");
    assert_eq!(address(&host), host.parse().ok().map(IpAddr::V4), "{host}");
    let document = text(u, "</a>", &[",</b>", ";rt=", "\"", "\"x y\"", "\\", ",", ";", " ", "*"])?;
    for link in Links::parse(document.as_bytes()).into_iter().flatten() {
        assert!(link.matches(&[b"href=", link.target()].concat()));
        for (name, value) in link.attributes().filter(|(name, _)| name != b"href") {
            assert!(link.matches(&[name, b"=", value].concat()));
        }
    }
    let header = text(u, "\"", &["0a", "\"", "text/", ";", "charset=", "+json", "é"])?;
    _ = (http::parse_etag(&header), http::content_format(&header));
    Ok(())
}

/// Records survive both formats, and a damaged list ends.
pub fn sensor_lists(u: &mut Unstructured<'_>) -> Result<()> {
    let number = |u: &mut Unstructured<'_>| {
        Ok(Number::new(u.arbitrary::<i64>()? >> u.int_in_range(0..=63)?, u.int_in_range(-40..=40)?))
    };
    let float: f64 = u.arbitrary()?;
    if let Some(decimal) = Number::from_f64(float) {
        let (digits, exponent) = (decimal.mantissa(), decimal.exponent());
        let back: f64 = format!("{digits}e{}", exponent - 1).parse().unwrap();
        assert!((back - float / 10.0).abs() <= float.abs() * 1e-15 + 1e-322, "{float:e}");
    }
    let records = several(u, 4, |u| {
        let value = match u.int_in_range(0..=3)? {
            0 => Value::Number(number(u)?),
            1 => Value::Text(u.arbitrary()?),
            2 => Value::Bool(u.arbitrary()?),
            _ => Value::Data(bytes(u, 7)?),
        };
        let mut record = Record::new(u.choose(&["", "n"])?, value);
        (record.base_name, record.time) = (u.choose(&["", "a:", "b:"])?, Some(number(u)?));
        Ok(record)
    })?;
    let (mut json, mut cbor) = (Vec::new(), Vec::new());
    senml::write_json(&records, &mut |bytes| json.extend(bytes));
    senml::write_cbor(&records, &mut |bytes| cbor.extend(bytes));
    assert!(senml::read_json(&mut json.clone()).eq(records.iter().copied().map(Ok)));
    assert!(senml::read_cbor(&cbor).eq(records.iter().copied().map(Ok)));
    damage(u, &mut json)?;
    damage(u, &mut cbor)?;
    let pieces = [
        "\"bv\":",
        "\"v\":",
        "\"bt\":",
        "\"x\":",
        "9e32767,",
        "-1e-32768,",
        "1.5",
        "},{",
        "[",
        "}]",
        "\"\\u",
    ];
    for mut input in [json, cbor, text(u, "[{", &pieces)?.into(), bytes(u, 64)?.into()] {
        let len = input.len();
        assert!(
            senml::read_cbor(&input).count() <= len + 1
                && senml::read_json(&mut input).count() <= len + 1
        );
    }
    Ok(())
}

crate::seeded! {
    messages_survive_a_round_trip: messages * 1000,
    uris_and_links_agree_with_themselves: uris_and_links * 1500,
    sensor_lists_survive_a_round_trip: sensor_lists * 1000,
}
