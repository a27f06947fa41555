//! The figures of docs/tsch.md, on runs that are long enough to fail and short enough for CI.

use crate::mesh::assert_cells_agree;
use crate::support::*;

#[test]
#[ignore = "needs about a minute"]
fn a_grid_of_100_joins_and_loses_next_to_nothing() {
    let grid = format!("nodes=100 link-pdr=0.9 period=60 key={KEY}");
    std::thread::scope(|scope| {
        for (scheduler, duty_cycle) in [("msf", 0.015), ("orchestra", 0.03)] {
            let grid = &grid;
            scope.spawn(move || {
                let report = run(&format!("{grid} scheduler={scheduler} duration=6100"));
                assert!(report.formed_at.unwrap().as_micros() < 1_800_000_000);
                assert!(report.delivery.offered > 10_000 && ratio(&report) >= 0.9999);
                assert!(
                    report.delivery.latency.unwrap().p99 < 30_000.0
                        && report.duty_cycle <= duty_cycle
                );
                if scheduler == "msf" {
                    assert_cells_agree(&report);
                }
                let report =
                    run(&format!("{grid} scheduler={scheduler} dead-channels=11,15,20,26"));
                assert!(ratio(&report) > 0.999);
            });
        }
    });
}
