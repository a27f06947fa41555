//! IPv6 packets that are cut up, and put back together.

use std::net::Ipv6Addr;

use motenet_base::{Duration, Instant, PacketSlot, Pool};
use motenet_sixlowpan::ip::{self, Ipv6Header, Protocol, RplOption, edit};
use motenet_sixlowpan::{Defragmenter, Error, defragmenter};

fn pool() -> Pool<'static> {
    Pool::new(vec![0; 8000].leak(), vec![PacketSlot::EMPTY; 16].leak())
}

/// A packet with a hop-by-hop header, and its pieces in order.
fn cut(len: usize, mtu: usize) -> (Vec<u8>, Vec<Vec<u8>>) {
    let (mut pool, payload) =
        (pool(), (0..len).map(|index| (index % 251) as u8).collect::<Vec<_>>());
    let (packet, address) = (pool.store(&payload).unwrap(), Ipv6Addr::LOCALHOST);
    let option = RplOption::new(1, 2);
    let header = Ipv6Header::new(address, address, Protocol::UDP, 0);
    pool.edit(&packet, 48, |lent| {
        edit::prepend_header(lent, &header).and(edit::insert_rpl_option(lent, option))
    })
    .unwrap()
    .unwrap();
    let (whole, mut pieces) = (pool.get(&packet).to_vec(), Vec::new());
    while let Some(piece) = ip::split_last(&mut pool, &packet, mtu, u32::MAX).unwrap() {
        pieces.insert(0, pool.get(&piece).to_vec());
    }
    pieces.insert(0, pool.get(&packet).to_vec());
    (whole, pieces)
}

/// What the last of the pieces comes to.
fn join(pieces: &[&Vec<u8>]) -> Result<Option<Vec<u8>>, Error> {
    let (mut pool, mut slots, mut outcome) =
        (pool(), [defragmenter::DefragmentSlot::EMPTY], Ok(None));
    let mut defragmenter = Defragmenter::new(&mut slots);
    for piece in pieces {
        let packet = pool.store(piece).unwrap();
        let whole = defragmenter.handle_input(Instant::ZERO, &mut pool, packet);
        outcome = whole
            .map(|whole| whole.map(|packet| (pool.get(&packet).to_vec(), pool.free(packet)).0));
    }
    defragmenter.handle_timeout(Instant::ZERO + Duration::from_secs(60), &mut pool);
    assert!(pool.is_empty());
    outcome
}

#[test]
fn every_length_comes_back_from_pieces_in_any_order_with_repeats() {
    for len in (453..1400).step_by(3) {
        let (whole, pieces) = cut(len, 500);
        assert!(pieces.iter().all(|piece| piece.len() <= 500), "{len}");
        for turn in 0..pieces.len() {
            let mut order: Vec<_> = pieces.iter().rev().collect();
            order.rotate_left(turn);
            order.insert(0, order[0]);
            assert!(join(&order) == Ok(Some(whole.clone())), "{len} {turn}");
        }
    }
}

#[test]
fn no_piece_passes_a_small_mtu() {
    for len in 700..=800 {
        assert!(cut(len, 128).1.iter().all(|piece| piece.len() <= 128), "{len}");
    }
}

#[test]
fn a_ragged_empty_or_far_piece_is_refused() {
    let (whole, pieces) = cut(1000, 500);
    let resized = |len: usize| {
        let mut piece = pieces[0][..56 + len].to_vec();
        piece[4..6].copy_from_slice(&(16 + len as u16).to_be_bytes());
        piece
    };
    for piece in [resized(0), resized(9), whole] {
        assert_eq!(join(&[&piece]), Err(Error::InvalidFragment));
    }
    let mut far = resized(8);
    far[50..52].copy_from_slice(&2049_u16.to_be_bytes());
    assert_eq!(join(&[&far]), Err(Error::TooLong(48 + 2056)));
}

#[test]
fn overlapping_pieces_end_their_packet_and_missing_ones_time_out() {
    let ((_, small), (_, large)) = (cut(1000, 500), cut(1000, 700));
    assert_eq!(join(&[&small[0], &large[0]]), Err(Error::InvalidFragment));
    assert_eq!(join(&[&small[0], &small[2]]), Ok(None));
}

#[test]
fn pieces_that_disagree_on_where_the_packet_ends_end_it() {
    let (_, pieces) = cut(1000, 500);
    let piece = |offset: u16, more: bool| {
        let mut piece = pieces[0][..64].to_vec();
        piece[4..6].copy_from_slice(&24_u16.to_be_bytes());
        piece[50..52].copy_from_slice(&(offset | u16::from(more)).to_be_bytes());
        piece
    };
    let (last, later_last, beyond) = (piece(8, false), piece(16, false), piece(16, true));
    assert_eq!(join(&[&piece(8, true), &later_last]), Ok(None));
    for pair in [[&last, &later_last], [&last, &beyond], [&beyond, &last]] {
        assert_eq!(join(&pair), Err(Error::InvalidFragment));
    }
}
