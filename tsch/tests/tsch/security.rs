//! Keys, and nonces through power cuts.

use std::collections::HashSet;

use motenet_base::record::{Persistent, Record};
use motenet_base::{Aes, Duration, Instant, Random, SeededRandom, SoftwareAes};
use motenet_ieee802154::mac::{Keys, Mac, Status};
use motenet_ieee802154::radio::{Outcome, Reception};
use motenet_ieee802154::wire::{FrameType, KeyId, SecurityLevel};
use motenet_ieee802154::{Asn, Channel};
use motenet_sim::Arena;
use motenet_tsch::scheduler::Minimal;
use motenet_tsch::{Hopping, Security};

use crate::support::*;

fn station(arena: &Arena, node: usize) -> Station<'_> {
    Station::new(arena, node, config(node), Minimal::default())
}

fn secured(arena: &Arena) -> Network<'_> {
    let mut network = Network::line(2, 40.0, |node| station(arena, node).secured(arena, 1, 2));
    network.run(100);
    network
}

#[test]
fn the_nonce_is_the_address_and_five_bytes_of_slot_number() {
    let arena = Arena::new();
    let mut network = Network::line(2, 0.0, |node| {
        let mut config = config(node);
        config.first_asn = Asn::new(0xa1_b2c3_0000);
        Station::new(&arena, node, config, Minimal::default()).secured(&arena, 1, 2)
    });
    network.run(100);
    network.send(1, 0, b"secret");
    network.run(5);
    for frame in &network.air.0 {
        let (security, is_beacon) =
            (frame.header.security.unwrap(), frame.header.frame_type == FrameType::Beacon);
        let expected =
            if is_beacon { (SecurityLevel::Mic32, 1) } else { (SecurityLevel::EncMic32, 2) };
        assert_eq!((security.level, security.key_id.index().unwrap()), expected);
    }
    let frame = network.air.0.iter().find(|frame| frame.bytes.len() == 23 + 6 + 4).unwrap();
    let [.., high, low] = frame.asn.to_be_bytes();
    let nonce = [0x00, 0x12, 0x4b, 0, 0, 0, 0, 2, 0xa1, 0xb2, 0xc3, high, low];
    let mut payload = frame.bytes[23..29].to_vec();
    SoftwareAes::new()
        .open(&key(2), &nonce, &frame.bytes[..23], &mut payload, &frame.bytes[29..])
        .unwrap();
    assert_eq!(payload, b"secret");
}

#[test]
fn only_a_node_with_the_beacon_key_joins() {
    let arena = Arena::new();
    let mut network = secured(&arena);
    network
        .act(0, |mac, _| {
            mac.security_mut().unwrap().keys_mut().insert(KeyId::Index(1), None, key(9))
        })
        .unwrap();
    for stranger in [station(&arena, 1), station(&arena, 1).secured(&arena, 1, 2)] {
        network.simulator.power_on(1, stranger);
        network.run(100);
        assert!(!network.at(1).mac.is_joined() && network.at(1).mac.stats().unauthentic > 0);
    }
}

#[test]
fn the_beacon_key_opens_no_data() {
    let arena = Arena::new();
    let mut network = secured(&arena);
    network.act(1, |mac, _| mac.security_mut().unwrap().use_keys(1, 1));
    network.send(1, 0, b"forged");
    network.run(20);
    assert!(network.at(0).received.is_empty() && network.at(0).mac.stats().unauthentic > 0);
}

#[test]
fn a_key_is_rotated_while_frames_flow_and_comes_back_from_records() {
    let arena = Arena::new();
    let mut network = secured(&arena);
    for (step, node) in (0..3).flat_map(|step| [(step, 1), (step, 0)]) {
        network.send(1, 0, b"up");
        network.send(0, 1, b"down");
        network.act(node, |mac, _| match (step, mac.security_mut().unwrap()) {
            (0, security) => security.keys_mut().insert(KeyId::Index(3), None, key(3)).unwrap(),
            (1, security) => security.use_keys(1, 3),
            (_, security) => security.keys_mut().remove(KeyId::Index(2), None),
        });
        network.run(10);
    }
    assert_eq!(
        [0, 1].map(|node| (
            network.at(node).received.len(),
            network.at(node).mac.stats().unauthentic
        )),
        [(6, 0); 2]
    );

    let (mut rebooted, mut stored) = (station(&arena, 1), [0; 64]);
    rebooted.mac.secure_with(Security::new(
        arena.keep(SoftwareAes::new()),
        Keys::new(arena.table(2)),
        1,
        2,
    ));
    Keys::emit_record(&[(1, key(1)), (3, key(3))], &mut stored).unwrap();
    rebooted.restore(Record::parse(&stored).unwrap().0).unwrap();
    network.simulator.power_on(1, rebooted);
    network.run(100);
    network.send(1, 0, b"back");
    network.run(5);
    assert_eq!(network.at(0).received.last().unwrap(), b"back");
}

#[test]
fn an_old_beacon_does_not_take_a_node_back_in_time() {
    let arena = Arena::new();
    let mut network = secured(&arena);
    let mut old = network.air.0[0].bytes.clone();
    network.act(1, |mac, now| {
        mac.leave(now);
        mac.handle_input(
            now,
            Outcome::received(&mut old, Reception::new(now, Channel(16), -60, 255)),
        );
        assert_eq!((mac.is_joined(), mac.stats().replayed), (false, 1));
    });
}

#[test]
fn no_nonce_repeats_when_the_root_loses_power_at_any_moment() {
    let (arena, mut random) = (Arena::new(), SeededRandom::new(7));
    let build = |node| {
        let mut config = config(node);
        config.hopping = Hopping::new([Channel(26)]).unwrap();
        Station::new(&arena, node, config, Minimal::new(101).unwrap()).secured(&arena, 1, 1)
    };
    let mut network = Network::line(3, 40.0, build);
    for round in 0..120 {
        // From microseconds to past the end of a reservation, with flash that at times stores nothing.
        let span = if round % 40 < 2 {
            secs(25_000)
        } else {
            Duration::from_micros(1 << random.below(31))
        };
        network.simulator.run_for(span - random.within(span / 8), &mut network.air);
        network.simulator.power_off(0);
        network.simulator.run_for(random.within(secs(20)), &mut network.air);
        let mut root = build(0);
        root.flash_is_stuck = round % 7 == 3;
        network.simulator.power_on(0, root);
        if round % 40 == 0 {
            network.run(1);
            network.simulator.with_machine(0, |root, _| root.flash_is_stuck = true);
        } else if round % 3 == 0 {
            network.simulator.power_on(1, build(1));
        }
    }
    let mut nonces = HashSet::new();
    assert!(network.air.0.iter().all(|frame| nonces.insert((frame.node, frame.asn))));
    let epochs: HashSet<_> =
        network.air.0.iter().filter(|frame| frame.node == 2).map(|frame| frame.asn >> 21).collect();
    assert!(epochs.len() > 10 && network.simulator.time() > Instant::ZERO + secs(100_000));
}

#[test]
fn a_frame_whose_key_is_gone_is_given_up_and_never_sent() {
    let arena = Arena::new();
    let mut network = secured(&arena);
    network.send(1, 0, b"secret");
    network.act(1, |mac, _| mac.security_mut().unwrap().keys_mut().remove(KeyId::Index(2), None));
    network.air.0.clear();
    network.run(5);
    let ends: Vec<_> = network.at(1).sent.iter().map(|sent| (sent.status, sent.attempts)).collect();
    assert_eq!((ends, network.attempts(1, b"").len()), (vec![(Status::Aborted, 0)], 0));
}
