use motenet_coap::Config;
use motenet_coap::client::{Error, Event, Failure, Request};
use motenet_coap::wire::{OptionNumber as O, *};

use crate::support::*;

fn reply(to: &Message<'_>, kind: Kind, id: u16, options: Extra, payload: &[u8]) -> Vec<u8> {
    message(
        Header::new(kind, Code::CONTENT, id).with_token(to.header().token),
        "",
        options,
        payload,
    )
}

#[test]
fn sixteen_kilobytes_go_up_and_down_through_loss_copies_and_reordering() {
    let mut config = Config::default();
    (config.max_retransmit, config.response_timeout) =
        (12, motenet_base::Duration::from_secs(80_000));
    for (seed, client_bytes, server_bytes) in [(1, 1200, 128), (2, 128, 1200), (3, 1200, 1200)] {
        let (mut client, mut server) =
            (node_with(seed, client_bytes, config), node_with(9, server_bytes, config));
        let (mut network, body) = (Network::new(seed, 20), pattern(16_384));
        client.request(at(0), &request(Code::PUT, "blob").streamed_body(None)).unwrap();
        while server.state().version == 0 {
            if let Some(event) = client.poll_event() {
                let Event::BodyWanted { request, offset, .. } = event else { panic!("{event:?}") };
                client.supply_body(network.now, request, &body[offset..], true).unwrap();
            }
            network.step(&mut [&mut client, &mut server], at(1 << 20));
        }
        network.run(&mut [&mut client, &mut server], 1000);
        client.request(network.now, &request(Code::GET, "blob")).unwrap();
        assert!(network.run(&mut [&mut client, &mut server], 50_000) == [(Code::CONTENT, body)]);
        assert_eq!((server.state().version, server.stats().refused_requests), (1, 0));
        assert!(server.stats().duplicates > 0);
    }
}

#[test]
fn bodies_of_every_length_around_a_block_go_both_ways_in_one_request() {
    let (mut client, mut server, mut network) = (node(1200), node(128), Network::new(0, 0));
    for len in [0, 1, 63, 64, 65, 128, 1023, 1024, 1025, 2048] {
        client.request(network.now, &request(Code::PUT, "blob?echo").body(&pattern(len))).unwrap();
        assert_eq!(
            network.run(&mut [&mut client, &mut server], 9),
            [(Code::CHANGED, pattern(len))]
        );
    }
}

#[test]
fn blocks_grow_once_the_echo_has_verified_the_client() {
    let (mut client, mut server, mut network) = (node(1201), node(1200), Network::new(0, 0));
    (server.state_mut().blob, server.state_mut().version) = (pattern(4096), 1);
    client.request(at(0), &request(Code::GET, "blob")).unwrap();
    network.run(&mut [&mut client, &mut server], 9);
    let lens = network.sent.iter().map(|(_, sent)| sent.payload().len()).filter(|&len| len > 0);
    assert_eq!(lens.collect::<Vec<_>>(), [64, 64, 128, 256, 512, 1024, 1024, 1024]);
}

#[test]
fn a_challenge_is_answered_without_the_application() {
    let (mut client, mut server, mut network) = (node(1200), node(128), Network::new(0, 0));
    client.request(at(0), &request(Code::POST, "door")).unwrap();
    assert_eq!(network.run(&mut [&mut client, &mut server], 9), [(Code::CHANGED, vec![])]);
    assert_eq!(network.sent[1].1.code(), Code::UNAUTHORIZED);
}

#[test]
fn an_observation_brings_long_bodies_renews_itself_and_ends() {
    let (mut client, mut server, mut network) = (node(1200), node(128), Network::new(0, 0));
    server.state_mut().version = 1;
    let observation = client.request(at(0), &request(Code::GET, "blob").observe()).unwrap();
    for len in [300, 20, 500] {
        (server.state_mut().blob, server.state_mut().version) = (pattern(len), len as u32);
        server.notify("blob");
        assert_eq!(
            network.run(&mut [&mut client, &mut server], 9),
            [(Code::CONTENT, pattern(len))]
        );
    }
    let mut rebooted = node_with(5, 128, Config::default());
    rebooted.state_mut().version = 1;
    assert_eq!(network.run(&mut [&mut client, &mut rebooted], 75), [(Code::CONTENT, vec![])]);
    assert_eq!(rebooted.observers("blob"), 1);
    client.stop_observing(network.now, observation);
    network.run(&mut [&mut client, &mut rebooted], 1);
    assert_eq!((rebooted.observers("blob"), client.poll_timeout()), (0, None));
}

#[test]
fn a_body_that_changes_while_it_is_fetched_is_fetched_anew() {
    for new in [vec![9; 400], vec![9; 10]] {
        let (mut client, mut server, mut network) = (node(1200), node(128), Network::new(0, 0));
        (server.state_mut().blob, server.state_mut().version) = (pattern(300), 1);
        client.request(at(0), &request(Code::GET, "blob")).unwrap();
        while network.step(&mut [&mut client, &mut server], at(9)).is_none() {}
        (server.state_mut().blob, server.state_mut().version) = (new.clone(), 2);
        assert_eq!(network.run(&mut [&mut client, &mut server], 9), [(Code::CONTENT, new)]);
    }
}

#[test]
fn freshness_uses_serial_arithmetic_and_the_128_second_rule() {
    let mut client = node(1200);
    let observation = client.request(at(0), &request(Code::GET, "x").observe()).unwrap();
    let sent = client.drain(at(0))[0];
    let notification = |id, number: u32| {
        let options = [(O::OBSERVE, &number.to_be_bytes()[1..]), (O::MAX_AGE, &[9, 9])];
        reply(&sent, Kind::NonConfirmable, id, &options, b"")
    };
    let cases = [
        (0, 0xff_fffe, true),
        (1, 1, true),
        (2, 0xff_ffff, false),
        (3, 1, false),
        (4, 0x80_0001, false),
        (129, 0, false),
        (130, 0, true),
    ];
    for (second, number, is_news) in cases {
        let got = client.input(at(second), address(2), &notification(second as u16, number));
        assert_eq!(got.is_some(), is_news, "{second}");
    }
    client.cancel(observation);
    assert_eq!(client.ask(at(131), 2, &notification(999, 5)).kind(), Kind::Reset);
}

#[test]
fn a_separate_response_counts_once_and_only_from_its_peer() {
    let mut client = node(1200);
    client.request(at(0), &request(Code::GET, "x")).unwrap();
    let response = reply(&client.drain(at(0))[0], Kind::Confirmable, 77, &[], b"late");
    assert_eq!(client.ask(at(0), 3, &response).kind(), Kind::Reset);
    for is_new in [true, false] {
        assert_eq!(client.input(at(1), address(2), &response).is_some(), is_new);
        assert_eq!(client.drain(at(1)), [parse(&empty(Kind::Acknowledgement, 77))]);
    }
    assert_eq!(client.poll_timeout(), None);
}

#[test]
fn a_bad_response_or_none_ends_the_request_with_its_cause() {
    let cases: [(Extra, _); 4] = [
        (&[(O(2049), b"")], Failure::BadOption(O(2049))),
        (&[(O::BLOCK2, &[0x10])], Failure::BadBlock),
        (&[(O::BLOCK2, &[0x08])], Failure::BadBlock),
        (&[(O::BLOCK2, &[0x07])], Failure::BadBlock),
    ];
    let mut client = node(1200);
    for (options, cause) in cases {
        client.request(at(0), &request(Code::GET, "x")).unwrap();
        let sent = client.drain(at(0))[0];
        assert_eq!(
            client.ask(at(0), 2, &reply(&sent, Kind::Confirmable, 1, options, b"x")).kind(),
            Kind::Reset
        );
        assert_eq!(failure(client.poll_event()), cause);
    }
    client.request(at(0), &request(Code::GET, "x").non_confirmable()).unwrap();
    assert_eq!(client.drain(at(0)).len() + client.drain(at(120)).len(), 1);
    assert_eq!(failure(client.poll_event()), Failure::Timeout);
}

/// Answers the client's next message in its acknowledgement, and gives that message.
fn acknowledge(client: &mut Node, code: Code, options: Extra, payload: &[u8]) -> Message<'static> {
    let sent = client.drain(at(0))[0];
    let header =
        Header::new(Kind::Acknowledgement, code, sent.id()).with_token(sent.header().token);
    client.input(at(0), address(2), &message(header, "", options, payload));
    sent
}

#[test]
fn a_reset_or_a_resource_that_keeps_changing_ends_the_request() {
    let mut client = node(1200);
    client.request(at(0), &request(Code::GET, "x")).unwrap();
    let id = client.drain(at(0))[0].id();
    client.input(at(0), address(2), &empty(Kind::Reset, id));
    assert_eq!(failure(client.poll_event()), Failure::Reset);

    client.request(at(0), &request(Code::GET, "x")).unwrap();
    for tag in 0..10 {
        let options = [(O::ETAG, &[tag][..]), (O::BLOCK2, &[(tag % 2) << 4 | 8])];
        acknowledge(&mut client, Code::CONTENT, &options, &[0; 16]);
    }
    assert_eq!(failure(client.poll_event()), Failure::KeptChanging);
}

#[test]
fn an_upload_shrinks_its_blocks_at_4_13_and_ends_if_the_server_loses_count() {
    let mut client = node(1200);
    for (code, options) in [(Code::CHANGED, &[][..]), (Code::CONTINUE, &[(O::BLOCK1, &[0x0a][..])])]
    {
        client.request(at(0), &request(Code::PUT, "x").body(&[0; 100])).unwrap();
        let hint = [(O::BLOCK1, &[0x02][..])];
        let whole = acknowledge(&mut client, Code::REQUEST_ENTITY_TOO_LARGE, &hint, b"");
        let first = acknowledge(&mut client, code, options, b"");
        assert_eq!([whole, first].map(|sent| sent.payload().len()), [100, 64]);
        if code == Code::CONTINUE {
            acknowledge(&mut client, code, &[(O::BLOCK1, &[0x1a])], b"");
        }
        assert_eq!(failure(client.poll_event()), Failure::BadBlock);
    }
}

#[test]
fn a_server_that_never_stops_challenging_is_given_up() {
    let mut client = node(1200);
    client.request(at(0), &request(Code::POST, "x")).unwrap();
    let echoed = [1, 2, 3, 4].map(|value| {
        acknowledge(&mut client, Code::UNAUTHORIZED, &[(O::ECHO, &[value])], b"").uint(O::ECHO)
    });
    assert_eq!((echoed, client.drain(at(0))), ([None, Some(1), Some(2), Some(3)], vec![]));
}

#[test]
fn a_body_is_taken_only_when_it_is_wanted_and_in_whole_blocks() {
    let mut client = node(128);
    let id = client.request(at(0), &request(Code::PUT, "x").streamed_body(None)).unwrap();
    let mut supply = |len| client.supply_body(at(0), id, &vec![0; len], false);
    assert_eq!(
        [63, 65, 64].map(&mut supply),
        [Err(Error::ShortBody), Ok(64), Err(Error::NotWanted)]
    );
    client.cancel(id);
    assert_eq!(client.supply_body(at(0), id, b"", true), Err(Error::NotWanted));
}

#[test]
fn a_multicast_request_gathers_answers_until_the_leisure_is_over() {
    let (mut client, group) = (node(1200), "[ff05::fd]:5683".parse().unwrap());
    let id = client
        .request(at(0), &Request::new(Code::GET, group, Uri::relative("x").unwrap()))
        .unwrap();
    let sent = client.drain(at(0))[0];
    let answer = reply(&sent, Kind::NonConfirmable, 1, &[], b"");
    let heard = [2, 3, 3].map(|host| client.input(at(4), address(host), &answer).is_some());
    client.handle_timeout(at(7));
    assert_eq!((sent.kind(), heard), (Kind::NonConfirmable, [true, true, false]));
    assert_eq!(client.poll_event(), Some(Event::Finished(id)));
}

#[test]
fn what_cannot_be_sent_is_refused_at_once() {
    let mut client = node(128);
    let mut refusal = |request: Request| client.request(at(0), &request).err();
    assert_eq!(refusal(request(Code::PUT, "x").body(&[0; 2200])), Some(Error::TooLong));
    assert_eq!(refusal(request(Code::GET, &"x".repeat(100))), Some(Error::TooLong));
    assert_eq!(refusal(request(Code::POST, "x").observe()), Some(Error::Unsuitable));
    assert_eq!(refusal(request(Code::CONTENT, "x")), Some(Error::Unsuitable));
    assert_eq!(
        [(); 5].map(|()| refusal(request(Code::GET, "x"))),
        [None, None, None, None, Some(Error::TableFull)]
    );
}
