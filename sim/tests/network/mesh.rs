//! A mesh forms, carries traffic and heals.

use motenet_base::{Duration, Instant};
use motenet_sim::{Report, Scenario};

use crate::support::*;

fn assert_meets_the_targets(settings: &str, report: &Report) {
    let (delivery, alive) =
        (&report.delivery, report.nodes.iter().filter(|node| node.alive).count());
    assert!(report.formed_at.unwrap() <= Instant::ZERO + Duration::from_secs(300), "{settings}");
    assert_eq!(report.joined, alive, "{settings}");
    assert!(delivery.ratio().unwrap() >= 0.999, "{settings}: {delivery:?} {:?}", report.drops);
    assert!(delivery.latency.unwrap().p99 <= 1000.0, "{settings}: {delivery:?}");
}

/// Each of the modes, directions and kinds of security.
fn combinations() -> impl Iterator<Item = String> {
    (0..8).map(|n| {
        let (routing, traffic) = (["non-storing", "storing"][n & 1], ["up", "down"][n >> 1 & 1]);
        let key = if n & 4 == 0 { String::new() } else { format!("key={KEY}") };
        format!("nodes=100 routing={routing} traffic={traffic} {key}")
    })
}

fn assert_heals(settings: &str) {
    let report = run(&format!("{settings} duration=1"));
    let children = |node| report.nodes.iter().filter(|child| child.parent == Some(node)).count();
    let busiest = (1..100)
        .filter(|&node| report.nodes[node].parent == Some(0))
        .max_by_key(|&node| children(node));
    for mishap in [format!("kill={}@300", busiest.unwrap() + 1), "reboot=1@300".into()] {
        let settings = format!("{settings} {mishap} warmup=600 duration=660");
        assert_meets_the_targets(&settings, &run(&settings));
    }
}

#[test]
fn a_grid_forms_and_delivers() {
    for settings in combinations().step_by(3) {
        assert_meets_the_targets(&settings, &run(&format!("{settings} duration=660")));
    }
}

#[test]
fn a_grid_heals_after_its_busiest_router_dies_or_its_root_reboots() {
    assert_heals("nodes=100 traffic=down");
}

/// `MOTENET_SEEDS=10` makes it ten seeds.
#[test]
#[ignore = "takes some seconds a seed"]
fn a_grid_forms_delivers_and_heals_in_every_mode() {
    let seeds: u32 = std::env::var("MOTENET_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    for settings in
        combinations().flat_map(|it| (1..=seeds).map(move |seed| format!("{it} seed={seed}")))
    {
        assert_meets_the_targets(&settings, &run(&format!("{settings} duration=1200")));
        assert_heals(&settings);
    }
}

#[test]
fn a_line_of_twenty_carries_full_payloads_there_and_back() {
    for variant in [
        "routing=storing",
        &format!("key={KEY}"),
        "mtu=1400",
        "fragments=forward",
        "fragments=recover",
    ] {
        let report = run(&format!(
            "topology=line nodes=20 payload=1232 traffic=echo sources=last duration=300 {variant}"
        ));
        assert_eq!((report.delivery.offered, report.delivery.delivered), (5, 5), "{variant}");
    }
}

#[test]
fn routing_headers_carry_the_same_traffic_in_fewer_bytes() {
    let bytes = ["false", "true"].map(|flag| {
        let (scenario, mut bytes) =
            (scenario(&format!("traffic=echo duration=600 routing-headers={flag}")), 0);
        let report = scenario
            .run_with(&mut |sniffed| bytes += sniffed.transmission.frame.len(), &mut |_| {});
        assert_eq!(report.unwrap().delivery.ratio(), Some(1.0));
        bytes
    });
    assert!(bytes[1] < bytes[0], "{bytes:?}");
}

#[test]
fn the_same_seed_gives_the_same_run_and_another_does_not() {
    let report = |seed| run(&format!("topology=random arrivals=poisson duration=300 seed={seed}"));
    assert!(report(7) == report(7) && report(7) != report(8));
}

#[test]
fn a_node_cut_off_is_not_joined_and_its_packets_are_refused() {
    let report = run("topology=line nodes=3 kill=2@100 duration=600");
    assert_eq!((report.joined, report.delivery.offered, report.delivery.refused), (1, 10, 10));
}

#[test]
#[ignore = "takes some seconds"]
fn a_mesh_outlives_the_wrap_of_every_32_bit_time() {
    // Milliseconds wrap after 49.7 days; sequence numbers and lollipops wrap many times on the way.
    let report =
        run(&format!("topology=line nodes=2 traffic=echo period=600 duration=4500000 key={KEY}"));
    assert!(
        report.delivery.ratio().unwrap() >= 0.9995 && report.joined == 2,
        "{:?}",
        report.delivery
    );
}

#[test]
fn a_wrong_setting_is_named_with_its_range() {
    let error = |name, text| Scenario::default().set(name, text).unwrap_err().to_string();
    assert!(
        error("link-pdr", "1.5").starts_with("link-pdr is 1.5, but must be a number from 0 to 1")
    );
    assert!(error("nodes", "2.5").contains("whole number from 1 to 10000"));
    assert!(error("period", "NaN").contains("from 0.001"));
    assert!(error("Topolgy", "grid").ends_with("the nearest is topology"));
    assert!(error("routing", "storng").ends_with("the nearest is storing"));
    for (settings, wanted) in [
        ("kill=26@1", "kill names node 26, but nodes are from 1 to 25"),
        ("min-exponent=7", "min_exponent is 7, but must be from 0 to 5"),
        ("topology=star nodes=5000", "links"),
        ("period=0.001 duration=100000", "at most 20000000"),
    ] {
        assert!(
            scenario(settings).validate().unwrap_err().to_string().contains(wanted),
            "{settings}"
        );
    }
}
