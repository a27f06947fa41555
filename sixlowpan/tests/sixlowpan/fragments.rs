//! The fragmenter's offsets, and how the reassembler shares its room.

use motenet_base::{Duration, Instant, PacketSlot, Pool};
use motenet_sixlowpan::ip::{Ipv6Header, Protocol};
use motenet_sixlowpan::reassembler::{Config, ReassemblySlot};
use motenet_sixlowpan::wire::Payload;
use motenet_sixlowpan::{Codec, Error, Fragmenter, Link, LinkAddress, Reassembler};

fn link(sender: u16) -> Link {
    Link::new(LinkAddress::Short(sender), LinkAddress::Short(0))
}

/// A packet whose 40-byte header compresses to 3, and its frames.
fn cut(sender: u16, tag: u16, payload_len: u8, room: usize) -> (Vec<u8>, Vec<Vec<u8>>) {
    let [src, dst] = [sender, 0].map(|end| LinkAddress::Short(end).link_local());
    let mut packet = vec![0; 40];
    Ipv6Header::new(src, dst, Protocol::NONE, payload_len.into()).emit(&mut packet).unwrap();
    packet.extend(0..payload_len);
    let (mut fragmenter, mut out, mut frames) = (Fragmenter::new(tag), vec![0; room], Vec::new());
    while let Some(len) =
        fragmenter.next_frame(&Codec::new(&[]), &link(sender), &packet, &mut out).unwrap()
    {
        frames.push(out[..len].to_vec());
    }
    (packet, frames)
}

struct Receiver {
    pool: Pool<'static>,
    reassembler: Reassembler<'static>,
    now: Instant,
}

impl Receiver {
    fn new() -> Self {
        let pool = Pool::new(vec![0; 2000].leak(), vec![PacketSlot::EMPTY; 4].leak());
        let reassembler =
            Reassembler::new(Config::default(), Box::leak(Box::new([ReassemblySlot::EMPTY; 2])));
        Self { pool, reassembler: reassembler.unwrap(), now: Instant::ZERO }
    }

    fn take(&mut self, sender: u16, frame: &[u8]) -> Option<Vec<u8>> {
        let Payload { fragment, rest, .. } = Payload::parse(frame).unwrap();
        let (codec, pool) = (Codec::new(&[]), &mut self.pool);
        let whole =
            self.reassembler.handle_input(self.now, pool, &codec, &link(sender), fragment?, rest);
        let packet = whole.ok()??;
        let bytes = pool.get(&packet).to_vec();
        pool.free(packet);
        Some(bytes)
    }
}

#[test]
fn a_packet_that_just_fits_is_not_fragmented() {
    assert_eq!(cut(1, 0, 100, 103).1.len(), 1);
    assert_eq!(cut(1, 0, 101, 103).1.len(), 2);
}

#[test]
fn size_and_offset_count_uncompressed_bytes() {
    let (_, frames) = cut(1, 0x1234, 101, 103);
    assert_eq!(frames[0][..4], [0xc0, 141, 0x12, 0x34]);
    assert_eq!(frames[1], [0xe0, 141, 0x12, 0x34, (40 + 96) / 8, 96, 97, 98, 99, 100]);
}

#[test]
fn a_copy_is_ignored_and_reassembly_goes_on() {
    let (mut receiver, (packet, frames)) = (Receiver::new(), cut(1, 0, 200, 90));
    assert!([0, 1, 0, 1].iter().all(|&index| receiver.take(1, &frames[index]).is_none()));
    assert_eq!(receiver.take(1, &frames[2]), Some(packet));
    assert_eq!(receiver.reassembler.stats().duplicates, 2);
}

#[test]
fn a_conflicting_overlap_drops_what_was_gathered() {
    let (mut receiver, (_, frames)) = (Receiver::new(), cut(1, 0, 200, 90));
    let mut altered = frames[1].clone();
    altered[20] ^= 1;
    for frame in [&frames[0], &frames[1], &altered, &frames[2]] {
        assert_eq!(receiver.take(1, frame), None);
    }
    assert_eq!(receiver.reassembler.stats().overlaps, 1);
}

#[test]
fn a_datagram_times_out_after_a_minute() {
    let (mut receiver, (_, frames)) = (Receiver::new(), cut(1, 0, 120, 90));
    receiver.take(1, &frames[0]);
    receiver.now += Duration::from_secs(60);
    assert_eq!(receiver.reassembler.poll_timeout(), Some(receiver.now));
    assert_eq!(receiver.take(1, &frames[1]), None);
    assert_eq!(receiver.reassembler.stats().timeouts, 1);
}

#[test]
fn a_flood_of_first_fragments_does_not_keep_another_sender_out() {
    let (mut receiver, (packet, frames)) = (Receiver::new(), cut(1, 0, 200, 90));
    let mut tags = 0..;
    let delivered = frames.iter().find_map(|frame| {
        for tag in tags.by_ref().take(10) {
            receiver.take(2, &cut(2, tag, 200, 90).1[0]);
        }
        receiver.take(1, frame)
    });
    assert_eq!(delivered, Some(packet));
}

#[test]
fn a_frame_too_small_for_eight_bytes_is_refused_and_loses_nothing() {
    let (packet, frames) = cut(1, 0, 200, 90);
    let (mut fragmenter, mut out) = (Fragmenter::new(0), [0; 90]);
    let mut next = |room| {
        let len = fragmenter.next_frame(&Codec::new(&[]), &link(1), &packet, &mut out[..room])?;
        Ok(out[..len.unwrap()].to_vec())
    };
    assert_eq!(next(90), Ok(frames[0].clone()));
    assert_eq!(next(5 + 7), Err(Error::BufferFull));
    assert_eq!(next(90), Ok(frames[1].clone()));
}
