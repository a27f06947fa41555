//! The mesh, broadcast and fragment headers that can open a frame's payload (RFC 4944, 5).

use motenet_base::{Reader, Writer};

use super::{FragmentAck, RecoverableFragment, recoverable};
use crate::{Error, Link, LinkAddress};

const BROADCAST: u8 = 0x50;
const MESH: u8 = 0x80;
const SHORT_ORIGINATOR: u8 = 0x20;
const SHORT_DESTINATION: u8 = 0x10;
const DEEP_HOPS: u8 = 15;
const FIRST_FRAGMENT: u8 = 0xc0;
const NEXT_FRAGMENT: u8 = 0xe0;

/// What the first byte of a 6LoWPAN header announces, on page 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Dispatch {
    /// An uncompressed IPv6 packet.
    Ipv6,
    /// A packet compressed as in RFC 4944.
    Hc1,
    /// A broadcast sequence number.
    Broadcast,
    /// A packet compressed as in RFC 6282.
    Iphc,
    /// A mesh header.
    Mesh,
    /// The first fragment.
    FirstFragment,
    /// A later fragment.
    NextFragment,
    /// A recoverable fragment (RFC 8931).
    RecoverableFragment,
    /// The acknowledgement of recoverable fragments.
    FragmentAck,
    /// A switch to this page of dispatch values (RFC 8025).
    Page(u8),
}

impl Dispatch {
    pub(crate) const IPV6: u8 = 0x41;
    pub(crate) const PAGE_0: u8 = 0xf0;
    pub(crate) const PAGE_1: u8 = 0xf1;

    /// What `byte` announces, or nothing if it is reserved or says "not 6LoWPAN".
    #[inline]
    pub const fn of(byte: u8) -> Option<Self> {
        Some(match byte {
            0x60..=0x7f => Self::Iphc,
            Self::IPV6 => Self::Ipv6,
            0x42 => Self::Hc1,
            BROADCAST => Self::Broadcast,
            MESH..=0xbf => Self::Mesh,
            FIRST_FRAGMENT..=0xc7 => Self::FirstFragment,
            NEXT_FRAGMENT..=0xe7 => Self::NextFragment,
            recoverable::FRAGMENT..=0xe9 => Self::RecoverableFragment,
            recoverable::ACK..=0xeb => Self::FragmentAck,
            Self::PAGE_0.. => Self::Page(byte & 15),
            _ => return None,
        })
    }
}

/// The two ends of a frame that is forwarded below IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Mesh {
    /// How many more times it may be forwarded.
    pub hops_left: u8,
    /// Who sent it first.
    pub src: LinkAddress,
    /// Who is to get it last.
    pub dst: LinkAddress,
}

impl Mesh {
    fn read(reader: &mut Reader<'_>) -> Result<Self, Error> {
        let first = reader.u8()?;
        let hops_left = if first & 15 == DEEP_HOPS { reader.u8()? } else { first & 15 };
        let mut address = |short: u8| match first & short {
            0 => reader.u64_be().map(LinkAddress::Extended),
            _ => reader.u16_be().map(LinkAddress::Short),
        };
        let (src, dst) = (address(SHORT_ORIGINATOR)?, address(SHORT_DESTINATION)?);
        Ok(Self { hops_left, src, dst })
    }

    fn write(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        let flag = |address, bit| if matches!(address, LinkAddress::Short(_)) { bit } else { 0 };
        let flags = flag(self.src, SHORT_ORIGINATOR) | flag(self.dst, SHORT_DESTINATION);
        writer.u8(MESH | flags | self.hops_left.min(DEEP_HOPS))?;
        if self.hops_left >= DEEP_HOPS {
            writer.u8(self.hops_left)?;
        }
        for address in [self.src, self.dst] {
            match address {
                LinkAddress::Short(address) => writer.u16_be(address)?,
                LinkAddress::Extended(address) => writer.u64_be(address)?,
            }
        }
        Ok(())
    }
}

/// Where a fragment belongs. Size and offset count the bytes of the uncompressed packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Fragment {
    /// The whole packet's length.
    pub size: u16,
    /// The same in every fragment of one packet.
    pub tag: u16,
    /// A multiple of eight; 0 in the first fragment, which holds the compressed headers.
    pub offset: u16,
}

impl Fragment {
    /// The longest packet that fragments can carry.
    pub const MAX_SIZE: u16 = 2047;

    fn read(reader: &mut Reader<'_>, first: bool) -> Result<Self, Error> {
        let (size, tag) = (reader.u16_be()? & Self::MAX_SIZE, reader.u16_be()?);
        let offset = if first { 0 } else { u16::from(reader.u8()?) * 8 };
        if first == (offset == 0) {
            Ok(Self { size, tag, offset })
        } else {
            Err(Error::InvalidFragment)
        }
    }

    pub(crate) fn write(self, writer: &mut Writer<'_>) -> Result<(), Error> {
        if self.size.max(self.offset) > Self::MAX_SIZE || !self.offset.is_multiple_of(8) {
            return Err(Error::FieldOverflow);
        }
        let dispatch = if self.offset == 0 { FIRST_FRAGMENT } else { NEXT_FRAGMENT };
        writer.u16_be(u16::from(dispatch) << 8 | self.size)?;
        writer.u16_be(self.tag)?;
        if self.offset > 0 {
            writer.u8((self.offset / 8) as u8)?;
        }
        Ok(())
    }
}

/// A frame's payload, split into its headers below IP and the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Payload<'a> {
    /// The ends of a frame that is forwarded below IP.
    pub mesh: Option<Mesh>,
    /// The sequence number of a broadcast that is flooded below IP.
    pub broadcast: Option<u8>,
    /// Which piece of a packet this is.
    pub fragment: Option<Fragment>,
    /// The same, for a piece that is acknowledged from end to end.
    pub recoverable: Option<RecoverableFragment>,
    /// That acknowledgement.
    pub ack: Option<FragmentAck>,
    /// A compressed packet, the start of one, or a later fragment's plain bytes.
    pub rest: &'a [u8],
}

impl<'a> Payload<'a> {
    /// A payload with no headers before `rest`.
    pub const fn new(rest: &'a [u8]) -> Self {
        Self { mesh: None, broadcast: None, fragment: None, recoverable: None, ack: None, rest }
    }

    /// Reads whichever of the headers are there.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let (mut payload, mut reader) = (Self::default(), Reader::new(bytes));
        while let Some(dispatch) = reader.peek().and_then(Dispatch::of) {
            match dispatch {
                Dispatch::Page(0) => _ = reader.u8()?,
                Dispatch::Mesh if payload.mesh.is_none() && payload.broadcast.is_none() => {
                    payload.mesh = Some(Mesh::read(&mut reader)?);
                }
                Dispatch::Broadcast if payload.broadcast.is_none() => {
                    payload.broadcast = Some(reader.u16_be()? as u8);
                }
                Dispatch::FirstFragment | Dispatch::NextFragment => {
                    let first = dispatch == Dispatch::FirstFragment;
                    payload.fragment = Some(Fragment::read(&mut reader, first)?);
                    break;
                }
                Dispatch::RecoverableFragment => {
                    let (header, rest) = RecoverableFragment::read(&mut reader)?;
                    return Ok(Self { recoverable: Some(header), rest, ..payload });
                }
                Dispatch::FragmentAck => {
                    payload.ack = Some(FragmentAck::read(&mut reader)?);
                    break;
                }
                _ => break,
            }
        }
        Ok(Self { rest: reader.rest(), ..payload })
    }

    /// Writes the headers and the rest, and gives their length.
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out);
        self.mesh.map_or(Ok(()), |mesh| mesh.write(&mut writer))?;
        self.broadcast.map_or(Ok(()), |sequence| writer.array([BROADCAST, sequence]))?;
        self.fragment.map_or(Ok(()), |fragment| fragment.write(&mut writer))?;
        self.recoverable.map_or(Ok(()), |header| header.write(self.rest.len(), &mut writer))?;
        self.ack.map_or(Ok(()), |ack| ack.write(&mut writer))?;
        writer.bytes(self.rest)?;
        Ok(writer.len())
    }

    /// The addresses that compression and reassembly go by: the mesh header's, else the frame's.
    pub fn link(&self, frame: Link) -> Link {
        self.mesh.map_or(frame, |mesh| Link::new(mesh.src, mesh.dst))
    }
}
