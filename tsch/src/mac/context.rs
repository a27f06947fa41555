//! The part of the MAC that a scheduler may see and change.

use motenet_base::{Duration, Instant, Random, SeededRandom};
use motenet_ieee802154::mac::{Error, Queue, Queued, Request};
use motenet_ieee802154::wire::{self, FrameType, Header, Version};
use motenet_ieee802154::{Address, Asn, ExtendedAddress, PanId};

use crate::clock::Clock;
use crate::{Config, Hopping, Peer, Schedule, Security, Timing};

/// Handles from here up are a scheduler's tags.
pub(super) const MESSAGE: u16 = 0xff00;
pub(super) const KEEP_ALIVE: u16 = MESSAGE - 1;

/// Writes a whole frame with this header.
type Emit<'a> = &'a dyn Fn(&Header, &mut [u8]) -> Result<usize, wire::Error>;

/// What a [`Scheduler`](crate::Scheduler) works with.
#[derive(Debug)]
pub struct Context<'a> {
    pub(super) config: Config,
    pub(super) address: ExtendedAddress,
    /// These three are the network's, which need not be those of the settings.
    pub(super) pan: PanId,
    pub(super) timing: Timing,
    pub(super) hopping: Hopping,
    pub(super) now: Instant,
    pub(super) clock: Clock,
    pub(super) source: Option<ExtendedAddress>,
    pub(super) parent: Option<ExtendedAddress>,
    pub(super) schedule: Schedule<'a>,
    pub(super) queue: Queue<'a>,
    pub(super) security: Option<Security<'a>>,
    pub(super) sequence: u8,
    pub(super) random: SeededRandom,
}

motenet_base::format_as_debug!(Context<'_>);

impl<'a> Context<'a> {
    /// The MAC's settings.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// This node's address.
    pub fn address(&self) -> ExtendedAddress {
        self.address
    }

    /// The time.
    pub fn now(&self) -> Instant {
        self.now
    }

    /// The slot that is about to run, is running, or has last passed.
    pub fn asn(&self) -> Asn {
        self.clock.asn
    }

    /// The length of a slot.
    pub fn slot_duration(&self) -> Duration {
        self.timing.slot_duration()
    }

    /// How many channel offsets differ from each other.
    pub fn channel_offsets(&self) -> u16 {
        self.hopping.channels().len() as u16
    }

    /// The neighbour whose time this node keeps. A root has none.
    pub fn time_source(&self) -> Option<ExtendedAddress> {
        self.source
    }

    /// The next hop toward the root. Without routing, that is the time source.
    pub fn parent(&self) -> Option<ExtendedAddress> {
        self.parent
    }

    /// The schedule.
    pub fn schedule(&self) -> &Schedule<'a> {
        &self.schedule
    }

    /// The schedule, to change.
    pub fn schedule_mut(&mut self) -> &mut Schedule<'a> {
        &mut self.schedule
    }

    /// Random numbers, which are not fit for keys.
    pub fn random_mut(&mut self) -> &mut dyn Random {
        &mut self.random
    }

    /// How many frames wait for a neighbour, here and in the layer above.
    pub fn backlog(&self, neighbour: ExtendedAddress) -> usize {
        self.waiting_for(neighbour.into())
    }

    /// Whether [`Self::send`] would find room in the queue.
    pub fn can_send(&self) -> bool {
        self.queue.room() > 0
    }

    /// Queues an IETF element for a neighbour, ahead of data. Unless this fails or the node leaves,
    /// [`Notice::MessageSent`](crate::scheduler::Notice::MessageSent) follows with the tag.
    pub fn send(
        &mut self,
        dst: ExtendedAddress,
        sub_id: u8,
        content: &[u8],
        tag: u8,
    ) -> Result<(), Error> {
        let mut request = Request::new(dst.into(), MESSAGE | u16::from(tag));
        request.control = true;
        self.enqueue_with(&request, &|header, out| header.emit_with_ietf(sub_id, content, out))
    }

    pub(super) fn waiting_for(&self, peer: Peer) -> usize {
        let frames = self.queue.iter().filter(|(_, held)| peer_of(held) == peer);
        frames.map(|(_, held)| 1 + usize::from(held.request.backlog)).sum()
    }

    pub(super) fn header(&self, frame_type: FrameType, dst: Address) -> Header {
        let mut header = Header::new(frame_type, Version::V2015, Some(self.sequence));
        header.set_addresses(self.pan, Some(dst), Some(self.address.into()));
        header.ack_request = frame_type == FrameType::Data && dst != Address::BROADCAST;
        header.security = self.security.as_ref().map(|security| security.header(frame_type));
        header
    }

    pub(super) fn enqueue(&mut self, request: &Request, payload: &[u8]) -> Result<(), Error> {
        self.enqueue_with(request, &|header, out| header.emit_with_payload(payload, out))
    }

    fn enqueue_with(&mut self, request: &Request, emit: Emit<'_>) -> Result<(), Error> {
        let header = self.header(FrameType::Data, request.dst);
        let (max_len, expires) =
            (self.config.phy.max_frame_len.into(), self.now + self.config.persistence);
        self.queue.push(request, &header, max_len, expires, &|out| emit(&header, out))?;
        self.sequence = self.sequence.wrapping_add(1);
        Ok(())
    }

    /// An instant within the running slot.
    pub(super) fn in_slot(&self, offset: u16) -> Instant {
        self.clock.start + micros(offset)
    }
}

pub(super) fn micros(count: u16) -> Duration {
    Duration::from_micros(count.into())
}

pub(super) fn peer_of(frame: &Queued) -> Peer {
    frame.request.dst.into()
}
