//! The beacon-enabled MAC.

use motenet_base::record::Persistent;
use motenet_base::{Duration, Instant, SeededRandom};
use motenet_ieee802154::mac::{Beaconed, Csma, Event, Mac, Queue, Request, Status, beacon, csma};
use motenet_ieee802154::radio::{Machine, Operation, Outcome};
use motenet_ieee802154::wire::{Body, Frame, GtsDirection};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_sim::{Arena, Link, Observer, Simulator, Topology, Transmission};

use crate::support::*;

const INTERVAL: Duration = Duration::from_micros(983_040);
const SLOT: u64 = 7_680;

struct Station {
    mac: Beaconed<'static>,
    payloads: Vec<Vec<u8>>,
    events: Vec<Event>,
}

impl Persistent for Station {}

impl Machine for Station {
    fn handle_input(&mut self, now: Instant, outcome: Outcome<'_>) {
        if let Some(Body::Data(payload @ [_, ..])) =
            self.mac.handle_input(now, outcome).map(|it| it.frame.body)
        {
            self.payloads.push(payload.to_vec());
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.mac.handle_timeout(now);
    }

    fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation> {
        self.events.extend(std::iter::from_fn(|| self.mac.poll_event()));
        self.mac.poll_transmit(now, buffer)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.mac.poll_timeout()
    }
}

/// Each data frame's sender, and its microseconds after the last beacon.
#[derive(Default)]
struct Offsets(Instant, Vec<(usize, u64)>);

impl Observer<Station> for Offsets {
    fn sent(&mut self, _: &Station, sent: Transmission<'_>) {
        match Frame::parse(sent.frame).unwrap().body {
            Body::Beacon(_) => self.0 = sent.time,
            Body::Data([_, ..]) => self.1.push((sent.node, (sent.time - self.0).as_micros())),
            _ => {}
        }
    }
}

struct Star(Simulator<Station>, Offsets);

impl Star {
    fn new(nodes: usize, drift: f64) -> Self {
        let (arena, mut network): (&Arena, _) = (
            Box::leak(Box::default()),
            Simulator::new(Topology::star(nodes, Link::new(1.0)), drift, 1),
        );
        for node in 0..nodes {
            let (queue, random) = (
                Queue::new(arena.table(16), arena.table(16 * 125)),
                &mut SeededRandom::new(node as u64),
            );
            let mut csma = Csma::new(
                csma::Config::default(),
                ExtendedAddress(eui64(node)),
                queue,
                arena.table(16),
                random,
            )
            .unwrap();
            csma.set_network(csma.channel(), csma.pan(), ShortAddress(node as u16));
            let mut config = beacon::Config::default();
            config.coordinator = node == 0;
            network.power_on(
                node,
                Station {
                    mac: Beaconed::new(config, csma).unwrap(),
                    payloads: vec![],
                    events: vec![],
                },
            );
        }
        let mut star = Self(network, Offsets::default());
        star.0.run_for(INTERVAL / 2, &mut star.1);
        star
    }

    fn run(&mut self, superframes: u32) -> Vec<(usize, u64)> {
        self.0.run_for(INTERVAL * superframes, &mut self.1);
        std::mem::take(&mut self.1.1)
    }

    fn send(&mut self, from: usize, to: u16, payload: &[u8]) {
        let request = Request::new(ShortAddress(to).into(), 0);
        self.0
            .with_machine(from, |station, now| station.mac.send(now, &request, payload))
            .unwrap()
            .unwrap();
    }

    fn reserve(&mut self, node: usize, direction: GtsDirection, length: u8) {
        self.0
            .with_machine(node, |station, now| station.mac.reserve(now, direction, length))
            .unwrap()
            .unwrap();
    }

    fn station(&self, node: usize) -> &Station {
        self.0.machine(node).unwrap()
    }
}

#[test]
fn a_guaranteed_slot_delivers_everything_while_the_contention_period_is_saturated() {
    let report = run(
        "mac=beacon topology=star nodes=60 routing=none link-pdr=1 period=0.99 payload=90 ip-retries=0 guaranteed=7 duration=600",
    );
    let own = &report.nodes[6].delivery;
    assert!(own.offered > 600 && own.delivered == own.offered, "{own:?}");
    assert!(report.delivery.ratio().unwrap() < 0.3);
}

#[test]
fn contending_frames_start_on_backoff_boundaries_inside_the_active_period() {
    let mut star = Star::new(6, 0.0);
    (0..60).for_each(|count| star.send(1 + count % 5, 0, &[count as u8; 100]));
    let offsets = star.run(10);
    assert!(
        offsets.len() >= 30
            && offsets.iter().all(|&(_, at)| at % 320 == 0 && at + 4000 < 16 * SLOT),
        "{offsets:?}"
    );
}

#[test]
fn an_idle_device_wakes_only_for_beacons_and_its_coordinator_only_for_the_active_period() {
    let mut star = Star::new(2, 40.0);
    star.run(300);
    let share = |node, star: &mut Star| {
        star.0.radio_time(node).receive.as_micros() as f64 / star.0.time().as_micros() as f64
    };
    assert!(share(1, &mut star) < 0.002 && (share(0, &mut star) - 0.125).abs() < 0.002);
    assert_eq!(star.station(1).events, [Event::Joined]);
}

#[test]
fn three_lost_beacons_are_borne_and_four_are_not() {
    let mut star = Star::new(2, 40.0);
    for (lost, events) in
        [(3, &[Event::Joined][..]), (4, &[Event::Joined, Event::Left, Event::Joined])]
    {
        star.0.set_link(0, 1, Link::new(0.0));
        star.run(lost);
        star.0.set_link(0, 1, Link::new(1.0));
        star.run(2);
        assert_eq!(star.station(1).events, events);
    }
}

#[test]
fn sleeping_devices_fetch_what_is_pending_and_a_dead_ones_frame_expires() {
    let mut star = Star::new(11, 40.0);
    star.0.power_off(10);
    (1..=10).for_each(|device| star.send(0, device, &[device as u8]));
    star.send(0, 0xffff, b"all");
    star.run(18);
    assert!((1..10).all(|device| star.station(device).payloads.contains(&vec![device as u8])));
    assert!((1..10).filter(|&device| star.station(device).payloads.len() == 2).count() == 9);
    let expired =
        |event: &&Event| matches!(event, Event::Sent(sent) if sent.status == Status::Expired);
    assert_eq!(star.station(0).events.iter().filter(expired).count(), 1);
}

#[test]
fn slots_are_granted_both_ways_refused_past_the_limit_and_closed_up() {
    let mut star = Star::new(4, 0.0);
    for (node, direction, length) in [
        (1, GtsDirection::Receive, 2),
        (2, GtsDirection::Transmit, 1),
        (3, GtsDirection::Receive, 13),
    ] {
        star.reserve(node, direction, length);
        star.send(node, 0, b"first");
        star.run(2);
    }
    assert!(!star.station(3).mac.has_slots(GtsDirection::Receive));
    star.reserve(3, GtsDirection::Receive, 0);
    let slots = |star: &mut Star| {
        star.run(1).iter().map(|&(node, at)| (node, at / SLOT)).collect::<Vec<_>>()
    };
    star.send(0, 1, b"down");
    star.send(2, 0, b"up");
    assert_eq!((slots(&mut star), star.station(1).payloads.len()), (vec![(2, 13), (0, 14)], 1));
    star.reserve(1, GtsDirection::Receive, 0);
    star.run(2);
    star.send(2, 0, b"moved");
    assert_eq!(slots(&mut star), [(2, 15)]);
    star.run(10);
    assert!(!star.station(2).mac.has_slots(GtsDirection::Transmit));
}
