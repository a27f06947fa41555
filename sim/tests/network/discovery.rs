//! Hosts and contexts in a mesh.

use motenet_sim::{Link, Scenario};
use motenet_sixlowpan::Context;

use crate::support::*;

#[test]
fn hosts_stay_registered_and_reachable_for_hours() {
    for routing in ["storing", "non-storing"] {
        let report = run(&format!(
            "hosts=2,6,21,25 traffic=echo duration=7200 period=300 routing={routing}"
        ));
        assert_eq!((report.joined, report.delivery.ratio()), (25, Some(1.0)), "{routing}");
    }
}

#[test]
fn a_host_finds_another_router_when_its_own_dies() {
    let mut mesh = Mesh::formed("nodes=4 hosts=4");
    for (from, to) in [(1, 3), (3, 1)] {
        mesh.network.set_link(from, to, Link::new(1.0));
    }
    mesh.network.power_off(2);
    mesh.send(3, Scenario::address(0), b"lost").unwrap();
    mesh.run(60);
    mesh.send(0, Scenario::address(3), b"found").unwrap();
    assert_eq!(mesh.run(5).received, [(3, Scenario::address(0), b"found".to_vec())]);
}

#[test]
fn a_new_context_spreads_from_the_root_to_routers_and_hosts() {
    let (mut mesh, context) =
        (Mesh::formed("nodes=5 hosts=5"), Context::new(3, OUTSIDE, 64).unwrap());
    mesh.with(0, |root, _| root.set_context(context)).unwrap();
    mesh.run(60);
    assert!((0..5).all(|node| mesh.node(node).contexts().contains(&context)));
    assert_eq!(mesh.answers_to(&icmp(OUTSIDE, Scenario::address(4), 128, &[0; 4])).len(), 1);
}
