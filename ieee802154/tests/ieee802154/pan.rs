//! Procedures that are cut short, and coordinators that differ from ours.

use motenet_ieee802154::mac::pan::{Scan, ScanKind};
use motenet_ieee802154::mac::{Error, Event, JoinFailure, Mac, Pan, Request, csma};
use motenet_ieee802154::radio::{Operation, Outcome, TxStatus};
use motenet_ieee802154::wire::{
    AssociationStatus, Body, Capabilities, Command, DisassociationReason, Frame, Realignment,
};
use motenet_ieee802154::{Address, Channel, ExtendedAddress, PanId, ShortAddress};

use crate::support::*;

const PLACE: Realignment = Realignment {
    pan: PanId(7),
    coordinator: ShortAddress(5),
    channel: 15,
    device: ShortAddress(9),
    page: None,
};

fn sleeper() -> Rig<Pan<'static>> {
    let mut config = csma::Config::default();
    config.receiver_on = false;
    Rig::new(Pan::new(csma(config, 0)))
}

fn associate(rig: &mut Rig<Pan<'_>>, capabilities: Capabilities) {
    rig.mac.associate(rig.now, Channel(26), PAN, OTHER.into(), capabilities).unwrap();
}

fn command(dst: Address, command: Command<'_>) -> Vec<u8> {
    frame(dst, OTHER.into(), 0, Body::Command(command))
}

fn response(status: AssociationStatus) -> Vec<u8> {
    command(OWN.into(), Command::AssociationResponse(ShortAddress(9), status))
}

#[test]
fn a_device_sleeps_while_its_coordinator_decides_unless_it_has_asked_for_a_fast_answer() {
    for capabilities in [Capabilities::empty(), Capabilities::FAST_ASSOCIATION] {
        let mut rig = sleeper();
        associate(&mut rig, capabilities);
        rig.send(ACKED).unwrap();
        assert_eq!(rig.send(ACKED), None);
        assert_eq!(rig.asked.last() == Some(&Operation::Sleep), capabilities.is_empty());
        rig.hear(&response(AssociationStatus::FAST_SUCCESS));
        assert_eq!(rig.events(), [Event::Joined]);
    }
}

#[test]
fn a_frame_from_before_a_reset_does_not_end_the_next_procedure() {
    let mut rig = sleeper();
    associate(&mut rig, Capabilities::empty());
    rig.mac.reset();
    associate(&mut rig, Capabilities::empty());
    rig.send(ACKED).unwrap();
    rig.hear(&response(AssociationStatus::SUCCESS));
    assert_eq!(rig.events(), [Event::Joined]);
}

#[test]
fn a_measurement_keeps_the_radio_and_is_not_credited_to_the_next_scan() {
    let mut rig = sleeper();
    rig.mac.scan(Scan::new(ScanKind::Energy, 1 << 11)).unwrap();
    rig.mac.respond(rig.now, OTHER, Err(AssociationStatus::AT_CAPACITY), 0).unwrap();
    assert_eq!(rig.send(ACKED), None);
    rig.mac.reset();
    rig.events();
    rig.mac.scan(Scan::new(ScanKind::Energy, 1 << 12)).unwrap();
    for (dbm, measurements) in [(-10, 1), (-90, 2)] {
        assert_eq!(rig.send(ACKED), None);
        let asked = rig.asked.iter().filter(|it| matches!(it, Operation::Measure(_)));
        assert_eq!(asked.count(), measurements);
        rig.mac.handle_input(rig.now, Outcome::energy(dbm));
    }
    assert!(matches!(rig.events()[..], [Event::Energy { channel: Channel(12), dbm: -90, .. }]));
}

#[test]
fn an_orphan_knows_a_coordinator_without_a_short_address_by_its_extended_one() {
    let mut rig = sleeper();
    rig.mac.scan(Scan::new(ScanKind::Orphan, 1 << 15)).unwrap();
    rig.send(TxStatus::Sent).unwrap();
    let place = Realignment { coordinator: ShortAddress::UNASSIGNED, ..PLACE };
    rig.hear(&command(OWN.into(), Command::Realignment(place)));
    assert_eq!((rig.events(), rig.mac.coordinator()), (vec![Event::Joined], Some(OTHER.into())));
}

#[test]
fn a_device_follows_a_realignment_only_to_a_channel_that_it_has() {
    for (place, follows) in [
        (PLACE, true),
        (Realignment { channel: 27, ..PLACE }, false),
        (Realignment { page: Some(2), ..PLACE }, false),
    ] {
        let mut rig = sleeper();
        rig.mac.set_coordinator(Some(OTHER.into()));
        rig.hear(&command(Address::BROADCAST, Command::Realignment(place)));
        let expected = match follows {
            true => (Channel(15), PLACE.pan, Some(PLACE.coordinator.into())),
            false => (Channel(26), PAN, Some(OTHER.into())),
        };
        assert_eq!(
            (rig.mac.csma().channel(), rig.mac.csma().pan(), rig.mac.coordinator()),
            expected
        );
    }
}

#[test]
fn what_cannot_be_done_now_is_refused_with_its_cause() {
    let Rig { mut mac, now, .. } = sleeper();
    let request = Request::new(OTHER.into(), 0);
    assert_eq!([mac.poll(now), mac.leave(now)], [Err(Error::NotJoined); 2]);
    assert_eq!(mac.set_beacon(true, &[0; 53]), Err(Error::TooLong));
    assert_eq!(mac.respond(now, OTHER, Ok(PLACE.device), 0xf000), Err(Error::ReservedHandle));
    mac.scan(Scan::new(ScanKind::Passive, 1 << 11)).unwrap();
    assert_eq!([mac.poll(now), mac.send(now, &request, b"no")], [Err(Error::Busy); 2]);
    mac.reset();
    assert_eq!(mac.send(now, &request, b"no"), Err(Error::NotJoined));
}

#[test]
fn an_association_whose_answer_is_promised_but_never_comes_fails() {
    let mut rig = sleeper();
    associate(&mut rig, Capabilities::empty());
    assert_eq!(rig.mac.send(rig.now, &Request::new(OTHER.into(), 0), b"no"), Err(Error::NotJoined));
    rig.send(ACKED).unwrap();
    let polls = (0..20).filter_map(|_| rig.send(TxStatus::Acked { frame_pending: true }));
    assert_eq!(polls.count(), 3);
    assert_eq!(rig.events(), [Event::JoinFailed(JoinFailure::NoResponse)]);
    assert_eq!((rig.mac.csma().pan(), rig.mac.coordinator()), (PanId::BROADCAST, None));
}

#[test]
fn a_device_is_dismissed_only_by_its_coordinator_and_only_by_name() {
    let notice = Body::Command(Command::Disassociation(DisassociationReason::COORDINATOR_WISH));
    let mut coordinator = sleeper();
    let mut dismiss =
        |handle| coordinator.mac.dismiss(coordinator.now, &Request::new(OTHER.into(), handle));
    assert_eq!([dismiss(0xf000), dismiss(0)], [Err(Error::ReservedHandle), Ok(())]);
    assert_eq!(Frame::parse(&coordinator.send(ACKED).unwrap()).unwrap().body, notice);

    for (dst, src, leaves) in [
        (OWN.into(), OTHER, true),
        (OWN.into(), ExtendedAddress(3), false),
        (Address::BROADCAST, OTHER, false),
    ] {
        let mut rig = sleeper();
        rig.mac.set_coordinator(Some(OTHER.into()));
        rig.hear(&frame(dst, src.into(), 0, notice));
        assert_eq!(rig.events(), Vec::from_iter(leaves.then_some(Event::Left)));
        assert_eq!(rig.mac.is_joined(), !leaves);
    }
}
