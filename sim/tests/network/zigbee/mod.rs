//! Zigbee networks.

mod clusters;
mod mesh;
mod rig;
mod security;
