//! The radio contract's suite.

use motenet_rig::Chip;
use motenet_rig::conformance::{Simulated, run};

#[test]
fn the_simulator_keeps_the_contract() {
    run(&Simulated, true);
}

#[test]
#[ignore = "needs the emulator"]
fn the_nrf52840_keeps_the_contract() {
    run(&Chip::Nrf52840, true);
}

#[test]
#[ignore = "needs the emulator"]
fn the_cc2538_keeps_the_contract() {
    run(&Chip::Cc2538, true);
}
