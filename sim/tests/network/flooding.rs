//! One neighbour cannot keep the others' traffic out.

use motenet_base::Duration;
use motenet_sim::Scenario;
use motenet_sixlowpan::{Codec, Fragmenter, Link, LinkAddress};

use crate::support::*;

const ROGUE: usize = 50;
const MODES: [&str; 3] = ["reassemble", "forward", "recover"];

/// The frames' payloads of a packet from the rogue to the root, for the router that is node 1.
fn pieces(tag: u16, len: usize) -> Vec<Vec<u8>> {
    let packet = udp(Scenario::address(ROGUE), Scenario::address(0), PORT, &vec![tag as u8; len]);
    let link = Link::new(LinkAddress::Extended(eui64(ROGUE)), LinkAddress::Extended(eui64(1)));
    let (mut fragmenter, mut out) = (Fragmenter::new(tag), [0; 96]);
    let next = || {
        fragmenter
            .next_frame(&Codec::new(&[]), &link, &packet, &mut out)
            .unwrap()
            .map(|len| out[..len].to_vec())
    };
    std::iter::from_fn(next).collect()
}

/// How many of ten long packets from node 2 cross node 1, while it gets a `payload` every `gap` ms.
fn crossing(mode: &str, gap: u64, mut payload: impl FnMut(u16) -> Vec<u8>) -> usize {
    let mut mesh = Mesh::formed(&format!("nodes=3 fragments={mode}"));
    for step in 0..110_000 / gap {
        if step * gap % 10_000 == 5_000 && step * gap < 100_000 {
            mesh.send(2, Scenario::address(0), &[1; 1000]).unwrap();
        }
        mesh.inject(1, &frame(ROGUE, 1, step as u8, &payload(step as u16)));
        mesh.network.run_for(Duration::from_millis(gap), &mut mesh.log);
    }
    mesh.run(0).received.iter().filter(|it| it.1 == Scenario::address(2)).count()
}

#[test]
fn a_neighbour_that_sends_only_first_fragments_stops_nobody() {
    for mode in MODES {
        assert_eq!(crossing(mode, 20, |tag| pieces(tag, 1200).remove(0)), 10, "{mode}");
        let recoverable = |tag: u16| {
            let first = &pieces(tag, 1200)[0][4..];
            [&[0xe8, tag as u8, 0, first.len() as u8, 4, 0xe0], first].concat()
        };
        assert_eq!(crossing(mode, 20, recoverable), 10, "{mode}, recoverable");
    }
}

#[test]
fn a_neighbour_that_floods_one_destination_stops_nobody() {
    for mode in MODES {
        assert_eq!(crossing(mode, 2, |tag| pieces(tag, 20).remove(0)), 10, "{mode}, short");
        let count = pieces(0, 1000).len() as u16;
        let long = |step: u16| pieces(step / count, 1000).remove((step % count).into());
        assert_eq!(crossing(mode, 2, long), 10, "{mode}, long");
    }
}
