//! Low-power listening.

use motenet_sim::Scenario;

use crate::support::*;

#[test]
fn a_grid_delivers_with_its_radios_nearly_always_off() {
    for variant in ["traffic=up seed=1", "traffic=down seed=2", &format!("seed=3 key={KEY}")] {
        let report = run(&format!("mac=lpl nodes=25 duration=600 {variant}"));
        assert!(
            report.delivery.ratio().unwrap() >= 0.99 && report.duty_cycle < 0.02,
            "{variant}: {:?} {}",
            report.delivery,
            report.duty_cycle
        );
    }
}

#[test]
fn a_known_phase_shortens_the_repeats_and_a_burst_needs_none() {
    let mut mesh = Mesh::formed("mac=lpl nodes=2 routing=none wake-interval=1");
    let mut repeats = |len| {
        mesh.send(1, Scenario::address(0), &vec![0; len]).unwrap();
        let log = mesh.run(60);
        assert_eq!(log.received.len(), 1);
        log.frames.iter().filter(|frame| frame.0 == 1).count()
    };
    let (first, second, burst) = (repeats(90), repeats(90), repeats(900));
    assert!(first > 20 && second <= 7 && burst <= 7 + 10, "{first} {second} {burst}");
}

#[test]
fn a_neighbour_whose_phase_has_changed_is_found_again() {
    let mut mesh = Mesh::formed("mac=lpl nodes=2 routing=none ip-retries=0 retries=0");
    for _ in 0..20 {
        mesh.reboot(0);
        mesh.run(1);
        mesh.send(1, Scenario::address(0), b"x").unwrap();
        assert_eq!(mesh.run(1).received.len(), 1);
    }
}
