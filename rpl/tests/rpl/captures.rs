//! A machine takes the place of a node in a capture of another stack, and must say what it said.

use std::net::Ipv6Addr;
use std::process::Command;

use motenet_rpl::wire::*;
use motenet_rpl::*;

use crate::peer::*;

struct Heard {
    src: Ipv6Addr,
    dst: Ipv6Addr,
    code: u8,
    body: Vec<u8>,
}

fn ip(text: &str) -> Ipv6Addr {
    text.parse().unwrap()
}

/// The RPL messages of a capture, as tshark takes them out of their frames.
fn messages(name: &str) -> Vec<Heard> {
    let path = format!("{}/../../shared/captures/{name}.pcap", env!("CARGO_MANIFEST_DIR"));
    let options = "-n --disable-protocol icmpv6 -o 6lowpan.context0:fd00::/64 -Y ipv6&&!udp&&!6lowpan.frag.size&&data.data[0]==9b \
        -T fields -E occurrence=l -e ipv6.src -e ipv6.dst -e data.data -r";
    let output = Command::new("tshark").args(options.split(' ')).arg(path).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let heard = |line: &str| {
        let [src, dst, hex] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        let body = (8..hex.len()).step_by(2).map(byte).collect();
        Heard { src: ip(src), dst: ip(dst), code: byte(2), body }
    };
    String::from_utf8(output.stdout).unwrap().lines().map(heard).collect()
}

fn same_node(a: Ipv6Addr, b: Ipv6Addr) -> bool {
    a.to_bits() as u64 == b.to_bits() as u64
}

/// Hears what `neighbours` sent to `node` or to all, and compares its DAO with the captured one.
fn stand_in(capture: &[Heard], node: &str, neighbours: &[&str], mode: Mode) -> Bench {
    let node = ip(node);
    let mut bench = Bench::new(Config::default(), node, 64);
    for heard in capture.iter().filter(|it| neighbours.iter().any(|from| ip(from) == it.src)) {
        if heard.dst.is_multicast() || heard.dst == node {
            bench.hear_bytes(heard.src, heard.dst, heard.code, &heard.body).unwrap();
        }
    }
    assert_eq!((bench.rpl.dodag().unwrap().mode, bench.rpl.is_router()), (mode, true));
    let ours = bench.run(3, Message::DAO).remove(0);
    let theirs =
        capture.iter().find(|it| it.code == Message::DAO && same_node(it.src, node)).unwrap();
    assert_eq!((ours.transmit.src, ours.transmit.dst), (theirs.src, theirs.dst));
    let Ok(Message::Dao(theirs)) = Message::parse(theirs.code, &theirs.body) else { panic!() };
    let gist = |dao: Dao<'_>| {
        let paths =
            dao.paths().map(|(target, transit)| (target, transit.parent, transit.path_lifetime));
        (dao.instance, paths.collect::<Vec<_>>())
    };
    assert_eq!(gist(ours.dao()), gist(theirs));
    bench.acknowledge(&ours);
    assert!(bench.rpl.is_reachable());
    bench
}

/// A root that has been given the capture's DAOs to its address.
fn root_of(capture: &[Heard], link_local: &str, address: &str, instance: u8, mode: Mode) -> Bench {
    let mut config = Config::default();
    (config.role, config.instance, config.mode) = (Role::Root, Some(instance), mode);
    let mut root = Bench::new(config, ip(link_local), 64);
    root.rpl.set_address(root.now, Some(ip(address)));
    for heard in capture
        .iter()
        .filter(|it| it.code == Message::DAO && [ip(link_local), ip(address)].contains(&it.dst))
    {
        root.hear_bytes(heard.src, heard.dst, heard.code, &heard.body).unwrap();
    }
    root
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn shared_riot_in_storing_mode() {
    let capture = messages("rpl-riot-native-storing-frag");
    let node = stand_in(&capture, "fe80::2", &["fe80::1"], Mode::STORING);
    assert_eq!(node.rpl.dodag().unwrap().config.objective, 0);

    let mut root = root_of(&capture, "fe80::1", "2001:db8::1", 1, Mode::STORING);
    assert_eq!(root.vias(), [Via::Child(ip("fe80::2"))]);
    let theirs = capture.iter().find(|it| it.code == Message::DAO_ACK).unwrap();
    assert_eq!(root.run(0, Message::DAO_ACK)[0].body, theirs.body);
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn shared_contiki_ng_in_non_storing_mode() {
    let capture = messages("rpl-cooja-coap-srh");
    stand_in(
        &capture,
        "fe80::205:5:5:5",
        &["fe80::207:7:7:7", "fe80::203:3:3:3"],
        Mode::NON_STORING,
    );
    stand_in(&capture, "fe80::203:3:3:3", &["fe80::205:5:5:5"], Mode::NON_STORING);

    let mut root = root_of(&capture, "fe80::207:7:7:7", "fd00::207:7:7:7", 0, Mode::NON_STORING);
    let route: Vec<_> = root.rpl.source_route(ip("fd00::203:3:3:3")).collect();
    assert_eq!(route, ["fd00::203:3:3:3", "fd00::205:5:5:5"].map(ip));
    let theirs = capture.iter().find(|it| it.code == Message::DAO_ACK).unwrap();
    let ours = root.run(0, Message::DAO_ACK).remove(0);
    assert_eq!((ours.transmit.dst, &ours.body), (theirs.dst, &theirs.body));
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn shared_classic_contiki_in_storing_mode() {
    let capture = messages("rpl-foren6-collect");
    let node = stand_in(&capture, "fe80::212:7402:2:202", &["fe80::212:7401:1:101"], Mode::STORING);
    assert_eq!(node.rpl.dodag().unwrap().prefix.unwrap().valid_lifetime_secs, u32::MAX);
    assert!(
        root_of(&capture, "fe80::212:7401:1:101", "aaaa::1", 30, Mode::STORING).vias().len() > 1
    );
}

#[test]
#[ignore = "needs tshark and ../shared"]
fn shared_captures_heard_whole_by_a_newcomer() {
    for name in ["rpl-riot-native-storing-frag", "rpl-cooja-coap-srh", "rpl-foren6-collect"] {
        let mut bench = Bench::new(Config::default(), ip("fe80::99"), 64);
        for heard in messages(name).iter().filter(|it| it.dst.is_multicast()) {
            bench.hear_bytes(heard.src, heard.dst, heard.code, &heard.body).unwrap();
        }
        let dao = bench.run(10, Message::DAO).pop().unwrap();
        let (dodag, (target, transit)) = (bench.rpl.dodag().unwrap(), dao.path());
        let expected = if dodag.mode.is_storing() { bench.rpl.parent() } else { Some(dodag.id) };
        assert_eq!((Some(dao.transmit.dst), Some(target.address)), (expected, bench.rpl.address()));
        assert_eq!(transit.parent.is_none(), dodag.mode.is_storing(), "{name}");
    }
}
