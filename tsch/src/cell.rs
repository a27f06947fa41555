//! One entry of a schedule.

use motenet_ieee802154::{Address, ExtendedAddress};

bitflags::bitflags! {
    /// What a cell is used for. The low four bits are the standard's link options.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Options: u8 {
        /// Sending.
        const TX = 1;
        /// Receiving.
        const RX = 1 << 1;
        /// Several senders contend for it, so they back off.
        const SHARED = 1 << 2;
        /// Its neighbour is a time source. This is only passed on in beacons.
        const TIMEKEEPING = 1 << 3;
        /// Beacons may be sent in it.
        const BEACONS = 1 << 6;
        /// Beacons tell joining nodes of it.
        const ADVERTISED = 1 << 7;
    }
}

motenet_base::format_as_debug!(Options);

impl Options {
    /// The options of the same cell at its other end.
    pub const fn mirrored(self) -> Self {
        let bits = self.bits();
        Self::from_bits_retain(bits & !3 | (bits & 1) << 1 | bits >> 1 & 1)
    }
}

/// Whose frames a cell carries. A cell that receives takes frames from anyone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Peer(u64);

impl Peer {
    /// Broadcasts, and frames for each neighbour that has no other cell.
    pub const ANY: Self = Self(u64::MAX - 0x1_0000);
    /// Broadcasts alone.
    pub const BROADCAST: Self = Self(u64::MAX);
    /// No queued frames, as in a cell that is only for beacons.
    pub const NOBODY: Self = Self(u64::MAX - 0x1_0001);

    /// The neighbour, if this is one with an extended address.
    pub const fn address(self) -> Option<ExtendedAddress> {
        if self.0 < Self::NOBODY.0 { Some(ExtendedAddress(self.0)) } else { None }
    }
}

impl From<ExtendedAddress> for Peer {
    fn from(address: ExtendedAddress) -> Self {
        Self(address.0)
    }
}

impl From<Address> for Peer {
    #[inline(never)]
    fn from(address: Address) -> Self {
        match address {
            // No device has an EUI-64 that starts with 48 ones.
            Address::Short(short) => Self(u64::MAX << 16 | u64::from(short.0)),
            Address::Extended(address) => address.into(),
        }
    }
}

/// A slot of a slotframe, with a channel offset and a use.
#[derive(Clone, Copy, Debug, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Cell {
    /// The slotframe's handle.
    pub slotframe: u8,
    /// The slot's offset in the slotframe.
    pub slot: u16,
    /// The offset into the hopping sequence.
    pub channel_offset: u16,
    /// What it is used for.
    pub options: Options,
    /// Whose frames it carries.
    pub peer: Peer,
    /// Frames sent and frames acknowledged, for a scheduler that counts them.
    pub(crate) tally: [u8; 2],
}

impl Cell {
    /// A cell that does nothing.
    pub(crate) const EMPTY: Self = Self::new(0, 0, 0, Options::empty(), Peer(0));

    /// The one shared cell of RFC 8180, which carries everything.
    pub const MINIMAL: Self = Self::new(0, 0, 0, Options::all(), Peer::ANY);

    /// A cell. One with no options only wakes the scheduler.
    pub const fn new(
        slotframe: u8,
        slot: u16,
        channel_offset: u16,
        options: Options,
        peer: Peer,
    ) -> Self {
        Self { slotframe, slot, channel_offset, options, peer, tally: [0; 2] }
    }

    /// Whether it is for sending to this peer by name.
    pub fn sends_to(&self, peer: Peer) -> bool {
        self.peer == peer && self.options.contains(Options::TX)
    }
}

/// A cell stays equal to the one that was added, whatever has been counted in it.
impl PartialEq for Cell {
    fn eq(&self, other: &Self) -> bool {
        let place = |cell: &Self| (cell.slotframe, cell.slot, cell.channel_offset);
        place(self) == place(other) && self.options == other.options && self.peer == other.peer
    }
}
