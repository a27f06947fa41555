//! The order in which an interface sends, and whom it drops.

use motenet_base::{Instant, PacketSlot, Pool, SeededRandom};
use motenet_sixlowpan::LinkAddress::{self, Short};
use motenet_sixlowpan::interface::{Config, Hop, LinkLayer, QueueSlot, Tables};
use motenet_sixlowpan::ip::Protocol;
use motenet_sixlowpan::{Codec, Interface};

use crate::compression::{DST, SRC, packet};

const NOW: Instant = Instant::ZERO;

struct Open;

impl LinkLayer for Open {
    fn room(&self, _: LinkAddress) -> usize {
        100
    }

    fn is_ready(&self, _: LinkAddress, _: bool) -> bool {
        true
    }
}

/// Queues ICMPv6 messages of these types from these senders in five slots, of which two are
/// reserved. Gives the types that go out, and how many found the queue full.
fn sent(routing_kind: Option<u8>, messages: &[(u8, u16)]) -> (Vec<u8>, u32) {
    let mut pool = Pool::new(vec![0; 2000].leak(), vec![PacketSlot::EMPTY; 8].leak());
    let (mut config, mut tables, mut queue) =
        (Config::default(), Tables::default(), [QueueSlot::EMPTY; 5]);
    (config.routing_kind, tables.queue) = (routing_kind, &mut queue);
    let mut interface =
        Interface::new(config, Short(1), tables, &mut SeededRandom::new(1)).unwrap();
    for &(kind, sender) in messages {
        let (held, mut hop) =
            (pool.store(&packet(SRC, DST, Protocol::ICMPV6, &[kind])), Hop::new(Short(9)));
        hop.src = Some(Short(sender));
        _ = interface.send(NOW, &mut pool, held.unwrap(), hop);
    }
    let (mut kinds, mut out) = (Vec::new(), [0; 100]);
    while let Some(frame) =
        interface.poll_transmit(NOW, &mut pool, &Codec::new(&[]), &Open, &mut out)
    {
        kinds.push(out[frame.len - 1]);
        interface.handle_sent(NOW, &mut pool, frame.dst, true);
    }
    assert!(pool.is_empty());
    (kinds, interface.stats().queue_full)
}

#[test]
fn discovery_and_the_named_routing_protocol_go_first() {
    let messages = [(128, 2), (155, 2), (129, 2), (133, 2)];
    assert_eq!(sent(Some(155), &messages), (vec![155, 133, 128, 129], 0));
    assert_eq!(sent(None, &messages), (vec![133, 128, 155, 129], 0));
}

#[test]
fn a_full_queue_drops_the_newest_data_of_the_sender_that_holds_most() {
    let messages = [(10, 2), (11, 2), (12, 2), (13, 2), (133, 2), (20, 3)];
    assert_eq!(sent(None, &messages), (vec![133, 10, 11, 20], 2));
}
