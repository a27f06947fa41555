//! Scenarios that cannot be run are refused, with the setting to blame.

use motenet_sim::{Arena, Link, Scenario};

use crate::support::scenario;

#[test]
fn places_and_links_past_their_limits_are_refused() {
    let mut scenario = Scenario::default();
    let mut unlikely = Link::new(1.0);
    unlikely.pdr[3] = f32::NAN;
    for (outcome, setting) in [
        (scenario.add_node([f64::NAN, 0.0], ""), "position"),
        (scenario.add_node([0.0, 2e6], ""), "position"),
        (scenario.add_link(1, 1, None), "link"),
        (scenario.add_link(0, 10_000, None), "link"),
        (scenario.add_link(0, 1, Some(unlikely)), "pdr"),
    ] {
        assert_eq!(outcome.unwrap_err().setting(), Some(setting));
    }
    assert_eq!((0..).position(|_| scenario.add_node([0.0; 2], "").is_err()), Some(10_000));
}

#[test]
fn zigbee_refuses_what_belongs_to_ipv6() {
    for (wrong, setting) in [("mac=tsch", "mac"), ("mtu=1400", "mtu"), ("payload=1452", "payload")]
    {
        let error = scenario(&format!("routing=zigbee {wrong}")).validate().unwrap_err();
        assert_eq!(error.setting(), Some(setting));
    }
    let error = scenario("routing=zigbee").simulator(&Arena::new()).err().unwrap();
    assert_eq!(error.setting(), Some("routing"));
}
