//! How the MACs whose radios sleep give a frame up.

use motenet_base::Duration;
use motenet_ieee802154::mac::{Beaconed, Csma, Error, Event, Lpl, Mac, Request, Status, csma};
use motenet_ieee802154::radio::{Operation, Outcome, Phy, TxStatus};
use motenet_ieee802154::wire::{
    Beacon, Body, Frame, FrameType, GtsDirection, Header, KeyId, Version,
};
use motenet_ieee802154::{Channel, ShortAddress};

use crate::support::*;

const QUIET: i8 = -100;
const BUSY: i8 = -20;

fn with_retries(max_retries: u8) -> Csma<'static> {
    let mut config = csma::Config::default();
    config.max_retries = max_retries;
    csma(config, 0)
}

fn listener(csma: Csma<'static>) -> Rig<Lpl<'static>> {
    Rig::new(Lpl::new(Default::default(), csma, &mut []).unwrap())
}

/// A device that has just heard a beacon, after which it may contend for 0.98 s.
fn tracker(csma: Csma<'static>) -> Rig<Beaconed<'static>> {
    let mut rig = Rig::new(Beaconed::new(Default::default(), csma).unwrap());
    let (mut beacon, mut out) = (Beacon::default(), [0; 125]);
    (beacon.superframe.beacon_order, beacon.superframe.superframe_order) = (6, 6);
    let mut header = Header::new(FrameType::Beacon, Version::V2006, Some(0));
    header.set_addresses(PAN, None, Some(OTHER.into()));
    let len = Frame::new(header, Body::Beacon(beacon)).emit(&mut out).unwrap();
    rig.now += Duration::from_millis(1);
    rig.hear(&out[..len]);
    assert_eq!(rig.events(), [Event::Joined]);
    rig
}

fn queue(rig: &mut Rig<impl Mac>) {
    rig.mac.send(rig.now, &Request::new(OTHER.into(), 0), b"hello").unwrap();
}

/// Runs for 0.9 s, waking only when asked to, with a radio that always measures `dbm` and ends
/// frames with `outcome`. Gives how each queued frame ended, and how many went to the radio.
fn ends(rig: &mut Rig<impl Mac>, dbm: i8, outcome: TxStatus) -> (Vec<Status>, usize) {
    let (mut transmissions, end) = (0, rig.now + Duration::from_millis(900));
    while rig.now < end {
        rig.mac.handle_timeout(rig.now);
        while let Some(operation) = rig.mac.poll_transmit(rig.now, &mut [0; 125]) {
            rig.asked.push(operation);
            let answer = match operation {
                Operation::Transmit(_) => {
                    transmissions += 1;
                    Outcome::transmitted(outcome, rig.now)
                }
                Operation::Measure(_) => Outcome::energy(dbm),
                Operation::Listen(_) => Outcome::WindowClosed,
                _ => continue,
            };
            rig.mac.handle_input(rig.now, answer);
            rig.now += Duration::from_micros(100);
        }
        let due = rig.mac.poll_timeout().unwrap_or(end);
        rig.now = due.min(end).max(rig.now + Duration::from_micros(1));
    }
    let status = |event| match event {
        Event::Sent(sent) => sent.status,
        other => panic!("{other:?}"),
    };
    (rig.events().into_iter().map(status).collect(), transmissions)
}

fn measurements(asked: &[Operation], longer_than: Duration) -> usize {
    let counts =
        |it: &&Operation| matches!(it, Operation::Measure(it) if it.duration > longer_than);
    asked.iter().filter(counts).count()
}

#[test]
fn a_low_power_sender_gives_up_at_the_fifth_busy_check() {
    let mut rig = listener(with_retries(0));
    queue(&mut rig);
    assert_eq!(ends(&mut rig, BUSY, ACKED), (vec![Status::ChannelBusy], 0));
    // A wake-up's samples are shorter than a sender's checks.
    assert_eq!(measurements(&rig.asked, Phy::OQPSK_2450.turnaround()), 5);
}

#[test]
fn a_low_power_sender_does_not_repeat_what_its_radio_failed_to_send() {
    let mut rig = listener(with_retries(3));
    queue(&mut rig);
    assert_eq!(ends(&mut rig, QUIET, TxStatus::Failed), (vec![Status::Aborted], 1));
    queue(&mut rig);
    assert_eq!(ends(&mut rig, QUIET, ACKED), (vec![Status::Delivered], 1));
}

#[test]
fn a_frame_in_a_superframe_has_five_assessments_or_four_attempts() {
    for (dbm, outcome, status, transmissions, assessments) in [
        (BUSY, ACKED, Status::ChannelBusy, 0, 5),
        (QUIET, TxStatus::NoAck, Status::NoAck, 4, 4),
        (QUIET, TxStatus::Failed, Status::Aborted, 1, 1),
    ] {
        let mut rig = tracker(with_retries(3));
        queue(&mut rig);
        assert_eq!(ends(&mut rig, dbm, outcome), (vec![status], transmissions));
        assert_eq!(measurements(&rig.asked, Duration::ZERO), assessments);
    }
}

#[test]
fn frames_whose_key_is_gone_never_reach_a_sleeping_radio() {
    let forget = |csma: &mut Csma<'_>| {
        csma.security_mut().unwrap().keys_mut().remove(KeyId::Index(1), None);
    };
    let (mut listener, mut tracker) = (listener(secured()), tracker(secured()));
    for _ in 0..2 {
        queue(&mut listener);
        queue(&mut tracker);
    }
    forget(listener.mac.csma_mut());
    forget(tracker.mac.csma_mut());
    assert_eq!(ends(&mut listener, QUIET, ACKED), (vec![Status::Aborted; 2], 0));
    assert_eq!(ends(&mut tracker, QUIET, ACKED), (vec![Status::Aborted; 2], 0));
}

#[test]
fn a_device_that_has_heard_no_beacon_cannot_send() {
    let Rig { mut mac, now, .. } =
        Rig::new(Beaconed::new(Default::default(), with_retries(3)).unwrap());
    assert_eq!(mac.send(now, &Request::new(OTHER.into(), 0), b"no"), Err(Error::NotJoined));
}

#[test]
fn guaranteed_slots_need_a_short_address_no_security_and_a_length_under_16() {
    let (short, refused) = (ShortAddress(9), Err(Error::Unsupported));
    for (csma, own, length, expected) in [
        (with_retries(3), short, 15, Ok(())),
        (with_retries(3), short, 16, refused),
        (with_retries(3), ShortAddress::UNASSIGNED, 1, refused),
        (secured(), short, 1, refused),
    ] {
        let Rig { mut mac, now, .. } = tracker(csma);
        mac.csma_mut().set_network(Channel(26), PAN, own);
        assert_eq!(mac.reserve(now, GtsDirection::Transmit, length), expected);
    }
}
