//! A dimmable light, ready to run.

use motenet_base::{Instant, List, earliest};

use crate::Application;
use crate::clusters::{Basic, Cluster, Identify, Level, OnOff};
use crate::wire::zdp::SimpleDescriptor;
use crate::wire::{ClusterId, ProfileId};

const ENDPOINTS: &[SimpleDescriptor<'_>] = &[SimpleDescriptor {
    endpoint: Light::ENDPOINT,
    profile: ProfileId::HOME_AUTOMATION,
    device: 0x0101,
    version: 1,
    servers: List::new(&[
        ClusterId::BASIC,
        ClusterId::IDENTIFY,
        ClusterId::GROUPS,
        ClusterId::ON_OFF,
        ClusterId::LEVEL,
    ]),
    clients: List::EMPTY,
}];

/// A dimmable light, which starts switched off.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Light {
    /// Its name.
    pub basic: Basic,
    /// Whether it should blink.
    pub identify: Identify,
    /// Whether it is on.
    pub on_off: OnOff,
    /// How bright it is when on.
    pub level: Level,
}

impl Light {
    /// Its one endpoint.
    pub const ENDPOINT: u8 = 1;

    /// A light with these names in its Basic cluster.
    pub fn new(manufacturer: &'static str, model: &'static str) -> Self {
        let basic = Basic::new(manufacturer, model);
        Self {
            basic,
            identify: Identify::default(),
            on_off: OnOff::default(),
            level: Level::default(),
        }
    }

    /// What the lamp should show, from 0 for off to 254.
    pub const fn brightness(&self) -> u8 {
        if self.on_off.on { self.level.current() } else { 0 }
    }
}

impl Application for Light {
    fn endpoints(&self) -> &[SimpleDescriptor<'_>] {
        ENDPOINTS
    }

    fn cluster(&mut self, _: u8, id: ClusterId) -> Option<&mut dyn Cluster> {
        Some(match id {
            ClusterId::BASIC => &mut self.basic,
            ClusterId::IDENTIFY => &mut self.identify,
            ClusterId::ON_OFF => &mut self.on_off,
            ClusterId::LEVEL => &mut self.level,
            _ => return None,
        })
    }

    fn handle_timeout(&mut self, now: Instant) {
        self.identify.handle_timeout(now);
        self.level.handle_timeout(now, &mut self.on_off);
    }

    fn poll_timeout(&self) -> Option<Instant> {
        earliest([self.identify.poll_timeout(), self.level.poll_timeout()])
    }
}

motenet_base::format_as_debug!(Light);
