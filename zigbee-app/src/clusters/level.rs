//! The Level Control cluster.

use motenet_base::{Duration, Instant, Reader, Writer};

use super::{Attribute, Cluster, OnOff};
use crate::wire::zcl::{AttributeId, DataType, Status, Value};

const MIN: u8 = 1;
const MAX: u8 = 254;

/// A level from 1 to 254 that moves at the pace that it is told.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Level {
    current: u8,
    target: u8,
    step: Duration,
    /// When it next moves, while a command is under way.
    tick: Option<Instant>,
    /// The command also switches: on as it starts, and off if it ends at the lowest level.
    switches: bool,
}

impl Default for Level {
    fn default() -> Self {
        Self { current: MAX, target: MAX, step: Duration::ZERO, tick: None, switches: false }
    }
}

impl Level {
    /// The level now.
    pub const fn current(&self) -> u8 {
        self.current
    }

    /// Moves the level, and switches the endpoint's On/Off cluster if the command says to.
    pub fn handle_timeout(&mut self, now: Instant, on_off: &mut OnOff) {
        on_off.on |= self.target > MIN && core::mem::take(&mut self.switches);
        while let Some(tick) = self.tick.take_if(|tick| *tick <= now) {
            self.current = self.current.saturating_add_signed(self.target.cmp(&self.current) as i8);
            self.tick = (self.current != self.target).then_some(tick + self.step);
            on_off.on &= !(self.switches && self.tick.is_none());
        }
    }

    /// When the level next moves.
    pub const fn poll_timeout(&self) -> Option<Instant> {
        self.tick
    }
}

impl Cluster for Level {
    fn attributes(&self) -> &[Attribute] {
        const { &[Attribute::new(0, DataType::U8), Attribute::REVISION] }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        Value::Unsigned(if id.0 == 0 { self.current.into() } else { 3 })
    }

    fn command(
        &mut self,
        now: Instant,
        id: u8,
        payload: &[u8],
        _: &mut Writer<'_>,
    ) -> Result<Option<u8>, Status> {
        let (reader, current) = (&mut Reader::new(payload), self.current);
        // The highest time means the device's own, which is none.
        let span = |tenths: u16| Duration::from_millis(100) * (tenths % u16::MAX).into();
        let (target, step) = match (id & !4, reader.u8()) {
            (0, level) => {
                let level = level?.clamp(MIN, MAX);
                (level, span(reader.u16_le()?) / level.abs_diff(current).max(1).into())
            }
            (1 | 2, Ok(2..)) => return Err(Status::INVALID_FIELD),
            (1, mode) => match reader.u8()? {
                0 => return Err(Status::INVALID_FIELD),
                rate => (if mode? == 0 { MAX } else { MIN }, Duration::from_secs(1) / rate.into()),
            },
            (2, mode) => {
                let size = reader.u8()?;
                let level = if mode? == 0 {
                    current.saturating_add(size)
                } else {
                    current.saturating_sub(size)
                };
                (level.clamp(MIN, MAX), span(reader.u16_le()?) / size.max(1).into())
            }
            (3, _) => (current, Duration::ZERO),
            _ => return Err(Status::UNSUPPORTED_COMMAND),
        };
        *self =
            Self { current, target, step, tick: Some(now + step), switches: (4..7).contains(&id) };
        Ok(None)
    }
}
