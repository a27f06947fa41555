//! The client, with our gateway or with the test as its gateway.

use motenet_base::record::Record;
use motenet_base::{Duration, Instant};
use motenet_mqtt_sn::client::{Error, Event, Publication};
use motenet_mqtt_sn::wire::{Message, MessageId, Qos, ReturnCode, TopicId};

use crate::world::*;

fn quiet() -> World {
    World::simple(|config| config.advertise_interval_secs = 0)
}

/// How each request ended, with the QoS that a subscription got.
fn ends(world: &World) -> Vec<(MessageId, Result<Option<Qos>, ReturnCode>)> {
    let end = |event: &Event| match *event {
        Event::Done(id) => Some((id, Ok(None))),
        Event::Subscribed { id, qos, .. } => Some((id, Ok(Some(qos)))),
        Event::Rejected { id, code, .. } => Some((id, Err(code))),
        _ => None,
    };
    world.nodes[0].events.iter().filter_map(end).collect()
}

#[test]
fn a_request_connects_by_itself_and_registers_its_topic_once() {
    let mut world = quiet();
    world.client().set_will(Some(Publication::new("will", b"gone"))).unwrap();
    let ids = [Qos::AtMostOnce, Qos::AtLeastOnce, Qos::ExactlyOnce]
        .map(|qos| world.client().publish(Publication::new("a/b", b"x").qos(qos)).unwrap());
    assert_eq!(
        world.run(1000),
        "CONNECT WILLTOPICREQ WILLTOPIC WILLMSGREQ WILLMSG CONNACK REGISTER REGACK PUBLISH \
         PUBLISH PUBACK PUBLISH PUBREC PUBREL PUBCOMP DISCONNECT DISCONNECT"
    );
    assert_eq!(world.nodes[0].events[1..4], ids.map(Event::Done));
    assert_eq!(world.broker.published.len(), 3);
    assert!(!world.broker.has_session("a"));
}

#[test]
fn qos_minus_one_needs_no_connection() {
    let mut world = quiet();
    let message = Publication::new(TopicId(7), b"x").qos(Qos::Unconnected);
    world.client().publish(message).unwrap();
    assert_eq!(world.run(100), "PUBLISH");
    assert_eq!(world.broker.published[0].topic, "seven");
}

#[test]
fn a_sleeper_wakes_to_a_new_topic_under_a_wildcard_and_hears_pingresp_last() {
    let mut world = quiet();
    world.client().subscribe("a/#".into(), Qos::AtLeastOnce).unwrap();
    world.client().sleep(100);
    world.run(1);
    world.broker.publish("a/new", b"1", Qos::AtLeastOnce);
    world.broker.publish("a/new", b"2", Qos::AtMostOnce);
    assert_eq!(world.run(90), "");
    assert_eq!(world.broker.unacknowledged("a"), 1);
    assert_eq!(world.run(10), "PINGREQ REGISTER REGACK PUBLISH PUBACK PUBLISH PINGRESP");
    assert_eq!(
        world.nodes[0].received,
        [("a/new".into(), b"1".into()), ("a/new".into(), b"2".into())]
    );
    assert_eq!(world.broker.unacknowledged("a"), 0);

    world.client().publish(Publication::new("a/new", b"3")).unwrap();
    assert!(world.run(1).starts_with("CONNECT CONNACK PUBLISH DISCONNECT"));
    assert!(world.nodes[0].events.ends_with(&[Event::Asleep]));
    assert!(
        world.nodes[0].events.iter().any(|it| matches!(it, Event::Connected { resumed: true, .. }))
    );
}

#[test]
fn a_full_buffer_leaves_qos_1_with_the_broker_and_drops_qos_0() {
    let mut world = World::simple(|config| config.downlink_bytes = 3 * (11 + 2 + 1));
    world.client().subscribe("ab".into(), Qos::AtLeastOnce).unwrap();
    world.client().sleep(100);
    world.run(1);
    (0..5).for_each(|number| world.broker.publish("ab", &[number], Qos::AtMostOnce));
    (5..50).for_each(|number| world.broker.publish("ab", &[number], Qos::AtLeastOnce));
    world.run(90);
    assert_eq!((world.gateway.stats().dropped, world.broker.unacknowledged("a")), (2, 45));
    assert!(world.run(20).ends_with("PUBACK PINGRESP"));
    let received: Vec<_> = world.nodes[0].received.iter().map(|(_, payload)| payload[0]).collect();
    assert_eq!(received, Vec::from_iter((0..3).chain(5..50)));
}

#[test]
fn keep_alive_holds_the_will_back_until_the_client_dies() {
    let mut world = quiet();
    world.client().set_will(Some(Publication::new("will", b"old"))).unwrap();
    world.client().connect();
    world.run(1);
    world
        .client()
        .update_will(Some(Publication::new("last", b"new").qos(Qos::ExactlyOnce)))
        .unwrap();
    assert_eq!(world.run(50), "WILLTOPICUPD WILLTOPICRESP WILLMSGUPD WILLMSGRESP PINGREQ PINGRESP");
    world.nodes[0].is_off = true;
    world.run(80);
    assert!(world.broker.published.is_empty());
    world.run(10);
    let [will] = &world.broker.published[..] else { panic!("no will") };
    assert_eq!((&*will.topic, &*will.payload), ("last", &b"new"[..]));
}

#[test]
fn a_deleted_will_is_not_published() {
    let mut world = quiet();
    world.client().set_will(Some(Publication::new("will", b"old"))).unwrap();
    world.client().sleep(10);
    world.run(1);
    world.client().update_will(None).unwrap();
    world.run(1);
    world.nodes[0].is_off = true;
    world.run(20);
    assert_eq!((world.gateway.stats().lost_clients, world.broker.published.len()), (1, 0));
}

#[test]
fn one_search_serves_two_clients_and_a_third_learns_from_them() {
    let gateway = new_gateway(3, |config| config.advertise_interval_secs = 60_000);
    let mut world = World::new(gateway, ["a", "b", "c"].map(|name| new_client(name, |_| {})));
    world.nodes.iter_mut().for_each(|node| node.is_off = true);
    assert_eq!(world.run(1), "ADVERTISE");
    for node in &mut world.nodes[..2] {
        node.is_off = false;
        node.client.connect();
    }
    assert_eq!(world.run(10).matches("SEARCHGW").count(), 1);
    assert_eq!(world.gateway.clients(), 2);

    // A gateway without a broker is silent.
    world.broker.stop();
    world.nodes[2].is_off = false;
    world.nodes[2].client.connect();
    assert_eq!(world.run(10).matches("SEARCHGW GWINFO CONNECT").count(), 1);
    assert!(world.nodes[2].events.contains(&Event::Refused(ReturnCode::CONGESTION)));
}

#[test]
fn searches_slow_down_and_a_silent_gateway_is_forgotten() {
    let mut world = World::new(new_gateway(1, |_| {}), [new_client("a", |_| {})]);
    world.broker.stop();
    let advertisement = bytes(Message::Advertise { gateway_id: 1, duration: 10 });
    world.client().handle_input(Instant::ZERO, 50, &advertisement).unwrap();
    world.run(29);
    assert_eq!(world.client().gateway(), Some(50));
    world.run(2);
    world.client().connect();
    assert_eq!(world.run(600).matches("SEARCHGW").count(), 7);
}

#[test]
fn the_client_fails_over_after_its_retries() {
    let mut world = World::new(new_gateway(1, |_| {}), [new_client("a", |_| {})]);
    for gateway in [50, GATEWAY] {
        world.client().add_gateway(gateway).unwrap();
    }
    world.client().connect();
    assert_eq!(world.run(59).matches("CONNECT").count(), 6);
    assert_eq!(world.run(2), "CONNECT CONNACK");
    assert!(matches!(
        world.nodes[0].events[..],
        [Event::GatewayLost, Event::Connected { resumed: false, .. }]
    ));
}

#[test]
fn a_restarted_gateway_gets_the_topic_registered_again() {
    let mut world = quiet();
    let message = Publication::new("a/b", b"x").qos(Qos::AtLeastOnce);
    world.client().connect();
    world.client().publish(message).unwrap();
    world.run(1);
    world.gateway = new_gateway(1, |config| config.advertise_interval_secs = 0);
    world.client().publish(message).unwrap();
    assert_eq!(world.run(20), "PUBLISH DISCONNECT CONNECT CONNACK REGISTER REGACK PUBLISH PUBACK");
}

#[test]
fn congestion_pauses_requests_and_at_last_ends_them() {
    let mut world = World::simple(|config| config.max_topics = 1);
    world.client().publish(Publication::new("one", b"")).unwrap();
    let id = world.client().publish(Publication::new("two", b"")).unwrap();
    assert_eq!(world.run(299).matches("REGISTER").count(), 2);
    assert_eq!(world.run(2).matches("REGISTER").count(), 1);
    world.run(2000);
    assert!(ends(&world).contains(&(id, Err(ReturnCode::CONGESTION))));
}

#[test]
fn rejections_and_unsubscribing_end_their_requests() {
    let mut world = quiet();
    world.client().connect();
    let barred = world.client().subscribe("barred".into(), Qos::AtMostOnce).unwrap();
    let unknown = world.client().publish(Publication::new(TopicId(8), b"").qos(Qos::ExactlyOnce));
    let subscribed = world.client().subscribe(TopicId(7).into(), Qos::AtLeastOnce).unwrap();
    world.run(1);
    world.broker.publish("seven", b"1", Qos::ExactlyOnce);
    let unsubscribed = world.client().unsubscribe(TopicId(7).into()).unwrap();
    world.run(1);
    world.broker.publish("seven", b"2", Qos::ExactlyOnce);
    world.run(1);
    assert_eq!(world.nodes[0].received, [("7".into(), b"1".into())]);
    let expected = [
        (barred, Err(ReturnCode::NOT_SUPPORTED)),
        (unknown.unwrap(), Err(ReturnCode::INVALID_TOPIC_ID)),
        (subscribed, Ok(Some(Qos::AtLeastOnce))),
        (unsubscribed, Ok(None)),
    ];
    assert_eq!(ends(&world), expected);
}

#[test]
fn bad_requests_are_refused_at_once() {
    let mut client = new_client("a", |config| config.max_datagram = 100);
    for topic in ["", "a/#", "a\0", "\u{ffff}"] {
        assert_eq!(client.publish(Publication::new(topic, b"")), Err(Error::InvalidTopic));
    }
    assert_eq!(client.subscribe("a+".into(), Qos::AtMostOnce), Err(Error::InvalidTopic));
    assert_eq!(client.publish(Publication::new("ab", &[0; 94])), Err(Error::TooLong));
    let outcomes = [(); 3].map(|()| client.publish(Publication::new("ab", &[0; 93])).err());
    assert_eq!(outcomes, [None, None, Some(Error::QueueFull)]);
}

fn reboot(world: &mut World) {
    let mut stored = [0; 512];
    let len = world.client().save(&mut stored).unwrap();
    let mut client = new_client("a", |_| {});
    client.restore(world.now, Record::parse(&stored[..len]).unwrap().0).unwrap();
    world.nodes[0].client = client;
}

#[test]
fn a_restored_sleeper_goes_on_without_connecting() {
    let mut world = quiet();
    world.client().subscribe("a/b".into(), Qos::AtLeastOnce).unwrap();
    world.client().sleep(100);
    world.run(1);
    world.broker.publish("a/b", b"x", Qos::AtLeastOnce);
    reboot(&mut world);
    assert_eq!(world.run(1), "PINGREQ PUBLISH PUBACK PINGRESP");
    assert_eq!(world.nodes[0].received[0].0, "a/b");
}

#[test]
fn qos_2_stays_exact_across_a_reboot_at_any_step() {
    for millis in (5..100).step_by(10) {
        let mut world = quiet();
        world.client().connect();
        world.client().subscribe("a/b".into(), Qos::ExactlyOnce).unwrap();
        world.run(5);
        world.client().publish(Publication::new("a/b", b"x").qos(Qos::ExactlyOnce)).unwrap();
        let end = world.now + Duration::from_millis(millis);
        while world.step(end) {}
        reboot(&mut world);
        world.client().connect();
        world.run(100);
        assert_eq!(
            (world.broker.published.len(), world.nodes[0].received.len()),
            (1, 1),
            "{millis}"
        );
    }
}
