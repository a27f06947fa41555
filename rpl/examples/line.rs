//! Four nodes in a line form a DODAG in storing mode, in virtual time.

use std::error::Error;
use std::net::Ipv6Addr;

use motenet_base::{Duration, Instant, SeededRandom};
use motenet_rpl::{Config, Event, MAX_MESSAGE, Mode, NeighbourSlot, Role, RouteSlot, Rpl};

fn address(prefix: u16, node: usize) -> Ipv6Addr {
    Ipv6Addr::new(prefix, 0, 0, 0, 0, 0, 0, node as u16 + 1)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut now, mut random) = (Instant::ZERO, SeededRandom::new(1));
    let mut tables = [([NeighbourSlot::EMPTY; 4], [RouteSlot::EMPTY; 4]); 4];
    let mut nodes = Vec::new();
    for (node, (neighbours, routes)) in tables.iter_mut().enumerate() {
        let mut config = Config::default();
        config.role = if node == 0 { Role::Root } else { Role::Router };
        config.mode = Mode::STORING;
        let mut rpl =
            Rpl::new(now, config, address(0xfe80, node), neighbours, routes, &mut random)?;
        rpl.set_address(now, Some(address(0xfd00, node)));
        nodes.push(rpl);
    }

    while now < Instant::ZERO + Duration::from_secs(30) {
        now += Duration::from_millis(10);
        for node in 0..nodes.len() {
            nodes[node].handle_timeout(now);
            let mut body = [0; MAX_MESSAGE];
            while let Some(sent) = nodes[node].poll_transmit(now, &mut body) {
                for (other, rpl) in nodes.iter_mut().enumerate() {
                    let addressed = sent.dst.is_multicast() || sent.dst == address(0xfe80, other);
                    if addressed && other.abs_diff(node) == 1 {
                        rpl.handle_input(now, sent.src, sent.dst, sent.code, &body[..sent.len])?;
                    }
                }
            }
            while let Some(event) = nodes[node].poll_event() {
                if let Event::ParentChanged(Some(parent)) = event {
                    println!("{now} s: {} takes {parent} as its parent", address(0xfe80, node));
                }
            }
        }
    }
    for route in nodes[0].routes() {
        println!("the root reaches {} through {:?}", route.target, route.via);
    }
    Ok(())
}
