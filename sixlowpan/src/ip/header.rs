//! The fixed IPv6 header (RFC 8200, 3).

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use crate::Error;

/// What a Next Header field names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Protocol(pub u8);

impl Protocol {
    /// Options for every router on the way.
    pub const HOP_BY_HOP: Self = Self(0);
    /// TCP.
    pub const TCP: Self = Self(6);
    /// UDP.
    pub const UDP: Self = Self(17);
    /// A tunnelled IPv6 packet.
    pub const IPV6: Self = Self(41);
    /// A routing header.
    pub const ROUTING: Self = Self(43);
    /// A fragment header.
    pub const FRAGMENT: Self = Self(44);
    /// ICMPv6.
    pub const ICMPV6: Self = Self(58);
    /// Nothing follows.
    pub const NONE: Self = Self(59);
    /// Options for the destination.
    pub const DESTINATION_OPTIONS: Self = Self(60);
    /// A mobility header.
    pub const MOBILITY: Self = Self(135);
}

/// The 40 bytes that open an IPv6 packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Ipv6Header {
    /// DSCP in the high six bits, ECN in the low two.
    pub traffic_class: u8,
    /// Twenty bits.
    pub flow_label: u32,
    /// The bytes after this header.
    pub payload_len: u16,
    /// What they start with.
    pub next_header: Protocol,
    /// How many more routers may pass the packet on.
    pub hop_limit: u8,
    /// The sender.
    pub src: Ipv6Addr,
    /// The receiver, or the next stop of a source route.
    pub dst: Ipv6Addr,
}

impl Ipv6Header {
    /// The header's length.
    pub const LEN: usize = 40;
    pub(crate) const PAYLOAD_LEN_AT: usize = 4;
    pub(crate) const NEXT_HEADER_AT: usize = 6;

    /// A header with a hop limit of 64, and no class or flow.
    pub const fn new(
        src: Ipv6Addr,
        dst: Ipv6Addr,
        next_header: Protocol,
        payload_len: u16,
    ) -> Self {
        Self { traffic_class: 0, flow_label: 0, payload_len, next_header, hop_limit: 64, src, dst }
    }

    /// Reads the header, and gives it with all the bytes after it, however many they are.
    #[cfg_attr(not(small), inline(always))]
    pub fn parse(packet: &[u8]) -> Result<(Self, &[u8]), Error> {
        let mut rest = Reader::new(packet);
        let mut reader = Reader::new(rest.bytes(Self::LEN)?);
        let first = reader.u32_be()?;
        if first >> 28 != 6 {
            return Err(Error::WrongVersion((first >> 28) as u8));
        }
        let header = Self {
            traffic_class: (first >> 20) as u8,
            flow_label: first & 0xf_ffff,
            payload_len: reader.u16_be()?,
            next_header: Protocol(reader.u8()?),
            hop_limit: reader.u8()?,
            src: reader.array::<16>()?.into(),
            dst: reader.array::<16>()?.into(),
        };
        Ok((header, rest.rest()))
    }

    /// Writes the header, and gives its length.
    #[cfg_attr(not(small), inline(always))]
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        if self.flow_label >> 20 != 0 {
            return Err(Error::FieldOverflow);
        }
        let mut writer = Writer::new(out.get_mut(..Self::LEN).ok_or(Error::BufferFull)?);
        writer.u32_be(6 << 28 | u32::from(self.traffic_class) << 20 | self.flow_label)?;
        writer.u16_be(self.payload_len)?;
        writer.array([self.next_header.0, self.hop_limit])?;
        writer.array(self.src.octets())?;
        writer.array(self.dst.octets())?;
        Ok(Self::LEN)
    }
}
