//! The test vectors of RFC 8613 appendix C.

extern crate std;
use std::vec::Vec;

use motenet_base::SoftwareAes;
use motenet_base::record::Record;

use super::*;
use crate::protection::Protection;

fn hex(text: &str) -> Vec<u8> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
        .collect()
}

/// The client's and the server's context of C.1, C.2 or C.3.
fn contexts(vector: u8) -> [Context; 2] {
    let secret = hex("0102030405060708090a0b0c0d0e0f10");
    let (salt, id_context) = (hex("9e7ca92223786340"), hex("37cbf3210017a2d3"));
    let client: &[u8] = if vector == 2 { &[0] } else { &[] };
    [(client, &[1][..]), (&[1], client)].map(|(sender, recipient)| {
        let parameters = Parameters::new(&secret, sender, recipient);
        let parameters = match vector {
            1 => parameters.with_salt(&salt),
            2 => parameters,
            _ => parameters.with_salt(&salt).with_id_context(&id_context),
        };
        Context::new(&parameters).unwrap()
    })
}

fn endpoint(context: Context, sequence: u64) -> Oscore<'static, SoftwareAes> {
    let mut oscore =
        Oscore::new(SoftwareAes::new(), std::vec![context].leak(), std::vec![0; 99].leak());
    oscore.sequence.restore(Record::new(RECORD_KIND, 1, &sequence.to_le_bytes())).unwrap();
    oscore.sequence.poll_record(&mut [0; 17]).unwrap();
    oscore.sequence.handle_stored();
    oscore
}

/// Protects `plain` at one end and opens it at the other.
fn check(
    [from, to]: [Context; 2],
    sequence: u64,
    mut binding: Binding,
    plain: &str,
    protected: &str,
) {
    let (plain, mut buffer) = (hex(plain), hex(plain));
    buffer.resize(99, 0);
    let len = endpoint(from, sequence).protect(&mut binding, &mut buffer, plain.len()).unwrap();
    buffer.truncate(len);
    assert_eq!(buffer, hex(protected));
    let option = Message::parse(&buffer).unwrap().option(OptionNumber::OSCORE).unwrap();
    let own = Binding::with_partial_iv(1, OscoreOption::parse(option).unwrap().partial_iv);
    let len = endpoint(to, 0).unprotect(&mut buffer, &binding, &own).unwrap();
    assert_eq!(buffer[..len], plain);
}

#[test]
fn keys_and_nonces_are_those_of_c1_to_c3() {
    let vectors = [
        [
            "f0910ed7295e6ad4b54fc793154302ff",
            "4622d4dd6d944168eefb54987c",
            "ffb14e093c94c9cac9471648b4f98710",
            "4722d4dd6d944169eefb54987c",
        ],
        [
            "321b26943253c7ffb6003b0b64d74041",
            "bf35ae297d2dace910c52e99f9",
            "e57b5635815177cd679ab4bcec9d7dda",
            "bf35ae297d2dace810c52e99f9",
        ],
        [
            "af2a1300a5e95788b356336eeecd2b92",
            "2ca58fb85ff1b81c0b7181b85e",
            "e39a0c7c77b43f03b4b39ab9a268699f",
            "2da58fb85ff1b81d0b7181b85e",
        ],
    ];
    for (vector, expected) in (1..).zip(vectors) {
        let [client, server] = &contexts(vector);
        for (context, parties) in [
            (client, [&client.sender, &client.recipient]),
            (server, [&server.recipient, &server.sender]),
        ] {
            let derived = parties.map(|party| {
                [party.key.as_bytes().to_vec(), context.nonce(&party.id, &[0]).to_vec()]
            });
            assert_eq!(derived.concat(), expected.map(hex));
        }
    }
}

#[test]
fn requests_are_those_of_c4_to_c6() {
    let vectors = [
        [
            "44015d1f00003974396c6f63616c686f737483747631",
            "44025d1f00003974396c6f63616c686f7374620914ff612f1092f1776f1c1668b3825e",
        ],
        [
            "440171c30000b932396c6f63616c686f737483747631",
            "440271c30000b932396c6f63616c686f737463091400ff4ed339a5a379b0b8bc731fffb0",
        ],
        [
            "44012f8eef9bbf7a396c6f63616c686f737483747631",
            "44022f8eef9bbf7a396c6f63616c686f73746b19140837cbf3210017a2d3ff72cd7273fd331ac45cffbe55c3",
        ],
    ];
    for (vector, [plain, protected]) in (1..).zip(vectors) {
        check(contexts(vector), 20, Binding::with_partial_iv(1, &[]), plain, protected);
    }
}

#[test]
fn responses_are_those_of_c7_and_c8() {
    for (nonce_unused, protected) in [
        (true, "64445d1f0000397490ffdbaad1e9a7e7b2a813d3c31524378303cdafae119106"),
        (false, "64445d1f00003974920100ff4d4c13669384b67354b2b6175ff4b8658c666a6cf88e"),
    ] {
        let ([client, server], request) = (contexts(1), Binding::numbered(1, 20));
        let plain = "64455d1f00003974ff48656c6c6f20576f726c6421";
        check([server, client], 0, Binding { nonce_unused, ..request }, plain, protected);
    }
}
