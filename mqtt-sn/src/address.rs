//! Where datagrams go. MQTT-SN runs over any network that carries them.

use core::net::{IpAddr, SocketAddr, SocketAddrV6};

use motenet_base::{BufferFull, Reader, Writer};

/// A gateway's address, which a client can pass on in a GWINFO and keep in a stored record.
pub trait Address: Copy + Eq {
    /// Appends the address, in at most 32 bytes.
    fn write(&self, writer: &mut Writer<'_>) -> Result<(), BufferFull>;

    /// Reads what [`Self::write`] wrote.
    fn read(bytes: &[u8]) -> Option<Self>;
}

pub(crate) const MAX_LEN: usize = 32;

pub(crate) fn written<'r>(
    address: &impl Address,
    room: &'r mut [u8; MAX_LEN],
) -> Result<&'r [u8], BufferFull> {
    let mut writer = Writer::new(room);
    address.write(&mut writer)?;
    Ok(writer.into_written())
}

/// A short address, as in Zigbee.
impl Address for u16 {
    fn write(&self, writer: &mut Writer<'_>) -> Result<(), BufferFull> {
        writer.u16_be(*self)
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self::from_be_bytes)
    }
}

/// The IP address, then the port.
impl Address for SocketAddr {
    fn write(&self, writer: &mut Writer<'_>) -> Result<(), BufferFull> {
        match self.ip() {
            IpAddr::V4(ip) => writer.array(ip.octets())?,
            IpAddr::V6(ip) => writer.array(ip.octets())?,
        }
        writer.u16_be(self.port())
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader::new(bytes);
        let ip = match bytes.len() {
            6 => IpAddr::from(reader.array::<4>().ok()?),
            18 => IpAddr::from(reader.array::<16>().ok()?),
            _ => return None,
        };
        Some(Self::new(ip, reader.u16_be().ok()?))
    }
}

/// The IP address, then the port.
impl Address for SocketAddrV6 {
    fn write(&self, writer: &mut Writer<'_>) -> Result<(), BufferFull> {
        SocketAddr::V6(*self).write(writer)
    }

    fn read(bytes: &[u8]) -> Option<Self> {
        match SocketAddr::read(bytes)? {
            SocketAddr::V6(address) => Some(address),
            SocketAddr::V4(_) => None,
        }
    }
}

/// Who gets a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Destination<A> {
    /// One node.
    Unicast(A),
    /// Every node within this many hops, or within any number if it is 0.
    Broadcast(u8),
}

/// A datagram that lies at the start of the caller's buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit<A> {
    /// Who gets it.
    pub dst: Destination<A>,
    /// Its length.
    pub len: usize,
}
