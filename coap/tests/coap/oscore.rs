use std::net::SocketAddr;

use motenet_base::record::{Persistent, Record};
use motenet_base::{Instant, SoftwareAes};
use motenet_coap::Config;
use motenet_coap::client::{Error, Failure};
use motenet_coap::oscore::{Context, Oscore, OscoreOption, Parameters, RECORD_KIND};
use motenet_coap::wire::*;

use crate::support::*;

type Secure = Node<Oscore<'static, SoftwareAes>>;

impl Machine for Secure {
    fn input(&mut self, now: Instant, from: SocketAddr, datagram: &[u8]) -> Option<Part> {
        self.handle_input(now, from, &mut datagram.to_vec()).ok()?.map(part)
    }

    fn output(&mut self, now: Instant) -> Option<(SocketAddr, Vec<u8>)> {
        let mut out = [0; 1400];
        self.poll_transmit(now, &mut out).map(|sent| (sent.dst, out[..sent.len].to_vec()))
    }

    fn deadline(&self) -> Option<Instant> {
        self.poll_timeout()
    }
}

fn unstarted(seed: u64, secret: u8, ids: [&[u8]; 2]) -> Secure {
    let context = Context::new(&Parameters::new(&[secret; 16], ids[0], ids[1])).unwrap();
    let node = node_with(seed, 160, Config::default());
    node.with_oscore(SoftwareAes::new(), vec![context].leak(), vec![0; 200].leak()).unwrap()
}

fn store(node: &mut Secure) -> Vec<u8> {
    let mut out = [0; 32];
    let len = node.poll_record(&mut out).unwrap();
    node.handle_stored(RECORD_KIND);
    out[..len].to_vec()
}

fn pair() -> (Secure, Secure, Vec<u8>) {
    let (mut client, mut server) = (unstarted(1, 7, [b"c", b"s"]), unstarted(2, 7, [b"s", b"c"]));
    store(&mut client);
    let record = store(&mut server);
    (client, server, record)
}

/// A protected POST with this message ID.
fn post(client: &mut Secure, id: u8) -> Vec<u8> {
    let request = client.request(at(0), &request(Code::POST, "count").protected_by(0)).unwrap();
    let (_, mut bytes) = client.output(at(0)).unwrap();
    client.cancel(request);
    bytes[2..4].copy_from_slice(&[id, 0]);
    bytes
}

#[test]
fn blocks_observation_and_separate_responses_work_and_show_nothing() {
    let ((mut client, mut server, _), mut network) = (pair(), Network::new(0, 0));
    let body = b"plain".repeat(99);
    let requests = [
        (request(Code::PUT, "blob").body(&body), vec![(Code::CHANGED, vec![])]),
        (request(Code::GET, "blob").observe(), vec![(Code::CONTENT, body.clone())]),
        (request(Code::GET, "slow"), vec![]),
        (request(Code::GET, "secret/1"), vec![(Code::CONTENT, vec![])]),
    ];
    for (request, responses) in requests {
        client.request(network.now, &request.protected_by(0)).unwrap();
        assert_eq!(network.run(&mut [&mut client, &mut server], 5), responses);
    }
    for (path, body) in [("slow", &b"done"[..]), ("blob", &body), ("blob", &body)] {
        server.notify(path);
        assert_eq!(
            network.run(&mut [&mut client, &mut server], 5),
            [(Code::CONTENT, body.to_vec())]
        );
    }
    for (_, sent) in network.sent.iter().filter(|(_, sent)| sent.code() != Code::EMPTY) {
        assert!(sent.options().all(|(number, _)| matches!(number.0, 6 | 9)));
        assert!(!sent.payload().windows(5).any(|bytes| bytes == b"plain"));
    }
    // Not even the passing of 128 seconds makes an old notification fresh.
    let old = network.sent.iter().rfind(|(_, sent)| sent.code() == Code::CONTENT).unwrap().1;
    let mut bytes = [0; 200];
    let len = old.emit(&mut bytes).unwrap();
    assert!(client.input(at(999), address(2), &bytes[..len]).is_none());
}

#[test]
fn a_request_counts_once_in_any_order_within_the_window() {
    let (mut client, mut server, _) = pair();
    let posts: Vec<_> = (0..70).map(|id| post(&mut client, id)).collect();
    for (host, (index, is_new)) in
        (1..).zip([(69, true), (69, false), (6, true), (6, false), (5, false)])
    {
        let reply = server.ask(at(0), host, &posts[index]);
        assert_eq!(reply.code(), if is_new { Code::CHANGED } else { Code::UNAUTHORIZED });
    }
    assert_eq!(server.ask(at(0), 1, &posts[69]).code(), Code::CHANGED, "a mere duplicate");
    assert_eq!((server.state().runs, server.stats().unauthentic), (2, 3));
}

#[test]
fn no_flipped_bit_of_the_option_or_ciphertext_gets_through() {
    let (mut client, mut server, _) = pair();
    let genuine = post(&mut client, 0);
    for bit in 8 * 8..genuine.len() * 8 {
        let mut forged = genuine.clone();
        forged[bit / 8] ^= 1 << (bit % 8);
        assert!(!server.ask(at(0), bit as u16, &forged).code().is_success());
    }
    assert_eq!((server.state().runs, server.ask(at(300), 1, &genuine).code()), (0, Code::CHANGED));
}

#[test]
fn a_reboot_repeats_no_nonce_and_lets_no_replay_through() {
    let (mut client, mut server, record) = pair();
    let old = post(&mut client, 0);
    server.ask(at(0), 1, &old);
    let mut server = unstarted(3, 7, [b"s", b"c"]);
    server.restore(Record::parse(&record).unwrap().0).unwrap();
    store(&mut server);
    let challenge = server.ask(at(0), 1, &old);
    let option = OscoreOption::parse(challenge.option(OptionNumber::OSCORE).unwrap()).unwrap();
    assert_eq!((option.partial_iv, server.state().runs), (&[2, 0][..], 0));
    client.request(at(0), &request(Code::POST, "count").protected_by(0)).unwrap();
    assert_eq!(
        Network::new(0, 0).run(&mut [&mut client, &mut server], 5),
        [(Code::CHANGED, b"1".to_vec())]
    );
    assert_eq!(server.ask(at(9), 5, &old).code(), Code::UNAUTHORIZED);
}

#[test]
fn nothing_happens_beyond_what_is_stored() {
    let (mut client, mut server) = (pair().0, unstarted(2, 7, [b"s", b"c"]));
    server.input(at(0), address(1), &post(&mut client, 0));
    assert_eq!((server.drain(at(0)), server.state().runs), (vec![], 0));
    (1..512).for_each(|_| _ = post(&mut client, 0));
    client.request(at(0), &request(Code::GET, "count").protected_by(0)).unwrap();
    assert_eq!(client.drain(at(0)).len(), 0);
    assert_eq!(store(&mut client)[..13], [0x6d, 0x30, 1, 8, 0, 0, 4, 0, 0, 0, 0, 0, 0]);
    assert_eq!(client.drain(at(0)).len(), 1);
}

#[test]
fn each_way_of_refusing_a_protected_request_has_its_code() {
    use OptionNumber as O;
    let mut server = pair().1;
    let cases: [(Extra, usize, Code); 6] = [
        (&[(O::OSCORE, b"\x29\0c")], 9, Code::BAD_OPTION),
        (&[(O::OSCORE, b"\x08c")], 9, Code::BAD_OPTION),
        (&[(O::OSCORE, b"\x09\0c"), (O::BLOCK1, b"")], 9, Code::BAD_OPTION),
        (&[(O::OSCORE, b"\x09\0x")], 9, Code::UNAUTHORIZED),
        (&[(O::OSCORE, b"\x09\0c")], 200, Code::REQUEST_ENTITY_TOO_LARGE),
        (&[(O::OSCORE, b"\x09\0c")], 1, Code::BAD_REQUEST),
    ];
    for (options, len, code) in cases {
        let reply = server.ask(at(0), 1, &con(Code::POST, 1, "", options, &vec![0; len]));
        assert_eq!((reply.code(), reply.max_age()), (code, 0), "{options:?}");
    }
}

#[test]
fn what_cannot_be_protected_is_refused_at_once() {
    let mut client = pair().0;
    for option in [(OptionNumber::PROXY_URI, &b"coap://h"[..]), (OptionNumber::OSCORE, b"")] {
        let options = [option];
        let request = request(Code::GET, "").options(&options).protected_by(0);
        assert_eq!(client.request(at(0), &request), Err(Error::Unsuitable));
    }
    for (bytes, scratch, name) in
        [(127, 200, "bytes of an exchange"), (160, 159, "bytes of scratch")]
    {
        let secured = node(bytes).with_oscore(SoftwareAes::new(), &mut [], vec![0; scratch].leak());
        assert_eq!(secured.err().map(|error| error.name), Some(name));
    }
}

#[test]
fn a_wrong_key_or_an_answer_in_the_clear_is_never_a_response() {
    let (mut client, mut stranger) = (pair().0, unstarted(2, 8, [b"s", b"c"]));
    store(&mut stranger);
    assert_eq!(
        client.request(at(0), &request(Code::GET, "count").protected_by(1)),
        Err(Error::Unsuitable)
    );
    client.request(at(0), &request(Code::GET, "count").protected_by(0)).unwrap();
    let (_, sent) = client.output(at(0)).unwrap();
    let header =
        Header::new(Kind::NonConfirmable, Code::CONTENT, 1).with_token(parse(&sent).header().token);
    assert!(client.input(at(0), address(2), &message(header, "", &[], b"forged")).is_none());
    assert_eq!(Network::new(0, 0).run(&mut [&mut client, &mut stranger], 9), []);
    assert_eq!(failure(client.poll_event()), Failure::Unprotected(Code::BAD_REQUEST));
    assert!(Context::new(&Parameters::new(&[0; 16], b"a", b"a")).is_err());
}
