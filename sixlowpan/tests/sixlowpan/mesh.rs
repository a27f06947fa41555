//! Forwarding below IP.

use motenet_base::{Duration, Instant};
use motenet_sixlowpan::Error;
use motenet_sixlowpan::LinkAddress::{self, Short};
use motenet_sixlowpan::mesh::{FloodSlot, Forwarder, RouteSlot, Transmit};
use motenet_sixlowpan::wire::Payload;

fn forwarder(own: u16) -> Forwarder<'static> {
    Forwarder::new(Short(own), vec![RouteSlot::EMPTY; 1].leak(), vec![FloodSlot::EMPTY; 2].leak())
}

#[test]
fn a_frame_follows_the_tables_until_its_hops_run_out() {
    let [mut source, mut relay, mut end] = [1, 2, 3].map(forwarder);
    assert_eq!(source.send(Short(3), 2, Payload::new(b"x")), Err(Error::NoRoute));
    source.set_default_route(Some(Short(2)));
    relay.set_route(Short(3), Some(Short(3))).unwrap();
    assert_eq!(relay.set_route(Short(4), Some(Short(3))), Err(Error::TableFull));
    let Transmit { dst: next_hop, payload: sent, .. } =
        source.send(Short(3), 2, Payload::new(b"x")).unwrap();
    let verdict = relay.handle_input(Instant::ZERO, sent).unwrap();
    let Transmit { dst: last_hop, payload: onward, .. } = verdict.forward.unwrap();
    assert_eq!(
        (next_hop, verdict.deliver, last_hop, onward.mesh.unwrap().hops_left),
        (Short(2), false, Short(3), 1)
    );
    assert!(end.handle_input(Instant::ZERO, onward).unwrap().deliver);
    assert_eq!(relay.handle_input(Instant::ZERO, onward), Err(Error::NoRoute));
}

#[test]
fn a_flood_is_passed_on_once_even_when_its_numbers_wrap() {
    let ([mut source, mut relay], mut now) = ([1, 2].map(forwarder), Instant::ZERO);
    for _ in 0..600 {
        now += Duration::from_millis(100);
        let sent = source.send(LinkAddress::BROADCAST, 5, Payload::new(b"x")).unwrap().payload;
        let (first, second) =
            (relay.handle_input(now, sent).unwrap(), relay.handle_input(now, sent).unwrap());
        assert!(first.deliver && !second.deliver && second.forward.is_none());
        assert_eq!(source.handle_input(now, first.forward.unwrap().payload), Ok(second));
    }
}

#[test]
fn a_flood_with_no_hops_left_or_no_number_is_delivered_but_not_passed_on() {
    for (hops, number) in [(1, Some(1)), (5, None)] {
        let mut sent =
            forwarder(1).send(LinkAddress::BROADCAST, hops, Payload::new(b"x")).unwrap().payload;
        sent.broadcast = number;
        let verdict = forwarder(2).handle_input(Instant::ZERO, sent).unwrap();
        assert_eq!((verdict.deliver, verdict.forward), (true, None));
    }
}
