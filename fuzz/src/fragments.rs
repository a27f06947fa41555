//! What must hold for fragmentation and reassembly.

use arbitrary::{Result, Unstructured};
use motenet_base::{Duration, Instant, PacketSlot, Pool};
use motenet_sixlowpan::reassembler::{Config, ReassemblySlot};
use motenet_sixlowpan::wire::{Fragment, Payload};
use motenet_sixlowpan::{Codec, Fragmenter, Link, LinkAddress, Reassembler};

use crate::packets::Network;
use crate::{bytes, several};

/// The payloads of the frames that carry `packet`, each of at most `room` bytes.
pub fn cut(codec: &Codec<'_>, link: &Link, tag: u16, packet: &[u8], room: usize) -> Vec<Vec<u8>> {
    let (mut fragmenter, mut out) = (Fragmenter::new(tag), vec![0; room]);
    let next = || {
        fragmenter.next_frame(codec, link, packet, &mut out).unwrap().map(|len| out[..len].to_vec())
    };
    std::iter::from_fn(next).collect()
}

/// Three senders' fragments, shuffled together and some repeated, give each packet exactly once.
pub fn round_trip(u: &mut Unstructured<'_>) -> Result<()> {
    let mut network = Network::arbitrary(u)?;
    let (contexts, mut sent, mut frames) = (network.contexts.clone(), Vec::new(), Vec::new());
    let mut codec = Codec::new(&contexts);
    codec.elide_checksum = u.arbitrary()?;
    for sender in 0..3 {
        network.link.src = Some(LinkAddress::Short(sender));
        let packet = network.packet(u, 1232)?;
        let pieces = cut(&codec, &network.link, 7, &packet, u.int_in_range(48..=116)?);
        frames.extend(pieces.into_iter().map(|piece| (network.link, piece)));
        sent.push(packet);
    }
    let (mut memory, mut packets) = ([0; 6000], [PacketSlot::EMPTY; 3]);
    let (mut pool, mut slots) = (Pool::new(&mut memory, &mut packets), [ReassemblySlot::EMPTY; 3]);
    let mut config = Config::default();
    config.max_size = Fragment::MAX_SIZE;
    let mut reassembler = Reassembler::new(config, &mut slots).unwrap();
    while let Ok(index) = u.choose_index(frames.len()) {
        let (link, frame) = frames.swap_remove(index);
        let (payload, mut out) = (Payload::parse(&frame).unwrap(), [0; 2047]);
        let whole = match payload.fragment {
            None => {
                codec.decompress(&link, payload.rest, &mut out).map(|len| out[..len].to_vec()).ok()
            }
            Some(fragment) => (0..u.int_in_range(1..=2)?).find_map(|_| {
                let whole = reassembler.handle_input(
                    Instant::ZERO,
                    &mut pool,
                    &codec,
                    &link,
                    fragment,
                    payload.rest,
                );
                let packet = whole.unwrap()?;
                let whole = pool.get(&packet).to_vec();
                pool.free(packet);
                Some(whole)
            }),
        };
        if let Some(whole) = whole {
            sent.remove(sent.iter().position(|packet| *packet == whole).unwrap());
        }
    }
    assert!(sent.is_empty() && pool.is_empty());
    Ok(())
}

/// Whatever arrives, a finished datagram has its stated size, and the pool is whole in the end.
pub fn arbitrary_fragments(u: &mut Unstructured<'_>) -> Result<()> {
    let (mut memory, mut packets) = ([0; 400], [PacketSlot::EMPTY; 3]);
    let (mut pool, mut slots) = (Pool::new(&mut memory, &mut packets), [ReassemblySlot::EMPTY; 3]);
    let (mut config, mut now) = (Config::default(), Instant::ZERO);
    config.lenient = u.arbitrary()?;
    let mut reassembler = Reassembler::new(config, &mut slots).unwrap();
    several(u, 60, |u| {
        now += Duration::from_millis(*u.choose(&[0, 1, 900, 30_000])?);
        let link = Link::new(LinkAddress::Short(u.int_in_range(1..=2)?), LinkAddress::BROADCAST);
        let any = u.arbitrary()?;
        let size = *u.choose(&[56, 56, 61, 200, any])?;
        let fragment = Fragment { size, tag: 1, offset: *u.choose(&[0, 0, 8, 40, 48, 56, any])? };
        let input =
            [*u.choose(&[&[0x7a, 0x33, 59][..], &[0x7e, 0x33, 0xf7, 0], &[]])?, bytes(u, 16)?]
                .concat();
        let outcome =
            reassembler.handle_input(now, &mut pool, &Codec::new(&[]), &link, fragment, &input);
        if let Ok(Some(packet)) = outcome {
            assert_eq!(pool.get(&packet).len(), usize::from(size));
            pool.free(packet);
        }
        Ok(())
    })?;
    reassembler.handle_timeout(now + Duration::from_secs(60), &mut pool);
    assert!(pool.is_empty() && reassembler.poll_timeout().is_none());
    Ok(())
}

crate::seeded! {
    fragments_reassemble_in_any_order: round_trip * 1000,
    no_fragment_leaks_a_buffer: arbitrary_fragments * 3000,
}
