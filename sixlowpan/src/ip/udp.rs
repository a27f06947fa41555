//! The UDP header (RFC 768, and RFC 8200, 8.1).

use core::net::Ipv6Addr;

use motenet_base::{Reader, Writer};

use super::{Protocol, checksum};
use crate::Error;

/// The eight bytes that open a UDP datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UdpHeader {
    /// The sender's port.
    pub src_port: u16,
    /// The receiver's port.
    pub dst_port: u16,
    /// The bytes of header and payload.
    pub length: u16,
    /// The checksum.
    pub checksum: u16,
}

impl UdpHeader {
    /// The header's length.
    pub const LEN: usize = 8;
    pub(super) const LENGTH_AT: usize = 4;

    /// Reads the header, and gives it with all the bytes after it. Nothing is checked.
    #[cfg_attr(not(small), inline(always))]
    pub fn parse(datagram: &[u8]) -> Result<(Self, &[u8]), Error> {
        let mut rest = Reader::new(datagram);
        let mut reader = Reader::new(rest.bytes(Self::LEN)?);
        let (src_port, dst_port) = (reader.u16_be()?, reader.u16_be()?);
        let (length, checksum) = (reader.u16_be()?, reader.u16_be()?);
        Ok((Self { src_port, dst_port, length, checksum }, rest.rest()))
    }

    /// Checks a datagram's length and checksum, and gives its header and payload.
    pub fn verify(datagram: &[u8], src: Ipv6Addr, dst: Ipv6Addr) -> Result<(Self, &[u8]), Error> {
        let (header, _) = Self::parse(datagram)?;
        let datagram = datagram.get(..header.length.into()).ok_or(Error::LengthMismatch)?;
        let payload = datagram.get(Self::LEN..).ok_or(Error::LengthMismatch)?;
        if header.checksum == 0 || checksum(src, dst, Protocol::UDP, datagram) != 0 {
            return Err(Error::BadChecksum);
        }
        Ok((header, payload))
    }

    /// Writes the header as it is, and gives its length.
    #[cfg_attr(not(small), inline(always))]
    pub fn emit(&self, out: &mut [u8]) -> Result<usize, Error> {
        let mut writer = Writer::new(out.get_mut(..Self::LEN).ok_or(Error::BufferFull)?);
        writer.u16_be(self.src_port)?;
        writer.u16_be(self.dst_port)?;
        writer.u16_be(self.length)?;
        writer.u16_be(self.checksum)?;
        Ok(Self::LEN)
    }

    /// Fills in the first eight bytes of a datagram whose payload is in place, checksum and all.
    pub fn finish(
        datagram: &mut [u8],
        src: Ipv6Addr,
        src_port: u16,
        dst: Ipv6Addr,
        dst_port: u16,
    ) -> Result<(), Error> {
        let length = datagram.len().try_into().map_err(|_| Error::FieldOverflow)?;
        let mut header = Self { src_port, dst_port, length, checksum: 0 };
        header.emit(datagram)?;
        header.checksum = match checksum(src, dst, Protocol::UDP, datagram) {
            0 => 0xffff, // zero would mean "none", which IPv6 forbids
            sum => sum,
        };
        header.emit(datagram).map(drop)
    }
}
