//! The header of an ICMPv6 message (RFC 4443, 2.1).

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::{Protocol, checksum};
use crate::Error;

/// An ICMPv6 message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Icmpv6<'a> {
    /// The type; errors are those under 128.
    pub kind: u8,
    /// The code within the type.
    pub code: u8,
    /// The checksum.
    pub checksum: u16,
    /// Everything after the checksum.
    pub body: &'a [u8],
}

impl<'a> Icmpv6<'a> {
    /// The length of type, code and checksum.
    pub const HEADER_LEN: usize = 4;
    /// A packet could not be delivered.
    pub const DESTINATION_UNREACHABLE: u8 = 1;
    /// A packet was longer than a link takes.
    pub const PACKET_TOO_BIG: u8 = 2;
    /// A packet's hop limit or reassembly time ran out.
    pub const TIME_EXCEEDED: u8 = 3;
    /// A packet had a field that could not be handled.
    pub const PARAMETER_PROBLEM: u8 = 4;
    /// A ping.
    pub const ECHO_REQUEST: u8 = 128;
    /// The answer to a ping.
    pub const ECHO_REPLY: u8 = 129;

    /// Reads a message without checking its checksum.
    pub fn parse(message: &'a [u8]) -> Result<Self, Error> {
        let mut reader = Reader::new(message);
        let [kind, code] = reader.array()?;
        Ok(Self { kind, code, checksum: reader.u16_be()?, body: reader.rest() })
    }

    /// Reads a message and checks its checksum.
    pub fn verify(message: &'a [u8], src: Ipv6Addr, dst: Ipv6Addr) -> Result<Self, Error> {
        let parsed = Self::parse(message)?;
        let intact = checksum(src, dst, Protocol::ICMPV6, message) == 0;
        if intact { Ok(parsed) } else { Err(Error::BadChecksum) }
    }

    /// Fills in the first four bytes of a message whose body is in place, checksum and all.
    pub fn finish(
        message: &mut [u8],
        kind: u8,
        code: u8,
        src: Ipv6Addr,
        dst: Ipv6Addr,
    ) -> Result<(), Error> {
        Writer::new(message).array([kind, code, 0, 0])?;
        let [high, low] = checksum(src, dst, Protocol::ICMPV6, message).to_be_bytes();
        Ok(Writer::new(message).array([kind, code, high, low])?)
    }
}
