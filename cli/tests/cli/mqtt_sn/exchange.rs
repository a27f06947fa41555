//! Messages through the gateway, both ways.

use super::rig::*;

const SLEEP_REQUEST: [u8; 2] = [4, 0x18];

fn numbers(range: std::ops::Range<u32>) -> String {
    range.map(|number| number.to_string()).collect::<Vec<_>>().join("\n")
}

#[test]
#[ignore = "needs mosquitto and PyPI's mqtt-sn-12"]
fn both_clients_publish_to_every_kind_of_topic_at_every_qos() {
    let broker = Broker::start();
    let gateway = Gateway::start(&broker, "");
    let subscriber = broker.subscribe("#", "-q 2 -F %t,%q,%p");
    for client in [ours, pypi] {
        for (flag, topic) in [("-t a/b", "a/b"), ("-t ab", "ab"), ("-T 7", "site/seven")] {
            for qos in if topic == "a/b" { 0..=2 } else { -1..=2_i8 } {
                let payload = "x".repeat(if qos == 1 { 300 } else { 3 });
                client(gateway.port, &format!("pub {flag} -q {qos} -m {payload}")).succeed();
                assert_eq!(subscriber.line(), format!("{topic},{},{payload}", qos.max(0)));
            }
        }
    }
}

#[test]
#[ignore = "needs mosquitto and PyPI's mqtt-sn-12"]
fn both_clients_receive_from_every_kind_of_topic_at_every_qos_that_they_offer() {
    let broker = Broker::start();
    let gateway = Gateway::start(&broker, "");
    for (client, one, highest) in [(ours as fn(u16, &str) -> Process, "-C 1", 2), (pypi, "-1", 1)] {
        for (flag, filter, topic) in [
            ("-t a/b", "a/b", "a/b"),
            ("-t a/+/#", "a/+/#", "a/c/d"),
            ("-t ab", "ab", "ab"),
            ("-T 7", "site/seven", "site/seven"),
        ] {
            for qos in 0..=highest {
                let subscriber = client(gateway.port, &format!("sub {flag} -q {qos} {one}"));
                broker.subscribed(filter);
                broker.publish(&format!("-t {topic} -q {qos} -m hello{qos}"));
                let output = subscriber.succeed();
                assert_eq!(output, format!("hello{qos}"), "{flag} {one}");
            }
        }
    }
}

#[test]
#[ignore = "needs mosquitto and PyPI's mqtt-sn-12"]
fn retained_messages_reach_later_subscribers() {
    let broker = Broker::start();
    let gateway = Gateway::start(&broker, "");
    ours(gateway.port, "pub -t kept/a -q 1 -r -m one").succeed();
    pypi(gateway.port, "pub -t kept/b -q 2 -r -m two").succeed();
    assert_eq!(broker.client("mosquitto_sub -t kept/# -C 2 -F %r%p").succeed(), "1one\n1two");
    assert_eq!(ours(gateway.port, "sub -t kept/# -C 2 -v").succeed(), "kept/a one\nkept/b two");
    assert!(pypi(gateway.port, "sub -t kept/a -1").succeed().ends_with("one"));
}

#[test]
#[ignore = "needs mosquitto and PyPI's mqtt-sn-12"]
fn only_a_client_that_falls_silent_has_its_will_published() {
    let broker = Broker::start();
    let gateway = Gateway::start(&broker, "");
    let wills = broker.subscribe("will", "-q 1 -F %q%p");
    let flags = "-k 1 --will-topic will --will-qos 1 --will-payload";
    ours(gateway.port, &format!("pub -t a/b -m x {flags} polite")).succeed();
    for (client, name) in [(ours as fn(u16, &str) -> Process, "ours"), (pypi, "theirs")] {
        let process = client(gateway.port, &format!("sub -t a/b {flags} {name}"));
        broker.subscribed("a/b");
        drop(process);
        assert_eq!(wills.line(), format!("1{name}"));
    }
    assert!(gateway.process.terminate().contains("lost_clients=2"));
}

#[test]
#[ignore = "needs mosquitto"]
fn a_sleeper_gets_in_order_what_overflowed_its_buffer() {
    for qos in [1, 2] {
        let broker = Broker::start();
        let gateway = Gateway::start(&broker, "--buffer 200");
        let relay = Relay::start(gateway.port, false);
        let sleeper = ours(relay.port, &format!("sub -t bed/# -q {qos} --sleep 2 -C 100"));
        relay.wait_for(&SLEEP_REQUEST);
        let mut publisher = broker.client(&format!("mosquitto_pub -t bed/a -q {qos} -l"));
        publisher.feed(0..100);
        assert_eq!(sleeper.succeed(), numbers(0..100));
        assert!(!gateway.process.terminate().contains("deferred=0"));
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn a_resumed_session_brings_what_came_meanwhile_even_through_another_gateway() {
    let broker = Broker::start();
    let (first, second) = (Gateway::start(&broker, ""), Gateway::start(&broker, ""));
    broker.publish("-t a/b -r -q 1 -m kept");
    assert_eq!(ours(first.port, "sub -t a/b -q 2 -i me --resume -C 1").succeed(), "kept");
    let dead = first.port;
    first.process.terminate();
    broker.publish("-t a/b -q 2 -m meanwhile");
    let flags = format!("--retry 0.2 --retries 1 --gateway 127.0.0.1:{dead}");
    let line = format!("sub -t other -q 2 -i me --resume -C 1 {flags}");
    assert_eq!(ours(second.port, &line).succeed(), "meanwhile");
}

/// The 10,000 messages of the library's tests run in virtual time. These take real time.
#[test]
#[ignore = "needs mosquitto"]
fn a_bad_network_loses_nothing_at_qos_1_and_repeats_nothing_at_qos_2() {
    let count = std::env::var("MOTENET_LOSS_MESSAGES").map_or(300, |count| count.parse().unwrap());
    let broker = Broker::start();
    let gateway = Gateway::start(&broker, "--retry 0.002");
    let runs = [1, 2].map(|qos| {
        let relays = [(); 2].map(|()| Relay::start(gateway.port, true));
        // On a busy host a copy of CONNECT can come seconds late, which would end a clean session.
        let flags = format!("-t loss/{qos} -q {qos} --retry 0.002 --retries 200 --resume");
        let subscriber = ours(relays[0].port, &format!("sub {flags} -i sub{qos}"));
        broker.subscribed(&format!("loss/{qos}"));
        let mut publisher = ours(relays[1].port, &format!("pub -l {flags} -i pub{qos}"));
        publisher.feed(0..count);
        (qos, subscriber, publisher, relays)
    });
    for (qos, subscriber, publisher, _relays) in runs {
        let mut next = 0;
        while next < count {
            let number: u32 = subscriber.line().parse().unwrap();
            assert!(number == next || qos == 1 && number < next, "{number} for {next} at {qos}");
            next += u32::from(number == next);
        }
        publisher.succeed();
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn simulated_nodes_publish_across_their_mesh() {
    let (broker, cargo) = (Broker::start(), env!("CARGO"));
    let (gateway, subscriber) = (Gateway::start(&broker, ""), broker.subscribe("mesh/#", "-v"));
    let address = format!("127.0.0.1:{}", gateway.port);
    let example = ["run", "-q", "-p", "motenet-sim", "--example", "mqtt_sn", &address];
    crate::support::output_of(cargo, &example, b"");
    let mut lines = [0; 5].map(|_| subscriber.line());
    lines.sort();
    assert_eq!(lines, [1, 2, 3, 4, 5].map(|hops| format!("mesh/node-{}/hops {hops}", hops + 1)));
}
