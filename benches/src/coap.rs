//! Parsing and emitting a 23-byte GET with three options.

use std::hint::black_box;

use coap_lite::{CoapOption, MessageClass, MessageType, Packet};
use coap_message::{MessageOption, ReadableMessage};
use coap_message_implementations::inmemory::{self, OPTION_INVALID, SliceBuffer};
use motenet_coap::wire::{Code, Header, Kind, Message, MessageWriter, OptionNumber};

use crate::{Case, copy, repeat};

/// `GET /sensors/temp` with a token of four bytes, which accepts CBOR.
const GET: &[u8] = b"\x44\x01\x12\x34tokn\xb7sensors\x04temp\x61\x3c";

/// What both emitters start from.
struct Fields {
    code: u8,
    id: u16,
    token: [u8; 4],
    options: [(u16, &'static [u8]); 3],
}

const FIELDS: &Fields = &Fields {
    code: 1,
    id: 0x1234,
    token: *b"tokn",
    options: [(11, b"sensors"), (11, b"temp"), (17, &[60])],
};

/// Both parsers fold each option's number and length into a sum.
fn mix(sum: usize, number: u16, value: &[u8]) -> usize {
    sum * 3 + usize::from(number) + value.len()
}

fn report(out: &mut [u8], code: u8, sum: usize) -> usize {
    out[..4].copy_from_slice(&((sum as u32) << 8 | u32::from(code)).to_le_bytes());
    4
}

pub const CASES: &[Case] = &[
    Case {
        name: "coap-parse",
        peer_name: "coap-message-implementations 0.2",
        input: GET,
        ours: |count| {
            repeat(count, GET, |input, out| {
                let message = Message::parse(input).unwrap();
                let sum =
                    message.options().fold(0, |sum, (number, value)| mix(sum, number.0, value));
                report(out, message.code().0, sum)
            })
        },
        // It has no parser for the header, so it is spared checking one. It shows a fault as an option.
        peer: |count| {
            repeat(count, GET, |input, out| {
                let options = &input[4 + usize::from(input[0] & 15)..];
                let message = inmemory::Message::new(SliceBuffer::new(input[1], options));
                let sum = message.options().fold(0, |sum, option| {
                    assert!(option.number() != OPTION_INVALID);
                    mix(sum, option.number(), option.value())
                });
                report(out, message.code(), sum)
            })
        },
        floor: |count| copy(count, GET),
    },
    Case {
        name: "coap-emit",
        peer_name: "coap-lite 0.13",
        input: GET,
        ours: |count| {
            repeat(count, GET, |_, out| {
                let Fields { code, id, token, options } = black_box(FIELDS);
                let header = Header::new(Kind::Confirmable, Code(*code), *id);
                let mut writer =
                    MessageWriter::new(out, &header.with_token(u32::from_be_bytes(*token).into()))
                        .unwrap();
                for (number, value) in options {
                    writer.option(OptionNumber(*number), value).unwrap();
                }
                writer.finish(&[]).unwrap()
            })
        },
        // It gives its bytes on the heap, and is spared copying them into the buffer each time.
        peer: |count| {
            let mut bytes = Vec::new();
            for _ in 0..count {
                let (Fields { code, id, token, options }, mut packet) =
                    (black_box(FIELDS), Packet::new());
                packet.header.set_type(MessageType::Confirmable);
                (packet.header.code, packet.header.message_id) = (MessageClass::from(*code), *id);
                packet.set_token(token.to_vec());
                for (number, value) in options {
                    packet.add_option(CoapOption::from(*number), value.to_vec());
                }
                bytes = black_box(packet.to_bytes().unwrap());
            }
            bytes
        },
        floor: |count| copy(count, GET),
    },
];
