//! `motenet node` with itself and with a foreign node.

use std::net::UdpSocket;

use crate::process::Process;
use crate::support::*;

const KEY: &str = "000102030405060708090a0b0c0d0e0f";

fn free_addresses() -> [String; 2] {
    [0; 2]
        .map(|_| UdpSocket::bind("127.0.0.1:0").unwrap())
        .map(|socket| socket.local_addr().unwrap().to_string())
}

fn node(bind: &str, peer: &str, flags: &[&str]) -> Process {
    let node = Process::start(&format!(
        "motenet node --zep-bind {bind} --zep-peer {peer} {}",
        flags.join(" ")
    ));
    node.line_with("listening on");
    node
}

#[test]
fn two_secured_processes_form_a_dodag_and_a_restart_keeps_its_counter() {
    let ([a, b], folder) = (free_addresses(), tempfile::tempdir().unwrap());
    let [root_state, state, capture] =
        ["root", "other", "pcap"].map(|name| folder.path().join(name).display().to_string());
    let root =
        node(&a, &b, &["--role", "root", "--key", KEY, "--state", &root_state, "--pcap", &capture]);
    let flags = ["--eui64", "02:00:00:00:00:00:00:02", "--key", KEY, "--state", &state, "--role"];
    node(&b, &a, &[&flags[..], &["router"]].concat()).line_with("joined as fd00::2 under fe80::1");
    // A host joins only if the root takes its frames, which it would not with a counter from 0.
    node(&b, &a, &[&flags[..], &["host"]].concat()).line_with("joined as fd00::2");
    root.terminate();
    let frames =
        decode(&std::fs::read(capture).unwrap(), &["--key", KEY, "--context", "0=fd00::/64"]);
    assert!(frames.iter().all(|frame| frame["problems"].as_array().unwrap().is_empty()));
    assert!(
        frames
            .iter()
            .any(|frame| frame["fields"]["wpan.aux_sec.frame_counter"].as_u64() >= Some(4096))
    );
}

#[test]
#[ignore = "needs scapy"]
fn a_foreign_node_gets_answers_whether_its_acks_are_slow_or_absent() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/live/foreign_node.py");
    for ack_delay in ["0.008", "never"] {
        let [ours, theirs] = free_addresses();
        let _root = node(&ours, &theirs, &["--role", "root"]);
        assert_eq!(
            output_of("python3", &[script, &theirs, &ours, ack_delay], b""),
            b"all answered\n"
        );
    }
}
