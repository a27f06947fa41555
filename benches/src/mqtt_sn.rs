//! Parsing an MQTT-SN PUBLISH and writing it again.

use core::hint::black_box;

use byte::{TryRead, TryWrite};
use motenet_mqtt_sn::wire::Message;

use crate::{Case, copy, repeat};

const PUBLISH: &[u8] = b"\x1b\x0c\x20\x00\x07\x12\x34{\"temperature\":21.5}";

pub const CASES: &[Case] = &[Case {
    name: "mqtt-sn-publish",
    peer_name: "mqtt-sn 0.2",
    input: PUBLISH,
    ours: |count| {
        repeat(count, PUBLISH, |input, out| {
            black_box(Message::parse(input).unwrap()).emit(out).unwrap()
        })
    },
    peer: |count| {
        repeat(count, PUBLISH, |input, out| {
            let (message, _) = ::mqtt_sn::Message::try_read(input, ()).unwrap();
            black_box(message).try_write(out, ()).unwrap()
        })
    },
    floor: |count| copy(count, PUBLISH),
}];
