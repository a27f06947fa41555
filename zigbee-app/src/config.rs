//! A device's settings.

use motenet_base::{Duration, InvalidSetting, Key};
use motenet_zigbee_nwk::{self as nwk, Role};

use crate::keys::DEFAULT_LINK_KEY;

/// A [`Device`](crate::Device)'s settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The network layer's. The coordinator is the trust centre.
    pub network: nwk::Config,
    /// Form or join a network at boot, unless one is stored. Default true.
    pub start: bool,
    /// The link key to join with; at the trust centre, that of devices without one of their own.
    /// Default: the well-known one.
    pub link_key: Key,
    /// As trust centre, admit only devices that have been given to `Stack::expect`. Default false.
    pub known_devices_only: bool,
    /// As trust centre, let any member open the network. Default true.
    pub remote_permit: bool,
    /// Ask the trust centre for a link key of our own after joining. Default true.
    pub update_link_key: bool,
    /// How long a router that has just joined takes children. Default 180 s.
    pub open_after_joining: Duration,
    /// The first wait for an acknowledgement, from 100 ms to 60 s. It doubles twice. Default 2 s.
    pub ack_wait: Duration,
    /// How often a message is sent again, up to 15. Default 5.
    pub retries: u8,
    /// The maker's code in the node descriptor. Default 0xfff1, which is for tests.
    pub manufacturer: u16,
}

impl Default for Config {
    fn default() -> Self {
        Self::new(Role::Router)
    }
}

impl Config {
    /// The defaults of a role.
    pub const fn new(role: Role) -> Self {
        Self {
            network: nwk::Config::new(role),
            start: true,
            link_key: DEFAULT_LINK_KEY,
            known_devices_only: false,
            remote_permit: true,
            update_link_key: true,
            open_after_joining: Duration::from_secs(180),
            ack_wait: Duration::from_secs(2),
            retries: 5,
            manufacturer: 0xfff1,
        }
    }

    /// Checks that every setting is in its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::check("ack_wait in ms", self.ack_wait.as_millis(), 100..=60_000)?;
        InvalidSetting::check("retries", self.retries, 0..=15)?;
        self.network.validate()
    }
}
