//! Scenarios from a line of text, and networks that a test drives by hand.

use std::net::{Ipv6Addr, SocketAddrV6};

use motenet_base::{Duration, Instant};
use motenet_ieee802154::radio::{Machine, Outcome, Reception};
use motenet_ieee802154::wire::{Body, Frame, FrameType, Header, Version};
use motenet_ieee802154::{Channel, ExtendedAddress, PanId};
use motenet_node::Error;
use motenet_sim::{Arena, Observer, Report, Scenario, SimNode, Simulator, Transmission};
use motenet_sixlowpan::ip::{Icmpv6, Ipv6Header, Protocol, UdpHeader};

pub const KEY: &str = "000102030405060708090a0b0c0d0e0f";
pub const PORT: u16 = 4000;
pub const OUTSIDE: Ipv6Addr = Ipv6Addr::new(0xfd01, 0, 0, 0, 0, 0, 0, 1);

/// `settings` are `name=value`, with spaces between.
pub fn scenario(settings: &str) -> Scenario {
    let mut scenario = Scenario::default();
    for (name, value) in settings.split_whitespace().map(|it| it.split_once('=').unwrap()) {
        scenario.set(name, value).unwrap();
    }
    scenario
}

pub fn run(settings: &str) -> Report {
    scenario(settings).run().unwrap()
}

#[derive(Default)]
pub struct Log {
    /// Each datagram's receiver, source and payload.
    pub received: Vec<(usize, Ipv6Addr, Vec<u8>)>,
    pub uplink: Vec<Vec<u8>>,
    /// Each frame's sender and bytes.
    pub frames: Vec<(usize, Vec<u8>)>,
}

impl Observer<SimNode<'_>> for Log {
    fn woke(&mut self, index: usize, node: &mut SimNode<'_>, _: Instant, _: Instant) {
        let mut buffer = [0; 2048];
        while let Some(datagram) = node.poll_receive(PORT, &mut buffer) {
            self.received.push((index, *datagram.src.ip(), buffer[..datagram.len].to_vec()));
        }
        while let Some(len) = node.poll_uplink(&mut buffer) {
            self.uplink.push(buffer[..len].to_vec());
        }
    }

    fn sent(&mut self, _: &SimNode<'_>, sent: Transmission<'_>) {
        self.frames.push((sent.node, sent.frame.to_vec()));
    }
}

pub struct Mesh {
    pub scenario: Scenario,
    pub arena: &'static Arena,
    pub network: Simulator<SimNode<'static>>,
    pub log: Log,
}

impl Mesh {
    /// A line of perfect links, unless `settings` say otherwise, that has had time to form.
    pub fn formed(settings: &str) -> Self {
        let (scenario, arena) =
            (scenario(&format!("topology=line link-pdr=1 {settings}")), Box::leak(Box::default()));
        let network = scenario.simulator(arena).unwrap();
        let mut mesh = Self { scenario, arena, network, log: Log::default() };
        (0..mesh.scenario.nodes())
            .for_each(|node| _ = mesh.with(node, |node, _| node.bind(PORT).unwrap()));
        mesh.run(120);
        mesh
    }

    /// Runs for some seconds, and gives what happened in them.
    pub fn run(&mut self, seconds: u64) -> Log {
        self.network.run_for(Duration::from_secs(seconds), &mut self.log);
        std::mem::take(&mut self.log)
    }

    pub fn node(&self, node: usize) -> &SimNode<'static> {
        self.network.machine(node).unwrap()
    }

    pub fn with<R>(
        &mut self,
        node: usize,
        act: impl FnOnce(&mut SimNode<'static>, Instant) -> R,
    ) -> R {
        self.network.with_machine(node, act).unwrap()
    }

    pub fn reboot(&mut self, node: usize) {
        self.scenario.boot(self.arena, &mut self.network, node).unwrap();
        self.with(node, |node, _| node.bind(PORT).unwrap());
    }

    pub fn send(&mut self, from: usize, to: Ipv6Addr, payload: &[u8]) -> Result<(), Error> {
        self.with(from, |node, now| {
            node.send(now, PORT, SocketAddrV6::new(to, PORT, 0, 0), payload)
        })
    }

    /// Hands a node a frame as if its radio had received it.
    pub fn inject(&mut self, to: usize, frame: &[u8]) {
        self.with(to, |node, now| {
            node.handle_input(
                now,
                Outcome::received(&mut frame.to_vec(), Reception::new(now, Channel(26), -60, 255)),
            );
        });
        self.network.run_for(Duration::from_micros(1), &mut self.log);
    }

    /// What comes out of the uplink after a packet has gone in.
    pub fn answers_to(&mut self, packet: &[u8]) -> Vec<Vec<u8>> {
        self.with(0, |root, now| root.handle_uplink(now, packet)).unwrap();
        self.run(10).uplink
    }
}

pub const fn eui64(node: usize) -> u64 {
    0x02 << 56 | (node as u64 + 1)
}

/// An unsecured data frame.
pub fn frame(from: usize, to: usize, sequence: u8, payload: &[u8]) -> Vec<u8> {
    let (mut header, mut out) =
        (Header::new(FrameType::Data, Version::V2006, Some(sequence)), [0; 125]);
    let [dst, src] = [to, from].map(|node| Some(ExtendedAddress(eui64(node)).into()));
    header.set_addresses(PanId(0xabcd), dst, src);
    let len = Frame::new(header, Body::Data(payload)).emit(&mut out).unwrap();
    out[..len].to_vec()
}

pub fn packet(src: Ipv6Addr, dst: Ipv6Addr, protocol: Protocol, payload: &[u8]) -> Vec<u8> {
    let mut packet = [&[0; 40][..], payload].concat();
    Ipv6Header::new(src, dst, protocol, payload.len() as u16).emit(&mut packet).unwrap();
    packet
}

pub fn udp(src: Ipv6Addr, dst: Ipv6Addr, port: u16, payload: &[u8]) -> Vec<u8> {
    let mut datagram = [&[0; 8][..], payload].concat();
    UdpHeader::finish(&mut datagram, src, PORT, dst, port).unwrap();
    packet(src, dst, Protocol::UDP, &datagram)
}

pub fn icmp(src: Ipv6Addr, dst: Ipv6Addr, kind: u8, body: &[u8]) -> Vec<u8> {
    let mut message = [&[0; 4][..], body].concat();
    Icmpv6::finish(&mut message, kind, 0, src, dst).unwrap();
    packet(src, dst, Protocol::ICMPV6, &message)
}
