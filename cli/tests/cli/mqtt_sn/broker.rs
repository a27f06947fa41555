//! The gateway's side of the broker: restarts, credentials and TLS.

use std::fs;

use super::rig::*;

#[test]
#[ignore = "needs mosquitto"]
fn restarts_of_a_persistent_broker_lose_no_acknowledged_message() {
    for qos in [1, 2] {
        let mut broker = Broker::start();
        let gateway = Gateway::start(&broker, "");
        let subscriber = ours(gateway.port, &format!("sub -t a/b -q {qos}"));
        broker.subscribed("a/b");
        let mut publisher = ours(gateway.port, &format!("pub -t a/b -q {qos} -l"));
        publisher.feed(0..3000);
        let mut next = 0;
        while next < 3000 {
            let number: u32 = subscriber.line().parse().unwrap();
            assert!(number == next || qos == 1 && number < next, "{number} for {next} at {qos}");
            if number == next && [100, 700, 1500].contains(&next) {
                broker.stop();
                broker.resume();
            }
            next += u32::from(number == next);
        }
        publisher.succeed();
    }
}

#[test]
#[ignore = "needs mosquitto"]
fn subscriptions_come_back_after_a_broker_or_a_gateway_has_lost_them() {
    let mut broker = Broker::start();
    let gateway = Gateway::start(&broker, "");
    let subscriber = ours(gateway.port, "sub -t a/b -q 1 -k 1 --retry 0.2");
    broker.subscribed("a/b");
    broker.stop();
    let (status, output) = ours(gateway.port, "pub -t a/b -m x --timeout 0.5").end();
    assert!(status == Some(1) && output.contains("congestion"), "{output}");
    fs::remove_file(broker.folder.path().join("mosquitto.db")).unwrap();
    broker.resume();
    broker.subscribed("a/b");
    broker.publish("-t a/b -q 1 -m one");
    assert_eq!(subscriber.line(), "one");

    let bind = format!("--bind 127.0.0.1:{}", gateway.port);
    gateway.process.terminate();
    let _gateway = Gateway::start(&broker, &bind);
    broker.subscribed("a/b");
    broker.publish("-t a/b -q 1 -m two");
    subscriber.line_with("two");
}

#[test]
#[ignore = "needs mosquitto"]
fn a_message_too_long_for_a_datagram_holds_up_no_other() {
    let broker = Broker::start();
    let gateway = Gateway::start(&broker, "");
    let subscriber = ours(gateway.port, "sub -t a/b -q 2 -C 1");
    broker.subscribed("a/b");
    let file = broker.folder.path().join("long");
    fs::write(&file, vec![b'x'; 1 << 20]).unwrap();
    broker.publish(&format!("-t a/b -q 2 -f {}", file.display()));
    broker.publish("-t a/b -q 2 -m short");
    assert_eq!(subscriber.succeed(), "short");
    assert!(gateway.process.terminate().contains("undeliverable=1"));
}

#[test]
#[ignore = "needs mosquitto and openssl"]
fn the_broker_and_the_gateway_prove_themselves_to_each_other() {
    let folder = tempfile::tempdir().unwrap();
    let at = folder.path().display().to_string();
    let leaf = format!(
        "-CA {at}/ca.pem -CAkey {at}/ca.key -addext subjectAltName=IP:127.0.0.1 \
         -addext basicConstraints=CA:false"
    );
    for (name, flags) in [("ca", ""), ("stranger", ""), ("leaf", &leaf)] {
        Process::start(&format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -keyout {at}/{name}.key -out {at}/{name}.pem {flags}"
        ))
        .succeed();
    }
    Process::start(&format!("mosquitto_passwd -c -b {at}/users me secret")).succeed();
    fs::write(format!("{at}/password"), "\u{feff}secret\r\n").unwrap();
    let settings = format!(
        "password_file {at}/users\ncafile {at}/ca.pem\ncertfile {at}/leaf.pem\n\
         keyfile {at}/leaf.key\nrequire_certificate true"
    );
    let broker = Broker::start_in(folder, &settings);
    let identity = format!("--cert-file {at}/leaf.pem --key-file {at}/leaf.key --username me");
    let file = format!("--password-file {at}/password");
    for (authority, password, trouble) in [
        ("ca", "--password secret", None),
        ("ca", &file, None),
        ("ca", "MOTENET_BROKER_PASSWORD=secret", None),
        ("ca", "--password wrong", Some("NotAuthorized")),
        ("stranger", "--password secret", Some("UnknownIssuer")),
    ] {
        let flags = format!("{identity} --ca-file {at}/{authority}.pem {password}");
        let gateway = Gateway::start(&broker, &flags);
        let timeout = if trouble.is_some() { 1 } else { 20 };
        let line = format!("pub -t a/b -q 1 -m x --timeout {timeout}");
        let (status, output) = ours(gateway.port, &line).end();
        assert_eq!(status, Some(trouble.is_some().into()), "{flags}: {output}");
        trouble.map(|trouble| gateway.process.line_with(trouble));
    }
}
