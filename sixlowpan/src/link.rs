//! Link addresses, and the interface identifiers that derive from them (RFC 6282, 3.2.2).

use core::net::Ipv6Addr;

pub(crate) const LINK_LOCAL_PREFIX: u64 = 0xfe80 << 48;
/// `0000:00ff:fe00:0000`, into which a short address goes.
pub(crate) const SHORT_IDENTIFIER: u64 = 0x0000_00ff_fe00_0000;
const UNIVERSAL_LOCAL_BIT: u64 = 0x02 << 56;

/// A neighbour's address on the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum LinkAddress {
    /// 16 bits.
    Short(u16),
    /// An EUI-64.
    Extended(u64),
}

impl LinkAddress {
    /// Every neighbour.
    pub const BROADCAST: Self = Self::Short(0xffff);

    /// The low 64 bits of the IPv6 addresses that derive from this one.
    #[cfg_attr(not(small), inline(always))]
    pub const fn interface_id(self) -> u64 {
        match self {
            Self::Short(address) => SHORT_IDENTIFIER | address as u64,
            Self::Extended(address) => address ^ UNIVERSAL_LOCAL_BIT,
        }
    }

    /// The link address from which an IPv6 address's identifier derives.
    pub const fn of(address: Ipv6Addr) -> Self {
        let id = address.to_bits() as u64;
        // 0xfffe and 0xffff are no device's short address.
        if id & !0xffff == SHORT_IDENTIFIER && id & 0xffff < 0xfffe {
            Self::Short(id as u16)
        } else {
            Self::Extended(id ^ UNIVERSAL_LOCAL_BIT)
        }
    }

    /// The address made of the first 64 bits of `prefix` and this one's identifier.
    pub const fn with_prefix(self, prefix: Ipv6Addr) -> Ipv6Addr {
        Ipv6Addr::from_bits(prefix.to_bits() >> 64 << 64 | self.interface_id() as u128)
    }

    /// The `fe80::` address that derives from this one.
    pub const fn link_local(self) -> Ipv6Addr {
        self.with_prefix(Ipv6Addr::from_bits((LINK_LOCAL_PREFIX as u128) << 64))
    }
}

/// The link addresses of one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Link {
    /// The sender, if the frame names it.
    pub src: Option<LinkAddress>,
    /// The receiver, if the frame names it.
    pub dst: Option<LinkAddress>,
}

impl Link {
    /// A frame that names both ends.
    pub const fn new(src: LinkAddress, dst: LinkAddress) -> Self {
        Self { src: Some(src), dst: Some(dst) }
    }

    /// The link inside the tunnel that this IPv6 header opens.
    pub(crate) fn inside_header(header: &[u8; 40]) -> Self {
        let address =
            |bytes: &[u8]| bytes.last_chunk().map(|&octets| Ipv6Addr::from_octets(octets));
        Self::inside(address(header.split_at(24).0), address(header))
    }

    /// The link on which IPHC elides these two addresses' identifiers: that inside a tunnel.
    pub(crate) fn inside(src: Option<Ipv6Addr>, dst: Option<Ipv6Addr>) -> Self {
        Self { src: src.map(LinkAddress::of), dst: dst.map(LinkAddress::of) }
    }
}
