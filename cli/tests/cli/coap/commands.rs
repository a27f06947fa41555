//! Our client against our server.

use serde_json::json;

use super::support::*;
use crate::support::{MOTENET, json_lines, output_of, run};

#[test]
fn a_blob_goes_up_and_comes_back_through_a_bad_relay() {
    let server = Server::ours(&[]);
    let relay = Relay::to(server.address);
    let uri = format!("coap://{}/blob", relay.address);
    let quick = ["--ack-timeout", "0.02", "--max-retransmit", "10"];
    coap(&[&["put", &uri, "--file", "-"][..], &quick].concat(), &blob());
    assert!(coap(&[&["get", &uri][..], &quick].concat(), b"") == blob());
}

#[test]
fn a_refused_change_says_why_and_leaves_the_blob() {
    let server = Server::ours(&[]);
    let uri = server.uri("/blob");
    coap(&["put", &uri, "-e", "one"], b"");
    coap(&["post", &uri, "-e", "-two", "--non"], b"");
    let cases = [
        (&["put", &uri, "-f", "-"][..], "4.13 Request Entity Too Large"),
        (&["delete", &uri, "--if-match", "00"], "4.12"),
        (&["fetch", &uri], "4.05"),
    ];
    for (args, cause) in cases {
        let (status, complaint) = coap_error(args, &[0; 16_385]);
        assert!(status == 1 && complaint.contains(cause), "{complaint}");
    }
    assert_eq!(coap(&["get", &uri, "-b", "16"], b""), b"one-two");
}

#[test]
fn an_observation_prints_a_line_a_state_and_gives_its_place_back() {
    let server = Server::ours(&["--observers", "1"]);
    for count in [2, 1] {
        let lines =
            coap(&["observe", &server.uri("/temperature"), "--count", &count.to_string()], b"");
        let mut readings: Vec<f32> =
            str::from_utf8(&lines).unwrap().lines().map(|line| line.parse().unwrap()).collect();
        readings.dedup();
        assert_eq!(readings.len(), count);
    }
    let output = run(MOTENET, &["coap", "observe", &server.uri("/.well-known/core?rt=blob")], b"");
    assert_eq!((output.status.code(), &output.stdout[..7]), (Some(1), &b"</blob>"[..]));
}

#[test]
fn wrong_usage_and_silent_peers_end_with_their_status() {
    let silent = socket();
    let uri = format!("coap://{}/", silent.local_addr().unwrap());
    let cases = [
        (&["get", "http://localhost/"][..], 2, "coap://"),
        (&["get", &uri, "-b", "100"], 2, "power of two"),
        (&["get", &uri, "--ack-timeout", "0"], 2, "ack_timeout"),
        (&["ping", &uri, "--ack-timeout", "0.001"], 1, "does not answer"),
        (&["put", &uri, "-f", "missing"], 1, "cannot read missing"),
    ];
    for (args, expected, cause) in cases {
        let (status, complaint) = coap_error(args, b"");
        assert!(status == expected && complaint.contains(cause), "{complaint}");
    }
}

#[test]
fn oscore_survives_restarts_of_both_ends_and_guards_its_sequence_number() {
    let folder = tempfile::tempdir().unwrap();
    let (ours, theirs) = (context(folder.path(), "01", "02"), context(folder.path(), "02", "01"));
    for _ in 0..2 {
        let server = Server::ours(&["--oscore", &theirs]);
        let uri = server.uri("/blob");
        coap(&["put", &uri, "--oscore", &ours, "-f", "-"], &blob());
        assert!(coap(&["get", &uri, "--oscore", &ours], b"") == blob());
        assert!(coap_error(&["get", &uri], b"").1.contains("4.01"));
        assert!(coap_error(&["get", &uri, "--oscore", &theirs], b"").1.contains("another process"));
    }
    std::fs::write(format!("{theirs}.sequence"), "m").unwrap();
    assert!(
        coap_error(&["serve", "--bind", "127.0.0.1:0", "--oscore", &theirs], b"")
            .1
            .contains("ends early")
    );
}

#[test]
fn decode_gives_what_can_be_read_of_a_damaged_message() {
    let frame = "41 88 01 cdab 0200 0100 7e 33 f4 1633 1633 41 01 1234 aa b1 61 01 1b c1 2e 05";
    let record = &json_lines(&output_of(MOTENET, &["decode", "--json", "--hex", frame], b""))[0];
    let fields = ["coap.mid", "coap.token", "coap.opt.uri_path", "coap.opt.block_number"];
    assert_eq!(
        json!(fields.map(|name| &record["fields"][name])),
        json!([0x1234, "aa", ["a", "\u{1b}"], [2]])
    );
    assert_eq!(record["problems"], json!(["coap: the message ends inside an option"]));
}
