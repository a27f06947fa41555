//! The type and length around every option (RFC 6550 section 6.7).

use motenet_base::{Item, List, Reader, Writer};

use super::{DodagConfig, Metric, PrefixInfo, RouteInfo, Solicited, Target, Transit};
use crate::Error;

const PAD_1: u8 = 0;
const PAD_N: u8 = 1;
pub(super) const METRICS: u8 = 2;
pub(super) const ROUTE: u8 = 3;
pub(super) const CONFIG: u8 = 4;
pub(super) const TARGET: u8 = 5;
pub(super) const TRANSIT: u8 = 6;
pub(super) const SOLICITED: u8 = 7;
pub(super) const PREFIX: u8 = 8;
const DESCRIPTOR: u8 = 9;

/// An option of a control message. Bytes after the fields that are known here are skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ControlOption<'a> {
    /// One byte of padding.
    Pad1,
    /// Padding, with this many bytes after its type and length.
    PadN(u8),
    /// A DAG metric container.
    Metrics(List<'a, Metric<'a>>),
    /// A prefix that the root can reach.
    Route(RouteInfo),
    /// The settings that a root gives its DODAG.
    Config(DodagConfig),
    /// A destination.
    Target(Target),
    /// The path to the targets before it.
    Transit(Transit),
    /// Which nodes should answer a DIS.
    Solicited(Solicited),
    /// A prefix to make addresses from.
    Prefix(PrefixInfo),
    /// An opaque tag on the target before it.
    Descriptor(u32),
    /// Another type, with its data.
    Other(u8, &'a [u8]),
}

impl ControlOption<'_> {
    /// The option's type.
    pub const fn kind(&self) -> u8 {
        match self {
            Self::Pad1 => PAD_1,
            Self::PadN(_) => PAD_N,
            Self::Metrics(_) => METRICS,
            Self::Route(_) => ROUTE,
            Self::Config(_) => CONFIG,
            Self::Target(_) => TARGET,
            Self::Transit(_) => TRANSIT,
            Self::Solicited(_) => SOLICITED,
            Self::Prefix(_) => PREFIX,
            Self::Descriptor(_) => DESCRIPTOR,
            Self::Other(kind, _) => *kind,
        }
    }
}

impl<'a> Item<'a> for ControlOption<'a> {
    type Error = Error;

    fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let kind = reader.u8()?;
        if kind == PAD_1 {
            return Ok(Self::Pad1);
        }
        let len = reader.u8()?;
        let data = &mut Reader::new(reader.bytes(len.into())?);
        Ok(match kind {
            PAD_N => Self::PadN(len),
            METRICS => Self::Metrics(List::parse(data.rest())?),
            ROUTE => Self::Route(RouteInfo::read(data)?),
            CONFIG => Self::Config(DodagConfig::read(data)?),
            TARGET => Self::Target(Target::read(data)?),
            TRANSIT => Self::Transit(Transit::read(data)?),
            SOLICITED => Self::Solicited(Solicited::read(data)?),
            PREFIX => Self::Prefix(PrefixInfo::read(data)?),
            DESCRIPTOR => Self::Descriptor(data.u32_be()?),
            _ => Self::Other(kind, data.rest()),
        })
    }

    fn write(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        match self {
            Self::Pad1 => Ok(writer.u8(PAD_1)?),
            Self::PadN(len) => framed(writer, PAD_N, |data| Ok(data.zeros((*len).into())?)),
            Self::Metrics(metrics) => framed(writer, METRICS, |data| metrics.write(data)),
            Self::Route(route) => route.write(writer),
            Self::Config(config) => config.write(writer),
            Self::Target(target) => target.write(writer),
            Self::Transit(transit) => transit.write(writer),
            Self::Solicited(solicited) => solicited.write(writer),
            Self::Prefix(prefix) => prefix.write(writer),
            Self::Descriptor(tag) => write_parts(writer, DESCRIPTOR, &tag.to_be_bytes(), &[]),
            Self::Other(kind, bytes) => write_parts(writer, *kind, bytes, &[]),
        }
    }
}

/// Appends a type, a length, and data in two parts.
#[inline(never)]
pub(super) fn write_parts(
    writer: &mut Writer<'_>,
    kind: u8,
    head: &[u8],
    tail: &[u8],
) -> Result<(), Error> {
    let len = u8::try_from(head.len() + tail.len()).map_err(|_| Error::FieldOverflow)?;
    Ok([&[kind, len], head, tail].iter().try_for_each(|part| writer.bytes(part))?)
}

/// Appends a type, a length, and what `write_data` appends.
pub(super) fn framed(
    writer: &mut Writer<'_>,
    kind: u8,
    write_data: impl FnOnce(&mut Writer<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    writer.bytes(&[kind, 0])?;
    let start = writer.len();
    write_data(writer)?;
    let len = u8::try_from(writer.len().wrapping_sub(start)).map_err(|_| Error::FieldOverflow)?;
    Ok(writer.patch(start.wrapping_sub(1), [len])?)
}
