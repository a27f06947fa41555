//! CSMA-CA on the simulated air.

use motenet_ieee802154::wire::Header;
use motenet_node::Cause;
use motenet_sim::{Link, Scenario};

use crate::support::*;

#[test]
fn a_frame_whose_acks_are_lost_is_tried_eight_times_and_delivered_once() {
    let mut mesh = Mesh::formed("nodes=2 routing=none ip-retries=0");
    mesh.network.set_link(0, 1, Link::new(0.0));
    mesh.send(1, Scenario::address(0), b"once").unwrap();
    let log = mesh.run(2);
    assert_eq!((log.frames.iter().filter(|it| it.0 == 1).count(), log.received.len()), (8, 1));
    assert_eq!(
        (mesh.node(0).mac().stats().duplicates, mesh.node(1).drops(Cause::Unacknowledged)),
        (7, 1)
    );
}

#[test]
fn a_sequence_number_that_has_wrapped_is_no_duplicate() {
    let (mut mesh, mut numbers) = (Mesh::formed("topology=star nodes=3 routing=none"), Vec::new());
    for round in 0..513 {
        // The root gets only every 256th frame, each with the same number and bytes.
        mesh.send(1, Scenario::address(if round % 256 == 0 { 0 } else { 2 }), b"same").unwrap();
        // The root stays in touch, which must not keep the old number fresh.
        mesh.send(0, Scenario::address(1), b"back").unwrap();
        let log = mesh.run(1);
        assert_eq!(log.received.len(), 2);
        numbers.push(
            Header::parse(&log.frames.iter().find(|it| it.0 == 1 && it.1.len() > 3).unwrap().1)
                .unwrap()
                .0
                .sequence,
        );
    }
    assert_eq!(numbers[0], numbers[512]);
}

#[test]
fn hidden_terminals_collide_and_those_that_sense_each_other_do_not() {
    let frames = |sense_range| {
        let mut scenario = scenario(&format!(
            "routing=none link-pdr=1 arrivals=together period=1 warmup=0 duration=200 sense-range={sense_range}"
        ));
        [0.0, -1.0, 1.0].into_iter().for_each(|x| scenario.add_node([x, 0.0], "").unwrap());
        let report = scenario.run().unwrap();
        assert_eq!(report.delivery.ratio(), Some(1.0));
        report.frames as f64 / report.delivery.offered as f64
    };
    // A frame and its ACK are two.
    assert!(frames(3.0) < 2.4 && frames(0.0) > 3.0, "{} {}", frames(3.0), frames(0.0));
}

#[test]
fn links_lose_frames_as_often_as_they_say() {
    let report =
        run("nodes=2 routing=none link-pdr=0.7 retries=0 ip-retries=0 period=0.1 duration=1000");
    assert!((report.delivery.ratio().unwrap() - 0.7).abs() < 0.02);
    assert_eq!(run("nodes=2 routing=none dead-channels=26").delivery.delivered, 0);
}

#[test]
fn sending_takes_the_air_time_of_250_kilobits() {
    let mut mesh = Mesh::formed("nodes=2 routing=none");
    mesh.send(1, Scenario::address(0), &[0; 50]).unwrap();
    let len = mesh.run(1).frames[0].1.len() as u64;
    assert_eq!(mesh.network.radio_time(1).transmit.as_micros(), (6 + len + 2) * 32);
    assert_eq!(mesh.network.radio_time(0).transmit.as_micros(), 11 * 32);
}
