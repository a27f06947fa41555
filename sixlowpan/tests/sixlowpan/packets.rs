//! Uncompressed packets: their chain of headers, source routes and errors.

use motenet_base::{PacketSlot, Pool};
use motenet_sixlowpan::Error;
use motenet_sixlowpan::ip::{Icmpv6, Ipv6Packet, Problem, Protocol, RplOption, edit};

use crate::compression::{DST, SRC, hex, ip, packet};

#[test]
fn a_hop_by_hop_header_anywhere_but_first_is_an_unknown_protocol() {
    let late =
        packet(SRC, DST, Protocol::DESTINATION_OPTIONS, &hex("0 0 1 4 0 0 0 0 3b 0 1 4 0 0 0 0"));
    let parsed = Ipv6Packet::parse(&late).unwrap();
    assert_eq!((parsed.protocol, parsed.extensions().count()), (Protocol::HOP_BY_HOP, 1));
}

#[test]
fn errors_redirects_and_groups_are_not_answered() {
    for (src, dst, kind, problem, answered) in [
        (SRC, DST, 128, Problem::HopLimit, true),
        (SRC, DST, 1, Problem::HopLimit, false),
        (SRC, DST, 137, Problem::HopLimit, false),
        ("::", DST, 128, Problem::HopLimit, false),
        (SRC, "ff02::1", 128, Problem::HopLimit, false),
        (SRC, "ff02::1", 128, Problem::TooBig(1280), true),
    ] {
        let bytes = packet(src, dst, Protocol::ICMPV6, &[kind, 0, 0, 0]);
        assert_eq!(
            problem.may_answer(&Ipv6Packet::parse(&bytes).unwrap()),
            answered,
            "{kind} {dst}"
        );
    }
}

#[test]
fn each_problem_has_its_type_and_code_and_quotes_the_packet() {
    let mut pool = Pool::new(vec![0; 2000].leak(), vec![PacketSlot::EMPTY; 9].leak());
    let quoted = packet(SRC, DST, Protocol::NONE, &[]);
    for (problem, kind, code, value) in [
        (Problem::NoRoute, 1, 0, 0),
        (Problem::BeyondScope, 1, 2, 0),
        (Problem::NoPort, 1, 4, 0),
        (Problem::BrokenSourceRoute, 1, 7, 0),
        (Problem::TooBig(200), 2, 0, 200),
        (Problem::HopLimit, 3, 0, 0),
        (Problem::BadField(43), 4, 0, 43),
        (Problem::UnknownProtocol(6), 4, 1, 6),
        (Problem::UnknownOption(42), 4, 2, 42),
    ] {
        let held = pool.store(&quoted).unwrap();
        pool.edit(&held, Problem::OVERHEAD, |lent| problem.answer(lent, ip(DST))).unwrap().unwrap();
        let error = Icmpv6::verify(&pool.get(&held)[40..], ip(DST), ip(SRC)).unwrap();
        assert_eq!((error.kind, error.code), (kind, code));
        assert_eq!(error.body, [&[0, 0, 0, value], &quoted[..]].concat());
    }
}

#[test]
fn a_source_route_advances_unless_it_is_finished_circular_or_multicast() {
    let advance = |header: &str| {
        let mut bytes = packet(SRC, "fd00::1", Protocol::ROUTING, &hex(header));
        edit::advance_source_route(&mut bytes, 40)
            .map(|next| (next, bytes[43], bytes[48..50].to_vec()))
    };
    assert_eq!(advance("3b 1 3 2 ff 60 0 0 2 3 0 0 0 0 0 0"), Ok((ip("fd00::2"), 1, vec![1, 3])));
    assert_eq!(advance("3b 1 3 1 ff 60 0 0 2 3 0 0 0 0 0 0"), Ok((ip("fd00::3"), 0, vec![2, 1])));
    for header in [
        "3b 1 3 0 ff 60 0 0 2 3 0 0 0 0 0 0",
        "3b 1 3 2 ff 60 0 0 2 1 0 0 0 0 0 0",
        "3b 1 3 3 ff 60 0 0 2 3 0 0 0 0 0 0",
        "3b 2 3 1 0 0 0 0 ff 2 0 0 0 0 0 0 0 0 0 0 0 0 0 1",
    ] {
        assert_eq!(advance(header), Err(Error::InvalidSourceRoute), "{header}");
    }
}

#[test]
fn a_second_hop_by_hop_header_is_refused_and_removing_rpls_option_spares_others() {
    let mut pool = Pool::new(vec![0; 2000].leak(), vec![PacketSlot::EMPTY; 1].leak());
    let with = |option: &str| {
        let header = hex(&format!("3b 1 1e 6 1 2 3 4 5 6 {option}"));
        packet(SRC, DST, Protocol::HOP_BY_HOP, &header)
    };
    let held = pool.store(&with("63 4 0 1 0 2")).unwrap();
    let inserted = pool.edit(&held, 8, |lent| edit::insert_rpl_option(lent, RplOption::new(1, 2)));
    assert_eq!(inserted.unwrap(), Err(Error::MisplacedRoutingHeader));
    // The second time there is nothing to remove.
    for _ in 0..2 {
        pool.edit(&held, 0, edit::remove_rpl_option).unwrap().unwrap();
        assert_eq!(pool.get(&held), with("1 4 0 0 0 0"));
    }
}
