//! The codec against the specification's tables, and the machines in virtual time.

mod broker;
mod client;
mod gateway;
mod loss;
mod wire;
mod world;
