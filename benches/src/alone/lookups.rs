//! Lookups in each table at its usual size and at ten times that, of each entry in turn.

use alloc::vec;
use alloc::vec::Vec;
use core::net::Ipv6Addr;

use motenet_base::{Duration, Instant, SeededRandom};
use motenet_ieee802154::{Asn, ExtendedAddress, mac};
use motenet_rpl::wire::{
    ALL_RPL_NODES, ControlOption, Dao, Dio, Message, Options, Target, Transit,
};
use motenet_rpl::{
    Config, Decision, Lollipop, Mode, NeighbourSlot, Origin, Rank, Role, RouteSlot, Rpl,
};
use motenet_tsch::{Cell, CellSlot, Peer, Schedule};

use super::Alone;
use crate::repeat;

const NOW: Instant = Instant::ZERO;

pub const ALL: &[Alone] = &[
    Alone { name: "root-route-100", bytes: 0, run: routes::<100> },
    Alone { name: "root-route-1000", bytes: 0, run: routes::<1000> },
    Alone { name: "mac-neighbour-16", bytes: 0, run: mac_neighbours::<16> },
    Alone { name: "mac-neighbour-160", bytes: 0, run: mac_neighbours::<160> },
    Alone { name: "rpl-neighbour-16", bytes: 0, run: rpl_neighbours::<16> },
    Alone { name: "rpl-neighbour-160", bytes: 0, run: rpl_neighbours::<160> },
    Alone { name: "schedule-32", bytes: 0, run: schedule::<32> },
    Alone { name: "schedule-320", bytes: 0, run: schedule::<320> },
];

/// Looks up entries from 1 to `size`, in steps that reach all over the table.
fn each(count: u64, size: u16, mut look_up: impl FnMut(u16)) -> Vec<u8> {
    let mut entry = 0;
    repeat(count, &[], |_, _| {
        entry = (entry + 37) % size;
        look_up(entry + 1);
        1
    })
}

fn address(prefix: u16, node: u16) -> Ipv6Addr {
    Ipv6Addr::new(prefix, 0, 0, 0, 0, 0, 0, node + 1)
}

fn rpl<'a>(
    role: Role,
    neighbours: &'a mut [NeighbourSlot],
    routes: &'a mut [RouteSlot],
) -> Rpl<'a> {
    let (mut config, random) = (Config::default(), &mut SeededRandom::new(1));
    config.role = role;
    let mut rpl = Rpl::new(NOW, config, address(0xfe80, 0), neighbours, routes, random).unwrap();
    rpl.set_address(NOW, Some(address(0xfd00, 0)));
    rpl
}

fn hear(rpl: &mut Rpl<'_>, from: Ipv6Addr, to: Ipv6Addr, message: Message<'_>) {
    let mut body = [0; 128];
    let len = message.emit(&mut body).unwrap();
    rpl.handle_input(NOW, from, to, message.code(), &body[..len]).unwrap();
}

/// A whole source route, in a tree where each node has ten children.
fn routes<const SIZE: u16>(count: u64) -> Vec<u8> {
    let (mut neighbours, mut routes) =
        ([NeighbourSlot::EMPTY; 16], vec![RouteSlot::EMPTY; SIZE.into()]);
    let mut root = rpl(Role::Root, &mut neighbours, &mut routes);
    for node in 1..=SIZE {
        let (own, mut transit) = (address(0xfd00, node), Transit::new(Lollipop::INITIAL, 30));
        transit.parent = Some(address(0xfd00, (node - 1) / 10));
        let options =
            [ControlOption::Target(Target::new(own.into())), ControlOption::Transit(transit)];
        let mut dao = Dao::new(root.dodag().unwrap().instance, Lollipop::INITIAL);
        dao.options = Options::new(&options);
        hear(&mut root, own, address(0xfd00, 0), Message::Dao(dao));
    }
    each(count, SIZE, |node| {
        let decision = root.route(NOW, address(0xfd00, node), Origin::Local, None);
        assert!(matches!(decision, Decision::Send(_)));
    })
}

fn mac_neighbours<const SIZE: u16>(count: u64) -> Vec<u8> {
    let mut slots = vec![mac::NeighbourSlot::EMPTY; SIZE.into()];
    let mut table = mac::Neighbours::new(&mut slots, Duration::from_secs(8));
    let mut attempt = |node: u16| table.attempted(NOW, ExtendedAddress(node.into()).into(), true);
    (1..=SIZE).for_each(&mut attempt);
    let output = each(count, SIZE, attempt);
    assert_eq!(table.iter().count(), SIZE.into());
    output
}

/// The result of a frame to a neighbour, after which the router weighs its parents.
fn rpl_neighbours<const SIZE: u16>(count: u64) -> Vec<u8> {
    let mut slots = vec![NeighbourSlot::EMPTY; SIZE.into()];
    let mut router = rpl(Role::Router, &mut slots, &mut []);
    let options = [ControlOption::Config(Default::default())];
    for node in 1..=SIZE {
        let mut dio = Dio::new(0, address(0xfd00, 9999), Mode::NON_STORING, Rank(512 + node));
        dio.options = Options::new(&options);
        hear(&mut router, address(0xfe80, node), ALL_RPL_NODES, Message::Dio(dio));
    }
    assert_eq!(router.neighbours().count(), SIZE.into());
    each(count, SIZE, |node| router.handle_link_result(NOW, address(0xfe80, node), true, 1))
}

/// The wait for the next active slot, and its cell.
fn schedule<const SIZE: u16>(count: u64) -> Vec<u8> {
    let cell = |slot| Cell::new(0, slot, 0, motenet_tsch::Options::all(), Peer::ANY);
    let mut table = vec![CellSlot::EMPTY; SIZE.into()];
    let mut schedule = Schedule::new(&mut table);
    schedule.set_slotframe(0, SIZE * 3 + 1).unwrap();
    (1..=SIZE).for_each(|index| schedule.add(cell(index * 3)).unwrap());
    each(count, SIZE, |index| {
        let from = u64::from(index) * 3 - 1;
        let wait = schedule.slots_until_next(Asn::new(from)).unwrap();
        assert!(schedule.at(Asn::new(from + u64::from(wait))).next().is_some());
    })
}
