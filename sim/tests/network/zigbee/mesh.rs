//! Joining, routing and repair.

use motenet_ieee802154::ShortAddress;
use motenet_ieee802154::radio::{Machine, Outcome, Reception};
use motenet_sim::{Link, Scenario, Topology};
use motenet_zigbee_app::wire::zdp::Message;
use motenet_zigbee_app::{Event, Role};
use motenet_zigbee_nwk::{self as nwk, JoinKind, Tree};

use super::rig::{Rig, eui};

/// Nodes 1 and 2 each link the root to node 3.
fn diamond() -> Topology {
    Topology::by_range(vec![[0., 0.], [1., 0.5], [1., -0.5], [2., 0.]], Link::new(0.95), 1.2, 0.0)
}

#[test]
fn fifty_nodes_join_and_their_messages_arrive_both_ways() {
    let mut scenario = Scenario::default();
    for (setting, value) in
        [("routing", "zigbee"), ("nodes", "50"), ("traffic", "echo"), ("duration", "120")]
    {
        scenario.set(setting, value).unwrap();
    }
    let report = scenario.run().unwrap();
    assert_eq!((report.joined, report.delivery.offered, report.delivery.delivered), (50, 98, 98));
    scenario.set("payload", "83").unwrap();
    assert_eq!(scenario.run().unwrap_err().setting(), Some("payload"));
}

#[test]
fn routes_heal_and_a_sleeper_finds_a_new_parent_when_a_router_dies() {
    for role in [Role::Router, Role::EndDevice, Role::SleepingEndDevice] {
        for victim in [1, 2] {
            let mut rig = Rig::new(diamond(), |node, config| {
                if node == 3 {
                    config.network.role = role;
                }
            })
            .joined();
            assert!(rig.toggles(0, 3) && rig.toggles(3, 0), "{role:?}");
            rig.simulator.power_off(victim);
            assert!(rig.toggles(3, 0) && rig.toggles(0, 3), "{role:?} without {victim}");
        }
    }
}

#[test]
fn a_tree_gives_addresses_and_routes_by_them() {
    let mut rig = Rig::line(4, |_, config| config.network.tree = Some(Tree::default())).joined();
    assert_eq!([1, 2, 3].map(|node| rig.address(node).0), [1, 2, 3]);
    assert!(rig.toggles(0, 3) && rig.toggles(3, 0));
    assert_eq!(rig.node(2).stack().nwk().routes().count(), 0);
}

#[test]
fn rebooted_devices_carry_on_without_joining() {
    let mut rig = Rig::line(4, |node, config| {
        if node == 3 {
            config.network.role = Role::SleepingEndDevice;
        }
    })
    .joined();
    rig.log.events.clear();
    (0..4).for_each(|node| rig.boot(node));
    rig.run(10);
    assert!(rig.toggles(0, 3) && rig.toggles(3, 1));
    let joins = rig.log.events.iter().filter_map(|it| match it.1 {
        Event::Network(nwk::Event::Joined(kind)) => Some(kind),
        _ => None,
    });
    assert_eq!(joins.collect::<Vec<_>>(), [JoinKind::Resumed; 4]);
}

#[test]
fn a_device_whose_address_is_claimed_takes_another_and_is_followed() {
    let mut rig = Rig::line(4, |_, _| {}).joined();
    let (short, capabilities) = (rig.address(3), Role::Router.capabilities());
    let claim = Message::Announcement { short, device: eui(99), capabilities };
    rig.with(1, |stack, now| stack.send_zdp(now, ShortAddress(0xfffd), &claim)).unwrap();
    rig.run(20);
    assert_ne!(rig.address(3), short);
    assert_eq!(rig.node(0).stack().address_of(eui(3)), Some(rig.address(3)));
    assert!(rig.toggles(0, 3));
}

#[test]
fn a_network_moves_off_a_pan_id_that_another_uses() {
    let mut rig = Rig::line(3, |_, _| {}).joined();
    let before = *rig.node(2).stack().nwk().network().unwrap();
    let [low, high] = before.pan.0.to_le_bytes();
    let mut beacon =
        [&[0, 0x80, 1, low, high, 0, 0, 0xff, 0xcf, 0, 0, 0, 0x22, 0x84][..], &[9; 12]].concat();
    rig.simulator.with_machine(2, |device, now| {
        device.handle_input(
            now,
            Outcome::received(&mut beacon, Reception::new(now, before.channel, -60, 255)),
        );
    });
    rig.run(20);
    assert_ne!(rig.node(2).stack().nwk().network().unwrap().pan, before.pan);
    assert!(rig.toggles(0, 2));
}

#[test]
fn a_device_joins_directly_and_leaves_when_dismissed() {
    let mut rig = Rig::line(2, |node, config| config.start = node == 0);
    let short = rig.with(0, |stack, now| {
        stack.permit_joining(now, 60).unwrap();
        stack.nwk_mut().add_child(now, eui(1), Role::Router.capabilities()).unwrap()
    });
    rig.with(1, |stack, now| stack.nwk_mut().start_as_orphan(now)).unwrap();
    rig.run(30);
    assert_eq!(rig.address(1), short);
    rig.with(0, |stack, now| stack.dismiss(now, eui(1))).unwrap();
    rig.run(10);
    rig.boot(1);
    rig.run(1);
    assert_eq!(rig.node(1).stack().nwk().key(), None);
    assert_eq!(rig.node(0).stack().nwk().neighbours().count(), 0);
}

#[test]
fn a_parent_forgets_a_silent_child() {
    let mut rig = Rig::line(2, |node, config| {
        if node == 1 {
            (config.network.role, config.network.timeout_exponent) = (Role::SleepingEndDevice, 0);
        }
    })
    .joined();
    assert_eq!(rig.node(0).stack().nwk().neighbours().count(), 1);
    rig.simulator.power_off(1);
    rig.run(11);
    assert_eq!(rig.node(0).stack().nwk().neighbours().count(), 0);
    rig.boot(1);
    rig.run(30);
    assert!(rig.toggles(0, 1));
}
