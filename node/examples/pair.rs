//! A sensor joins a root and reports to it. The simulator stands in for the two radios.

use motenet_base::{Duration, Instant, SeededRandom};
use motenet_ieee802154::ExtendedAddress;
use motenet_ieee802154::mac::{Csma, Queue, csma};
use motenet_node::{Config, Memory, Node, Role};
use motenet_sim::{Arena, Link, Simulator, Topology};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arena = Arena::new();
    let mut air = Simulator::new(Topology::line(2, Link::new(0.9)), 20.0, 1);
    for (number, role) in [(1, Role::Root), (2, Role::Leaf)] {
        let (mut config, random) = (Config::default(), &mut SeededRandom::new(number));
        config.role = role;
        let (eui64, queue) = (
            ExtendedAddress(0x02 << 56 | number),
            Queue::new(arena.table(4), arena.table(4 * 125)),
        );
        let mac = Csma::new(csma::Config::default(), eui64, queue, arena.table(16), random)?;
        let mut node =
            Node::new(Instant::ZERO, config, mac, arena.keep(<Memory>::new()).tables(), random)?;
        node.bind(4000)?;
        air.power_on(number as usize - 1, node);
    }
    air.run_for(Duration::from_secs(10), &mut ());
    let root = "[fd00::1]:4000".parse()?;
    air.with_machine(1, |sensor, now| sensor.send(now, 4000, root, b"21.5 C")).transpose()?;
    air.run_for(Duration::from_secs(1), &mut ());

    let mut payload = [0; 16];
    let datagram = air.with_machine(0, |root, _| root.poll_receive(4000, &mut payload));
    let datagram = datagram.flatten().ok_or("nothing has arrived")?;
    println!("{} says {}", datagram.src, payload[..datagram.len].escape_ascii());
    Ok(())
}
