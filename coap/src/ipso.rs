//! The numeric paths of IPSO and LwM2M objects: object, instance, resource and resource instance.
//!
//! ```
//! use motenet_coap::ipso::{Path, object, resource};
//! use motenet_coap::wire::Message;
//!
//! let request = Message::parse(b"\x40\x01\0\0\xb43303\x010\x045700")?;
//! let path = Path::of(&request).unwrap();
//! assert!(matches!(path.ids(), [object::TEMPERATURE, _, resource::SENSOR_VALUE]));
//! assert_eq!(Path::parse("/3303/0/5700"), Some(path));
//! assert_eq!(path.to_string(), "/3303/0/5700");
//! # Ok::<(), motenet_coap::wire::Error>(())
//! ```

use core::fmt;

use motenet_base::BufferFull;

use crate::wire::{Message, MessageWriter, OptionNumber};

macro_rules! ids {
    ($($name:ident $id:literal $text:literal,)*) => {$(
        #[doc = concat!($text, ".")]
        pub const $name: u16 = $id;
    )*};
}

/// Common objects.
pub mod object {
    ids! {
        DEVICE 3 "The device itself",
        DIGITAL_INPUT 3200 "A digital input",
        DIGITAL_OUTPUT 3201 "A digital output",
        ANALOG_INPUT 3202 "An analogue input",
        ANALOG_OUTPUT 3203 "An analogue output",
        GENERIC_SENSOR 3300 "Any sensor",
        ILLUMINANCE 3301 "A light sensor",
        PRESENCE 3302 "A presence sensor",
        TEMPERATURE 3303 "A thermometer",
        HUMIDITY 3304 "A humidity sensor",
        POWER_MEASUREMENT 3305 "A power meter",
        ACTUATION 3306 "A remote actuator",
        SET_POINT 3308 "A controller's set point",
        LIGHT_CONTROL 3311 "A lamp",
        POWER_CONTROL 3312 "A switched power outlet",
        ACCELEROMETER 3313 "An accelerometer",
        MAGNETOMETER 3314 "A magnetometer",
        BAROMETER 3315 "A barometer",
        PUSH_BUTTON 3347 "A push button",
    }
}

/// Resources that many objects share.
pub mod resource {
    ids! {
        DIGITAL_INPUT_STATE 5500 "Whether an input is on",
        DIGITAL_INPUT_COUNTER 5501 "How often an input came on",
        SENSOR_VALUE 5700 "The latest measurement",
        SENSOR_UNITS 5701 "Its unit",
        X_VALUE 5702 "The measurement along the X axis",
        Y_VALUE 5703 "The measurement along the Y axis",
        Z_VALUE 5704 "The measurement along the Z axis",
        COLOUR 5706 "A colour",
        ON_OFF 5850 "Whether an output is on",
        DIMMER 5851 "A level in per cent",
        SET_POINT_VALUE 5900 "The set point",
    }
}

/// From one to four IDs, each under 65,535.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Path {
    ids: [u16; 4],
    len: u8,
}

impl Path {
    /// The path of these IDs.
    pub fn new(ids: &[u16]) -> Option<Self> {
        Self::collect(ids.iter().copied().map(Some))
    }

    /// Reads a path such as `/3303/0/5700`. The first slash is optional.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.as_bytes();
        Self::collect(text.strip_prefix(b"/").unwrap_or(text).split(|&byte| byte == b'/').map(id))
    }

    /// The path that a request names, if it is numeric.
    pub fn of(request: &Message<'_>) -> Option<Self> {
        Self::collect(request.path().map(id))
    }

    /// The IDs, from the object's on.
    pub fn ids(&self) -> &[u16] {
        self.ids.get(..self.len.into()).unwrap_or_default()
    }

    /// Adds the path to a request.
    pub fn write_options(&self, writer: &mut MessageWriter<'_>) -> Result<(), BufferFull> {
        for mut id in self.ids().iter().copied() {
            let len = id.checked_ilog10().unwrap_or(0) as usize + 1;
            for digit in writer.reserve(OptionNumber::URI_PATH, len)?.iter_mut().rev() {
                (*digit, id) = (b'0' + (id % 10) as u8, id / 10);
            }
        }
        Ok(())
    }

    fn collect(ids: impl Iterator<Item = Option<u16>>) -> Option<Self> {
        let mut path = Self { ids: [0; 4], len: 0 };
        for id in ids {
            *path.ids.get_mut(usize::from(path.len))? = id.filter(|&id| id != u16::MAX)?;
            path.len += 1;
        }
        (path.len > 0).then_some(path)
    }
}

/// Leading zeros are refused, so that a resource has only one name.
fn id(segment: &[u8]) -> Option<u16> {
    let digit = |sum: u16, &byte: &u8| {
        sum.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)? as u16)
    };
    segment.iter().try_fold(0, digit).filter(|_| !matches!(segment, [] | [b'0', _, ..]))
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ids().iter().try_for_each(|id| write!(f, "/{id}"))
    }
}
