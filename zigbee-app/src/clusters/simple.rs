//! The clusters that keep no time: Basic, On/Off and Temperature.

use motenet_base::{Instant, Writer};

use super::{Attribute, Cluster};
use crate::wire::zcl::{AttributeId, DataType, Status, Value};

/// Facts about the device.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Basic {
    /// The maker's name, of up to 32 bytes.
    pub manufacturer: &'static str,
    /// The model's name, of up to 32 bytes.
    pub model: &'static str,
    /// 1 for mains, which is the default, or 3 for a battery.
    pub power_source: u8,
}

impl Basic {
    /// A mains-powered device.
    pub const fn new(manufacturer: &'static str, model: &'static str) -> Self {
        Self { manufacturer, model, power_source: 1 }
    }
}

impl Cluster for Basic {
    fn attributes(&self) -> &[Attribute] {
        const {
            &[
                Attribute::new(0, DataType::U8),
                Attribute::new(4, DataType::TEXT),
                Attribute::new(5, DataType::TEXT),
                Attribute::new(7, DataType::ENUM8),
                Attribute::REVISION,
            ]
        }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        match id.0 {
            0 => Value::Unsigned(8),
            4 => Value::Bytes(self.manufacturer.as_bytes()),
            5 => Value::Bytes(self.model.as_bytes()),
            7 => Value::Unsigned(self.power_source.into()),
            _ => Value::Unsigned(3),
        }
    }
}

/// Something that is switched.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct OnOff {
    /// Whether it is on.
    pub on: bool,
}

impl OnOff {
    /// The command that switches off.
    pub const OFF: u8 = 0;
    /// The command that switches on.
    pub const ON: u8 = 1;
    /// The command that switches over.
    pub const TOGGLE: u8 = 2;
}

impl Cluster for OnOff {
    fn attributes(&self) -> &[Attribute] {
        const { &[Attribute::new(0, DataType::BOOL), Attribute::REVISION] }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        Value::Unsigned(if id.0 == 0 { self.on.into() } else { 2 })
    }

    fn command(
        &mut self,
        _: Instant,
        id: u8,
        _: &[u8],
        _: &mut Writer<'_>,
    ) -> Result<Option<u8>, Status> {
        self.on = match id {
            // The other two name an effect, or a scene, for which plain switching stands in.
            Self::OFF | 0x40 => false,
            Self::ON | 0x41 => true,
            Self::TOGGLE => !self.on,
            _ => return Err(Status::UNSUPPORTED_COMMAND),
        };
        Ok(None)
    }
}

/// A thermometer, in hundredths of a degree Celsius. `None` stands for unknown.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Temperature {
    /// The reading.
    pub measured: Option<i16>,
    /// The lowest that it can read.
    pub min: Option<i16>,
    /// The highest.
    pub max: Option<i16>,
}

impl Cluster for Temperature {
    fn attributes(&self) -> &[Attribute] {
        const {
            &[
                Attribute::new(0, DataType::I16),
                Attribute::new(1, DataType::I16),
                Attribute::new(2, DataType::I16),
                Attribute::REVISION,
            ]
        }
    }

    fn read(&self, id: AttributeId) -> Value<'_> {
        match [self.measured, self.min, self.max].get(usize::from(id.0)) {
            Some(value) => Value::Signed(value.unwrap_or(i16::MIN).into()),
            None => Value::Unsigned(3),
        }
    }
}
