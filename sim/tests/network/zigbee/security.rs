//! Who gets the network key, and what is dropped.

use motenet_base::Key;
use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::{Machine, Outcome, Reception};
use motenet_zigbee_app::{Event, Role};
use motenet_zigbee_nwk::{self as nwk, Failure};

use super::rig::{Rig, eui};

#[test]
fn only_the_right_link_key_gets_the_network_key() {
    let secret = Key::new([7; 16]);
    let mut rig = Rig::line(3, |node, config| {
        if node == 2 {
            config.link_key = secret;
        }
    });
    rig.open();
    assert!(rig.log.events.contains(&(2, Event::Network(nwk::Event::Failed(Failure::NoKey)))));
    assert_eq!(rig.node(2).stack().nwk().key(), None);
    rig.with(0, |stack, _| stack.expect(eui(2), secret)).unwrap();
    let rig = rig.joined();
    assert!(rig.log.events.contains(&(2, Event::LinkKeyUpdated(eui(2)))));
}

#[test]
fn a_closed_trust_centre_gives_no_key_even_through_an_open_router() {
    let mut rig = Rig::line(3, |node, config| config.start = node != 2);
    rig.run(30);
    assert!(!rig.is_joined(1));
    rig.open();
    rig.with(0, |stack, now| stack.nwk_mut().permit_joining(now, motenet_base::Duration::ZERO));
    rig.with(2, |stack, now| stack.nwk_mut().start(now)).unwrap();
    rig.run(60);
    assert!(rig.log.events.contains(&(0, Event::Refused(eui(2)))));
    assert_eq!(rig.node(2).stack().nwk().key(), None);
}

#[test]
fn replayed_frames_are_dropped_even_after_a_reboot() {
    let mut rig = Rig::line(2, |_, _| {}).joined();
    rig.log.frames.clear();
    assert!(rig.toggles(0, 1));
    let recorded: Vec<_> =
        rig.log.frames.iter().filter(|it| it.0 == 0 && it.1.len() > 30).cloned().collect();
    rig.run(1000);
    rig.boot(1);
    rig.simulator.run_for(motenet_base::Duration::from_millis(1), &mut rig.log);
    for (_, mut frame) in recorded {
        rig.simulator.with_machine(1, |device, now| {
            device.handle_input(
                now,
                Outcome::received(&mut frame, Reception::new(now, Channel(15), -60, 255)),
            );
        });
    }
    assert!(rig.node(1).stack().nwk().stats().replayed > 0);
    assert!(!rig.is_on(1));
}

#[test]
fn the_network_key_changes_and_those_who_missed_it_catch_up() {
    for role in [Role::Router, Role::SleepingEndDevice] {
        let mut rig = Rig::line(3, |node, config| {
            if node == 2 {
                config.network.role = role;
            }
        })
        .joined();
        for (sequence, misses) in [(1, false), (2, true)] {
            if misses {
                rig.simulator.power_off(2);
            }
            rig.with(0, |stack, now| stack.update_network_key(now)).unwrap();
            rig.run(40);
            if misses {
                rig.boot(2);
                rig.run(300);
            }
            assert_eq!(rig.node(2).stack().nwk().key().unwrap().0, sequence, "{role:?}");
            assert!(rig.toggles(0, 2));
        }
    }
}

#[test]
fn unsecured_rejoins_in_any_name_get_no_key_and_harm_no_neighbour() {
    let mut rig = Rig::line(3, |_, _| {}).joined();
    rig.with(0, |stack, now| stack.permit_joining(now, 0)).unwrap();
    rig.run(2);
    let network = *rig.node(1).stack().nwk().network().unwrap();
    let (pan, to) = (network.pan.0.to_le_bytes(), network.address.0.to_le_bytes());
    rig.log.frames.clear();
    for node in (0..40_u8).filter(|&node| node != 1) {
        let (from, name) = ([node, 0x77], eui(node.into()).0.to_le_bytes());
        let mac = [&[0x41, 0x88, node][..], &pan, &to, &from].concat();
        let mut frame =
            [&mac[..], &[0x09, 0x10], &to, &from, &[1, node], &name, &[6, 0x8c]].concat();
        rig.simulator.with_machine(1, |device, now| {
            device.handle_input(
                now,
                Outcome::received(&mut frame, Reception::new(now, Channel(15), -60, 255)),
            );
        });
    }
    assert_eq!(rig.node(1).stack().nwk().neighbours().filter(|it| it.is_router()).count(), 2);
    assert!(rig.toggles(0, 2));
    assert!(rig.log.events.contains(&(0, Event::Refused(eui(3)))));
    let is_unsecured_data =
        |frame: &[u8]| matches!(frame.get(9..11), Some([0x08, flags]) if flags & 2 == 0);
    assert!(!rig.log.frames.iter().any(|(_, frame)| is_unsecured_data(frame)));
}
