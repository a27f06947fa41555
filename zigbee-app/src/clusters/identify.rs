//! The Identify cluster.

use motenet_base::{Duration, Instant, Reader, Writer};

use super::{Attribute, Cluster};
use crate::wire::zcl::{AttributeId, DataType, Status, Value};

const SECOND: Duration = Duration::from_secs(1);

/// Counts down the time for which a device shows itself to its installer.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Identify {
    seconds: u16,
    tick: Instant,
}

impl Identify {
    /// How much longer the device should show itself.
    pub const fn seconds(&self) -> u16 {
        self.seconds
    }

    /// Starts the count, or with zero ends it.
    pub fn start(&mut self, now: Instant, seconds: u16) {
        *self = Self { seconds, tick: now + SECOND };
    }

    /// Counts down.
    pub fn handle_timeout(&mut self, now: Instant) {
        while self.seconds > 0 && self.tick <= now {
            *self = Self { seconds: self.seconds - 1, tick: self.tick + SECOND };
        }
    }

    /// When the count next changes.
    pub fn poll_timeout(&self) -> Option<Instant> {
        (self.seconds > 0).then_some(self.tick)
    }
}

impl Cluster for Identify {
    fn attributes(&self) -> &[Attribute] {
        const { &[Attribute::writable(0, DataType::U16), Attribute::REVISION] }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        Value::Unsigned(if id.0 == 0 { self.seconds.into() } else { 2 })
    }

    fn write(&mut self, now: Instant, _: AttributeId, value: Value<'_>) {
        if let Value::Unsigned(seconds) = value {
            self.start(now, seconds as u16);
        }
    }

    fn command(
        &mut self,
        now: Instant,
        id: u8,
        payload: &[u8],
        response: &mut Writer<'_>,
    ) -> Result<Option<u8>, Status> {
        match id {
            0 => self.start(now, Reader::new(payload).u16_le()?),
            1 => response.u16_le(self.seconds)?,
            _ => return Err(Status::UNSUPPORTED_COMMAND),
        }
        Ok((id == 1 && self.seconds > 0).then_some(0))
    }
}
