//! Overload, dying links and reboots for a long time, with every packet accounted for.
//! `MOTENET_SOAK_HOURS=168` makes it a week.

use std::collections::BTreeMap;
use std::net::SocketAddrV6;

use motenet_base::{Duration, Instant, Random, SeededRandom};
use motenet_ieee802154::Address;
use motenet_ieee802154::radio::Phy;
use motenet_ieee802154::wire::Header;
use motenet_node::Cause;
use motenet_sim::{Link, Observer, Scenario, SimNode, Transmission};

use crate::support::*;

const NODES: usize = 12;
const SHORT: usize = 20;
const MARK: &[u8; 4] = b"soak";

/// A packet that was taken and has not arrived. Only a short one is followed.
struct Trace {
    /// The last node to acknowledge it, or else its source, and since when.
    holder: (Instant, usize),
    /// The frames that have carried it. The MAC drops a repeat of one.
    carriers: Vec<Vec<u8>>,
}

#[derive(Default)]
struct Ledger {
    missing: BTreeMap<u32, Trace>,
    /// When each node dropped something.
    drops: [Vec<Instant>; NODES],
    seen: [u32; NODES],
    /// The frames lately on their way to each node, with the time at which an ACK would answer each.
    incoming: [Vec<(Instant, Vec<u8>)>; NODES],
}

fn number_in(bytes: &[u8]) -> Option<u32> {
    let (rest, number) = bytes.split_last_chunk()?;
    rest.ends_with(MARK).then_some(u32::from_be_bytes(*number))
}

/// Whether a frame has a short packet's compressed UDP header, as an error that quotes it has not.
fn carries_short_packet(frame: &[u8]) -> bool {
    let ports = frame.len().checked_sub(6 + SHORT).map(|at| &frame[at..at + 4]);
    ports == Some([PORT.to_be_bytes(); 2].as_flattened())
}

impl Ledger {
    fn count(&mut self, node: usize, time: Instant, drops: usize) {
        self.drops[node].extend(std::iter::repeat_n(time, drops));
    }

    /// The missing packets whose holder has no drop of its own for them, within three minutes.
    fn unexplained(self) -> Vec<(Instant, usize)> {
        let (mut missing, mut used): (Vec<_>, _) =
            (self.missing.values().map(|it| it.holder).collect(), [0; NODES]);
        missing.sort();
        missing.retain(|&(since, node)| {
            let index = self.drops[node].partition_point(|&at| at < since).max(used[node]);
            let is_counted = self.drops[node]
                .get(index)
                .is_some_and(|&at| at - since < Duration::from_secs(180));
            used[node] = index + usize::from(is_counted);
            !is_counted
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
        if let Some(Address::Extended(dst)) = Header::parse(sent.frame).unwrap().0.dst {
            let (phy, waiting) = (Phy::OQPSK_2450, &mut self.incoming[dst.0 as u8 as usize - 1]);
            let answered =
                sent.time + phy.frame_time(sent.frame.len()) + phy.turnaround() + phy.preamble();
            waiting.retain(|(due, _)| *due >= sent.time);
            waiting.push((answered, sent.frame.to_vec()));
        } else if let Some((_, frame)) =
            self.incoming[sent.node].iter().find(|it| it.0 == sent.time && sent.frame.len() == 3)
            && let Some(trace) = number_in(frame).and_then(|number| self.missing.get_mut(&number))
            && carries_short_packet(frame)
            && !trace.carriers.contains(frame)
        {
            trace.carriers.push(frame.clone());
            trace.holder = (sent.time - Duration::from_millis(1), sent.node);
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
                ledger.missing.insert(taken, Trace { holder: (time, from), carriers: Vec::new() });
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
        let (ledger, taken) = soak(settings, SHORT, 150);
        assert!(
            ledger.missing.len() < taken as usize * 3 / 4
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
