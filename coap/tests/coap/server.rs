use motenet_base::SeededRandom;
use motenet_coap::server::{Resource, Resources};
use motenet_coap::wire::{OptionNumber as O, *};
use motenet_coap::{Config, Endpoint};

use crate::support::*;

fn with_blob(bytes: usize, len: usize) -> Node {
    let mut server = node(bytes);
    (server.state_mut().blob, server.state_mut().version) = (pattern(len), 1);
    server
}

fn observe(id: u16, path: &str) -> Vec<u8> {
    con(Code::GET, id, path, &[(O::OBSERVE, &[])], b"")
}

#[test]
fn each_kind_of_refusal_has_its_code() {
    let mut server = with_blob(128, 100);
    let cases: &[(Code, &str, Extra, Code)] = &[
        (Code::GET, "nothing", &[], Code::NOT_FOUND),
        (Code::GET, "count/", &[], Code::NOT_FOUND),
        (Code::DELETE, "count", &[], Code::METHOD_NOT_ALLOWED),
        (Code(31), "count", &[], Code::METHOD_NOT_ALLOWED),
        (Code::GET, "count", &[(O(65001), b"")], Code::BAD_OPTION),
        (Code::GET, "count", &[(O(65000), b"")], Code::CONTENT),
        (Code::GET, "count", &[(O::ACCEPT, b""), (O::ACCEPT, b"")], Code::BAD_OPTION),
        (Code::GET, "count", &[(O::URI_PORT, b"abc")], Code::BAD_OPTION),
        (Code::GET, "count", &[(O::ACCEPT, &[60])], Code::NOT_ACCEPTABLE),
        (Code::GET, "", &[(O::PROXY_URI, b"coap://h/")], Code::PROXYING_NOT_SUPPORTED),
        (Code::GET, "blob", &[(O::BLOCK2, &[7])], Code::BAD_REQUEST),
        (Code::GET, "blob", &[(O::BLOCK2, &[0x22])], Code::BAD_OPTION),
        (Code::POST, "count", &[(O::BLOCK2, &[0x10])], Code::BAD_OPTION),
        (Code::POST, "count", &[(O::BLOCK1, &[0x10])], Code::REQUEST_ENTITY_TOO_LARGE),
        (Code::PUT, "blob", &[(O::BLOCK1, &[0x10])], Code::REQUEST_ENTITY_INCOMPLETE),
        (Code::PUT, "blob", &[(O::BLOCK1, &[0x08])], Code::BAD_REQUEST),
        (Code::GET, "secret/1", &[], Code::UNAUTHORIZED),
        (Code::GET, "blob", &[(O::ETAG, b"old"), (O::ETAG, &[0, 0, 0, 1])], Code::VALID),
        (Code::PUT, "blob", &[(O::IF_MATCH, b"old")], Code::PRECONDITION_FAILED),
        (Code::PUT, "blob", &[(O::IF_NONE_MATCH, b"")], Code::PRECONDITION_FAILED),
        (Code::PUT, "blob", &[(O::IF_MATCH, &[0, 0, 0, 1])], Code::CHANGED),
        (Code::PUT, "blob", &[(O::IF_MATCH, b"")], Code::CHANGED),
        (Code::POST, "count", &[(O::NO_RESPONSE, &[2])], Code::EMPTY),
    ];
    for (id, (method, path, options, code)) in (0..).zip(cases) {
        let reply = server.ask(at(0), 1, &con(*method, id, path, options, b""));
        assert_eq!(reply.code(), *code, "{method} {path} {options:?}");
    }
    assert_eq!(server.state().runs, 1);
}

#[test]
fn discovery_lists_and_filters() {
    let mut server = node(256);
    let count = r#"</count>;rt="counter core.s";obs"#;
    let cases = [
        ("", &*format!("{count},</blob>;obs,</slow>,</door>")),
        ("?rt=core.*", count),
        ("?href=/s*", "</slow>"),
        ("?obs&href=/blob", "</blob>;obs"),
        ("?rt=count", ""),
    ];
    for (id, (query, links)) in (0..).zip(cases) {
        let reply = server.ask(
            at(0),
            1,
            &con(Code::GET, id, &format!(".well-known/core{query}"), &[], b""),
        );
        assert_eq!(
            (reply.content_format(), reply.payload()),
            (Some(ContentFormat::LINK_FORMAT), links.as_bytes())
        );
    }
}

#[test]
fn the_block_size_may_change_in_mid_transfer() {
    let mut server = with_blob(128, 1000);
    // Block 1 of 256 bytes is block 4 of 64, and then block 20 of 16 follows it.
    for (id, asked, number, range) in [(1, &[0x14][..], 4, 256..320), (2, &[1, 0x40], 20, 320..336)]
    {
        let reply = server.ask(at(0), 1, &con(Code::GET, id, "blob", &[(O::BLOCK2, asked)], b""));
        let block = Block::from_value(reply.uint(O::BLOCK2).unwrap()).unwrap();
        assert_eq!((block.number(), block.offset() as usize), (number, range.start));
        assert_eq!(reply.payload(), &pattern(1000)[range]);
    }
}

#[test]
fn blocks_of_different_uploads_are_never_joined() {
    let (mut server, mut ids) = (node(128), 0..);
    let mut put = |host, block: u8, tag: &[u8]| {
        let options = [(O::BLOCK1, &[block][..]), (O::REQUEST_TAG, tag)];
        server
            .ask(at(0), host, &con(Code::PUT, ids.next().unwrap(), "blob", &options, &[1; 16]))
            .code()
    };
    assert_eq!(put(1, 0x08, b"a"), Code::CONTINUE);
    for (host, block, tag) in [(1, 0x10, b"b"), (2, 0x10, b"a"), (1, 0x20, b"a")] {
        assert_eq!(put(host, block, tag), Code::REQUEST_ENTITY_INCOMPLETE);
    }
    assert_eq!(put(1, 0x18, b"a"), Code::CONTINUE);
    assert_eq!(put(2, 0x00, b"b"), Code::CHANGED);
    assert_eq!(put(1, 0x20, b"a"), Code::REQUEST_ENTITY_INCOMPLETE);
}

#[test]
fn blocks_of_different_formats_are_never_joined() {
    let mut server = node(128);
    let codes = [(1, 0x08, 50), (2, 0x10, 60), (3, 0x10, 50)].map(|(id, block, format)| {
        let options = [(O::BLOCK1, &[block][..]), (O::CONTENT_FORMAT, &[format])];
        server.ask(at(0), 1, &con(Code::PUT, id, "blob", &options, &[1; 16])).code()
    });
    assert_eq!(codes, [Code::CONTINUE, Code::REQUEST_ENTITY_INCOMPLETE, Code::CHANGED]);
}

#[test]
fn an_upload_or_a_deferred_request_that_is_left_is_forgotten() {
    let mut server = node(128);
    server.ask(at(0), 1, &con(Code::PUT, 1, "blob", &[(O::BLOCK1, &[0x08])], &[1; 16]));
    server.ask(at(0), 1, &con(Code::GET, 2, "slow", &[], b""));
    let other = con(Code::PUT, 1, "other", &[(O::BLOCK1, &[0x08])], &[1; 16]);
    assert_eq!(server.ask(at(0), 2, &other).code(), Code::SERVICE_UNAVAILABLE);
    assert_eq!((server.stats().refused_requests, server.poll_timeout()), (1, Some(at(120))));
    let late = con(Code::PUT, 3, "blob", &[(O::BLOCK1, &[0x10])], b"x");
    assert_eq!(server.ask(at(120), 1, &late).code(), Code::REQUEST_ENTITY_INCOMPLETE);
    assert_eq!(server.observers("slow"), 0);
}

#[test]
fn a_response_that_does_not_fit_is_a_5_00() {
    const LIST: &[Resource<()>] = &[Resource::new("")
        .get(|_, _, response| {
            response.option(O::LOCATION_PATH, &[b'a'; 70]).write(b"x");
            Ok(())
        })
        .post(|_, _, response| {
            response.write(&[0; 65]);
            Ok(())
        })];
    let endpoint = Endpoint::new(Config::default(), table(2, 128), &mut SeededRandom::new(0));
    let mut server = endpoint.unwrap().with_server(Resources::new((), LIST), table(0, 0), &mut []);
    for (id, method) in [(1, Code::GET), (2, Code::POST)] {
        let mut out = [0; 128];
        server.handle_input(at(0), address(1), &con(method, id, "", &[], b"")).unwrap();
        let len = server.poll_transmit(at(0), &mut out).unwrap().len;
        assert_eq!(out[..len], [0x61, 0xa0, 0, id as u8, b't']);
    }
}

#[test]
fn only_a_peer_that_echoes_gets_a_long_response() {
    let mut server = with_blob(1200, 5000);
    let get = |id, options: Extra| con(Code::GET, id, "blob", options, b"");
    server.input(at(0), address(1), &get(1, &[]));
    let (_, short) = server.output(at(0)).unwrap();
    assert!(short.len() <= 136);
    let echo = [(O::ECHO, parse(&short).option(O::ECHO).unwrap())];
    assert_eq!(server.ask(at(1), 2, &get(2, &echo)).payload().len(), 64, "another peer");
    assert_eq!(server.ask(at(1), 1, &get(3, &echo)).payload().len(), 1024);
    assert_eq!(server.ask(at(2), 1, &get(4, &[])).payload().len(), 1024);
    // 269 s is one turn of the stamp's low byte.
    assert_eq!(server.ask(at(269), 1, &get(5, &echo)).payload().len(), 64, "too late");
}

#[test]
fn neither_a_short_copy_nor_an_acknowledgement_draws_out_a_long_response() {
    let mut server = with_blob(1200, 5000);
    let padded = con(Code::GET, 1, "blob", &[(O::OBSERVE, &[])], &[0; 400]);
    assert_eq!(server.ask(at(0), 1, &padded).payload().len(), 1024);
    server.input(at(0), address(1), &con(Code::GET, 1, "", &[], b""));
    assert_eq!(server.drain(at(0)), []);
    for _ in 0..2 {
        server.notify("blob");
        let notification = server.drain(at(1))[0];
        assert_eq!(notification.payload().len(), 64);
        server.input(at(1), address(1), &empty(Kind::Acknowledgement, notification.id()));
    }
}

#[test]
fn a_full_table_of_observers_gives_a_plain_response() {
    let mut server = node(128);
    for (id, host, registered) in
        [(0, 1, true), (1, 1, true), (0, 2, true), (0, 3, true), (0, 4, false)]
    {
        let reply = server.ask(at(0), host, &observe(id, "count"));
        assert_eq!((reply.code(), reply.uint(O::OBSERVE).is_some()), (Code::CONTENT, registered));
    }
    assert_eq!((server.observers("count"), server.stats().refused_observers), (3, 1));
    assert_eq!(
        server.ask(at(0), 4, &con(Code::GET, 1, "slow", &[], b"")).code(),
        Code::SERVICE_UNAVAILABLE
    );
}

#[test]
fn observers_leave_by_asking_by_reset_and_by_silence() {
    let mut server = node(128);
    (1..=3).for_each(|host| _ = server.ask(at(0), host, &observe(0, "count")));
    server.ask(at(0), 1, &con(Code::GET, 1, "count", &[(O::OBSERVE, &[1])], b""));
    assert!(server.notify("/count"));
    let (to, notification) = server.output(at(0)).unwrap();
    server.input(at(0), to, &empty(Kind::Reset, parse(&notification).id()));
    assert_eq!(server.observers("count"), 1);
    while let Some(now) = server.poll_timeout() {
        server.drain(now);
    }
    assert_eq!((server.observers("count"), server.stats().unacknowledged), (0, 1));
}

#[test]
fn a_retransmitted_notification_has_the_latest_state_and_keeps_its_count() {
    let (mut server, mut sent) = (node(128), vec![]);
    server.ask(at(0), 1, &observe(0, "count"));
    for second in 0..100 {
        server.state_mut().runs = second;
        server.notify("count");
        for notification in server.drain(at(second.into())) {
            assert_eq!(notification.payload(), second.to_string().as_bytes());
            sent.push(notification.id());
        }
    }
    sent.dedup();
    assert_eq!((sent.len(), server.observers("count")), (5, 0));
}

#[test]
fn non_confirmable_notifications_are_paced_and_interspersed() {
    let mut server = node(128);
    let register = Header::new(Kind::NonConfirmable, Code::GET, 0);
    server.ask(at(0), 1, &message(register, "count", &[(O::OBSERVE, &[])], b""));
    let confirmable = [10, 20, 21, 30, 40, 50, 60, 70, 90_000].map(|second| {
        server.notify("count");
        let notification = server.drain(at(second))[0];
        server.input(at(second), address(1), &empty(Kind::Acknowledgement, notification.id()));
        u8::from(notification.kind() == Kind::Confirmable)
    });
    assert_eq!(confirmable, [1, 0, 1, 0, 0, 0, 0, 1, 1]);
}

#[test]
fn a_deferred_request_is_acknowledged_and_answered_separately() {
    let (mut server, get) = (node(128), con(Code::GET, 5, "slow", &[], b""));
    for _ in 0..2 {
        assert_eq!(server.ask(at(0), 1, &get), parse(&empty(Kind::Acknowledgement, 5)));
    }
    server.notify("slow");
    let [response] = server.drain(at(1))[..] else { panic!() };
    assert_eq!(
        (response.kind(), response.token(), response.payload()),
        (Kind::Confirmable, &b"t"[..], &b"done"[..])
    );
    assert_eq!(server.observers("slow"), 0);
}

#[test]
fn multicast_gets_only_useful_answers_and_those_at_leisure() {
    let mut server = node(128);
    let non = |id, path| message(Header::new(Kind::NonConfirmable, Code::GET, id), path, &[], b"");
    let useless = [
        non(1, "slow"),
        non(2, "nothing"),
        non(3, ".well-known/core?rt=x"),
        con(Code::GET, 4, "count", &[], b""),
        vec![0x40, 1, 0, 5, 0xff],
    ];
    useless.iter().for_each(|datagram| _ = server.handle_multicast(at(0), address(1), datagram));
    assert_eq!((server.drain(at(0)), server.poll_timeout()), (vec![], None));
    server.handle_multicast(at(0), address(1), &non(6, "count")).unwrap();
    assert_eq!((server.drain(at(0)).len(), server.drain(at(5)).len()), (0, 1));
}
