//! A bare MAC on a simulated radio, and whole nodes from a scenario.

use motenet_base::record::{self, Kind, Persistent, Record};
use motenet_base::{Duration, Instant, Key, SeededRandom, SoftwareAes};
use motenet_ieee802154::mac::{Event, Keys, Mac, Queue, Request, Sent};
use motenet_ieee802154::radio::{Machine, Operation, Outcome};
use motenet_ieee802154::wire::{Body, FrameType, Header, KeyId};
use motenet_ieee802154::{Channel, ExtendedAddress};
use motenet_sim::{Arena, Link, Observer, Report, Scenario, Simulator, Topology, Transmission};
use motenet_tsch::scheduler::Minimal;
use motenet_tsch::{Cell, Config, Scheduler, Security, Tsch};

pub const KEY: &str = "000102030405060708090a0b0c0d0e0f";

pub fn secs(count: u64) -> Duration {
    Duration::from_secs(count)
}

pub fn address(node: usize) -> ExtendedAddress {
    ExtendedAddress(0x0012_4b00_0000_0001 + node as u64)
}

/// Node 0 is the root, and nobody routes.
pub fn config(node: usize) -> Config {
    let mut config = Config::default();
    (config.root, config.routed) = (node == 0, false);
    config
}

pub fn key(index: u8) -> Key {
    Key::new([index; 16])
}

pub struct Station<'a, S = Minimal> {
    pub mac: Tsch<'a, S>,
    pub received: Vec<Vec<u8>>,
    pub sent: Vec<Sent>,
    /// Records are taken, but never stored.
    pub flash_is_stuck: bool,
}

impl<'a, S: Scheduler> Station<'a, S> {
    pub fn new(arena: &'a Arena, node: usize, config: Config, scheduler: S) -> Self {
        let (queue, mut random) =
            (Queue::new(arena.table(8), arena.table(1000)), SeededRandom::new(node as u64));
        let mac = Tsch::new(
            config,
            address(node),
            scheduler,
            queue,
            arena.table(4),
            arena.table(32),
            &mut random,
        );
        Self { mac: mac.unwrap(), received: Vec::new(), sent: Vec::new(), flash_is_stuck: false }
    }

    /// With the keys of indices 1 and 2.
    pub fn secured(mut self, arena: &'a Arena, beacon_key: u8, data_key: u8) -> Self {
        let mut keys = Keys::new(arena.table(3));
        (1..=2).for_each(|index| keys.insert(KeyId::Index(index), None, key(index)).unwrap());
        self.mac.secure_with(Security::new(
            arena.keep(SoftwareAes::new()),
            keys,
            beacon_key,
            data_key,
        ));
        self
    }
}

impl<S> Persistent for Station<'_, S> {
    fn restore(&mut self, record: Record<'_>) -> Result<(), record::Error> {
        self.mac.restore(record)
    }

    fn poll_record(&mut self, out: &mut [u8]) -> Option<usize> {
        self.mac.poll_record(out).filter(|_| !self.flash_is_stuck)
    }

    fn handle_stored(&mut self, kind: Kind) {
        self.mac.handle_stored(kind);
    }
}

impl<S: Scheduler> Machine for Station<'_, S> {
    fn handle_input(&mut self, now: Instant, outcome: Outcome<'_>) {
        if let Some(Body::Data(payload)) =
            self.mac.handle_input(now, outcome).map(|it| it.frame.body)
        {
            self.received.push(payload.to_vec());
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.mac.handle_timeout(now);
    }

    fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation> {
        while let Some(event) = self.mac.poll_event() {
            if let Event::Sent(sent) = event {
                self.sent.push(sent);
            }
        }
        self.mac.poll_transmit(now, buffer)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.mac.poll_timeout()
    }
}

pub struct Heard {
    pub node: usize,
    pub asn: u64,
    pub channel: Channel,
    pub header: Header,
    pub bytes: Vec<u8>,
}

#[derive(Default)]
pub struct Air(pub Vec<Heard>);

impl<S: Scheduler> Observer<Station<'_, S>> for Air {
    fn sent(&mut self, station: &Station<'_, S>, frame: Transmission<'_>) {
        let (asn, header) =
            (station.mac.asn().unwrap().get(), Header::parse(frame.frame).unwrap().0);
        self.0.push(Heard {
            node: frame.node,
            asn,
            channel: frame.channel,
            header,
            bytes: frame.frame.to_vec(),
        });
    }
}

pub struct Network<'a, S = Minimal> {
    pub simulator: Simulator<Station<'a, S>>,
    pub air: Air,
}

impl<'a, S: Scheduler> Network<'a, S> {
    /// A line with perfect links.
    pub fn line(nodes: usize, drift: f64, build: impl Fn(usize) -> Station<'a, S>) -> Self {
        let mut simulator = Simulator::new(Topology::line(nodes, Link::new(1.0)), drift, 3);
        (0..nodes).for_each(|node| simulator.power_on(node, build(node)));
        Self { simulator, air: Air::default() }
    }

    pub fn run(&mut self, seconds: u64) {
        self.simulator.run_for(secs(seconds), &mut self.air);
    }

    pub fn at(&self, node: usize) -> &Station<'a, S> {
        self.simulator.machine(node).unwrap()
    }

    pub fn act<R>(&mut self, node: usize, act: impl FnOnce(&mut Tsch<'a, S>, Instant) -> R) -> R {
        self.simulator.with_machine(node, |station, now| act(&mut station.mac, now)).unwrap()
    }

    pub fn send(&mut self, from: usize, to: usize, payload: &[u8]) {
        self.act(from, |mac, now| mac.send(now, &Request::new(address(to).into(), 0), payload))
            .unwrap();
    }

    /// Adds a cell, in a slotframe of this length unless the handle has one.
    pub fn install(&mut self, node: usize, len: u16, cell: Cell) {
        self.act(node, |mac, now| {
            mac.with_scheduler(now, |_, context| {
                if context.schedule().slotframe_len(cell.slotframe).is_none() {
                    context.schedule_mut().set_slotframe(cell.slotframe, len).unwrap();
                }
                context.schedule_mut().add(cell).unwrap();
            });
        });
    }

    /// The data frames of this node's that carry `payload` in the clear.
    pub fn attempts(&self, node: usize, payload: &[u8]) -> Vec<&Heard> {
        let is_it =
            |frame: &&Heard| frame.node == node && frame.header.frame_type == FrameType::Data;
        self.air
            .0
            .iter()
            .filter(is_it)
            .filter(|frame| frame.bytes[15..].ends_with(payload))
            .collect()
    }
}

/// Two nodes on the minimal schedule, which have joined.
pub fn pair(arena: &Arena, change: impl Fn(usize, &mut Config)) -> Network<'_> {
    let mut network = Network::line(2, 40.0, |node| {
        let mut config = config(node);
        change(node, &mut config);
        Station::new(arena, node, config, Minimal::default())
    });
    network.run(100);
    assert!(network.at(1).mac.is_joined());
    network
}

/// Settings are given as `name=value`, with spaces between.
pub fn scenario(settings: &str) -> Scenario {
    let mut scenario = Scenario::default();
    for setting in format!("mac=tsch drift=40 {settings}").split_whitespace() {
        let (name, value) = setting.split_once('=').unwrap();
        scenario.set(name, value).unwrap();
    }
    scenario
}

pub fn run(settings: &str) -> Report {
    scenario(settings).run().unwrap()
}

pub fn ratio(report: &Report) -> f64 {
    report.delivery.delivered as f64 / report.delivery.offered as f64
}
