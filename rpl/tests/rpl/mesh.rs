//! Machines joined by lossy links that retry as a MAC does. Nothing collides or queues.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;

use motenet_base::{Duration, Instant, Random, SeededRandom};
use motenet_rpl::*;

const ATTEMPTS: u8 = 8;
pub const MODES: [Mode; 2] = [Mode::NON_STORING, Mode::STORING];
pub const OUTSIDE: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1);

pub fn link_local(node: usize) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xfe80 << 112 | (node as u128 + 1))
}

pub fn global(node: usize) -> Ipv6Addr {
    Ipv6Addr::from_bits(0xfd00 << 112 | (node as u128 + 1))
}

pub fn node_of(address: Ipv6Addr) -> usize {
    address.to_bits() as u32 as usize - 1
}

pub fn config(change: impl FnOnce(&mut Config)) -> Config {
    let mut config = Config::default();
    change(&mut config);
    config
}

pub fn machine(
    now: Instant,
    config: Config,
    address: Ipv6Addr,
    routes: usize,
    seed: u64,
) -> Rpl<'static> {
    let neighbours = vec![NeighbourSlot::EMPTY; 16].leak();
    let routes = vec![RouteSlot::EMPTY; routes].leak();
    Rpl::new(now, config, address, neighbours, routes, &mut SeededRandom::new(seed)).unwrap()
}

/// Where a packet ended up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Delivered { hops: u32 },
    Host(usize),
    Uplink(usize),
    Dropped(DropCause),
    Lost,
}

pub struct Node {
    pub rpl: Rpl<'static>,
    pub alive: bool,
    pub events: Vec<Event>,
    /// Each neighbour, with the percentage of frames that reach it.
    pub links: Vec<(usize, u32)>,
    wake: Instant,
}

pub struct Mesh {
    pub now: Instant,
    pub nodes: Vec<Node>,
    pub hop_time: Duration,
    /// How many messages have been made, by ICMPv6 code.
    pub sent: [u32; 9],
    random: SeededRandom,
    seed: u64,
    in_flight: BTreeMap<(Instant, u32), (usize, Transmit, Vec<u8>)>,
    serial: u32,
}

impl Mesh {
    /// Unlinked nodes with these settings, of which node 0 is the root.
    pub fn new(count: usize, config: Config, seed: u64) -> Self {
        let mut mesh = Self {
            now: Instant::ZERO,
            nodes: Vec::new(),
            hop_time: Duration::from_millis(8),
            sent: [0; 9],
            random: SeededRandom::new(seed),
            seed,
            in_flight: BTreeMap::new(),
            serial: 0,
        };
        mesh.nodes.resize_with(count, || Node {
            rpl: machine(Instant::ZERO, config, link_local(0), 0, 0),
            alive: true,
            events: Vec::new(),
            links: Vec::new(),
            wake: Instant::MAX,
        });
        for node in 0..count {
            let mut config = config;
            config.role = if node == 0 { Role::Root } else { Role::Router };
            mesh.boot(node, config, count + 8);
        }
        mesh
    }

    /// Rows of nodes, each of which hears the four beside it. The root is in a corner.
    pub fn grid(width: usize, height: usize, percent: u32, config: Config, seed: u64) -> Self {
        let mut mesh = Self::new(width * height, config, seed);
        for node in 0..width * height {
            if node % width > 0 {
                mesh.link(node, node - 1, percent);
            }
            if node >= width {
                mesh.link(node, node - width, percent);
            }
        }
        mesh
    }

    pub fn with_links(count: usize, links: &[(usize, usize)], config: Config) -> Self {
        let mut mesh = Self::new(count, config, 1);
        links.iter().for_each(|&(a, b)| mesh.link(a, b, 100));
        mesh
    }

    pub fn link(&mut self, a: usize, b: usize, percent: u32) {
        self.link_one_way(a, b, percent);
        self.link_one_way(b, a, percent);
    }

    pub fn link_one_way(&mut self, from: usize, to: usize, percent: u32) {
        self.nodes[from].links.retain(|link| link.0 != to);
        self.nodes[from].links.push((to, percent));
    }

    /// Starts a node with nothing stored, and the same random numbers as every time.
    pub fn boot(&mut self, node: usize, config: Config, routes: usize) {
        let seed = self.seed << 16 | node as u64;
        let mut rpl = machine(self.now, config, link_local(node), routes, seed);
        if config.role == Role::Root {
            rpl.set_address(self.now, Some(global(node)));
        }
        (self.nodes[node].rpl, self.nodes[node].alive) = (rpl, true);
        self.drain(node);
    }

    pub fn reboot(&mut self, node: usize) {
        self.boot(node, *self.rpl(node).config(), self.nodes.len() + 8);
    }

    pub fn rpl(&self, node: usize) -> &Rpl<'static> {
        &self.nodes[node].rpl
    }

    pub fn parent(&self, node: usize) -> Option<usize> {
        self.rpl(node).parent().map(node_of)
    }

    /// Calls a machine, and sends what it then has to say.
    pub fn with<T>(
        &mut self,
        node: usize,
        call: impl FnOnce(&mut Rpl<'static>, Instant) -> T,
    ) -> T {
        let result = call(&mut self.nodes[node].rpl, self.now);
        self.drain(node);
        result
    }

    pub fn run(&mut self, seconds: u64) {
        self.run_until(self.now + Duration::from_secs(seconds));
    }

    fn run_until(&mut self, end: Instant) {
        loop {
            let living = self.nodes.iter().enumerate().filter(|(_, node)| node.alive);
            let (wake, node) = living.map(|(index, node)| (node.wake, index)).min().unwrap();
            let arrival = self.in_flight.keys().next().map_or(Instant::MAX, |key| key.0);
            self.now = self.now.max(wake.min(arrival).min(end));
            if arrival <= self.now {
                let (to, sent, body) = self.in_flight.pop_first().unwrap().1;
                if self.nodes[to].alive {
                    self.with(to, |rpl, now| {
                        rpl.handle_input(now, sent.src, sent.dst, sent.code, &body)
                    })
                    .unwrap();
                }
            } else if wake <= self.now {
                self.with(node, Rpl::handle_timeout);
            } else {
                return;
            }
        }
    }

    /// Sends a packet a minute up from each node and down to it, and gives how many were lost.
    pub fn run_traffic(&mut self, minutes: u32) -> u32 {
        let (count, mut lost) = (self.nodes.len(), 0);
        for node in (0..minutes).flat_map(|_| 1..count) {
            self.run_until(self.now + Duration::from_secs(60) / (count as u32 - 1));
            if self.nodes[node].alive {
                lost += u32::from(!self.delivers(node, 0)) + u32::from(!self.delivers(0, node));
            }
        }
        lost
    }

    pub fn delivers(&mut self, from: usize, to: usize) -> bool {
        matches!(self.send(from, global(to), Origin::Local), Fate::Delivered { .. })
    }

    pub fn all_reachable(&self) -> bool {
        self.nodes.iter().all(|node| !node.alive || node.rpl.is_reachable())
    }

    pub fn total(&self, counter: impl Fn(&Stats) -> u32) -> u32 {
        self.nodes.iter().map(|node| counter(&node.rpl.stats())).sum()
    }

    /// Carries a packet all the way at once, as each node on the way decides.
    pub fn send(&mut self, mut at: usize, destination: Ipv6Addr, mut origin: Origin) -> Fate {
        let (mut info, mut tunnel, mut stops) = (None, None, Vec::new());
        for hops in 0..64 {
            let (now, Node { rpl, alive, wake, .. }) = (self.now, &mut self.nodes[at]);
            if !*alive {
                return Fate::Lost;
            }
            if stops.is_empty() && tunnel.is_some() && tunnel == rpl.address() {
                (tunnel, info, origin) = (None, None, Origin::Tunnel);
            }
            let decision = match stops.pop() {
                Some(next) => rpl.follow_source_route(next, info),
                None if tunnel.is_none() && rpl.address() == Some(destination) => {
                    return Fate::Delivered { hops };
                }
                None => rpl.route(now, tunnel.unwrap_or(destination), origin, info),
            };
            *wake = now;
            let hop = match decision {
                Decision::Send(hop) => hop,
                Decision::Host => return Fate::Host(at),
                Decision::Uplink => return Fate::Uplink(at),
                Decision::Drop(cause) => return Fate::Dropped(cause),
                other => panic!("{other:?}"),
            };
            tunnel = hop.tunnel.or(tunnel);
            if hop.segments > 0 {
                stops = rpl.source_route(tunnel.unwrap_or(destination)).collect();
                assert_eq!(stops.pop().map(node_of), Some(node_of(hop.next_hop)));
                assert_eq!(stops.len(), hop.segments.into());
            }
            if !self.unicast(at, node_of(hop.next_hop)) {
                return Fate::Lost;
            }
            (origin, at, info) =
                (Origin::Neighbour(link_local(at)), node_of(hop.next_hop), hop.info);
        }
        Fate::Lost
    }

    /// The nodes that a packet for a group passes, with repeats.
    pub fn flood(&self, from: usize, group: Ipv6Addr) -> Vec<usize> {
        let (mut passed, mut copies) = (Vec::new(), vec![(from, Origin::Local, None)]);
        while let Some((at, origin, info)) = copies.pop() {
            for hop in self.rpl(at).multicast_hops(group, origin, info) {
                copies.push((node_of(hop.next_hop), Origin::Neighbour(link_local(at)), hop.info));
                passed.push(node_of(hop.next_hop));
            }
            assert!(passed.len() < 1000, "the packet goes round and round");
        }
        passed.sort();
        passed
    }

    fn carries(&mut self, from: usize, to: usize) -> bool {
        let percent = self.nodes[from].links.iter().find(|link| link.0 == to).map_or(0, |it| it.1);
        self.nodes[to].alive && self.random.below(100) < percent
    }

    fn unicast(&mut self, from: usize, to: usize) -> bool {
        let mut arrived = false;
        let acknowledged = (1..=ATTEMPTS).find(|_| {
            let heard = self.carries(from, to);
            arrived |= heard;
            heard && self.carries(to, from)
        });
        let (attempts, node) = (acknowledged.unwrap_or(ATTEMPTS), &mut self.nodes[from]);
        node.rpl.handle_link_result(self.now, link_local(to), acknowledged.is_some(), attempts);
        node.wake = self.now;
        arrived
    }

    fn drain(&mut self, node: usize) {
        let (now, mut body) = (self.now, [0; 200]);
        loop {
            let Node { rpl, events, .. } = &mut self.nodes[node];
            while let Some(event) = rpl.poll_event() {
                if let (Event::PrefixChanged(prefix), false) = (event, rpl.is_root()) {
                    let address =
                        prefix.map(|prefix| prefix.address().to_bits() | (node as u128 + 1));
                    rpl.set_address(now, address.map(Ipv6Addr::from_bits));
                }
                events.push(event);
            }
            let Some(sent) = rpl.poll_transmit(now, &mut body) else { break };
            self.sent[usize::from(sent.code)] += 1;
            for (to, hops) in self.receivers(node, sent.dst) {
                self.serial += 1;
                let key = (now + self.hop_time * hops, self.serial);
                self.in_flight.insert(key, (to, sent, body[..sent.len].to_vec()));
            }
        }
        self.nodes[node].wake = self.rpl(node).poll_timeout().unwrap_or(Instant::MAX);
    }

    fn receivers(&mut self, from: usize, destination: Ipv6Addr) -> Vec<(usize, u32)> {
        if destination.is_multicast() {
            let links = self.nodes[from].links.clone();
            return links
                .iter()
                .filter(|link| self.carries(from, link.0))
                .map(|it| (it.0, 1))
                .collect();
        }
        let to = node_of(destination);
        if destination.is_unicast_link_local() {
            return self.unicast(from, to).then_some((to, 1)).into_iter().collect();
        }
        match self.send(from, destination, Origin::Local) {
            Fate::Delivered { hops } => vec![(to, hops)],
            _ => Vec::new(),
        }
    }
}
