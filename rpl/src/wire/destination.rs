//! The messages that build and clear downward routes (RFC 6550 sections 6.4 and 6.5, RFC 9009).

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::{ControlOption, Options, Target, Transit, address, flag};
use crate::{Error, Lollipop};

/// A Destination Advertisement Object, or a Destination Cleanup Object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dao<'a> {
    /// The RPL instance.
    pub instance: u8,
    /// Whether the sender wants an acknowledgement.
    pub wants_ack: bool,
    /// Why a DCO is sent. In a DAO it is reserved.
    pub status: u8,
    /// What the acknowledgement repeats.
    pub sequence: Lollipop,
    /// The DODAG, which a local instance must name.
    pub dodag_id: Option<Ipv6Addr>,
    /// The options.
    pub options: Options<'a>,
}

impl<'a> Dao<'a> {
    /// The status of a DCO whose targets have moved.
    pub const MOVED: u8 = 195;

    /// A message that wants no acknowledgement, and has no options.
    pub const fn new(instance: u8, sequence: Lollipop) -> Self {
        let options = Options::EMPTY;
        Self { instance, wants_ack: false, status: 0, sequence, dodag_id: None, options }
    }

    /// Each target, with the first transit option after it. A target with none is left out.
    pub fn paths(&self) -> impl Iterator<Item = (Target, Transit)> + use<'a> {
        let mut options = self.options.iter();
        let mut transit = None;
        core::iter::from_fn(move || {
            loop {
                match options.next()? {
                    ControlOption::Target(target) => {
                        if transit.is_none() {
                            transit = options.clone().find_map(|option| match option {
                                ControlOption::Transit(transit) => Some(transit),
                                _ => None,
                            });
                        }
                        return Some((target, transit?));
                    }
                    ControlOption::Transit(_) => transit = None,
                    _ => {}
                }
            }
        })
    }

    pub(super) fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [instance, flags, status, sequence] = reader.array()?;
        Ok(Self {
            instance,
            wants_ack: flags & 0x80 != 0,
            status,
            sequence: Lollipop(sequence),
            dodag_id: (flags & 0x40 != 0).then(|| address(reader)).transpose()?,
            options: Options::parse(reader.rest())?,
        })
    }

    pub(crate) fn write_base(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = flag(self.wants_ack, 0x80) | flag(self.dodag_id.is_some(), 0x40);
        writer.bytes(&[self.instance, flags, self.status, self.sequence.0])?;
        Ok(self.dodag_id.map_or(Ok(()), |id| writer.bytes(&id.octets()))?)
    }
}

/// The acknowledgement of a DAO or a DCO.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct DaoAck<'a> {
    /// The RPL instance.
    pub instance: u8,
    /// The sequence number of what is acknowledged.
    pub sequence: Lollipop,
    /// Under 128 it accepts, and from 128 it refuses.
    pub status: u8,
    /// The DODAG, which a local instance must name.
    pub dodag_id: Option<Ipv6Addr>,
    /// The options.
    pub options: Options<'a>,
}

impl<'a> DaoAck<'a> {
    /// The status that accepts without reserve.
    pub const ACCEPTED: u8 = 0;
    /// The status that refuses without a reason.
    pub const REFUSED: u8 = 128;
    /// The status of a DCO-ACK from a node that had no such route.
    pub const NO_ROUTE: u8 = 129;

    /// An acknowledgement that names no DODAG.
    pub const fn new(instance: u8, sequence: Lollipop, status: u8) -> Self {
        Self { instance, sequence, status, dodag_id: None, options: Options::EMPTY }
    }

    pub(super) fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let [instance, flags, sequence, status] = reader.array()?;
        Ok(Self {
            instance,
            sequence: Lollipop(sequence),
            status,
            dodag_id: (flags & 0x80 != 0).then(|| address(reader)).transpose()?,
            options: Options::parse(reader.rest())?,
        })
    }

    pub(crate) fn write_base(&self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flags = flag(self.dodag_id.is_some(), 0x80);
        writer.bytes(&[self.instance, flags, self.sequence.0, self.status])?;
        Ok(self.dodag_id.map_or(Ok(()), |id| writer.bytes(&id.octets()))?)
    }
}
