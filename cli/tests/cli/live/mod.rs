//! The commands that run in real time, on loopback or in a network namespace of the test's own.

mod boards;
mod tun;
mod zep;
