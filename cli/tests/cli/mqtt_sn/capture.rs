//! What tshark makes of the datagrams of real sessions.

use std::collections::BTreeSet;
use std::net::{Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use motenet_base::{Instant, SeededRandom};
use motenet_fuzz::decode::pcap;
use motenet_mqtt_sn::client::{Client, Config, Event, Publication};
use motenet_mqtt_sn::wire::{Encapsulation, MessageType};
use motenet_sixlowpan::ip::{Ipv6Header, Protocol, UdpHeader};
use serde_json::json;

use super::rig::*;
use crate::support::*;

fn capture_of(datagrams: &[Vec<u8>]) -> Vec<u8> {
    let packet = |datagram: &Vec<u8>| {
        let (host, len) = (Ipv6Addr::LOCALHOST, 8 + datagram.len() as u16);
        let mut packet = [&[0; 48], &datagram[..]].concat();
        Ipv6Header::new(host, host, Protocol::UDP, len).emit(&mut packet).unwrap();
        UdpHeader::finish(&mut packet[40..], host, 50_000, host, 1883).unwrap();
        packet
    };
    pcap(101, &datagrams.iter().map(packet).collect::<Vec<_>>())
}

/// A client behind a forwarder does what the commands have no flag for.
fn forwarded_session(port: u16) {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let gateway = SocketAddr::from(([127, 0, 0, 1], port));
    let (mut outbox, mut topics, mut buffer) = ([0; 256], [0; 256], [0; 256]);
    let random = &mut SeededRandom::new(1);
    let mut client =
        Client::new("far", Config::default(), &mut outbox, &mut topics, random).unwrap();
    client.add_gateway(gateway).unwrap();
    client.update_will(Some(Publication::new("will", b"gone"))).unwrap();
    client.update_will(None).unwrap();
    for filter in ["a/#", "ab"] {
        client.unsubscribe(filter.into()).unwrap();
    }
    while !std::iter::from_fn(|| client.poll_event()).any(|event| event == Event::Disconnected) {
        let start = Encapsulation { radius: 0, node_id: &[1, 2] }.emit(&mut buffer).unwrap();
        let len = client.poll_transmit(Instant::ZERO, &mut buffer[start..]).unwrap().len;
        socket.send_to(&buffer[..start + len], gateway).unwrap();
        let len = socket.recv(&mut buffer).unwrap();
        let (encapsulation, message) = Encapsulation::strip(&buffer[..len]).unwrap();
        assert_eq!(encapsulation.unwrap().node_id, [1, 2]);
        client.handle_input(Instant::ZERO, gateway, message).unwrap();
    }
}

fn capture_of_sessions() -> Vec<u8> {
    let broker = Broker::start();
    let listener = UdpSocket::bind("127.0.0.1:0").unwrap();
    listener.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let gateway =
        Gateway::start(&broker, &format!("--advertise {}", listener.local_addr().unwrap()));
    let mut advertisement = [0; 5];
    listener.recv(&mut advertisement).unwrap();
    let relay = Relay::start(gateway.port, false);
    let will = "--will-topic will --will-message gone";
    let search = format!("--search 127.0.0.1:{}", relay.port);
    Process::start(&format!("motenet mqtt-sn pub -t a/b -q 2 -r -m x {will} {search}")).succeed();
    ours(relay.port, &format!("pub -t ab -q 1 -r -m {}", "x".repeat(300))).succeed();
    ours(relay.port, "pub -T 7 -q -1 -m x").succeed();
    let sleeper = ours(relay.port, "sub -t a/# -t ab -T 7 -q 2 --sleep 1");
    relay.wait_for(&[2, MessageType::PINGRESP.0]);
    sleeper.terminate();
    forwarded_session(relay.port);
    relay.seen.lock().unwrap().push(advertisement.into());
    capture_of(&relay.seen.lock().unwrap())
}

#[test]
#[ignore = "needs mosquitto and tshark"]
fn tshark_reads_every_type_of_message() {
    let args = "-n -r - -d udp.port==1883,mqttsn -T fields -e mqttsn.msg.type -e _ws.expert";
    let output = output_of("tshark", &args.split(' ').collect::<Vec<_>>(), &capture_of_sessions());
    let (mut read, mut objections) = (BTreeSet::new(), BTreeSet::new());
    for line in String::from_utf8(output).unwrap().lines() {
        let (types, objection) = line.split_once('\t').unwrap();
        if !objection.is_empty() {
            objections.insert(types.to_owned());
            continue;
        }
        read.extend(types.split(',').map(|hex| u8::from_str_radix(&hex[2..], 16).unwrap()));
    }
    // It reads a SUBSCRIBE's predefined id as text, and lacks section 5.4.22's empty WILLTOPICUPD.
    assert!(
        objections.iter().all(|types| types == "0x12" || types == "0xfe,0x1a"),
        "{objections:?}"
    );
    assert_eq!(read, (0..=255).filter(|&kind| MessageType(kind).name().is_some()).collect());
}

#[test]
#[ignore = "needs mosquitto, tshark and ../shared"]
fn shared_comparison_with_wireshark_agrees_on_sessions() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, capture_of_sessions()).unwrap();
    let tool = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/tools/compare-wireshark");
    let flags = ["--motenet", MOTENET, "--layers", "mqtt-sn", "--options=--port 1883=mqtt-sn"];
    let output = run(tool, &[&flags[..], &[file.path().to_str().unwrap()]].concat(), &[]);
    println!("{}", String::from_utf8_lossy(&output.stdout));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn decode_gives_fields_and_names_damage() {
    let datagrams = [vec![8, 0x0c, 0x21, 0, 7, 0, 9, b'x'], vec![9, 0x0c, 0]];
    let records = decode(&capture_of(&datagrams), &[]);
    assert_eq!(records[0]["fields"]["mqttsn.topic.id"], json!([7]));
    assert_eq!(records[0]["fields"]["mqttsn.msg.id"], json!([9]));
    assert!(records[1]["problems"][0].as_str().unwrap().contains("length field says 9"));
}
