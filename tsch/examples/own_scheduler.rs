//! A scheduler written outside the crate: in a star, node n sends to the root in slot n.

use motenet_base::record::Persistent;
use motenet_base::{Duration, Instant, InvalidSetting, SeededRandom};
use motenet_ieee802154::ExtendedAddress;
use motenet_ieee802154::mac::{Mac, Queue, Request};
use motenet_ieee802154::radio::{Machine, Operation, Outcome};
use motenet_sim::{Arena, Link, Simulator, Topology};
use motenet_tsch::scheduler::{Context, Notice};
use motenet_tsch::{Cell, Config, Options, Peer, Scheduler, Tsch};

const NODES: u16 = 5;
const ROOT: ExtendedAddress = ExtendedAddress(0);

struct RoundRobin;

impl Scheduler for RoundRobin {
    fn handle(&mut self, context: &mut Context<'_>, notice: Notice<'_>) {
        if notice != Notice::Joined {
            return;
        }
        let (own, schedule) = (context.address().0 as u16, context.schedule_mut());
        _ = schedule.set_slotframe(0, NODES);
        _ = schedule.add(Cell::MINIMAL);
        match own {
            0 => (1..NODES)
                .for_each(|slot| _ = schedule.add(Cell::new(0, slot, 1, Options::RX, Peer::ANY))),
            slot => _ = schedule.add(Cell::new(0, slot, 1, Options::TX, ROOT.into())),
        }
    }

    fn least_cells(&self) -> usize {
        NODES.into()
    }
}

/// Prints what it receives.
struct Node<'a>(Tsch<'a, RoundRobin>);

impl Persistent for Node<'_> {}

impl Machine for Node<'_> {
    fn handle_input(&mut self, now: Instant, outcome: Outcome<'_>) {
        let from =
            self.0.handle_input(now, outcome).and_then(|indication| indication.frame.header.src);
        if let (Some(from), Some(asn)) = (from, self.0.asn()) {
            println!("a frame from {from} in slot {}", asn.get() % u64::from(NODES));
        }
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.0.handle_timeout(now);
    }

    fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation> {
        while self.0.poll_event().is_some() {}
        self.0.poll_transmit(now, buffer)
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.0.poll_timeout()
    }
}

fn main() -> Result<(), InvalidSetting> {
    let (arena, mut random) = (Arena::new(), SeededRandom::new(1));
    let mut network = Simulator::new(Topology::star(NODES.into(), Link::new(0.9)), 40.0, 1);
    for node in 0..NODES {
        let mut config = Config::default();
        (config.root, config.routed) = (node == 0, false);
        let (address, queue) =
            (ExtendedAddress(node.into()), Queue::new(arena.table(4), arena.table(4 * 125)));
        let mac = Tsch::new(
            config,
            address,
            RoundRobin,
            queue,
            arena.table(8),
            arena.table(8),
            &mut random,
        )?;
        network.power_on(node.into(), Node(mac));
    }
    network.run_for(Duration::from_secs(30), &mut ());
    for node in 1..NODES.into() {
        network.with_machine(node, |node, now| {
            node.0.send(now, &Request::new(ROOT.into(), 0), b"hello")
        });
    }
    network.run_for(Duration::from_secs(1), &mut ());
    Ok(())
}
