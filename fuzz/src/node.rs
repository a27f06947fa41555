//! Whole nodes in a small mesh, given arbitrary frames and packets at arbitrary times.

use std::net::{Ipv6Addr, SocketAddrV6};

use arbitrary::{Result, Unstructured};
use motenet_base::{Duration, Instant};
use motenet_ieee802154::radio::{Machine, Outcome, Reception};
use motenet_ieee802154::wire::{Body, Frame, FrameType, Header, Version};
use motenet_ieee802154::{Channel, ExtendedAddress, PanId};
use motenet_rpl::Mode;
use motenet_sim::{Arena, Observer, Scenario, SimNode, Simulator, Transmission};
use motenet_sixlowpan::ip::{Icmpv6, Ipv6Header, Protocol};
use motenet_sixlowpan::{Codec, Fragmenter, Link, LinkAddress};

use crate::{bytes, damage};

const NODES: usize = 4;
const PORT: u16 = 7;

/// Keeps the last frames, to be played again, and reads whatever arrives.
#[derive(Default)]
struct Listener(Vec<Vec<u8>>);

impl Observer<SimNode<'_>> for Listener {
    fn woke(&mut self, _: usize, node: &mut SimNode<'_>, _: Instant, _: Instant) {
        while node.poll_receive(PORT, &mut [0; 100]).is_some()
            || node.poll_uplink(&mut [0; 1300]).is_some()
        {}
    }

    fn sent(&mut self, _: &SimNode<'_>, sent: Transmission<'_>) {
        if sent.frame.len() > 3 {
            self.0.truncate(63);
            self.0.insert(0, sent.frame.to_vec());
        }
    }
}

/// No panic, no hang, and every pool whole again afterwards.
pub fn anything(u: &mut Unstructured<'_>) -> Result<()> {
    let (mut scenario, arena, mut listener) =
        (Scenario::default(), Arena::new(), Listener::default());
    for (name, values) in [
        ("topology", &["line"][..]),
        ("nodes", &["4"]),
        ("routing", &["non-storing", "storing", "storing-multicast"]),
        ("routing-headers", &["false", "true"]),
        ("fragments", &["reassemble", "forward", "recover"]),
        ("back-pressure", &["none", "griping", "deaf", "fuse"]),
        ("hosts", &["", "4"]),
        ("pool", &["5632", "1700"]),
    ] {
        scenario.set(name, u.choose(values)?).unwrap();
    }
    let mut network = scenario.simulator(&arena).unwrap();
    (0..NODES).for_each(|node| _ = network.with_machine(node, |node, _| node.bind(PORT)));
    network.run_for(Duration::from_secs(20), &mut listener);
    // Running out of input only ends the steps, so that the pools are checked every time.
    for _ in 0..64 {
        if u.is_empty() || step(u, &mut network, &mut listener).is_err() {
            break;
        }
    }
    let mut clean = [false; NODES];
    for _ in 0..600 {
        network.run_for(Duration::from_secs(1), &mut listener);
        (0..NODES).for_each(|node| clean[node] |= network.machine(node).unwrap().pool().is_empty());
        if clean == [true; NODES] {
            return Ok(());
        }
    }
    panic!("a pool is never empty again: {clean:?}");
}

fn step(
    u: &mut Unstructured<'_>,
    network: &mut Simulator<SimNode<'_>>,
    listener: &mut Listener,
) -> Result<()> {
    let (to, from) = (u.choose_index(NODES)?, u.choose_index(NODES + 1)?);
    let frames = match u.int_in_range(0..=6)? {
        0 => vec![bytes(u, 125)?.to_vec()],
        1 => vec![frame(from, to, bytes(u, 100)?)],
        2 => {
            let mut frame = u.choose(&listener.0)?.clone();
            damage(u, &mut frame)?;
            vec![frame]
        }
        3 => frames_of(u, from, to)?,
        4 => {
            let (dst, payload) =
                (SocketAddrV6::new(address(u)?, PORT, 0, 0), vec![0; u.int_in_range(0..=1500)?]);
            network.with_machine(to, |node, now| node.send(now, PORT, dst, &payload));
            vec![]
        }
        5 => {
            let packet = packet(u)?;
            network.with_machine(to, |node, now| {
                node.handle_uplink(now, &packet).or_else(|_| node.send_packet(now, &packet))
            });
            vec![]
        }
        _ => {
            network.run_for(Duration::from_micros(1 << u.int_in_range(0..=27)?), listener);
            vec![]
        }
    };
    for mut frame in frames {
        network.with_machine(to, |node, now| {
            node.handle_input(
                now,
                Outcome::received(&mut frame, Reception::new(now, Channel(26), -60, 255)),
            );
        });
        network.run_for(Duration::from_millis(2), listener);
    }
    Ok(())
}

fn eui64(node: usize) -> u64 {
    0x02 << 56 | (node as u64 + 1)
}

fn frame(from: usize, to: usize, payload: &[u8]) -> Vec<u8> {
    let (mut header, mut out) =
        (Header::new(FrameType::Data, Version::V2006, Some(payload.len() as u8)), [0; 125]);
    let [dst, src] = [to, from].map(|node| Some(ExtendedAddress(eui64(node)).into()));
    header.set_addresses(PanId(0xabcd), dst, src);
    let len = Frame::new(header, Body::Data(payload)).emit(&mut out).unwrap();
    out[..len].to_vec()
}

fn address(u: &mut Unstructured<'_>) -> Result<Ipv6Addr> {
    let prefix = *u.choose(&[0xfd00, 0xfd00, 0xfe80, 0xfe80, 0xfd01, 0xff02, 0xff05, 0])?;
    Ok(Ipv6Addr::new(prefix, 0, 0, 0, 0, 0, 0, *u.choose(&[1, 2, 3, 4, 5, 0x1a, 0])?))
}

/// A packet between the mesh's addresses. If it is ICMPv6, its checksum is right.
fn packet(u: &mut Unstructured<'_>) -> Result<Vec<u8>> {
    let (src, dst, target) = (address(u)?, address(u)?, address(u)?);
    let (kind, body) = match u.int_in_range(0..=3)? {
        0 => crate::nd::message(u, target)?,
        1 => {
            let mode = Mode(u.int_in_range(1..=3)?);
            crate::rpl::message(u, mode).map(|(code, body)| ((155, code), body))?
        }
        2 => ((*u.choose(&[128, 1, 200])?, 0), vec![0; u.int_in_range(0..=1400)?]),
        _ => {
            let mut packet = crate::packets::Network::arbitrary(u)?.packet(u, 200)?;
            packet[8..40].copy_from_slice([src, dst].map(|it| it.octets()).as_flattened());
            return Ok(packet);
        }
    };
    let mut packet = [&[0; 44][..], &body].concat();
    let header = Ipv6Header::new(src, dst, Protocol::ICMPV6, 4 + body.len() as u16);
    Ipv6Header { hop_limit: *u.choose(&[255, 255, 1])?, ..header }.emit(&mut packet).unwrap();
    Icmpv6::finish(&mut packet[40..], kind.0, kind.1, src, dst).unwrap();
    Ok(packet)
}

fn frames_of(u: &mut Unstructured<'_>, from: usize, to: usize) -> Result<Vec<Vec<u8>>> {
    let (packet, mut fragmenter, mut out) =
        (packet(u)?, Fragmenter::new(u.int_in_range(0..=3)?), [0; 100]);
    let link = Link::new(LinkAddress::Extended(eui64(from)), LinkAddress::Extended(eui64(to)));
    let mut frames = Vec::new();
    while let Ok(Some(len)) = fragmenter.next_frame(&Codec::new(&[]), &link, &packet, &mut out) {
        if !u.ratio(1, 40)? {
            frames.push(frame(from, to, &out[..len]));
        }
    }
    Ok(frames)
}

crate::seeded! {
    nodes_survive_anything_and_free_their_pools: anything * 300,
}
