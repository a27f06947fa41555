//! What the device objects and the trust centre turn down.

use motenet_ieee802154::Channel;
use motenet_ieee802154::radio::Reception;
use motenet_zigbee_nwk::wire::KeyId;

use super::*;
use crate::keys::{self, DEFAULT_LINK_KEY};
use crate::stack::receive::Proof;
use crate::wire::aps::{Command, DeviceStatus, KeyType};

const LINK_KEY: Key = Key::new(*b"a key of its own");

impl Rig {
    /// The answer to a request of the device profile, without the transaction numbers.
    fn zdp(&mut self, cluster: u16, fields: &[&[u8]]) -> Vec<u8> {
        self.ask(0, ClusterId(cluster), &[&[0x77][..], &fields.concat()].concat()).split_off(1)
    }

    fn is_neighbour(&self, device: ExtendedAddress) -> bool {
        self.stack.nwk.neighbours().any(|it| it.extended == device)
    }

    /// As trust centre, has a member with `LINK_KEY`.
    fn verify(&mut self, device: ExtendedAddress) {
        self.stack.expect(device, DEFAULT_LINK_KEY).unwrap();
        let member = self.stack.tables.members.find_mut(|it| it.device == device).unwrap();
        member.verified = Some(LINK_KEY);
    }
}

#[test]
fn a_binding_needs_an_endpoint_and_goes_only_once() {
    let (mut rig, own) = (Rig::new(Role::Router), &OWN.0.to_le_bytes());
    let (on_off_to_group, other) = (&[6, 0, 1, 0x34, 0x12], &STRANGER.0.to_le_bytes());
    assert_eq!(rig.zdp(0x21, &[own, &[2], on_off_to_group]), [0x82]);
    assert_eq!(rig.zdp(0x21, &[own, &[1], on_off_to_group]), [0]);
    assert_eq!(rig.zdp(0x22, &[other, &[1], on_off_to_group]), [0x88]);
    let table = [&[0, 1, 0, 1][..], own, &[1], on_off_to_group].concat();
    assert_eq!(rig.zdp(0x33, &[&[0]]), table);
    assert_eq!(rig.zdp(0x33, &[&[200]]), [0, 1, 200, 0]);
    assert_eq!(rig.zdp(0x22, &[own, &[1], on_off_to_group]), [0]);
    assert_eq!(rig.zdp(0x22, &[own, &[1], on_off_to_group]), [0x88]);
}

#[test]
fn an_ieee_address_is_told_only_for_a_known_device_and_a_known_kind_of_request() {
    let (mut rig, child) = (Rig::new(Role::Router), &CHILD.0.to_le_bytes());
    assert_eq!(rig.zdp(1, &[&[7, 0x70, 0, 0]]), [&[0][..], child, &[7, 0x70]].concat());
    assert_eq!(rig.zdp(1, &[&[7, 0x70, 2, 0]]), [&[0x80][..], child, &[7, 0x70]].concat());
    assert_eq!(rig.zdp(1, &[&[8, 0x70, 0, 0]]), [&[0x81][..], &[0xff; 8], &[8, 0x70]].concat());
}

#[test]
fn a_node_describes_only_itself() {
    let mut rig = Rig::new(Role::Router);
    assert_eq!(rig.zdp(2, &[&[7, 0x70]]), [0x81, 7, 0x70]);
    let descriptor = [1, 0x40, 0x8e, 0xf1, 0xff, 82, 82, 0, 0, 21 << 1, 82, 0, 0];
    assert_eq!(rig.zdp(2, &[&[0x2b, 0x4a]]), [&[0, 0x2b, 0x4a][..], &descriptor].concat());
}

#[test]
fn a_router_is_told_to_remove_only_its_own_child() {
    let mut rig = Rig::new(Role::Router);
    assert_eq!(rig.zdp(0x34, &[&STRANGER.0.to_le_bytes(), &[0]]), [0x81]);
    assert!(rig.is_neighbour(CHILD));
    assert_eq!(rig.zdp(0x34, &[&CHILD.0.to_le_bytes(), &[0]]), [0]);
    assert!(!rig.is_neighbour(CHILD));
}

#[test]
fn a_device_is_removed_only_under_a_link_key() {
    let mut rig = Rig::new(Role::Router);
    let proof = Proof { device: ExtendedAddress(0x0a), key: DEFAULT_LINK_KEY, id: KeyId::Link };
    let left = Event::Network(nwk::Event::Left);
    for (proof, events) in [(None, vec![]), (Some(proof), vec![left])] {
        let command = Command::RemoveDevice { device: OWN };
        rig.stack.heard_from_trust_centre(rig.now, command, proof, false);
        rig.run(2);
        assert_eq!(rig.events(), events);
    }
}

#[test]
fn an_unconfirmed_link_key_is_proved_three_times_and_then_asked_for_again() {
    let mut rig = Rig::new(Role::Router);
    (rig.stack.link_key.offered, rig.stack.link_key.due) = (Some(LINK_KEY), Some(rig.now));
    let frames = rig.run(40);
    let proof = keys::proof(&mut SoftwareAes::new(), &LINK_KEY);
    let key_type = KeyType::TRUST_CENTRE_LINK;
    assert_eq!(frames.len(), 4);
    for frame in &frames[..3] {
        let command = Command::parse(&frame[2..]);
        assert_eq!(command, Ok(Command::VerifyKey { key_type, device: OWN, proof }));
    }
    let (aes, mut plain) = (&mut SoftwareAes::new(), [0; 127]);
    let request = Auxiliary::open(aes, &DEFAULT_LINK_KEY, OWN, &frames[3], 2, &mut plain).unwrap();
    assert_eq!(Command::parse(request), Ok(Command::RequestKey { key_type, partner: None }));
}

#[test]
fn the_network_key_is_changed_once_at_a_time() {
    let mut rig = Rig::new(Role::Coordinator);
    rig.stack.update_network_key(rig.now).unwrap();
    let planned = rig.stack.key_switch;
    rig.run(1);
    assert_eq!(rig.stack.update_network_key(rig.now), Err(Error::Busy));
    assert_eq!(rig.stack.key_switch, planned);
}

#[test]
fn a_router_with_a_key_of_its_own_must_secure_its_updates() {
    let (mut rig, short) = (Rig::new(Role::Coordinator), ShortAddress(0x5005));
    rig.verify(ExtendedAddress(0x0d));
    rig.stack.learn(ExtendedAddress(0x0d), ROUTER_ADDRESS);
    let status = DeviceStatus::SECURED_REJOIN;
    let update = Command::UpdateDevice { device: STRANGER, short, status };
    for src in [ROUTER_ADDRESS, ShortAddress(0x6006)] {
        rig.stack.heard_as_trust_centre(rig.now, src, update, None);
        assert_eq!(rig.stack.address_of(STRANGER), None);
    }
    let proof = Proof { device: ExtendedAddress(0x0d), key: LINK_KEY, id: KeyId::Link };
    rig.stack.heard_as_trust_centre(rig.now, ROUTER_ADDRESS, update, Some(proof));
    assert_eq!(rig.stack.address_of(STRANGER), Some(short));
}

#[test]
fn a_device_that_has_left_loses_its_link_key_and_a_reserved_status_changes_nothing() {
    let (mut rig, short) = (Rig::new(Role::Coordinator), ShortAddress(0x5005));
    rig.verify(STRANGER);
    rig.stack.device_changed(rig.now, None, STRANGER, short, DeviceStatus(4));
    assert_eq!((rig.stack.keys_of(STRANGER), rig.events()), ([Some(LINK_KEY), None], vec![]));
    rig.stack.unsaved = 0;
    rig.stack.device_changed(rig.now, None, STRANGER, short, DeviceStatus::LEFT);
    assert_eq!(rig.stack.keys_of(STRANGER), [None, Some(DEFAULT_LINK_KEY)]);
    assert_ne!(rig.stack.unsaved, 0);
    rig.stack.device_changed(rig.now, None, STRANGER, short, DeviceStatus::UNSECURED_REJOIN);
    assert_eq!(rig.events(), [Event::Refused(STRANGER)]);
}

#[test]
fn the_trust_centre_drops_a_child_of_its_own_that_it_refuses() {
    let mut rig = Rig::new(Role::Coordinator);
    // The MAC header, the network header and an unsecured rejoin request.
    let mut frame = *b"\x41\x88\x00\x34\x12\x00\x00\x05\x50\
                       \x09\x10\x00\x00\x05\x50\x01\x00\x0c\0\0\0\0\0\0\0\
                       \x06\x8c";
    let outcome = Outcome::received(&mut frame, Reception::new(rig.now, Channel(15), -40, 255));
    rig.stack.handle_input(rig.now, outcome, &mut ());
    assert!(rig.events().contains(&Event::Refused(STRANGER)));
    assert!(!rig.is_neighbour(STRANGER));
    assert_eq!(rig.run(1).len(), 0, "no key is sent");
}
