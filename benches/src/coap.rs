//! Parsing and emitting a 23-byte GET with three options, and a mix of messages.

use alloc::vec::Vec;
use core::hint::black_box;

use coap_lite::{CoapOption, MessageClass, MessageType, Packet};
use coap_message_implementations::option_iteration::{OptItem, OptPayloadReader};
use motenet_base::Random;
use motenet_coap::wire::{Code, Header, Kind, Message, MessageWriter, OptionNumber};

use crate::{Case, copy, cycle, pick, repeat, shuffled};

/// `GET /sensors/temp` with a token of four bytes, which accepts CBOR.
const GET: &[u8] = b"\x44\x01\x12\x34tokn\xb7sensors\x04temp\x61\x3c";

/// What both emitters start from.
struct Fields<O> {
    code: u8,
    id: u16,
    token: [u8; 4],
    options: O,
}

/// An option's number and value.
type Entry = (u16, &'static [u8]);
type Options = [Entry];

const FIELDS: &Fields<[Entry; 3]> = &Fields {
    code: 1,
    id: 0x1234,
    token: *b"tokn",
    options: [(11, b"sensors"), (11, b"temp"), (17, &[60])],
};

/// Both parsers fold each option's number and length into a sum.
fn mix(sum: usize, number: u16, value: &[u8]) -> usize {
    sum * 3 + usize::from(number) + value.len()
}

/// What a receiver needs before it can act on a message.
fn report(out: &mut [u8], code: u8, sum: usize, payload: &[u8]) -> usize {
    let sum = (sum + payload.len()) as u32;
    out[..4].copy_from_slice(&(sum << 8 | u32::from(code)).to_le_bytes());
    4
}

pub const CASES: &[Case] = &[
    Case {
        name: "coap-parse",
        peer_name: "coap-message-implementations 0.2",
        input: GET,
        ours: |count| repeat(count, GET, parse),
        peer: |count| repeat(count, GET, peer_parse),
        floor: |count| copy(count, GET),
    },
    Case {
        name: "coap-emit",
        peer_name: "coap-lite 0.13",
        input: GET,
        ours: |count| repeat(count, GET, |_, out| emit(black_box(FIELDS), out)),
        // It gives its bytes on the heap, and is spared copying them into the buffer each time.
        peer: |count| (0..count).fold(Vec::new(), |_, _| black_box(peer_emit(black_box(FIELDS)))),
        floor: |count| copy(count, GET),
    },
    Case {
        name: "coap-parse-mix",
        peer_name: "coap-message-implementations 0.2",
        input: GET,
        ours: |count| cycle(count, &messages(), |input, out| parse(input, out)),
        peer: |count| cycle(count, &messages(), |input, out| peer_parse(input, out)),
        floor: |count| copy(count, GET),
    },
    Case {
        name: "coap-emit-mix",
        peer_name: "coap-lite 0.13",
        input: GET,
        ours: |count| cycle(count, &fields(), emit),
        peer: |count| {
            cycle(count, &fields(), |fields, out| {
                let bytes = peer_emit(fields);
                out[..bytes.len()].copy_from_slice(&bytes);
                bytes.len()
            })
        },
        floor: |count| copy(count, GET),
    },
];

/// Up to five options, with deltas of each size and lengths of one byte more.
fn fields() -> Vec<Fields<Vec<Entry>>> {
    shuffled(|random| {
        let mut number = 0;
        let options = (0..random.below(6)).map(|_| {
            number += pick(random, &[0, 1, 3, 11, 23, 300]);
            (number.max(1), &GET[..pick(random, &[0, 1, 2, 4, 7, 20])])
        });
        let options = options.collect();
        Fields { code: pick(random, &[1, 2, 3, 0x45]), id: 7, token: *b"tokn", options }
    })
}

/// Every other one has a payload.
fn messages() -> Vec<Vec<u8>> {
    let payloads = [&b""[..], b"\xff21.5"].into_iter().cycle();
    let message = |(fields, payload)| {
        let mut out = [0; 256];
        let len = emit(fields, &mut out);
        [&out[..len], payload].concat()
    };
    fields().iter().zip(payloads).map(message).collect()
}

#[inline(always)]
fn parse(input: &[u8], out: &mut [u8]) -> usize {
    let message = Message::parse(input).unwrap();
    let sum = message.options().fold(0, |sum, (number, value)| mix(sum, number.0, value));
    report(out, message.code().0, sum, message.payload())
}

/// It has no parser for the header, so the same checks are made for it. Its `Message` takes more
/// instructions for this work than the bare reader does.
#[inline(always)]
fn peer_parse(input: &[u8], out: &mut [u8]) -> usize {
    let token_len = usize::from(input[0] & 0xcf).wrapping_sub(0x40);
    assert!(token_len <= 8 && (input[1] != 0 || input.len() == 4));
    let (mut sum, mut payload) = (0, &[][..]);
    for item in OptPayloadReader::new(&input[4 + token_len..]) {
        match item {
            OptItem::Option { number, data } => sum = mix(sum, number, data),
            OptItem::Payload(bytes @ [_, ..]) => payload = bytes,
            _ => panic!("the message is malformed"),
        }
    }
    report(out, input[1], sum, payload)
}

#[inline(always)]
fn emit(
    Fields { code, id, token, options }: &Fields<impl AsRef<Options>>,
    out: &mut [u8],
) -> usize {
    let header = Header::new(Kind::Confirmable, Code(*code), *id);
    let mut writer =
        MessageWriter::new(out, &header.with_token(u32::from_be_bytes(*token).into())).unwrap();
    for (number, value) in options.as_ref() {
        writer.option(OptionNumber(*number), value).unwrap();
    }
    writer.finish(&[]).unwrap()
}

#[inline(always)]
fn peer_emit(Fields { code, id, token, options }: &Fields<impl AsRef<Options>>) -> Vec<u8> {
    let mut packet = Packet::new();
    packet.header.set_type(MessageType::Confirmable);
    (packet.header.code, packet.header.message_id) = (MessageClass::from(*code), *id);
    packet.set_token(token.to_vec());
    for (number, value) in options.as_ref() {
        packet.add_option(CoapOption::from(*number), value.to_vec());
    }
    packet.to_bytes().unwrap()
}
