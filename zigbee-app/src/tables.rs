//! The tables that the caller lends, and a set of them that suits a router.

use motenet_base::{Instant, InvalidSetting, Key, Random};
use motenet_ieee802154::mac::{Csma, NeighbourSlot, Pan, Queue, QueueSlot, csma};
use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_zigbee_nwk::tables as nwk;

use crate::wire::zcl::{AttributeId, DataType};
use crate::wire::zdp::Binding;
use crate::wire::{ClusterId, GroupId};
use crate::{Error, MAX_PAYLOAD, Request};

/// A [`Device`](crate::Device)'s memory. Each table starts as an array of `None`.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Tables<'a> {
    /// The network layer's.
    pub network: nwk::Tables<'a>,
    /// Messages that wait for an address, the queue or an acknowledgement.
    pub outgoing: &'a mut [Option<Outgoing>],
    /// Messages that have arrived, to know them again.
    pub seen: &'a mut [Option<Seen>],
    /// The network addresses of other devices.
    pub addresses: &'a mut [Option<(ExtendedAddress, ShortAddress)>],
    /// Which endpoint is in which group.
    pub groups: &'a mut [Option<(GroupId, u8)>],
    /// Where bound messages go.
    pub bindings: &'a mut [Option<Binding>],
    /// The attributes that are reported.
    pub reports: &'a mut [Option<Report>],
    /// At the trust centre, every device of the network.
    pub members: &'a mut [Option<Member>],
}

/// A message on its way out.
#[derive(Clone, Copy, Debug)]
pub struct Outgoing {
    pub(crate) request: Request,
    pub(crate) bytes: [u8; MAX_PAYLOAD],
    pub(crate) len: u8,
    pub(crate) counter: u8,
    pub(crate) tries: u8,
    /// Where it was last sent.
    pub(crate) sent_to: Option<ShortAddress>,
    pub(crate) due: Instant,
}

/// A message that has arrived.
#[derive(Clone, Copy, Debug)]
pub struct Seen {
    /// Its sender, counter and a digest, so that a counter that has wrapped is no repeat.
    pub(crate) name: (ShortAddress, u8, u32),
    pub(crate) at: Instant,
}

/// When an attribute is reported.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub(crate) name: (u8, ClusterId, AttributeId),
    pub(crate) data_type: DataType,
    pub(crate) min_interval: u16,
    pub(crate) max_interval: u16,
    pub(crate) change: u64,
    /// When it last was, and the value then.
    pub(crate) last: Option<(Instant, u64)>,
}

/// A device as its trust centre knows it.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub(crate) device: ExtendedAddress,
    /// The key from its install code.
    pub(crate) initial: Option<Key>,
    /// Its own key, once verified.
    pub(crate) verified: Option<Key>,
    pub(crate) offered: Option<Key>,
    /// It has been sent the network key under its first link key, and has not used another since.
    pub(crate) joining: bool,
    /// The lowest APS frame counter that is still new.
    pub(crate) next: u32,
}

pub(crate) fn insert<T: PartialEq>(slots: &mut [Option<T>], entry: T) -> Result<(), Error> {
    if !slots.iter().flatten().any(|held| *held == entry) {
        *slots.iter_mut().find(|slot| slot.is_none()).ok_or(Error::TableFull)? = Some(entry);
    }
    Ok(())
}

/// Says whether anything went.
pub(crate) fn remove<T>(slots: &mut [Option<T>], goes: impl Fn(&T) -> bool) -> bool {
    slots.iter_mut().filter_map(|slot| slot.take_if(|entry| goes(entry))).count() > 0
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
            $($($name: [Option<$entry>; $len],)*)*
        }

        impl Memory {
            /// Empty tables.
            pub const fn new() -> Self {
                Self { queue: [QueueSlot::EMPTY; _], queued_bytes: [0; _], links: [NeighbourSlot::EMPTY; _], $($($name: [None; _],)*)* }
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
        neighbours: nwk::Neighbour = 16,
        senders: nwk::Sender = 24,
        routes: nwk::Route = 24,
        searches: nwk::Search = 16,
        broadcasts: nwk::Broadcast = 32,
        frames: nwk::Frame = 12,
    }
    own {
        outgoing: Outgoing = 6,
        seen: Seen = 12,
        addresses: (ExtendedAddress, ShortAddress) = 8,
        groups: (GroupId, u8) = 16,
        bindings: Binding = 8,
        reports: Report = 6,
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self::new()
    }
}
