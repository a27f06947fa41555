//! The network layer's settings.

use motenet_base::{Duration, InvalidSetting, Key};
use motenet_ieee802154::PanId;
use motenet_ieee802154::wire::Capabilities;

use crate::Tree;
use crate::wire::ExtendedPanId;

pub(crate) const ALL_CHANNELS: u32 = 0x07ff_f800;

/// What a device does in its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Role {
    /// It forms the network, has address 0, and routes.
    Coordinator,
    /// It joins, routes and takes children.
    Router,
    /// It talks only through its parent, with its receiver on.
    EndDevice,
    /// An end device whose receiver is off except when it polls.
    SleepingEndDevice,
}

impl Role {
    /// Whether it relays frames.
    pub const fn routes(self) -> bool {
        matches!(self, Self::Coordinator | Self::Router)
    }

    /// What it tells others about itself.
    pub const fn capabilities(self) -> Capabilities {
        Capabilities::from_bits_retain(match self {
            Self::Coordinator => 0x8f,
            Self::Router => 0x8e,
            Self::EndDevice => 0x8c,
            Self::SleepingEndDevice => 0x80,
        })
    }
}

/// An [`Nwk`](crate::Nwk)'s settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// Default: a router.
    pub role: Role,
    /// The channels to scan; bit n stands for channel n. Default 11 to 26.
    pub channels: u32,
    /// The PAN ID to form with, or the only one to join. Default: any that is free, or open.
    pub pan: Option<PanId>,
    /// The same for the network's name. A coordinator's default is its IEEE address.
    pub extended_pan: Option<ExtendedPanId>,
    /// The network key. Without it a coordinator draws one, and others wait to be sent it.
    pub key: Option<Key>,
    /// Give addresses, and route, along this tree. Default: random addresses, as in PRO.
    pub tree: Option<Tree>,
    /// How many hops a frame may make, from 1. Default 30.
    pub radius: u8,
    /// How often all are given a route to this device, which then keeps source routes back to
    /// them; from 10 s. Default: every 60 s for a coordinator without a tree, else never.
    pub concentrator: Option<Duration>,
    /// How often a router tells its links, from 1 s to 255 s. Default 15 s.
    pub link_status_period: Duration,
    /// How often a sleeping end device polls, from 100 ms to half its timeout. A parent holds a
    /// frame for 7.68 s. Default 3 s.
    pub poll_period: Duration,
    /// A parent forgets this end device, or one that has not said, after 2^this silent minutes, or
    /// 10 s for 0; up to 14. Default 8.
    pub timeout_exponent: u8,
    /// As coordinator, move to another PAN ID when a second network uses ours. Default true.
    pub resolve_pan_conflicts: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self::new(Role::Router)
    }
}

impl Config {
    /// The defaults of a role.
    pub const fn new(role: Role) -> Self {
        let is_coordinator = matches!(role, Role::Coordinator);
        Self {
            role,
            channels: ALL_CHANNELS,
            pan: None,
            extended_pan: None,
            key: None,
            tree: None,
            radius: 30,
            concentrator: if is_coordinator { Some(Duration::from_secs(60)) } else { None },
            link_status_period: Duration::from_secs(15),
            poll_period: Duration::from_secs(3),
            timeout_exponent: 8,
            resolve_pan_conflicts: true,
        }
    }

    /// Checks that every setting is in its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        let check = InvalidSetting::check;
        check(
            "channels from 11 to 26",
            (self.channels & ALL_CHANNELS).count_ones().into(),
            1..=16,
        )?;
        check("pan", self.pan.map_or(0, |pan| pan.0.into()), 0..=0xfffe)?;
        check("extended_pan", self.extended_pan.map_or(1, |it| it.0), 1..=u64::MAX - 1)?;
        check("radius", self.radius.into(), 1..=255)?;
        check("concentrator in s", self.concentrator.map_or(10, Duration::as_secs), 10..=u64::MAX)?;
        check("link_status_period in s", self.link_status_period.as_secs(), 1..=255)?;
        check("timeout_exponent", self.timeout_exponent.into(), 0..=14)?;
        check(
            "poll_period in ms",
            self.poll_period.as_millis(),
            100..=silence(self.timeout_exponent).as_millis() / 2,
        )?;
        self.tree.map_or(Ok(()), |tree| tree.validate())
    }

    pub(crate) fn concentrator_period(&self) -> Option<Duration> {
        self.concentrator.filter(|_| self.role.routes() && self.tree.is_none())
    }

    pub(crate) const fn stack_profile(&self) -> u8 {
        if self.tree.is_some() { 1 } else { 2 }
    }
}

/// How long an end device with this timeout may be silent.
pub(crate) const fn silence(timeout: u8) -> Duration {
    Duration::from_secs(if timeout == 0 { 10 } else { 60 << (timeout & 15) })
}
