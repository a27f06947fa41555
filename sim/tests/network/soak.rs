//! Overload, dying links and reboots for a long time, with every packet accounted for.
//! `MOTENET_SOAK_HOURS=168` makes it a week.

use std::collections::BTreeMap;
use std::net::SocketAddrV6;

use motenet_base::{Duration, Instant, Random, SeededRandom};
use motenet_ieee802154::Address;
use motenet_ieee802154::wire::Header;
use motenet_node::Cause;
use motenet_sim::{Link, Observer, Scenario, SimNode, Transmission};

use crate::support::*;

const NODES: usize = 12;
const MARK: &[u8; 4] = b"soak";

#[derive(Default)]
struct Ledger {
    /// The packets that were taken and have not arrived: when each was last seen, and the two ends
    /// of the hop that it was on. A long packet is seen only in its last fragment.
    missing: BTreeMap<u32, (Instant, [usize; 2])>,
    /// When each node dropped something.
    drops: [Vec<Instant>; NODES],
    seen: [u32; NODES],
}

fn number_in(bytes: &[u8]) -> Option<u32> {
    let (rest, number) = bytes.split_last_chunk()?;
    rest.ends_with(MARK).then_some(u32::from_be_bytes(*number))
}

impl Ledger {
    fn count(&mut self, node: usize, time: Instant, drops: usize) {
        self.drops[node].extend(std::iter::repeat_n(time, drops));
    }

    /// Strikes out, for each missing packet, a later drop at one end of its last hop.
    fn unexplained(mut self) -> Vec<(Instant, [usize; 2])> {
        let mut missing: Vec<_> = self.missing.into_values().collect();
        missing.sort();
        missing.retain(|&(time, ends)| {
            let next = |node: usize| {
                let index = self.drops[node].partition_point(|&at| at < time);
                Some((*self.drops[node].get(index)?, node, index))
            };
            let found = ends
                .into_iter()
                .filter_map(next)
                .min()
                .filter(|it| it.0 - time < Duration::from_secs(120));
            found.map(|(_, node, index)| self.drops[node].remove(index)).is_none()
        });
        missing
    }
}

impl Observer<SimNode<'_>> for Ledger {
    fn woke(&mut self, index: usize, node: &mut SimNode<'_>, time: Instant, _: Instant) {
        let mut buffer = [0; 1300];
        while let Some(datagram) = node.poll_receive(PORT, &mut buffer) {
            self.missing.remove(&number_in(&buffer[..datagram.len]).unwrap());
        }
        let total = Cause::ALL.iter().map(|&cause| node.drops(cause)).sum();
        let new = total - std::mem::replace(&mut self.seen[index], total);
        self.count(index, time, new as usize);
    }

    fn sent(&mut self, _: &SimNode<'_>, sent: Transmission<'_>) {
        if let Some(last) = number_in(sent.frame).and_then(|number| self.missing.get_mut(&number))
            && let Some(Address::Extended(dst)) = Header::parse(sent.frame).unwrap().0.dst
        {
            *last = (sent.time, [sent.node, dst.0 as u8 as usize - 1]);
        }
    }
}

/// Gives the ledger, and how many packets were taken.
fn soak(settings: &str, len: usize, burst: u32) -> (Ledger, u32) {
    let hours: u64 = std::env::var("MOTENET_SOAK_HOURS").map_or(2, |hours| hours.parse().unwrap());
    let mut mesh = Mesh::formed(&format!("topology=grid link-pdr=0.9 nodes={NODES} {settings}"));
    let (mut ledger, mut random, mut taken, mut strays) =
        (Ledger::default(), SeededRandom::new(1), 0, [0; NODES]);
    let mut dead_link = None;
    for second in 0..hours * 3600 {
        let (node, time) = (random.below(NODES as u32) as usize, mesh.network.time());
        for _ in 0..if second % 600 < 10 { burst } else { u32::from(second % 5 == 0) } {
            let [from, to] = [0; 2].map(|_| random.below(NODES as u32) as usize);
            let payload = [&vec![0; len - 8][..], MARK, &u32::to_be_bytes(taken)].concat();
            let dst = SocketAddrV6::new(Scenario::address(to), PORT, 0, 0);
            if mesh.with(from, |node, now| node.send(now, PORT, dst, &payload)).is_ok() {
                ledger.missing.insert(taken, (time, [from; 2]));
                taken += 1;
            }
        }
        if second % 1201 == 5 {
            ledger.count(node, time, mesh.node(node).pool().len());
            mesh.reboot(node);
            (ledger.seen[node], strays[node]) = (0, 0);
        } else if second % 599 == 5 {
            let parent =
                mesh.node(node).rpl().unwrap().parent().map(|it| it.octets()[15] as usize - 1);
            let healed = std::mem::replace(&mut dead_link, parent.map(|parent| (node, parent)));
            for ((a, b), pdr) in
                healed.map(|it| (it, 0.9)).into_iter().chain(dead_link.map(|it| (it, 0.0)))
            {
                mesh.network.set_link(a, b, Link::new(pdr));
                mesh.network.set_link(b, a, Link::new(pdr));
            }
        }
        mesh.network.run_for(Duration::from_secs(1), &mut ledger);
        for (node, seen) in strays.iter_mut().enumerate() {
            let total = mesh.network.stray_acks(node);
            ledger.count(
                node,
                mesh.network.time(),
                (total - std::mem::replace(seen, total)) as usize,
            );
        }
    }
    mesh.network.run_for(Duration::from_secs(180), &mut ledger);
    let is_clean = (0..100).any(|_| {
        mesh.network.run_for(Duration::from_millis(100), &mut ledger);
        (0..NODES).all(|node| mesh.node(node).pool().is_empty())
    });
    assert!(is_clean, "{settings}: a pool is not free");
    println!("{settings}: {taken} packets taken, {} lost", ledger.missing.len());
    (ledger, taken)
}

#[test]
fn every_lost_short_packet_was_counted_where_it_was_last_seen() {
    for settings in ["routing=non-storing", "routing=storing back-pressure=fuse"] {
        let (ledger, taken) = soak(settings, 20, 150);
        assert!(
            ledger.missing.len() < taken as usize / 2
                && (!ledger.missing.is_empty() || settings.contains("fuse"))
        );
        assert_eq!(ledger.unexplained(), [], "{settings}");
    }
}

#[test]
fn no_more_long_packets_are_lost_than_drops_are_counted() {
    for mode in ["reassemble", "forward", "recover"] {
        let (ledger, taken) = soak(&format!("fragments={mode}"), 1232, 4);
        let (lost, counted) = (ledger.missing.len(), ledger.drops.iter().map(Vec::len).sum());
        assert!(
            lost > 0 && lost <= counted && lost < taken as usize / 2,
            "{mode}: {lost} {counted} {taken}"
        );
    }
}
