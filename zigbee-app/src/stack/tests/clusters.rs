//! Cluster commands that are answered with a failure.

use motenet_base::Writer;

use super::*;
use crate::wire::Error as WireError;

const DEFAULT_RESPONSE: u8 = 0x0b;

impl Rig {
    /// Sends a command that every cluster has. Each way, the identifier comes before the payload.
    fn global(&mut self, cluster: ClusterId, command: &[u8]) -> Vec<u8> {
        self.ask(1, cluster, &[&[0x00, 0x77], command].concat()).split_off(2)
    }

    /// The same for one of the cluster's own.
    fn specific(&mut self, cluster: ClusterId, command: &[u8]) -> Vec<u8> {
        self.ask(1, cluster, &[&[0x01, 0x77], command].concat()).split_off(2)
    }
}

#[test]
fn a_makers_command_is_not_taken_for_the_standard_one() {
    let mut rig = Rig::new(Role::Router);
    let answer = rig.ask(1, ClusterId::ON_OFF, &[0x05, 0x34, 0x12, 0x77, 0x01]);
    assert_eq!(answer, [0x1c, 0x34, 0x12, 0x77, DEFAULT_RESPONSE, 0x01, 0x81]);
    assert!(!rig.appliance.light.on_off.on);
}

#[test]
fn a_command_that_is_cut_short_is_malformed() {
    let mut rig = Rig::new(Role::Router);
    let commands: [(_, &[u8]); 6] = [
        (ClusterId::IDENTIFY, &[0, 5]),
        (ClusterId::LEVEL, &[0, 9, 0]),
        (ClusterId::LEVEL, &[1, 1]),
        (ClusterId::LEVEL, &[2, 1, 9, 0]),
        (ClusterId::GROUPS, &[0, 1]),
        (ClusterId::GROUPS, &[2, 2, 1, 0]),
    ];
    for (cluster, command) in commands {
        assert_eq!(rig.specific(cluster, command), [DEFAULT_RESPONSE, command[0], 0x80]);
    }
    let light = &rig.appliance.light;
    assert_eq!((light.identify.seconds(), light.level.poll_timeout()), (0, None));
}

#[test]
fn a_level_does_not_move_at_no_rate_or_in_a_reserved_mode() {
    let mut rig = Rig::new(Role::Router);
    for command in [&[1, 1, 0][..], &[5, 0, 0], &[1, 2, 10], &[2, 2, 10, 0, 0]] {
        assert_eq!(rig.specific(ClusterId::LEVEL, command), [DEFAULT_RESPONSE, command[0], 0x85]);
    }
    assert_eq!(rig.appliance.light.level.poll_timeout(), None);
}

#[test]
fn a_level_stops_at_its_ends() {
    let mut rig = Rig::new(Role::Router);
    let moves: [(&[u8], u8); 4] =
        [(&[2, 1, 255, 0, 0], 1), (&[2, 0, 255, 9, 0], 254), (&[1, 1, 50], 1), (&[1, 0, 50], 254)];
    for (command, level) in moves {
        assert_eq!(rig.specific(ClusterId::LEVEL, command), [DEFAULT_RESPONSE, command[0], 0]);
        rig.now += Duration::from_secs(6);
        let light = &mut rig.appliance.light;
        light.handle_timeout(rig.now);
        assert_eq!((light.level.current(), light.level.poll_timeout()), (level, None));
    }
}

#[test]
fn an_attribute_that_does_not_fit_in_the_answer_says_so() {
    const NAME: &str = "a name that is of the most bytes";
    let mut rig = Rig::new(Role::Router);
    rig.appliance.light = Light::new(NAME, NAME);
    let name = |id| [&[id, 0, 0, 0x42, 32], NAME.as_bytes()].concat();
    let expected = [vec![0x01], name(4), name(5), vec![7, 0, 0x89]].concat();
    assert_eq!(rig.global(ClusterId::BASIC, &[0x00, 4, 0, 5, 0, 7, 0]), expected);
}

#[test]
fn a_value_out_of_range_is_not_written_and_stops_an_undivided_write() {
    let mut rig = Rig::new(Role::Router);
    assert_eq!(rig.global(DIAL, &[0x03, 0, 0, 0x10, 2, 1, 0, 0x20, 50]), [0x04, 0x87, 0, 0]);
    assert_eq!(rig.global(DIAL, &[0x03, 0, 0, 0x10, 1, 1, 0, 0x20, 101]), [0x04, 0x87, 1, 0]);
    assert_eq!(rig.appliance.dial.0, [0, 0]);
    assert_eq!(rig.global(DIAL, &[0x02, 0, 0, 0x10, 2, 1, 0, 0x20, 50]), [0x04, 0x87, 0, 0]);
    assert_eq!(rig.appliance.dial.0, [0, 50]);
    assert_eq!(rig.global(DIAL, &[0x03, 0, 0, 0x10, 1, 1, 0, 0x20, 100]), [0x04, 0]);
    assert_eq!(rig.appliance.dial.0, [1, 100]);
}

#[test]
fn an_array_or_a_maximum_under_the_minimum_is_not_reported() {
    let mut rig = Rig::new(Role::Router);
    assert_eq!(rig.global(DIAL, &[0x06, 0, 2, 0, 0x48, 1, 0, 9, 0]), [0x07, 0x8c, 0, 2, 0]);
    assert_eq!(rig.global(DIAL, &[0x06, 0, 0, 0, 0x10, 9, 0, 8, 0]), [0x07, 0x87, 0, 0, 0]);
    assert_eq!(rig.stack.tables.reports.entries().count(), 0);
}

#[test]
fn reading_the_reporting_tells_what_is_set_what_is_not_and_what_does_not_exist() {
    let (mut rig, cluster) = (Rig::new(Role::Router), ClusterId::TEMPERATURE);
    let config = [0, 0, 0, 0x29, 10, 0, 0x2c, 1, 0xce, 0xff];
    assert_eq!(rig.global(cluster, &[&[0x06][..], &config].concat()), [0x07, 0]);
    let answer = rig.global(cluster, &[0x08, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 9, 0]);
    let failures = [0x8b, 1, 0, 0, 0x8b, 0, 1, 0, 0x86, 0, 9, 0];
    assert_eq!(answer, [&[0x09, 0][..], &config, &failures].concat());

    let ended = [0x06, 0, 0, 0, 0x29, 0, 0, 0xff, 0xff, 0, 0];
    assert_eq!(rig.global(cluster, &ended), [0x07, 0]);
    assert_eq!(rig.global(cluster, &[0x08, 0, 0, 0]), [0x09, 0x8b, 0, 0, 0]);
}

#[test]
fn a_report_that_finds_the_queue_full_goes_a_second_later() {
    let (mut rig, cluster) = (Rig::new(Role::Router), ClusterId::TEMPERATURE);
    rig.global(cluster, &[0x06, 0, 0, 0, 0x29, 0, 0, 0, 0, 1, 0]);
    rig.stack.bind(1, cluster, Target::Device(CHILD, 1)).unwrap();
    let filler = crate::Request::new(crate::Destination::Device(CHILD, 1), 1, DIAL);
    while rig.stack.send(rig.now, &filler, b"x").is_ok() {}
    rig.stack.report(rig.now, &mut rig.appliance);
    assert_eq!(rig.stack.report_at, Some(rig.now + Duration::from_secs(1)));

    rig.stack.tables.outgoing.clear();
    let frames = rig.run(1);
    // After the APS header and two bytes of ZCL's: a report that the temperature is unknown.
    assert_eq!(frames[0][10..], [0x0a, 0, 0, 0x29, 0x00, 0x80]);
}

#[test]
fn only_a_group_that_the_endpoint_is_in_is_listed_or_removed() {
    let (mut rig, groups) = (Rig::new(Role::Router), ClusterId::GROUPS);
    for (group, endpoint) in [(1, 1), (2, 1), (3, 2)] {
        rig.stack.join_group(GroupId(group), endpoint).unwrap();
    }
    assert_eq!(rig.specific(groups, &[2, 0]), [2, 13, 2, 1, 0, 2, 0]);
    assert_eq!(rig.specific(groups, &[2, 2, 2, 0, 3, 0]), [2, 13, 1, 2, 0]);
    assert_eq!(rig.specific(groups, &[3, 3, 0]), [3, 0x8b, 3, 0]);
    assert_eq!(rig.specific(groups, &[3, 1, 0]), [3, 0, 1, 0]);
    assert_eq!(rig.specific(groups, &[3, 1, 0]), [3, 0x8b, 1, 0]);
    assert_eq!(rig.specific(groups, &[4]), [DEFAULT_RESPONSE, 4, 0]);
    assert!(rig.stack.tables.groups.entries().eq(&[(GroupId(3), 2)]));
}

#[test]
fn a_group_for_those_that_identify_is_joined_by_no_other() {
    let mut rig = Rig::new(Role::Router);
    for (seconds, joined) in [(0, 0), (5, 1)] {
        rig.appliance.light.identify.start(rig.now, seconds);
        assert_eq!(rig.specific(ClusterId::GROUPS, &[5, 1, 0, 0]), [DEFAULT_RESPONSE, 5, 0]);
        assert_eq!(rig.stack.tables.groups.entries().count(), joined);
    }
}

#[test]
fn a_value_that_is_not_of_its_type_is_not_written() {
    let write = |kind: DataType, value| {
        let mut buffer = [0; 300];
        let out = &mut Writer::new(&mut buffer);
        kind.write(value, out).map(|()| out.written().to_vec())
    };
    let wrong = [
        (DataType::U8, Value::Unsigned(256)),
        (DataType::U8, Value::Signed(1)),
        (DataType::I8, Value::Signed(128)),
        (DataType::I8, Value::Signed(-129)),
        (DataType::TEXT, Value::Bytes(&[b'x'; 255])),
        (DataType(0xf1), Value::Bytes(&[0; 17])),
        (DataType::ARRAY, Value::Bytes(&[0x20, 2, 0, 7])),
    ];
    for (kind, value) in wrong {
        assert_eq!(write(kind, value), Err(WireError::WrongValue), "{kind:?}");
    }
    assert_eq!(write(DataType::I8, Value::Signed(-128)), Ok(vec![0x80]));
    assert_eq!(write(DataType(0x44), Value::None), Ok(vec![0xff, 0xff]));
    assert_eq!(write(DataType::ARRAY, Value::Bytes(&[0x20, 1, 0, 7])), Ok(vec![0x20, 1, 0, 7]));
}
