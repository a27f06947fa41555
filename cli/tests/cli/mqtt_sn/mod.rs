//! `motenet mqtt-sn` with Mosquitto, PyPI's client and tshark, all on loopback.

mod broker;
mod capture;
mod exchange;
mod rig;
mod usage;
