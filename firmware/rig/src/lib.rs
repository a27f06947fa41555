//! Runs the shipped images on emulated chips, beside simulated nodes, and holds the conformance
//! suite of the radio contract. It is test code, so it panics on whatever goes wrong.

mod board;
pub mod conformance;
mod emulator;
mod mesh;
mod network;
pub mod probe;

pub use board::{Board, Chip, KEY, cycles};
pub use emulator::{Emulator, Frame, Mark, Record, Stats};
pub use mesh::Mesh;
pub use network::Network;
