//! One packet through a router: from the received frame to the acknowledged one for its parent.

use alloc::vec::Vec;

use motenet_base::{Duration, Instant, SeededRandom};
use motenet_ieee802154::mac::{Csma, NeighbourSlot, Queue, QueueSlot, csma};
use motenet_ieee802154::radio::{Machine, Operation, Outcome, Reception, TxStatus};
use motenet_ieee802154::wire::{Body, Frame, FrameType, Header, Version};
use motenet_ieee802154::{Channel, ExtendedAddress};
use motenet_node::{Config, Memory, Node, Role};
use motenet_sixlowpan::{Codec, Link, LinkAddress};

use super::{Alone, codecs};

pub const ALL: &[Alone] = &[Alone { name: "forward", bytes: 98, run: forward }];

const PAYLOAD: [u8; 50] = [0x55; 50];

fn receive(node: &mut dyn Machine, now: Instant, frame: &mut [u8]) {
    node.handle_input(now, Outcome::received(frame, Reception::new(now, Channel(26), -60, 255)));
}

/// Runs a node until it sends a frame, which succeeds, or has nothing to do now.
fn next_frame<'b>(
    node: &mut dyn Machine,
    now: Instant,
    buffer: &'b mut [u8],
) -> Option<&'b mut [u8]> {
    node.handle_timeout(now);
    loop {
        if let Operation::Transmit(sent) = node.poll_transmit(now, buffer)? {
            let acked = TxStatus::Acked { frame_pending: false };
            let status = if sent.await_ack { acked } else { TxStatus::Sent };
            node.handle_input(now, Outcome::transmitted(status, now));
            return Some(&mut buffer[..sent.len.into()]);
        }
    }
}

fn forward(count: u64) -> Vec<u8> {
    let (mut now, mut random, mut buffer) = (Instant::ZERO, SeededRandom::new(1), [0; 127]);
    let mut tables = [(1, Role::Root), (2, Role::Router)].map(|place| {
        let memory: Memory<4> = Memory::new();
        (place, [QueueSlot::EMPTY; 8], [0; 8 * 125], [NeighbourSlot::EMPTY; 16], memory)
    });
    let [mut root, mut router] =
        tables.each_mut().map(|((address, role), slots, frames, heard, memory)| {
            let (queue, address) = (Queue::new(slots, frames), ExtendedAddress(*address));
            let mac =
                Csma::new(csma::Config::default(), address, queue, heard, &mut random).unwrap();
            let mut config = Config::default();
            config.role = *role;
            Node::new(now, config, mac, memory.tables(), &mut random).unwrap()
        });
    while root.rpl().unwrap().routes().next().is_none() {
        now += Duration::from_millis(10);
        assert!(now < Instant::ZERO + Duration::from_secs(300), "the router does not join");
        if let Some(frame) = next_frame(&mut root, now, &mut buffer) {
            receive(&mut router, now, frame);
        }
        if let Some(frame) = next_frame(&mut router, now, &mut buffer) {
            receive(&mut root, now, frame);
        }
    }

    let (child, dst) = (LinkAddress::Extended(3), root.address().unwrap());
    let packet = codecs::packet(child.with_prefix(dst), dst, 48 + PAYLOAD.len());
    let link = Link::new(child, LinkAddress::Extended(2));
    let len = Codec::new(router.contexts()).compress(&link, &packet, &mut buffer).unwrap();
    let (mut header, mut frame) = (Header::new(FrameType::Data, Version::V2006, Some(0)), [0; 127]);
    let [to, from] = [2, 3].map(|address| Some(ExtendedAddress(address).into()));
    header.set_addresses(router.mac().pan(), to, from);
    let len = Frame::new(header, Body::Data(&buffer[..len])).emit(&mut frame).unwrap();
    for sequence in 0..count {
        frame[2] = sequence as u8;
        receive(&mut router, now, &mut frame[..len]);
        let give_up = now + Duration::from_secs(1);
        while !next_frame(&mut router, now, &mut buffer).is_some_and(|it| it.ends_with(&PAYLOAD)) {
            now = now.max(router.poll_timeout().unwrap());
            assert!(now < give_up, "the packet is not forwarded");
        }
    }
    buffer.to_vec()
}
