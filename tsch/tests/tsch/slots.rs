//! What happens within slots: ACKs, retries, backoff, priorities and bursts.

use motenet_base::Instant;
use motenet_ieee802154::mac::{Advice, Error, Mac, Request, Status};
use motenet_ieee802154::radio::{Machine, Operation, Outcome, TxStatus};
use motenet_ieee802154::{Address, Asn};
use motenet_sim::{Arena, Link};
use motenet_tsch::scheduler::Minimal;
use motenet_tsch::{Beacons, Cell, Hopping, Options, Peer};

use crate::support::*;

fn quiet(arena: &Arena) -> Network<'_> {
    pair(arena, |node, config| {
        config.beacons = if node == 0 { Beacons::Periodic(secs(1)) } else { Beacons::Never }
    })
}

#[test]
fn frames_arrive_once_and_in_order_while_acks_are_lost_and_sequence_numbers_wrap() {
    let arena = Arena::new();
    let mut network = pair(&arena, |_, config| (config.max_retries, config.max_exponent) = (15, 3));
    network.simulator.set_link(0, 1, Link::new(0.8));
    let payloads: Vec<_> = (0..600).map(|n| vec![(n % 4) as u8]).collect();
    for batch in payloads.chunks(3) {
        batch.iter().for_each(|payload| network.send(1, 0, payload));
        network.run(8);
    }
    assert_eq!(network.at(0).received, payloads);
    assert!(network.at(0).mac.stats().duplicates > 50);
}

#[test]
fn the_longest_payload_fits_and_a_full_queue_says_so() {
    let arena = Arena::new();
    let mut network = quiet(&arena);
    for dst in [address(0).into(), Address::BROADCAST] {
        network.act(1, |mac, now| {
            let request = Request::new(dst, 0);
            let room = mac.payload_room(&request);
            assert_eq!(mac.send(now, &request, &[7; 125][..=room]), Err(Error::TooLong));
            mac.send(now, &request, &[7; 125][..room]).unwrap();
        });
    }
    (0..5).for_each(|_| network.send(1, 0, b"more"));
    assert_eq!(
        network.act(1, |mac, now| mac.send(now, &Request::new(Address::BROADCAST, 0), b"x")),
        Err(Error::QueueFull)
    );
    network.run(5);
    assert_eq!(network.at(0).received[0].len(), 104);
    assert_eq!(network.at(1).sent.len(), 7);
}

#[test]
fn a_dead_neighbour_gets_every_retry_and_blocks_no_other() {
    let arena = Arena::new();
    let mut network = quiet(&arena);
    network.send(1, 9, b"lost");
    network.send(1, 0, b"found");
    network.run(30);
    let reports: Vec<_> =
        network.at(1).sent.iter().map(|sent| (sent.status, sent.attempts)).collect();
    assert_eq!((reports[0].0, reports[1]), (Status::Delivered, (Status::NoAck, 8)));
    let slots: Vec<_> = network.attempts(1, b"lost").iter().map(|frame| frame.asn).collect();
    let gaps: Vec<_> = slots.windows(2).map(|pair| (pair[1] - pair[0]) / 11).collect();
    assert!(
        gaps.iter().zip([4, 6, 10, 18, 34, 34, 34]).all(|(gap, most)| *gap <= most),
        "{gaps:?}"
    );
    assert!(gaps.iter().sum::<u64>() > 14, "{gaps:?}");
}

#[test]
fn a_dedicated_cell_has_no_backoff_and_hops() {
    let arena = Arena::new();
    let mut network = quiet(&arena);
    network.install(1, 11, Cell::new(0, 5, 3, Options::TX, address(9).into()));
    network.send(1, 9, b"lost");
    network.run(5);
    let frames = network.attempts(1, b"lost");
    assert_eq!(frames.len(), 8);
    for (frame, n) in frames.iter().zip(0..) {
        assert_eq!((frame.asn % 11, frame.asn), (5, frames[0].asn + 11 * n));
        assert_eq!(frame.channel, Hopping::STANDARD.channel(Asn::new(frame.asn), 3));
    }
}

#[test]
fn the_backoff_counts_down_in_a_shared_cell_that_another_hides() {
    let arena = Arena::new();
    let mut network = pair(&arena, |_, config| (config.min_exponent, config.max_exponent) = (5, 5));
    network.install(1, 11, Cell::new(2, 5, 0, Options::TX | Options::SHARED, address(9).into()));
    network.send(1, 9, b"lost");
    while network.attempts(1, b"lost").is_empty() {
        network.simulator.run_for(secs(1) / 50, &mut network.air);
    }
    // For longer than any backoff, a lower slotframe sends beacons in that slot.
    network.install(1, 11, Cell::new(1, 5, 0, Options::TX | Options::BEACONS, Peer::NOBODY));
    network.run(4);
    assert_eq!(network.attempts(1, b"lost").len(), 1);
    network.act(1, |mac, now| {
        mac.with_scheduler(now, |_, context| context.schedule_mut().remove_slotframe(1))
    });
    network.simulator.run_for(secs(1) / 8, &mut network.air);
    assert_eq!(network.attempts(1, b"lost").len(), 2);
}

#[test]
fn the_frame_pending_bit_keeps_a_pair_on_for_free_slots() {
    for (max_burst, expected) in [(8, [0, 1, 2, 3]), (1, [0, 1, 11, 12]), (0, [0, 11, 22, 33])] {
        let arena = Arena::new();
        let mut network = pair(&arena, |_, config| config.max_burst = max_burst);
        network.install(0, 11, Cell::new(0, 3, 1, Options::RX, address(1).into()));
        network.install(1, 11, Cell::new(0, 3, 1, Options::TX, address(0).into()));
        (0..4).for_each(|_| network.send(1, 0, b"burst"));
        network.run(1);
        let frames = network.attempts(1, b"burst");
        assert_eq!(
            frames.iter().map(|frame| frame.asn - frames[0].asn).collect::<Vec<_>>(),
            expected
        );
        assert_eq!(frames[0].channel == frames[1].channel, max_burst > 0);
        assert_eq!(network.at(0).received.len(), 4);
    }
}

#[test]
fn a_deaf_node_refuses_data_but_still_gives_the_time() {
    let arena = Arena::new();
    let mut network = quiet(&arena);
    network.act(0, |mac, now| mac.advise(now, Advice::Deaf(true)));
    network.send(1, 0, b"wait");
    network.run(400);
    assert_eq!((network.at(1).sent[0].status, network.at(0).received.len()), (Status::NoAck, 0));
    assert_eq!(network.at(1).mac.slot_stats().departures, 0);
}

#[test]
fn a_frame_that_no_cell_carries_expires() {
    let arena = Arena::new();
    let mut network = quiet(&arena);
    network.act(0, |mac, now| mac.with_scheduler(now, |_, context| context.schedule_mut().clear()));
    network.send(0, 1, b"stuck");
    network.run(320);
    assert_eq!(network.at(0).sent[0].status, Status::Expired);
}

#[test]
fn the_engine_sleeps_to_the_next_cell_and_outlasts_a_silent_radio() {
    let (arena, mut buffer) = (Arena::new(), [0; 125]);
    let mut root = Station::new(&arena, 0, config(0), Minimal::new(101).unwrap());
    let (mut now, mut slots) = (Instant::ZERO, Vec::new());
    for _ in 0..7 {
        root.handle_timeout(now);
        while let Some(operation) = root.poll_transmit(now, &mut buffer) {
            slots.extend(root.mac.asn().map(Asn::get).filter(|_| operation != Operation::Sleep));
        }
        now = root.poll_timeout().unwrap();
    }
    assert_eq!((slots, root.mac.slot_stats().missed_slots), (vec![101, 202, 303], 3));
}

#[test]
fn a_channel_that_stays_busy_ends_a_frame_after_every_retry() {
    let (arena, mut config) = (Arena::new(), config(0));
    (config.cca, config.max_retries, config.beacons) = (true, 3, Beacons::Never);
    let mut root = Station::new(&arena, 0, config, Minimal::default());
    let (mut now, mut assessments) = (Instant::ZERO, 0);
    for step in 0..500 {
        root.handle_timeout(now);
        if step == 1 {
            root.mac.send(now, &Request::new(address(1).into(), 0), b"hello").unwrap();
        }
        while let Some(operation) = root.poll_transmit(now, &mut [0; 125]) {
            match operation {
                Operation::Transmit(transmit) => {
                    assessments += usize::from(transmit.cca);
                    root.handle_input(now, Outcome::transmitted(TxStatus::ChannelBusy, now));
                }
                Operation::Listen(_) => root.handle_input(now, Outcome::WindowClosed),
                _ => {}
            }
        }
        now = root.poll_timeout().unwrap();
    }
    let ends: Vec<_> = root.sent.iter().map(|sent| sent.status).collect();
    assert_eq!((ends, assessments), (vec![Status::ChannelBusy], 4));
    assert_eq!(root.mac.stats().transmissions, 0);
}
