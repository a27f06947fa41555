//! The management of a PAN, on simulated radios. Node 0 coordinates on channel 15.

use motenet_base::record::{Kind, Persistent};
use motenet_base::{Duration, Instant, Key, SeededRandom, SoftwareAes};
use motenet_ieee802154::mac::pan::{Scan, ScanKind};
use motenet_ieee802154::mac::{
    Csma, Event, JoinFailure, Keys, Mac, Pan, Queue, Request, Security, Status, csma, security,
};
use motenet_ieee802154::radio::{Machine, Operation, Outcome};
use motenet_ieee802154::wire::{AssociationStatus, Body, Capabilities, Command, KeyId};
use motenet_ieee802154::{Address, Channel, ExtendedAddress, PanId, ShortAddress};
use motenet_sim::{Arena, Link, Simulator, Topology};

const CHANNEL: Channel = Channel(15);
const PAN: PanId = PanId(0x1234);
const PARENT: ShortAddress = ShortAddress(0);
const CHILD: ShortAddress = ShortAddress(0x4a2b);

struct Station {
    pan: Pan<'static>,
    answer: Result<ShortAddress, AssociationStatus>,
    events: Vec<Event>,
    /// The payloads of data frames and beacons.
    heard: Vec<Vec<u8>>,
}

impl Persistent for Station {
    fn poll_record(&mut self, out: &mut [u8]) -> Option<usize> {
        self.pan.poll_record(out)
    }

    fn handle_stored(&mut self, kind: Kind) {
        self.pan.handle_stored(kind);
    }
}

impl Machine for Station {
    fn handle_input(&mut self, now: Instant, outcome: Outcome<'_>) {
        let Some(frame) = self.pan.handle_input(now, outcome).map(|it| it.frame) else { return };
        match (frame.body, frame.header.src) {
            (Body::Command(Command::AssociationRequest(_)), Some(Address::Extended(device))) => {
                self.pan.respond(now, device, self.answer, 0).unwrap();
            }
            (Body::Command(Command::Orphan), Some(Address::Extended(device))) => {
                self.pan.realign(now, device, CHILD, 0).unwrap()
            }
            (Body::Command(Command::Disassociation(_)), _) => self.heard.push(b"goodbye".into()),
            (Body::Data(payload), _) => self.heard.push(payload.into()),
            (Body::Beacon(beacon), _) => self.heard.push(beacon.payload.into()),
            _ => {}
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.pan.handle_timeout(now);
    }

    fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation> {
        self.events.extend(std::iter::from_fn(|| self.pan.poll_event()));
        self.pan.poll_transmit(now, buffer)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.pan.poll_timeout()
    }
}

struct Network(Simulator<Station>);

impl Network {
    /// Three stations, each with a key made of its byte if it has one.
    fn new(keys: [Option<u8>; 3]) -> Self {
        let arena: &Arena = Box::leak(Box::default());
        let mut network = Self(Simulator::new(Topology::star(3, Link::new(1.0)), 0.0, 1));
        for (node, key) in keys.into_iter().enumerate() {
            let (mut config, number) = (csma::Config::default(), node as u64 + 1);
            config.pan = PanId::BROADCAST;
            let (queue, random) =
                (Queue::new(arena.table(4), arena.table(4 * 127)), &mut SeededRandom::new(number));
            let mut mac =
                Csma::new(config, ExtendedAddress(number), queue, arena.table(4), random).unwrap();
            if let Some(byte) = key {
                let (mut keys, aes) = (Keys::new(arena.table(1)), arena.keep(SoftwareAes::new()));
                keys.insert(KeyId::Index(1), None, Key::new([byte; 16])).unwrap();
                mac.secure_with(arena.keep(
                    Security::new(security::Config::default(), aes, keys, arena.table(4)).unwrap(),
                ));
            }
            network.0.power_on(
                node,
                Station { pan: Pan::new(mac), answer: Ok(CHILD), events: vec![], heard: vec![] },
            );
        }
        network.act(0, 1, |pan, _| {
            pan.start(CHANNEL, PAN, PARENT).and_then(|()| pan.set_beacon(true, b"here"))
        });
        network
    }

    /// Acts, runs for `millis`, and gives the node's events.
    fn act<E: std::fmt::Debug>(
        &mut self,
        node: usize,
        millis: u64,
        act: impl FnOnce(&mut Pan<'_>, Instant) -> Result<(), E>,
    ) -> Vec<Event> {
        self.0.with_machine(node, |station, now| act(&mut station.pan, now).unwrap());
        self.0.run_for(Duration::from_millis(millis), &mut ());
        self.0.with_machine(node, |station, _| std::mem::take(&mut station.events)).unwrap()
    }

    fn scan(&mut self, node: usize, millis: u64, kind: ScanKind, channels: u32) -> Vec<Event> {
        self.act(node, millis, |pan, _| pan.scan(Scan::new(kind, channels)))
    }

    fn associate(&mut self, node: usize) -> Vec<Event> {
        self.act(node, 2000, |pan, now| {
            pan.set_rx_on_when_idle(false);
            pan.associate(now, CHANNEL, PAN, PARENT.into(), Capabilities::ALLOCATE_ADDRESS)
        })
    }

    fn hold(&mut self, millis: u64, payload: &[u8]) -> Vec<Status> {
        let mut request = Request::new(CHILD.into(), 1);
        request.indirect = true;
        let events = self.act(0, millis, |pan, now| pan.send(now, &request, payload));
        events
            .iter()
            .filter_map(|it| {
                if let Event::Sent(sent) = it {
                    (sent.handle == 1).then_some(sent.status)
                } else {
                    None
                }
            })
            .collect()
    }

    fn station(&self, node: usize) -> &Station {
        self.0.machine(node).unwrap()
    }
}

#[test]
fn an_energy_scan_finds_the_busy_channel() {
    let mut network = Network::new([None; 3]);
    network.scan(1, 10, ScanKind::Energy, 3 << 15);
    network.act(0, 400, |pan, now| pan.send(now, &Request::new(Address::BROADCAST, 1), b"noise"));
    let events = &network.station(1).events;
    assert!(
        matches!(events[..], [Event::Energy { channel: CHANNEL, dbm: busy, .. }, Event::Energy { channel: Channel(16), dbm: quiet, .. }, Event::ScanFinished] if busy > quiet),
        "{events:?}"
    );
}

#[test]
fn an_active_scan_asks_for_beacons_and_a_passive_one_only_hears_them() {
    let mut network = Network::new([None; 3]);
    assert_eq!(network.scan(1, 200, ScanKind::Passive, 1 << 15), [Event::ScanFinished]);
    assert_eq!(network.0.frames(), 0);
    network.scan(1, 1, ScanKind::Passive, 1 << 15);
    assert_eq!(network.scan(2, 500, ScanKind::Active, 7 << 15), [Event::ScanFinished]);
    for node in [1, 2] {
        assert_eq!(network.station(node).heard, [b"here"]);
    }
}

#[test]
fn a_device_associates_leaves_and_finds_its_parent_as_an_orphan() {
    let mut network = Network::new([None; 3]);
    assert_eq!(network.associate(1), [Event::Joined]);
    assert_eq!(network.act(1, 100, |pan, now| pan.leave(now)), [Event::Left]);
    assert_eq!(network.station(0).heard, [b"goodbye"]);
    assert_eq!(
        network.scan(1, 600, ScanKind::Orphan, 1 << 11),
        [Event::JoinFailed(JoinFailure::NoResponse)]
    );
    assert_eq!(network.scan(1, 1200, ScanKind::Orphan, 3 << 14), [Event::Joined]);
    let mac = network.station(1).pan.csma();
    assert_eq!((mac.channel(), mac.pan(), mac.short_address()), (CHANNEL, PAN, Some(CHILD)));
}

#[test]
fn a_refused_device_is_told_why() {
    let mut network = Network::new([None; 3]);
    network.0.with_machine(0, |station, _| station.answer = Err(AssociationStatus::AT_CAPACITY));
    assert_eq!(
        network.associate(1),
        [Event::JoinFailed(JoinFailure::Refused(AssociationStatus::AT_CAPACITY))]
    );
    assert!(!network.station(1).pan.is_joined());
}

#[test]
fn secured_association_and_polling_need_the_key() {
    let mut network = Network::new([Some(7), Some(7), Some(8)]);
    assert_eq!(network.associate(2), [Event::JoinFailed(JoinFailure::NoResponse)]);
    assert_eq!(network.associate(1), [Event::Joined]);
    network.hold(10, b"secret");
    network.act(1, 100, |pan, now| pan.poll(now));
    assert_eq!(network.station(1).heard, [b"secret"]);
}

#[test]
fn frames_wait_for_a_poll_in_order_and_expire_without_one() {
    let mut network = Network::new([None; 3]);
    network.associate(1);
    assert_eq!([network.hold(100, b"one"), network.hold(100, b"two")], [[], []]);
    assert_eq!(network.act(1, 100, |pan, now| pan.poll(now)), [Event::Polled(Status::Delivered)]);
    assert_eq!(network.station(1).heard, [b"one", b"two"]);
    assert_eq!(
        network.hold(7700, b"late"),
        [Status::Delivered, Status::Delivered, Status::Expired]
    );
}

#[test]
fn a_frame_that_a_sleeping_child_does_not_acknowledge_stays_queued() {
    let mut network = Network::new([None; 3]);
    network.associate(1);
    network.hold(10, b"kept");
    network.0.set_link(0, 1, Link::new(0.0));
    assert_eq!(network.act(1, 1000, |pan, now| pan.poll(now)), [Event::Polled(Status::NoAck)]);
    assert!(network.station(1).heard.is_empty());
    network.0.set_link(0, 1, Link::new(1.0));
    network.act(1, 100, |pan, now| pan.poll(now));
    assert_eq!(network.station(1).heard, [b"kept"]);
}
