//! What passes between the stack and the application.

use motenet_ieee802154::{ExtendedAddress, ShortAddress};
use motenet_zigbee_nwk as nwk;

use crate::wire::aps::Addressing;
use crate::wire::{ClusterId, GroupId, ProfileId};

/// Where a message goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Destination {
    /// An endpoint of a device, whose network address is looked up and followed.
    Device(ExtendedAddress, u8),
    /// An endpoint at a network address, which may be a broadcast one.
    Address(ShortAddress, u8),
    /// The endpoints in a group.
    Group(GroupId),
    /// Wherever the sending endpoint's cluster is bound.
    Bound,
}

/// How to send one message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Request {
    /// Where it goes.
    pub dst: Destination,
    /// The sending endpoint.
    pub endpoint: u8,
    /// Its cluster.
    pub cluster: ClusterId,
    /// Its profile.
    pub profile: ProfileId,
    /// Send a unicast again until it is acknowledged.
    pub acknowledged: bool,
    /// If set, each destination's end is an [`Event::Sent`] with this.
    pub handle: Option<u16>,
}

impl Request {
    /// An acknowledged message in the home automation profile, or from endpoint 0 the device one.
    pub const fn new(dst: Destination, endpoint: u8, cluster: ClusterId) -> Self {
        let profile = if endpoint == 0 { ProfileId::DEVICE } else { ProfileId::HOME_AUTOMATION };
        Self { dst, endpoint, cluster, profile, acknowledged: true, handle: None }
    }
}

/// A message that has arrived for one endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Message<'a> {
    /// The sender.
    pub src: ShortAddress,
    /// Its IEEE address, if that is known.
    pub device: Option<ExtendedAddress>,
    /// The receiving endpoint.
    pub endpoint: u8,
    /// How it was addressed, and what it is about.
    pub addressing: Addressing,
    /// It was for a group or for many devices.
    pub broadcast: bool,
    /// Its bytes.
    pub payload: &'a [u8],
}

impl Message<'_> {
    /// How to answer it.
    pub const fn reply(&self) -> Request {
        let dst = Destination::Address(self.src, self.addressing.src_endpoint);
        Request {
            profile: self.addressing.profile,
            ..Request::new(dst, self.endpoint, self.addressing.cluster)
        }
    }
}

/// What the stack has to tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// What the network layer has told.
    Network(nwk::Event),
    /// A message that has a handle is done with.
    #[non_exhaustive]
    Sent {
        /// The request's.
        handle: u16,
        /// It was acknowledged or, if it asked for no acknowledgement, it went out.
        delivered: bool,
    },
    /// A device has joined, or has a new address.
    #[non_exhaustive]
    Announced {
        /// Its IEEE address.
        device: ExtendedAddress,
        /// Its network address.
        address: ShortAddress,
    },
    /// The trust centre has turned a device away.
    Refused(ExtendedAddress),
    /// This device, which may be ours, now has a link key of its own.
    LinkKeyUpdated(ExtendedAddress),
}

/// What was dropped, and why. Counts wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Stats {
    /// Frames that do not parse, or are fragments.
    pub malformed: u32,
    /// Frames under no link key of ours, or with an old counter.
    pub unauthentic: u32,
    /// Messages that had arrived before.
    pub duplicates: u32,
    /// Messages that were given up.
    pub unacknowledged: u32,
    /// Events and answers for which there was no room.
    pub overflow: u32,
}
