//! The queue of frames, their way to the MAC, and what follows when a hop fails.

use motenet_base::internal::{count, discard};
use motenet_base::{Duration, Instant, List, Writer};
use motenet_ieee802154::mac::{self, Mac, Sent, Status};
use motenet_ieee802154::{Address, ShortAddress};

use super::discovery::SEARCH_WAIT;
use super::{MAX_FRAME_LEN, MAX_PAYLOAD, Nwk, SECURITY_LEN};
use crate::entries::{Frame, Way};
use crate::internal::{Slot, Table};
use crate::wire::{self, Auxiliary, Command, FrameType, Header, KeyId, NetworkStatus, broadcast};
use crate::{Error, Event, Request};

/// MAC handles. Those below are the tickets of frames that go out at once.
const INDIRECT: u16 = 0x8000;
pub(super) const ADOPTION: u16 = 0x8001;

const FRAME_LIFE: Duration = Duration::from_secs(10);
const BUSY_MEMORY: Duration = Duration::from_secs(3);
const PASSIVE_ACK_WAIT: Duration = Duration::from_millis(500);
const REQUEST_REPEAT: Duration = Duration::from_millis(254);
/// A link counts as broken only when the MAC has failed this often with one frame.
const UNICAST_TRIES: u8 = 2;

impl Way {
    pub(super) const fn to(neighbour: ShortAddress, sleeps: bool) -> Self {
        if sleeps { Self::Indirect(neighbour) } else { Self::Direct(neighbour) }
    }
}

impl Frame {
    fn parts(&self) -> Option<(Header<'_>, &[u8])> {
        Header::parse(self.bytes.get(..self.len.into())?).ok()
    }

    /// A frame that has gone out once, or may never, gives its place to a new one.
    fn is_expendable(&self) -> bool {
        self.way == Way::Searching || (broadcast::includes(self.dst) && self.tries > 0)
    }
}

/// Writes the header, if the whole frame will fit. The originator's IEEE address, which lets
/// conflicts be noticed, is left out of a data frame that needs the room.
fn emit_header(mut header: Header<'_>, payload: &[u8], out: &mut [u8]) -> Option<usize> {
    let room =
        MAX_FRAME_LEN.checked_sub(payload.len() + if header.secured { SECURITY_LEN } else { 0 })?;
    let out = out.get_mut(..room)?;
    header.emit(out).ok().or_else(|| {
        header.src_extended.take_if(|_| header.frame_type == FrameType::Data)?;
        header.emit(out).ok()
    })
}

impl Nwk<'_> {
    /// Queues a copy of `payload`. [`Event::Undelivered`] follows if there is no route, a link
    /// breaks or a sleeper does not fetch it. A frame lost to congestion is only counted.
    pub fn send(&mut self, now: Instant, request: &Request, payload: &[u8]) -> Result<(), Error> {
        let (dst, own) = (request.dst, self.network().ok_or(Error::NotJoined)?.address);
        if payload.len() > MAX_PAYLOAD {
            return Err(Error::TooLong);
        }
        let mut header =
            self.command_header(dst, request.radius.unwrap_or(self.config.radius).max(1));
        (header.frame_type, header.end_device_initiator) =
            (FrameType::Data, !self.config.role.routes());
        if !request.secured {
            let child =
                self.neighbour(dst).filter(|it| it.awaits_key).ok_or(Error::WrongDestination)?;
            let header = Header { secured: false, radius: 1, src_extended: None, ..header };
            return self.queue(now, header, payload, Way::to(dst, child.sleeps())).map(drop);
        }
        match dst {
            broadcast::ALL | broadcast::AWAKE | broadcast::ROUTERS => {
                self.originate_broadcast(now, header, payload)
            }
            _ if dst == own || broadcast::includes(dst) => Err(Error::WrongDestination),
            _ => {
                self.record_route(now, own, dst);
                self.queue(now, Header { discover_route: true, ..header }, payload, Way::Routed)
                    .map(drop)
            }
        }
    }

    pub(super) fn command_header(&mut self, dst: ShortAddress, radius: u8) -> Header<'static> {
        self.sequence = self.sequence.wrapping_add(1);
        let header = Header::new(FrameType::Command, dst, self.network.address, self.sequence);
        Header { radius, secured: true, src_extended: Some(self.extended_address()), ..header }
    }

    pub(super) fn has_frame_room(&self) -> bool {
        self.tables.frames.places().any(|slot| slot.as_ref().is_none_or(Frame::is_expendable))
    }

    pub(super) fn queue(
        &mut self,
        now: Instant,
        header: Header<'_>,
        payload: &[u8],
        way: Way,
    ) -> Result<&mut Frame, Error> {
        let mut bytes = [0; MAX_FRAME_LEN];
        let header_len = emit_header(header, payload, &mut bytes).ok_or(Error::TooLong)?;
        Writer::new(bytes.get_mut(header_len..).unwrap_or_default())
            .bytes(payload)
            .or(Err(Error::TooLong))?;
        let worth =
            |it: &Frame| it.is_expendable().then_some((it.way == Way::Searching, it.queued));
        let slot = self.tables.frames.place(|_| false, worth).ok_or(Error::QueueFull)?;
        if slot.is_some_and(|it| it.way == Way::Searching) {
            count(&mut self.stats.no_route);
        }
        self.ticket = self.ticket.wrapping_add(1) % INDIRECT;
        Ok(slot.insert(Frame {
            bytes,
            len: (header_len + payload.len()) as u8,
            way,
            dst: header.dst,
            name: (header.src, header.sequence),
            ticket: self.ticket,
            queued: now,
            due: now,
            tries: 0,
            max_tries: 1,
            silent: 0,
        }))
    }

    pub(super) fn queue_command(
        &mut self,
        now: Instant,
        header: Header<'_>,
        command: Command<'_>,
        way: Way,
    ) -> Option<&mut Frame> {
        if !self.has_frame_room() {
            return discard(&mut self.stats.queue_full);
        }
        let mut payload = [0; MAX_PAYLOAD];
        let len = command.emit(&mut payload).ok()?;
        self.queue(now, header, payload.get(..len)?, way).ok()
    }

    /// The MAC gets one frame at a time, so that frame counters go on the air in order.
    fn can_feed(&self) -> bool {
        self.sending.is_none()
            && self.security.counter < self.security.reserved
            && self.mac.can_send(&mac::Request::new(Address::BROADCAST, 0))
    }

    pub(super) fn next_frame_due(&self) -> Option<Instant> {
        self.tables.frames.entries().map(|frame| frame.due).min().filter(|_| self.can_feed())
    }

    pub(super) fn feed_mac(&mut self, now: Instant) {
        while self.sending.is_none() {
            let age = |frame: &Frame| self.ticket.wrapping_sub(frame.ticket) % INDIRECT;
            let slots = self.tables.frames.places().enumerate();
            let due = slots.filter_map(|(index, slot)| {
                Some((age(slot.as_ref().filter(|it| it.due <= now)?), index))
            });
            let Some((_, index)) = due.max().filter(|_| self.can_feed()) else { return };
            let Some(frame) =
                self.tables.frames.get_mut(index).map(Slot::entry_mut).and_then(Option::take)
            else {
                return;
            };
            if let Some(kept) = self.dispatch(now, frame) {
                match self
                    .tables
                    .frames
                    .place(|_| false, |it| it.is_expendable().then_some(it.queued))
                {
                    Some(slot) => *slot = Some(kept),
                    None => count(&mut self.stats.queue_full),
                }
            }
        }
    }

    /// Takes a frame one step on, and gives it back if it must wait for something.
    fn dispatch(&mut self, now: Instant, frame: Frame) -> Option<Frame> {
        let (mut header, payload) = frame.parts()?;
        let is_ours = header.src == self.network.address;
        if frame.way == Way::Flood && frame.tries > 0 && frame.silent == 0 {
            return None;
        } else if frame.way == Way::Searching {
            self.report_failure(now, &header, NetworkStatus::NO_ROUTE);
            return discard(&mut self.stats.no_route);
        } else if frame.queued + FRAME_LIFE < now {
            return discard(&mut self.stats.expired);
        }
        let mut bytes = [0; MAX_FRAME_LEN];
        let stored = self.tables.source_routes.entries().find(|it| it.dst == frame.dst).copied();
        let way = match frame.way {
            Way::Routed if !self.config.role.routes() => Some(Way::Direct(self.network.parent)),
            Way::Routed => self.way_to_neighbour(frame.dst).or_else(|| {
                let relays = stored.as_ref().filter(|_| is_ours)?.relays();
                let Some((&hop, index)) = relays.last().zip(relays.len().checked_sub(1)) else {
                    return Some(Way::Direct(frame.dst));
                };
                let source_route =
                    Some(wire::SourceRoute { index: index as u8, relays: List::new(relays) });
                emit_header(Header { source_route, ..header }, payload, &mut bytes)?;
                header.source_route = source_route;
                Some(Way::Direct(hop))
            }),
            way => Some(way),
        };
        let (hop, indirect) = match way.or_else(|| self.next_hop(now, frame.dst).map(Way::Direct)) {
            Some(Way::Direct(hop)) => (hop, false),
            Some(Way::Indirect(child)) => (child, true),
            Some(_) => (broadcast::ALL, false),
            None if header.discover_route || header.frame_type == FrameType::Command => {
                self.search(now, frame.dst, None);
                return Some(Frame { way: Way::Searching, due: now + SEARCH_WAIT, ..frame });
            }
            None => return Some(Frame { way: Way::Searching, due: now, ..frame }),
        };
        // Frames for sleepers must leave the MAC room for a beacon and for a frame that can go.
        if indirect && self.mac.csma().room() <= 2 {
            return Some(Frame { due: now + Duration::from_millis(100), ..frame });
        }
        let len = self.secure(header, payload, &mut bytes)?;
        let mut request =
            mac::Request::new(hop.into(), if indirect { INDIRECT } else { frame.ticket });
        (request.short_source, request.indirect) = (true, indirect);
        if self.mac.send(now, &request, bytes.get(..len)?).is_err() {
            return discard(&mut self.stats.queue_full);
        }
        self.sending = (!indirect).then_some((frame.ticket, hop));
        Some(Frame { tries: frame.tries.saturating_add(1), ..frame }).filter(|_| !indirect)
    }

    fn secure(&mut self, header: Header<'_>, payload: &[u8], out: &mut [u8]) -> Option<usize> {
        let header_len = emit_header(header, payload, out)?;
        if !header.secured {
            Writer::new(out.get_mut(header_len..)?).bytes(payload).ok()?;
            return Some(header_len + payload.len());
        }
        let (own, (sequence, key)) = (self.extended_address(), self.security.active?);
        let auxiliary =
            Auxiliary::new(KeyId::Network(sequence), self.security.take_counter()?, own);
        auxiliary.seal(self.security.aes, &key, own, out, header_len, payload).ok()
    }

    pub(super) fn sent(&mut self, now: Instant, sent: Sent) {
        match (sent.handle, sent.dst, sent.status) {
            (ADOPTION, ..) => return self.adoption_sent(now, sent),
            (INDIRECT, Address::Short(child), Status::Expired) => {
                count(&mut self.stats.expired);
                return self.tell(Event::Undelivered {
                    dst: child,
                    status: NetworkStatus::INDIRECT_EXPIRY,
                });
            }
            _ => {}
        }
        let Some((ticket, hop)) = self.sending.take_if(|(ticket, _)| *ticket == sent.handle) else {
            return;
        };
        let soon = self.jitter(now + Duration::from_millis(20), 100);
        let slot = self
            .tables
            .frames
            .places_mut()
            .find(|slot| slot.as_ref().is_some_and(|it| it.ticket == ticket));
        let mut failed = None;
        if let Some(slot) = slot
            && let Some(frame) = slot
        {
            match sent.status {
                _ if hop == broadcast::ALL && frame.tries < frame.max_tries => {
                    frame.due = soon
                        + if frame.way == Way::Flood { PASSIVE_ACK_WAIT } else { REQUEST_REPEAT };
                }
                Status::ChannelBusy if frame.tries < 2 * UNICAST_TRIES => frame.due = soon,
                Status::NoAck if frame.tries % UNICAST_TRIES != 0 => frame.due = soon,
                Status::NoAck => failed = slot.take(),
                Status::Delivered => *slot = None,
                _ => *slot = discard(&mut self.stats.link_failure),
            }
        }
        if let Some(frame) = failed {
            self.hop_failed(now, &frame, hop);
        }
        if !self.config.role.routes() {
            self.parent_answered(now, sent.status);
        }
    }

    fn hop_failed(&mut self, now: Instant, frame: &Frame, hop: ShortAddress) -> Option<()> {
        let (header, payload) = frame.parts()?;
        // A router that has just spoken is busy, not gone, and a search would add to the load.
        let device = self.neighbour(hop).filter(|it| it.is_router()).map(|it| it.extended);
        if self
            .tables
            .senders
            .entries()
            .any(|it| Some(it.device) == device && now < it.heard + BUSY_MEMORY)
        {
            return discard(&mut self.stats.link_failure);
        }
        let to_concentrator =
            self.route_mut(frame.dst).is_some_and(|route| route.many_to_one.is_some());
        let is_to_router =
            self.config.role.routes() && self.neighbour(hop).is_none_or(|it| it.is_router());
        if is_to_router {
            self.break_link(hop);
            self.renew_many_to_one(now);
        }
        if frame.way == Way::Routed && is_to_router && frame.tries <= UNICAST_TRIES {
            // The route is repaired from here.
            let again = self.queue(now, header, payload, Way::Routed).ok()?;
            (again.tries, again.queued) = (frame.tries, frame.queued);
            if to_concentrator {
                self.send_status(now, frame.dst, NetworkStatus::MANY_TO_ONE_FAILURE, header.src);
            }
            return None;
        }
        let status = match header.source_route {
            Some(_) => NetworkStatus::SOURCE_ROUTE_FAILURE,
            None if self.config.role.routes() => NetworkStatus::LINK_FAILURE,
            None => NetworkStatus::PARENT_LINK_FAILURE,
        };
        self.report_failure(now, &header, status);
        discard(&mut self.stats.link_failure)
    }

    /// Tells the originator of a data frame that it did not get through.
    pub(super) fn report_failure(
        &mut self,
        now: Instant,
        header: &Header<'_>,
        status: NetworkStatus,
    ) {
        if header.frame_type != FrameType::Data || broadcast::includes(header.dst) {
        } else if header.src == self.network.address {
            self.tell(Event::Undelivered { dst: header.dst, status });
        } else {
            self.send_status(now, header.src, status, header.dst);
        }
    }

    fn send_status(
        &mut self,
        now: Instant,
        dst: ShortAddress,
        status: NetworkStatus,
        about: ShortAddress,
    ) {
        let header = self.command_header(dst, self.config.radius);
        self.queue_command(now, header, Command::NetworkStatus(status, about), Way::Routed);
    }
}
