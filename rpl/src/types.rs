//! Ranks, modes and prefixes.

use core::fmt;
use core::net::Ipv6Addr;

/// How far a node is from its root. It grows with every hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Rank(pub u16);

impl Rank {
    /// The rank of a node that offers no way to the root.
    pub const INFINITE: Self = Self(u16::MAX);

    /// This rank and `increase` more, or [`Self::INFINITE`].
    #[must_use]
    pub const fn plus(self, increase: u16) -> Self {
        Self(self.0.saturating_add(increase))
    }
}

/// A DODAG's mode of operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Mode(pub u8);

impl Mode {
    /// There are no downward routes.
    pub const UPWARD_ONLY: Self = Self(0);
    /// The root alone knows the downward routes, and writes them into packets.
    pub const NON_STORING: Self = Self(1);
    /// Each router knows the routes to the nodes below it.
    pub const STORING: Self = Self(2);
    /// Storing mode that also routes to multicast groups.
    pub const STORING_MULTICAST: Self = Self(3);

    /// Whether this is one of the two storing modes.
    pub const fn is_storing(self) -> bool {
        matches!(self, Self::STORING | Self::STORING_MULTICAST)
    }
}

/// The first bits of an address, or all of them. Shorter prefixes sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Prefix {
    prefix_len: u8,
    octets: [u8; 16],
}

impl Prefix {
    /// `::/0`, which holds every address.
    pub const DEFAULT: Self = Self { prefix_len: 0, octets: [0; 16] };

    /// The first `prefix_len` bits of `address`. More than 128 count as 128.
    pub fn new(address: Ipv6Addr, prefix_len: u8) -> Self {
        let (mut octets, mut left) = (address.octets(), prefix_len);
        for octet in &mut octets {
            *octet &= (0xff00_u16 >> left.min(8)) as u8;
            left = left.saturating_sub(8);
        }
        Self { prefix_len: prefix_len.min(128), octets }
    }

    /// One address.
    pub const fn host(address: Ipv6Addr) -> Self {
        Self { prefix_len: 128, octets: address.octets() }
    }

    /// The prefix, followed by zeros.
    pub const fn address(&self) -> Ipv6Addr {
        Ipv6Addr::from_octets(self.octets)
    }

    /// The prefix's length.
    pub const fn prefix_len(&self) -> u8 {
        self.prefix_len
    }

    /// Whether `address` starts with this prefix.
    pub fn contains(&self, address: Ipv6Addr) -> bool {
        Self::new(address, self.prefix_len) == *self
    }
}

impl From<Ipv6Addr> for Prefix {
    fn from(address: Ipv6Addr) -> Self {
        Self::host(address)
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address(), self.prefix_len)
    }
}
