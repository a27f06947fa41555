//! A deterministic discrete-event simulator for anything that speaks the radio contract.
#![forbid(unsafe_code)]

mod agenda;
mod arena;
mod clock;
mod radio;
mod simulator;
mod topology;

pub use arena::Arena;
pub use radio::RadioTime;
pub use simulator::{Observer, Simulator, Transmission};
pub use topology::{Link, Topology};
