//! What CSMA takes, refuses and remembers.

use motenet_base::{Duration, Key, Random, SeededRandom};
use motenet_ieee802154::mac::{Error, Event, Keys, Mac, Request, Status, csma};
use motenet_ieee802154::radio::{Filter, TxStatus};
use motenet_ieee802154::wire::{Body, Command, Frame, FrameType, Header, KeyId, Version};
use motenet_ieee802154::{Address, ExtendedAddress, PanId, ShortAddress};

use crate::support::*;

#[test]
fn a_request_that_cannot_be_queued_is_refused_with_its_cause() {
    for mac in [csma(Default::default(), 0), secured()] {
        let (Rig { mut mac, now, .. }, request) = (Rig::new(mac), Request::new(OTHER.into(), 0));
        let longest = vec![0; mac.payload_room(&request)];
        assert_eq!(mac.send(now, &request, &[&longest[..], &[0]].concat()), Err(Error::TooLong));
        let reserved = Request::new(OTHER.into(), Request::MAX_HANDLE + 1);
        assert_eq!(mac.send(now, &reserved, &[]), Err(Error::ReservedHandle));
        (0..4).for_each(|_| mac.send(now, &request, &longest).unwrap());
        assert_eq!(mac.send(now, &request, &[]), Err(Error::QueueFull));
        assert_eq!(Rig::new(mac).send(ACKED).unwrap().len(), 125);
    }
}

#[test]
fn with_the_standards_settings_a_frame_has_five_assessments_or_four_attempts() {
    for (outcome, times, status) in [
        (TxStatus::ChannelBusy, 5, Status::ChannelBusy),
        (TxStatus::NoAck, 4, Status::NoAck),
        (TxStatus::Failed, 1, Status::Aborted),
    ] {
        let mut config = csma::Config::default();
        (config.max_retries, config.retry_spread) = (3, Duration::ZERO);
        let mut rig = Rig::new(csma(config, 0));
        rig.mac.send(rig.now, &Request::new(OTHER.into(), 0), b"hello").unwrap();
        assert_eq!(std::iter::from_fn(|| rig.send(outcome)).count(), times);
        assert!(matches!(rig.events()[..], [Event::Sent(sent)] if sent.status == status));
    }
}

#[test]
fn a_broadcast_waits_for_no_poll() {
    let (mut rig, mut request) = (Rig::new(secured()), Request::new(Address::BROADCAST, 0));
    request.indirect = true;
    rig.mac.send(rig.now, &request, b"hello").unwrap();
    assert!(rig.send(TxStatus::Sent).is_some());
}

#[test]
fn our_own_broadcast_is_refused_when_it_is_played_back() {
    let mut rig = Rig::new(secured());
    rig.mac.send(rig.now, &Request::new(Address::BROADCAST, 0), b"hello").unwrap();
    let sent = rig.send(TxStatus::Sent).unwrap();
    assert_eq!((rig.hear(&sent), rig.mac.stats().replayed), (false, 1));

    let mut plain = Rig::new(csma(Default::default(), 0));
    assert_eq!([plain.hear(&sent), plain.hear(&sent[..5])], [false; 2]);
    assert_eq!((plain.mac.stats().unauthentic, plain.mac.stats().malformed), (1, 1));
}

#[test]
fn a_frame_whose_key_is_gone_is_given_up_and_a_full_key_table_says_so() {
    let mut rig = Rig::new(secured());
    rig.mac.send(rig.now, &Request::new(OTHER.into(), 0), b"hello").unwrap();
    rig.mac.security_mut().unwrap().keys_mut().remove(KeyId::Index(1), None);
    assert_eq!(rig.send(ACKED), None);
    assert!(matches!(rig.events()[..], [Event::Sent(sent)] if sent.status == Status::Aborted));
    let inserted = Keys::new(&mut []).insert(KeyId::Implicit, None, Key::new([0; 16]));
    assert_eq!(inserted, Err(Error::TableFull));
}

#[test]
fn another_pans_beacon_is_refused_even_if_it_is_addressed_to_all() {
    let mut header = Header::new(FrameType::Beacon, Version::V2015, None);
    header.set_addresses(PanId::BROADCAST, Some(Address::BROADCAST), Some(OTHER.into()));
    header.src_pan = Some(PAN);
    let accepts = |pan| Filter::new(pan, OWN).accepts(&header);
    assert_eq!([PAN, PanId::BROADCAST, PanId(1)].map(accepts), [true, true, false]);
}

#[test]
fn the_neighbour_table_holds_those_that_were_heard_last() {
    for size in [0, 1, 7] {
        let (mut rig, mut random) =
            (Rig::new(csma(Default::default(), size)), SeededRandom::new(1));
        let mut latest: Vec<(Address, u16)> = Vec::new();
        for sequence in 0..=255 {
            let src = match random.below(12) {
                number @ 0..6 => ShortAddress(number as u16).into(),
                number => ExtendedAddress(u64::from(number) - 6).into(),
            };
            rig.now += Duration::from_millis(5);
            let frame = frame(OWN.into(), src, sequence, Body::Data(b"hello"));
            assert_eq!([rig.hear(&frame), rig.hear(&frame)], [true, size == 0]);
            let before = latest.extract_if(.., |it| it.0 == src).next().map_or(0, |it| it.1);
            latest.insert(0, (src, before + 1));
            latest.truncate(size);
            let held: Vec<_> = rig.mac.neighbours().map(|it| (it.0, it.1.received)).collect();
            assert!(held.len() == latest.len() && latest.iter().all(|it| held.contains(it)));
        }
    }
}

#[test]
fn a_device_outside_any_pan_cannot_send() {
    let Rig { mut mac, now, .. } = Rig::new(csma(Default::default(), 0));
    mac.set_network(mac.channel(), PanId::BROADCAST, ShortAddress::BROADCAST);
    assert_eq!(mac.send(now, &Request::new(OTHER.into(), 0), b"no"), Err(Error::NotJoined));
}

#[test]
fn a_child_that_polls_while_only_anothers_frame_waits_gets_an_empty_one() {
    let (mut rig, mut request) =
        (Rig::new(csma(Default::default(), 0)), Request::new(ExtendedAddress(3).into(), 0));
    request.indirect = true;
    rig.mac.send(rig.now, &request, b"not yours").unwrap();
    assert_eq!(rig.send(ACKED), None);
    rig.hear(&frame(OWN.into(), OTHER.into(), 0, Body::Command(Command::DataRequest)));
    let sent = rig.send(TxStatus::Sent).unwrap();
    let Frame { header, body, .. } = Frame::parse(&sent).unwrap();
    assert_eq!((header.dst, body), (Some(OTHER.into()), Body::Data(&[])));
    assert_eq!((header.ack_request, header.frame_pending), (false, false));
    assert_eq!((rig.send(ACKED), rig.events()), (None, vec![]));
}
