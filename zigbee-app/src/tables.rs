//! The tables that the caller lends, and a set of them that suits a router.

use motenet_base::{InvalidSetting, Random};
use motenet_ieee802154::mac::{Csma, NeighbourSlot, Pan, Queue, QueueSlot, csma};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_zigbee_nwk::internal::{Slot, Table};
use motenet_zigbee_nwk::tables as nwk;

use crate::Error;
use crate::entries::{Member, Outgoing, Report, Seen};
use crate::wire::GroupId;
use crate::wire::zdp::Binding;

/// A [`Device`](crate::Device)'s memory.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Tables<'a> {
    /// The network layer's.
    pub network: nwk::Tables<'a>,
    /// Messages that wait for an address, the queue or an acknowledgement.
    pub outgoing: &'a mut [OutgoingSlot],
    /// Messages that have arrived, to know them again.
    pub seen: &'a mut [SeenSlot],
    /// The network addresses of other devices.
    pub addresses: &'a mut [AddressSlot],
    /// Which endpoint is in which group.
    pub groups: &'a mut [GroupSlot],
    /// Where bound messages go.
    pub bindings: &'a mut [BindingSlot],
    /// The attributes that are reported.
    pub reports: &'a mut [ReportSlot],
    /// At the trust centre, every device of the network.
    pub members: &'a mut [MemberSlot],
}

motenet_zigbee_nwk::slots! {
    /// Room for a message on its way out.
    OutgoingSlot(Outgoing);
    /// Room for a message that has arrived.
    SeenSlot(Seen);
    /// Room for one device's network address.
    AddressSlot((ExtendedAddress, ShortAddress));
    /// Room for one endpoint's place in a group.
    GroupSlot((GroupId, u8));
    /// Room for one binding.
    BindingSlot(Binding);
    /// Room for one attribute that is reported.
    ReportSlot(Report);
    /// Room for a device as its trust centre knows it.
    MemberSlot(Member);
}

pub(crate) fn insert<S: Slot<Entry: PartialEq + 'static>>(
    slots: &mut [S],
    entry: S::Entry,
) -> Result<(), Error> {
    if !slots.entries().any(|held| *held == entry) {
        *slots.vacancy().ok_or(Error::TableFull)? = Some(entry);
    }
    Ok(())
}

macro_rules! memory {
    ($($part:ident { $($name:ident: $entry:ty = $len:literal,)* })*) => {
        /// The MAC's and the stack's tables for a router or end device, in under 10 KB. For a
        /// coordinator, replace `members`, `addresses` and `network.source_routes` with tables that
        /// have a place for every device.
        #[derive(Debug)]
        pub struct Memory {
            queue: [QueueSlot; 8],
            queued_bytes: [u8; 8 * 127],
            links: [NeighbourSlot; 16],
            $($($name: [$entry; $len],)*)*
        }

        impl Memory {
            /// Empty tables.
            pub const fn new() -> Self {
                Self { queue: [QueueSlot::EMPTY; _], queued_bytes: [0; _], links: [NeighbourSlot::EMPTY; _], $($($name: [<$entry>::EMPTY; _],)*)* }
            }

            /// A 2.4 GHz MAC with the default settings, and the tables.
            pub fn lend(&mut self, address: ExtendedAddress, random: &mut dyn Random) -> Result<(Pan<'_>, Tables<'_>), InvalidSetting> {
                let queue = Queue::new(&mut self.queue, &mut self.queued_bytes);
                let mac = Csma::new(csma::Config::default(), address, queue, &mut self.links, random)?;
                let mut tables = Tables::default();
                $($(memory!(@place tables $part $name) = &mut self.$name;)*)*
                Ok((Pan::new(mac), tables))
            }
        }
    };
    (@place $tables:ident network $name:ident) => { $tables.network.$name };
    (@place $tables:ident own $name:ident) => { $tables.$name };
}

memory! {
    network {
        neighbours: nwk::NeighbourSlot = 16,
        senders: nwk::SenderSlot = 24,
        routes: nwk::RouteSlot = 24,
        searches: nwk::SearchSlot = 16,
        broadcasts: nwk::BroadcastSlot = 32,
        frames: nwk::FrameSlot = 12,
    }
    own {
        outgoing: OutgoingSlot = 6,
        seen: SeenSlot = 12,
        addresses: AddressSlot = 8,
        groups: GroupSlot = 16,
        bindings: BindingSlot = 8,
        reports: ReportSlot = 6,
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self::new()
    }
}

motenet_base::format_as_debug!(Tables<'_>);
motenet_base::format_as_debug!(Memory);
