//! Each scheduler under real traffic, and recovery from mishaps.

use motenet_base::SeededRandom;
use motenet_ieee802154::mac::{Mac, Request};
use motenet_sim::{Arena, Report};
use motenet_tsch::scheduler::{Msf, msf};
use motenet_tsch::{Cell, Options, Peer};

use crate::support::*;

fn negotiated(report: &Report, node: usize) -> Vec<(usize, u16, u16, bool)> {
    let cells = report.nodes[node].cells.iter().filter(|cell| cell.slotframe == 2);
    cells
        .map(|cell| (cell.neighbour.unwrap(), cell.slot, cell.channel_offset, cell.transmit))
        .collect()
}

/// Every negotiated cell has its other end, and joins a node to its parent.
pub fn assert_cells_agree(report: &Report) {
    for (node, own) in report.nodes.iter().enumerate().filter(|(_, own)| own.alive) {
        let cells = negotiated(report, node);
        assert!(
            node == 0 || cells.iter().any(|cell| Some(cell.0) == own.parent && cell.3),
            "{node} has no cell"
        );
        for (peer, slot, offset, sends) in cells {
            assert!(
                negotiated(report, peer).contains(&(node, slot, offset, !sends)),
                "{node} alone has slot {slot}"
            );
            assert!(own.parent == Some(peer) || report.nodes[peer].parent == Some(node));
        }
    }
}

#[test]
fn every_scheduler_carries_traffic_both_ways() {
    for name in "minimal msf orchestra orchestra-sender alice alice-pending otf e-otf tasa modesa"
        .split(' ')
    {
        let report = run(&format!(
            "scheduler={name} nodes=12 traffic=echo period=40 warmup=500 duration=200"
        ));
        assert_eq!((report.joined, report.delivery.delivered), (12, 55), "{name}");
    }
}

#[test]
fn schedulers_that_size_links_carry_what_one_cell_cannot() {
    for name in ["msf", "otf", "e-otf", "tasa", "modesa"] {
        let report = run(&format!(
            "scheduler={name} frame-pending=false topology=line nodes=3 period=0.4 warmup=1500 duration=100"
        ));
        assert!(ratio(&report) > 0.97, "{name}: {}", ratio(&report));
        let cells =
            report.nodes[1].cells.iter().filter(|cell| cell.transmit && cell.neighbour == Some(0));
        assert!(cells.count() >= 6, "{name}");
    }
}

#[test]
fn a_dead_parent_and_a_rebooted_node_leave_no_cell_at_one_end() {
    let settings = "nodes=16 link-pdr=0.9 warmup=2200 duration=300";
    let parents: Vec<_> = run("nodes=16 warmup=590 duration=10")
        .nodes
        .iter()
        .filter_map(|node| node.parent)
        .filter(|&it| it != 0)
        .collect();
    let (first, last) = (parents.iter().min().unwrap() + 1, parents.iter().max().unwrap() + 1);
    for scheduler in ["msf", "orchestra"] {
        let report = run(&format!(
            "scheduler={scheduler} {settings} key={KEY} kill={first}@600 reboot={last}@650"
        ));
        assert_eq!((report.joined, ratio(&report)), (15, 1.0), "{scheduler}");
        if scheduler == "msf" {
            assert_cells_agree(&report);
        }
    }
}

#[test]
fn the_mesh_forms_again_after_the_root_reboots() {
    for key in [format!("key={KEY}"), String::new()] {
        let report = run(&format!("nodes=12 {key} reboot=1@500 warmup=2200 duration=300"));
        assert_eq!((report.joined, ratio(&report)), (12, 1.0));
        assert_cells_agree(&report);
    }
}

#[test]
fn a_star_of_120_on_one_channel_has_a_slot_for_each_in_0_983_s() {
    let report = run("scheduler=dedicated topology=star nodes=121 routing=none link-pdr=1 channels=26 slot-length=0.00768
        slotframe-length=128 period=0.98304 payload=90 warmup=30 duration=10");
    assert_eq!(ratio(&report), 1.0);
    assert!(report.delivery.latency.unwrap().max < 1000.0);
}

fn msf_pair(arena: &Arena) -> Network<'_, Msf<'_>> {
    let mut network = Network::line(2, 20.0, |node| {
        let (mut own, mut mac) = (msf::Config::default(), config(node));
        (own.negotiation.sub_id, mac.max_burst) = ([1, 201][node], 0);
        let msf =
            Msf::new(own, arena.table(2), arena.table(2), &mut SeededRandom::new(node as u64));
        Station::new(arena, node, mac, msf.unwrap())
    });
    network.run(400);
    network
}

fn cells(network: &Network<'_, Msf<'_>>, options: Options) -> Vec<Cell> {
    let all = network.at(1).mac.schedule().cells();
    all.filter(|cell| cell.slotframe == 2 && cell.options == options).copied().collect()
}

fn flood(network: &mut Network<'_, Msf<'_>>, from: usize, rate: usize, seconds: u64) {
    for _ in 0..seconds {
        let request = Request::new(address(1 - from).into(), 0);
        network.act(from, |mac, now| (0..rate).for_each(|_| _ = mac.send(now, &request, b"load")));
        network.run(1);
    }
}

#[test]
fn msf_takes_either_sub_id_and_follows_the_traffic_in_each_direction() {
    let arena = Arena::new();
    let mut network = msf_pair(&arena);
    let counts = |network: &Network<'_, _>| {
        [Options::TX, Options::RX].map(|options| cells(network, options).len())
    };
    assert_eq!(counts(&network), [1, 0]);
    flood(&mut network, 1, 2, 600);
    assert!(matches!(counts(&network), [3..=4, 0]));
    flood(&mut network, 0, 2, 600);
    assert!(matches!(counts(&network), [1, 3..=4]));
    network.run(600);
    assert_eq!(counts(&network), [1, 0]);
}

#[test]
fn msf_puts_the_autonomous_cell_where_the_hash_says() {
    let arena = Arena::new();
    let network = msf_pair(&arena);
    // Appendix A of RFC 9033, worked for 00:12:4b:00:00:00:00:02 with 100 and with 16.
    let cell =
        network.at(1).mac.schedule().cells().find(|cell| cell.slotframe == 1).copied().unwrap();
    assert_eq!((cell.slot, cell.channel_offset), (3, 9));
}

#[test]
fn msf_moves_a_cell_that_keeps_failing() {
    for rate in [0, 2] {
        let arena = Arena::new();
        let mut network = msf_pair(&arena);
        flood(&mut network, 1, rate, 400);
        let bad = cells(&network, Options::TX)[0];
        // The root sends a beacon in that slot, so it hears nothing there.
        network.install(
            0,
            101,
            Cell::new(1, bad.slot, 0, Options::TX | Options::BEACONS, Peer::NOBODY),
        );
        flood(&mut network, 1, rate, 900);
        let now = cells(&network, Options::TX);
        assert!(
            !now.is_empty() && now.iter().all(|cell| cell.slot != bad.slot),
            "at {rate} a second"
        );
    }
}
