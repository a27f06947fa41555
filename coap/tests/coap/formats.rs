//! SenML, IPSO paths and the `coap-message` traits.

use motenet_base::SeededRandom;
use motenet_coap::ipso::Path;
use motenet_coap::senml::{self, Error, Number, Record, Value};
use motenet_coap::server::{Handler, Request, Response};
use motenet_coap::wire::*;
use motenet_coap::{Config, Endpoint};

use crate::support::*;

fn json(text: &str) -> Result<Vec<Record<'static>>, Error> {
    senml::read_json(text.as_bytes().to_vec().leak()).collect()
}

#[test]
fn the_example_of_rfc_8428_resolves_alike_in_both_formats() {
    // The first, second and fifth record of sections 5.1.2 and 6.
    let cbor =
        b"\x83\xa7\x21\x78\x1burn:dev:ow:10e2073a0108006:\x22\xfb\x41\xd3\x03\xa1\x5b\x00\x10\x62\
        \x23\x61A\x20\x05\x00\x67voltage\x01\x61V\x02\xfb\x40\x5e\x06\x66\x66\x66\x66\x66\
        \xa3\x00\x67current\x06\x24\x02\xfb\x3f\xf3\x33\x33\x33\x33\x33\x33\
        \xa3\x00\x67current\x06\x21\x02\xf9\x3e\x00";
    let text = r#"[{"bn":"urn:dev:ow:10e2073a0108006:","bt":1.276020076001e+09,
        "bu":"A","bver":5, "n":"voltage","u":"V","v":120.1},
        {"n":"current","t":-5,"v":1.2}, {"n":"current","t":-2,"v":1.5}]"#;
    let records = json(text).unwrap();
    assert_eq!(senml::read_cbor(cbor).collect::<Result<Vec<_>, _>>().unwrap(), records);
    let Record { base_name, name, unit, value, time, .. } = records[1];
    assert_eq!((base_name, name, unit), ("urn:dev:ow:10e2073a0108006:", "current", Some("A")));
    assert_eq!(
        (value, time),
        (Some(Value::Number(Number::new(12, -1))), Some(Number::new(1_276_020_071_001, -3)))
    );
    assert!(
        (1..cbor.len())
            .all(|len| senml::read_cbor(&cbor[..len]).last() == Some(Err(Error::Syntax)))
    );
}

#[test]
fn every_kind_of_value_is_written_as_the_rfc_says() {
    let values = [
        Value::Number(Number::new(-5, -2)),
        Value::Text("\"\n"),
        Value::Bool(true),
        Value::Data(b"hi \n"),
    ];
    let (records, mut text, mut cbor) =
        (values.map(|value| Record::new("", value)), Vec::new(), Vec::<u8>::new());
    senml::write_json(&records, &mut |bytes| text.extend(bytes));
    senml::write_cbor(&records, &mut |bytes| cbor.extend(bytes));
    assert_eq!(
        String::from_utf8(text).unwrap(),
        r#"[{"v":-0.05},{"vs":"\"\u000a"},{"vb":true},{"vd":"aGkgCg"}]"#
    );
    assert_eq!(cbor, b"\x84\xa1\x02\xc4\x82\x21\x24\xa1\x03\x62\"\n\xa1\x04\xf5\xa1\x08\x44hi \n");
}

#[test]
fn unknown_fields_are_skipped_unless_they_must_be_understood() {
    let records = json(r#"[{"x":[{"y":"]"}],"vs":"\ud83d\ude00\/"}]"#);
    assert_eq!(records, Ok(vec![Record::new("", Value::Text("😀/"))]));
    for (text, error) in [
        (r#"[{"x_":1}]"#, Error::UnknownField),
        (r#"[{"bver":11}]"#, Error::UnknownVersion),
        (r#"[{"v":"1"}]"#, Error::BadField),
        (r#"[{"v":1,"vb":true}]"#, Error::BadField),
        (r#"[{"v":1e99999}]"#, Error::BadNumber),
        (r#"[{"v":1.}]"#, Error::Syntax),
        (r#"[{"v":1},]"#, Error::Syntax),
        (r#"[{"vs":"\ud83d"}]"#, Error::Syntax),
    ] {
        assert_eq!(json(text), Err(error), "{text}");
    }
}

#[test]
fn an_ipso_path_has_one_spelling() {
    let bad = ["", "/3303/", "3303/00", "3303/+1", "65535", "70000", "1/2/3/4/5"];
    assert_eq!(bad.map(Path::parse), [None; 7]);
    let mut out = [0; 32];
    let mut writer =
        MessageWriter::new(&mut out, &Header::new(Kind::Confirmable, Code::GET, 0)).unwrap();
    Path::new(&[3311, 0, 5850]).unwrap().write_options(&mut writer).unwrap();
    let len = writer.finish(&[]).unwrap();
    assert!(parse(&out[..len]).has_path("3311/0/5850"));
}

#[test]
fn code_written_for_the_coap_message_traits_can_serve() {
    fn shout(
        request: &impl coap_message::ReadableMessage,
        response: &mut impl coap_message::MutableWritableMessage,
    ) {
        use coap_message::{MessageOption, OptionNumber};
        for option in request.options() {
            response
                .add_option(OptionNumber::new(option.number()).unwrap(), option.value())
                .unwrap();
        }
        response.mutate_options(|_, value| value.make_ascii_uppercase());
        response.payload_mut_with_len(9).unwrap()[..2].copy_from_slice(request.payload());
        response.truncate(2).unwrap();
    }
    struct Generic;
    impl Handler for Generic {
        fn handle(
            &mut self,
            request: &Request<'_>,
            response: &mut Response<'_>,
        ) -> Result<(), Code> {
            shout(&**request, response);
            Ok(())
        }
    }
    let endpoint =
        Endpoint::new(Config::default(), table(1, 128), &mut SeededRandom::new(0)).unwrap();
    let (mut server, mut out) = (endpoint.with_server(Generic, table(0, 0), &mut []), [0; 128]);
    server
        .handle_input(
            at(0),
            address(1),
            &con(Code::FETCH, 0, "a/b", &[(OptionNumber::BLOCK2, &[0x10])], b"hi"),
        )
        .unwrap();
    let len = server.poll_transmit(at(0), &mut out).unwrap().len;
    assert_eq!(&out[5..len], b"\xb1A\x01B\xc1\x10\xffhi");
}
