//! The objects in a DAG metric container (RFC 6551).

use motenet_base::{Item, Reader, Writer};

use super::option::{METRICS, framed};
use super::{at_most, flag};
use crate::Error;

/// A routing metric or constraint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Metric<'a> {
    /// What is measured: one of the constants here, or a later one.
    pub kind: u8,
    /// Whether some node on the path could not record it.
    pub partial: bool,
    /// Whether it is a constraint, not a metric.
    pub constraint: bool,
    /// Whether the constraint may be broken.
    pub optional: bool,
    /// Whether each hop is recorded, not aggregated.
    pub recorded: bool,
    /// How it is aggregated: 0 is the sum, 1 the maximum, 2 the minimum and 3 the product.
    pub aggregation: u8,
    /// Its precedence among the objects, from 0, the highest, to 15.
    pub precedence: u8,
    /// The values, which [`Self::values`] reads and [`MetricValue::emit`] writes.
    pub body: &'a [u8],
}

/// One value in a [`Metric`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum MetricValue {
    /// A node's state.
    NodeState {
        /// Whether it can aggregate traffic.
        aggregator: bool,
        /// Whether it is overloaded.
        overloaded: bool,
    },
    /// A node's power.
    Energy {
        /// In a constraint, whether such nodes are included or excluded.
        include: bool,
        /// 0 is mains, 1 a battery and 2 a scavenger.
        source: u8,
        /// The percentage left, if it is estimated.
        estimate: Option<u8>,
    },
    /// Hops.
    HopCount(u8),
    /// Bytes a second.
    Throughput(u32),
    /// Microseconds.
    Latency(u32),
    /// How many links have one quality.
    LinkQuality {
        /// From 1, the best, to 7; 0 is unknown.
        level: u8,
        /// Up to 31.
        links: u8,
    },
    /// Expected transmissions, times 128.
    Etx(u16),
    /// How many links have one colour.
    LinkColour {
        /// Ten flags.
        colour: u16,
        /// Up to 63. In a constraint it is 1 to include such links, and 0 to exclude them.
        links: u8,
    },
}

impl<'a> Metric<'a> {
    /// The kind of [`MetricValue::NodeState`].
    pub const NODE_STATE: u8 = 1;
    /// The kind of [`MetricValue::Energy`].
    pub const ENERGY: u8 = 2;
    /// The kind of [`MetricValue::HopCount`].
    pub const HOP_COUNT: u8 = 3;
    /// The kind of [`MetricValue::Throughput`].
    pub const THROUGHPUT: u8 = 4;
    /// The kind of [`MetricValue::Latency`].
    pub const LATENCY: u8 = 5;
    /// The kind of [`MetricValue::LinkQuality`]. Its body starts with a reserved byte.
    pub const LINK_QUALITY: u8 = 6;
    /// The kind of [`MetricValue::Etx`].
    pub const ETX: u8 = 7;
    /// The kind of [`MetricValue::LinkColour`]. Its body starts with a reserved byte.
    pub const LINK_COLOUR: u8 = 8;

    /// A metric that is summed along the path.
    pub const fn new(kind: u8, body: &'a [u8]) -> Self {
        Self {
            kind,
            partial: false,
            constraint: false,
            optional: false,
            recorded: false,
            aggregation: 0,
            precedence: 0,
            body,
        }
    }

    /// The whole values in the body; none if the kind is unknown.
    pub fn values(&self) -> impl Iterator<Item = MetricValue> + use<'a> {
        let (kind, mut reader) = (self.kind, Reader::new(self.body));
        if matches!(kind, Self::LINK_QUALITY | Self::LINK_COLOUR) {
            _ = reader.u8();
        }
        // After these come TLVs, not further values.
        let single = matches!(kind, Self::NODE_STATE | Self::HOP_COUNT);
        core::iter::from_fn(move || MetricValue::read(kind, &mut reader)).take(if single {
            1
        } else {
            usize::MAX
        })
    }

    /// Appends a container that holds `metrics`.
    pub(crate) fn write_container(metrics: &[Self], writer: &mut Writer<'_>) -> Result<(), Error> {
        framed(writer, METRICS, |data| metrics.iter().try_for_each(|metric| metric.write(data)))
    }
}

impl MetricValue {
    fn read(kind: u8, reader: &mut Reader<'_>) -> Option<Self> {
        Some(match kind {
            Metric::NODE_STATE => {
                let [_, flags] = reader.array().ok()?;
                Self::NodeState { aggregator: flags & 2 != 0, overloaded: flags & 1 != 0 }
            }
            Metric::ENERGY => {
                let [flags, estimate] = reader.array().ok()?;
                let estimate = (flags & 1 != 0).then_some(estimate);
                Self::Energy { include: flags & 8 != 0, source: flags >> 1 & 3, estimate }
            }
            Metric::HOP_COUNT => Self::HopCount(reader.u16_be().ok()? as u8),
            Metric::THROUGHPUT => Self::Throughput(reader.u32_be().ok()?),
            Metric::LATENCY => Self::Latency(reader.u32_be().ok()?),
            Metric::LINK_QUALITY => {
                let byte = reader.u8().ok()?;
                Self::LinkQuality { level: byte >> 5, links: byte & 31 }
            }
            Metric::ETX => Self::Etx(reader.u16_be().ok()?),
            Metric::LINK_COLOUR => {
                let word = reader.u16_be().ok()?;
                Self::LinkColour { colour: word >> 6, links: word as u8 & 63 }
            }
            _ => return None,
        })
    }

    /// Writes this value as a part of a metric's body, and gives its length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        match *self {
            Self::NodeState { aggregator, overloaded } => {
                writer.array([0, flag(aggregator, 2) | flag(overloaded, 1)])
            }
            Self::Energy { include, source, estimate } => {
                let flags =
                    flag(include, 8) | at_most(source, 3)? << 1 | flag(estimate.is_some(), 1);
                writer.array([flags, estimate.unwrap_or(0)])
            }
            Self::HopCount(hops) => writer.array([0, hops]),
            Self::Throughput(value) | Self::Latency(value) => writer.u32_be(value),
            Self::LinkQuality { level, links } => {
                writer.u8(at_most(level, 7)? << 5 | at_most(links, 31)?)
            }
            Self::Etx(etx) => writer.u16_be(etx),
            Self::LinkColour { colour: 1024.., .. } => return Err(Error::FieldOverflow),
            Self::LinkColour { colour, links } => {
                writer.u16_be(colour << 6 | u16::from(at_most(links, 63)?))
            }
        }?;
        Ok(writer.len())
    }
}

impl<'a> Item<'a> for Metric<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [kind, high, low, len] = reader.array()?;
        Ok(Self {
            kind,
            partial: high & 4 != 0,
            constraint: high & 2 != 0,
            optional: high & 1 != 0,
            recorded: low & 0x80 != 0,
            aggregation: low >> 4 & 7,
            precedence: low & 15,
            body: reader.bytes(len.into())?,
        })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let high = flag(self.partial, 4) | flag(self.constraint, 2) | flag(self.optional, 1);
        let low = flag(self.recorded, 0x80)
            | at_most(self.aggregation, 7)? << 4
            | at_most(self.precedence, 15)?;
        let len = u8::try_from(self.body.len()).map_err(|_| Error::FieldOverflow)?;
        writer.bytes(&[self.kind, high, low, len])?;
        Ok(writer.bytes(self.body)?)
    }
}
