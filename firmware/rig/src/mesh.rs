//! A simulated root with two emulated routers, one behind the other.

use std::net::SocketAddrV6;

use motenet_sim::{Arena, Scenario, SimNode};

use crate::{Board, Chip, KEY, Network};

const REPORT_PORT: u16 = 5678;
const CLIENT_PORT: u16 = 0xf0b1;
const ECHO_PORT: u16 = 7;

/// The root is node 0. It hears only the first board.
#[derive(Debug)]
pub struct Mesh<'a> {
    /// All three.
    pub network: Network<SimNode<'a>>,
    /// The two routers, whose crystals are 20 ppm fast and 20 ppm slow.
    pub boards: [Board; 2],
}

impl<'a> Mesh<'a> {
    /// With `near` beside the root and the other chip behind it, under TSCH if the image is for it.
    pub fn new(arena: &'a Arena, image: &'static str, near: Chip) -> Self {
        let mut scenario = Scenario::default();
        let mut settings =
            vec![("topology", "line"), ("nodes", "3"), ("link-pdr", "1"), ("drift", "0")];
        let mut boards = [near, Chip::ALL[1 - near as usize]].map(|chip| Board::new(chip, image));
        if image.starts_with("tsch") {
            settings.extend([("mac", "tsch"), ("scheduler", "orchestra"), ("key", KEY)]);
            boards = boards.map(Board::with_key);
        }
        settings.into_iter().for_each(|(key, value)| scenario.set(key, value).unwrap());
        (boards[0].drift_ppm, boards[1].drift_ppm) = (20.0, -20.0);
        let places = [(1, boards[0].clone()), (2, boards[1].clone())];
        let mut network = Network::new(scenario.simulator(arena).unwrap(), &places);
        for port in [REPORT_PORT, CLIENT_PORT] {
            network.simulator.with_machine(0, |root, _| root.bind(port).unwrap());
        }
        Self { network, boards }
    }

    /// Runs until the root has had a report from each board, and has a route to each.
    pub fn join(&mut self) {
        let mut silent: Vec<_> = self.boards.iter().map(Board::ip).collect();
        self.network.run_until(900, |network| {
            while let Some((src, payload)) = receive(network, REPORT_PORT) {
                assert_eq!((src.port(), payload.len()), (8765, 4));
                silent.retain(|ip| ip != src.ip());
            }
            silent.is_empty()
        });
        self.await_routes();
    }

    /// Runs until the root has a route to each board.
    pub fn await_routes(&mut self) {
        self.network.run_until(300, |network| {
            network.simulator.machine(0).unwrap().rpl().unwrap().routes().count() == 2
        });
    }

    /// Has the root send a datagram to a board's port, and gives that if the root has taken it.
    pub fn send(&mut self, board: usize, port: u16, payload: &[u8]) -> Option<SocketAddrV6> {
        let dst = SocketAddrV6::new(self.boards[board].ip(), port, 0, 0);
        let simulator = &mut self.network.simulator;
        simulator.with_machine(0, |root, now| root.send(now, CLIENT_PORT, dst, payload))?.ok()?;
        Some(dst)
    }

    /// The same, and gives the answer.
    pub fn ask(&mut self, board: usize, port: u16, payload: &[u8]) -> Vec<u8> {
        let dst = self.send(board, port, payload).unwrap();
        let (src, answer) = self.listen();
        assert_eq!(src, dst);
        answer
    }

    /// Runs until a datagram comes to the port that [`Self::ask`] uses.
    pub fn listen(&mut self) -> (SocketAddrV6, Vec<u8>) {
        let mut answer = None;
        self.network.run_until(60, |network| {
            answer = receive(network, CLIENT_PORT);
            answer.is_some()
        });
        answer.unwrap()
    }

    /// Has each board echo a datagram of this length.
    pub fn echo(&mut self, len: u8) {
        let payload: Vec<_> = (0..len).collect();
        for board in 0..2 {
            assert_eq!(self.ask(board, ECHO_PORT, &payload), payload);
        }
    }
}

fn receive(network: &mut Network<SimNode<'_>>, port: u16) -> Option<(SocketAddrV6, Vec<u8>)> {
    let (root, mut buffer) = (network.simulator.machine(0)?, [0; 1280]);
    root.is_readable(port).then_some(())?;
    let datagram =
        network.simulator.with_machine(0, |root, _| root.poll_receive(port, &mut buffer))??;
    Some((datagram.src, buffer[..datagram.len].to_vec()))
}
