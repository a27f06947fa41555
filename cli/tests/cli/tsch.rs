//! Wireshark reads and decrypts what a TSCH network sends, and reads 6P as we do.

use motenet_fuzz::decode::pcap;
use serde_json::{Value, json};

use crate::support::*;

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
const FIELDS: &str =
    "type code sfid seqnum metadata cell_options num_cells cell_slot_offset channel_offset
    offset max_num_cells total_num_cells";

/// An unsecured frame around a 6P message.
fn frame(sub_id: u8, message: &[u8]) -> Vec<u8> {
    let header = [0x61, 0xaa, 1, 0xcd, 0xab, 1, 0, 2, 0, 0, 0x3f];
    [&header[..], &[1 + message.len() as u8, 0xa8, sub_id], message].concat()
}

/// Gives how many 6P messages there were.
fn compare(capture: &[u8]) -> usize {
    let names: Vec<_> = FIELDS.split_whitespace().map(|name| format!("wpan.6top_{name}")).collect();
    let fields: Vec<_> =
        ["_ws.expert.message"].into_iter().chain(names.iter().map(String::as_str)).collect();
    let options = [tshark_key(KEY), "6lowpan.context0:fd00::/64".into()];
    let (ours, theirs) = (
        decode(capture, &["--key", KEY, "--context", "0=fd00::/64"]),
        tshark(capture, &options, &fields),
    );
    assert_eq!(ours.len(), theirs.len());
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert_eq!((&ours["problems"], theirs[0].as_str()), (&json!([]), ""), "{ours}");
        for (name, values) in names.iter().zip(&theirs[1..]) {
            let number = |text: &str| {
                text.strip_prefix("0x").map_or(text.parse(), |hex| u64::from_str_radix(hex, 16))
            };
            let values: Vec<_> = values
                .split_terminator(',')
                .map(|text| Value::from(number(text).unwrap()))
                .collect();
            assert_eq!(
                ours["fields"][name].as_array().unwrap_or(&Vec::new()),
                &values,
                "{name} of {ours}"
            );
        }
    }
    theirs.iter().filter(|fields| !fields[1].is_empty()).count()
}

#[test]
#[ignore = "needs tshark"]
fn tshark_decrypts_a_secured_network_and_finds_nothing_wrong() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tsch.pcap");
    for extra in ["", "--channels 15,20,25 --slot-length 0.015"] {
        let flags = format!(
            "sim --mac tsch --nodes 4 --warmup 400 --duration 600 --sixp-subid 201 --key {KEY} {extra} --pcap"
        );
        let args: Vec<_> = flags.split_whitespace().chain(path.to_str()).collect();
        output_of(MOTENET, &args, b"");
        assert!(compare(&std::fs::read(&path).unwrap()) >= 12);
    }
}

#[test]
#[ignore = "needs tshark"]
fn every_6p_message_reads_as_in_wireshark() {
    let messages: [&[u8]; 9] = [
        &[0, 1, 0, 1, 0x34, 0x12, 1, 2],
        &[0, 2, 0, 2, 0, 0, 2, 1, 5, 1, 6, 0],
        &[0, 3, 0, 3, 0, 0, 7, 1, 5, 0, 6, 0, 7, 0, 8, 0, 9, 0, 1, 0],
        &[0, 4, 0, 4, 0, 0, 1],
        &[0, 5, 0, 5, 0, 0, 1, 0, 3, 0, 9, 0],
        &[0, 6, 0xf0, 6, 0, 0, b'h', b'i'],
        &[0, 7, 0, 7, 0, 0],
        &[0x10, 0, 0, 4, 2, 1],
        &[0x20, 0, 0, 1, 5, 0, 6, 0],
    ];
    assert_eq!(compare(&pcap(230, &messages.map(|message| frame(201, message)))), 9);
}

#[test]
fn a_6p_message_that_is_cut_short_gives_its_header_and_the_cause() {
    let record = &decode(&pcap(230, &[frame(1, &[0, 1, 0, 9, 0, 0, 1, 1, 5])]), &[])[0];
    assert_eq!(record["fields"]["wpan.6top_seqnum"], json!([9]));
    assert_eq!(record["problems"], json!(["6top: the 6P message ends in the middle of a field"]));
}
