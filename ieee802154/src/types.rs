//! The numbers of a PAN that must not be mixed up.

use core::fmt;

/// A personal area network's identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PanId(pub u16);

impl PanId {
    /// Every PAN.
    pub const BROADCAST: Self = Self(0xffff);
}

/// A 16-bit address, which holds within one PAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ShortAddress(pub u16);

impl ShortAddress {
    /// Every device in range.
    pub const BROADCAST: Self = Self(0xffff);
    /// Given to a device that is associated but must use its extended address.
    pub const UNASSIGNED: Self = Self(0xfffe);
}

/// An EUI-64 as a number: `0x0012_4b00_0000_0001` is `00:12:4b:00:00:00:00:01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ExtendedAddress(pub u64);

/// A device's address in either form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Address {
    /// 16 bits.
    Short(ShortAddress),
    /// 64 bits.
    Extended(ExtendedAddress),
}

impl Address {
    /// Every device in range.
    pub const BROADCAST: Self = Self::Short(ShortAddress::BROADCAST);
}

impl From<ShortAddress> for Address {
    fn from(address: ShortAddress) -> Self {
        Self::Short(address)
    }
}

impl From<ExtendedAddress> for Address {
    fn from(address: ExtendedAddress) -> Self {
        Self::Extended(address)
    }
}

/// A channel number within the radio's channel page: 11 to 26 at 2.4 GHz.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Channel(pub u16);

/// TSCH's absolute slot number: 40 bits that count slots from the network's start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Asn(u64);

impl Asn {
    /// The last slot before the count wraps.
    pub const MAX: Self = Self((1 << 40) - 1);

    /// The slot with this number, taken modulo 2^40.
    pub const fn new(slots: u64) -> Self {
        Self(slots & Self::MAX.0)
    }

    /// The slot's number.
    pub const fn get(self) -> u64 {
        self.0
    }
}

impl fmt::Display for PanId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#06x}", self.0)
    }
}

impl fmt::Display for ShortAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#06x}", self.0)
    }
}

impl fmt::Display for ExtendedAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, rest @ ..] = self.0.to_be_bytes();
        write!(f, "{first:02x}")?;
        rest.iter().try_for_each(|byte| write!(f, ":{byte:02x}"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Short(address) => address.fmt(f),
            Self::Extended(address) => address.fmt(f),
        }
    }
}
