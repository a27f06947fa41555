//! Back pressure, and fragments over bad links.

use motenet_sim::{Report, Scenario};

use crate::support::*;

/// The tree of scenarios/back-pressure.toml.
fn tree(settings: &str) -> Report {
    let mut tree = scenario(&format!(
        "link-pdr=1 retries=6 sources=leaves payload=67 queue=33 threshold=15 warmup=60 duration=120 {settings}"
    ));
    for child in 1..14 {
        let parent = if child < 2 { 0 } else { (child + 1) / 3 };
        tree.add_link(child, parent, None).and(tree.add_link(parent, child, None)).unwrap();
    }
    tree.run().unwrap()
}

fn lost(report: &Report) -> u64 {
    report.delivery.offered - report.delivery.refused - report.delivery.delivered
}

#[test]
fn at_twice_the_saturating_load_fuse_loses_nothing_and_keeps_the_throughput() {
    let peak = ["0.25", "0.22"].map(|period| tree(&format!("period={period}")).delivery.delivered);
    let [none, griping, deaf, fuse] = ["none", "griping", "deaf", "fuse"]
        .map(|it| tree(&format!("period=0.11 back-pressure={it}")));
    assert_eq!((lost(&fuse), lost(&deaf), fuse.joined), (0, 0, 14));
    assert!(fuse.delivery.delivered * 10 >= peak[0].max(peak[1]) * 9);
    assert!(
        lost(&none) > none.delivery.delivered && lost(&griping) * 50 < griping.delivery.delivered
    );
}

#[test]
fn pushing_back_requests_lets_their_responses_through() {
    let [none, fuse] = ["none", "fuse threshold=20 deaf-at=25"]
        .map(|it| tree(&format!("traffic=echo period=0.11 back-pressure={it}")));
    assert!(
        fuse.delivery.delivered > none.delivery.delivered * 3 / 2,
        "{:?} {:?}",
        fuse.delivery,
        none.delivery
    );
}

#[test]
#[ignore = "takes some seconds"]
fn routing_survives_data_that_never_lets_up() {
    for scheme in ["none", "fuse"] {
        // A route's lifetime is 30 minutes, so every one must be renewed through the overload.
        let mut mesh = Mesh::formed(&format!("nodes=4 back-pressure={scheme}"));
        for _ in 0..2000 {
            (1..4)
                .for_each(|node| while mesh.send(node, Scenario::address(0), &[0; 400]).is_ok() {});
            mesh.run(1);
        }
        assert_eq!(mesh.node(0).rpl().unwrap().routes().count(), 3, "{scheme}");
    }
}

#[test]
fn recovery_delivers_over_eight_bad_hops_where_forwarding_does_not() {
    let line = "topology=line nodes=9 link-pdr=0.8 retries=3 ip-retries=0 payload=1232 sources=last period=10";
    let ratio = |mode, seconds| {
        run(&format!("{line} fragments={mode} duration={seconds}")).delivery.ratio().unwrap()
    };
    assert!(ratio("recover", 10_000) >= 0.999 && ratio("forward", 1000) < 0.9);
}

#[test]
fn fuse_keeps_what_it_accepts_in_a_grid_and_most_of_it_when_packets_need_fragments() {
    let grid = |load| run(&format!("back-pressure=fuse warmup=60 duration=60 {load}"));
    let (short, long) = (grid("period=0.1"), grid("period=1 payload=600"));
    assert!(short.delivery.refused > 0 && lost(&short) == 0, "{:?}", short.drops);
    assert!(lost(&long) * 20 < long.delivery.delivered, "{:?}", long.drops);
}
