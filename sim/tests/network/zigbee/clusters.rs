//! The device objects and clusters, with the bytes that go each way.

use motenet_zigbee_app::wire::zdp::{Binding, Message, Target};
use motenet_zigbee_app::wire::{ClusterId, GroupId};
use motenet_zigbee_app::{Destination, Request};

use super::rig::{Rig, eui};

fn ask(rig: &mut Rig, endpoint: u8, cluster: u16, payload: &[u8]) -> Vec<u8> {
    let request = Request::new(Destination::Device(eui(1), endpoint), endpoint, ClusterId(cluster));
    rig.with(0, |stack, now| stack.send(now, &request, payload)).unwrap();
    rig.run(3);
    rig.node(0).application().inbox.last().unwrap().1.clone()
}

#[test]
fn a_switch_bound_to_a_group_turns_on_lights_several_hops_away() {
    let mut rig = Rig::line(6, |_, _| {}).joined();
    for light in [4, 5] {
        let request = Request::new(Destination::Device(eui(light), 1), 1, ClusterId::GROUPS);
        rig.with(0, |stack, now| stack.send_command(now, &request, 0, &[7, 0, 0])).unwrap();
    }
    let binding = Binding {
        src: eui(1),
        src_endpoint: 1,
        cluster: ClusterId::ON_OFF,
        target: Target::Group(GroupId(7)),
    };
    let switch = rig.address(1);
    rig.with(0, |stack, now| stack.send_zdp(now, switch, &Message::BindRequest { binding }))
        .unwrap();
    rig.run(10);
    [1, 5].into_iter().for_each(|node| rig.boot(node));
    rig.run(10);
    let request = Request::new(Destination::Bound, 1, ClusterId::ON_OFF);
    rig.with(1, |stack, now| stack.send_command(now, &request, 2, &[])).unwrap();
    rig.run(5);
    assert_eq!([1, 2, 3, 4, 5].map(|node| rig.is_on(node)), [false, false, false, true, true]);
}

#[test]
fn a_light_is_discovered_read_written_dimmed_and_reported() {
    let rig = &mut Rig::line(2, |_, _| {}).joined();
    let [low, high] = rig.address(1).0.to_le_bytes();
    assert_eq!(ask(rig, 0, 5, &[1, low, high]), [1, 0, low, high, 1, 1]);
    assert_eq!(ask(rig, 0, 4, &[2, low, high, 9]), [2, 0x83, low, high, 0]);
    assert_eq!(ask(rig, 0, 6, &[3, low, high, 4, 1, 1, 6, 0, 0]), [3, 0, low, high, 1, 1]);
    assert_eq!(ask(rig, 0, 0x77, &[4]), [4, 0x84]);
    assert_eq!(
        ask(rig, 1, 0, &[0, 5, 0, 5, 0, 9, 0]),
        b"\x18\x05\x01\x05\0\0\x42\x04lamp\x09\0\x86"
    );
    assert_eq!(ask(rig, 1, 6, &[0, 6, 2, 0, 0, 0x10, 1]), [0x18, 6, 4, 0x88, 0, 0]);
    assert_eq!(ask(rig, 1, 3, &[0, 7, 2, 0, 0, 0x21, 60, 0]), [0x18, 7, 4, 0]);
    assert_eq!(ask(rig, 1, 6, &[0, 8, 12, 0, 0, 1]), [0x18, 8, 13, 0, 0, 0, 0x10]);
    assert_eq!(ask(rig, 1, 0x300, &[1, 9, 0]), [0x18, 9, 11, 0, 0xc3]);
    assert_eq!(ask(rig, 1, 8, &[0, 10, 6, 0, 0, 0, 0x20, 1, 0, 0, 0, 1]), [0x18, 10, 7, 0]);
    rig.with(1, |stack, _| stack.bind(1, ClusterId::LEVEL, Target::Device(eui(0), 1))).unwrap();
    assert_eq!(ask(rig, 1, 8, &[1, 11, 4, 100, 10, 0])[2..], [10, 0, 0, 0x20, 100]);
    assert_eq!(rig.node(1).application().light.brightness(), 100);
}

#[test]
fn counters_that_wrap_make_no_false_duplicate() {
    let mut rig = Rig::line(2, |_, _| {}).joined();
    let request = Request::new(Destination::Device(eui(1), 1), 1, ClusterId::ON_OFF);
    for round in 0..300 {
        rig.with(0, |stack, now| stack.send_command(now, &request, 2, &[])).unwrap();
        rig.run(1);
        assert_eq!(rig.is_on(1), round % 2 == 0);
    }
}
