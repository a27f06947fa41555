//! The broker's messages on their way to a client, one at a time and in order (section 6.10).

use motenet_base::Instant;
use motenet_base::internal::count;

use super::topics::{Route, Topics};
use super::{Packet, Request, Shared, Stats};
use crate::store::{self, Entry, Header, Kind, Store};
use crate::wire::{Message, MessageId, Publish, Qos, ReturnCode, Topic};
use crate::{name, next_id};

// An entry's stage. Its id is the broker's, or 0 if the broker waits for no acknowledgement.
const WAITING: u8 = 0;
/// The client has it, and the broker is to be told.
const DELIVERED: u8 = 1;
/// The broker has been sent PUBREC, and may repeat the message until it sends PUBREL.
const UNRELEASED: u8 = 2;

/// How often a client may forget a topic id under one message.
const MAX_REGISTRATIONS: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Route,
    Register(Topic),
    Publish(Topic),
    Release,
}

/// The exchange about the first waiting message.
#[derive(Clone, Copy, Debug)]
struct Flight {
    id: MessageId,
    step: Step,
    dup: bool,
    registrations: u8,
    sent: u8,
    /// None while the step is to be sent.
    due: Option<Instant>,
}

impl Flight {
    fn go_to(&mut self, step: Step) {
        (self.step, self.sent, self.due) = (step, 0, None);
    }
}

#[derive(Debug)]
pub(super) struct Downlink<'a> {
    pub(super) queue: Store<'a>,
    flight: Option<Flight>,
    /// A message has been left with the broker, and so are all after it, to keep their order.
    pub(super) has_deferred: bool,
    last_id: u16,
}

impl<'a> Downlink<'a> {
    pub(super) const fn new(bytes: &'a mut [u8]) -> Self {
        Self { queue: Store::new(bytes), flight: None, has_deferred: false, last_id: 0 }
    }

    pub(super) fn reset(&mut self, last_id: u16) {
        self.queue.clear();
        (self.flight, self.has_deferred, self.last_id) = (None, false, last_id);
    }

    fn first(&self, stage: u8) -> Option<Entry<'_>> {
        self.queue.find(Kind::PUBLISH, |entry| entry.header.stage == stage)
    }

    pub(super) fn is_idle(&self) -> bool {
        self.flight.is_none() && self.first(WAITING).is_none()
    }

    pub(super) fn owes_broker(&self) -> bool {
        self.first(DELIVERED).is_some()
    }

    pub(super) fn handle_publish(&mut self, packet: Packet<'_>, shared: &mut Shared<'_>) {
        let Packet { qos, retain, payload, .. } = packet;
        let (name, stats) = (packet.topic.as_bytes(), &mut shared.stats);
        let id = MessageId(if qos.is_acknowledged() { packet.id } else { 0 });
        if id.0 != 0
            && let Some(old) = self.queue.find(Kind::PUBLISH, |entry| entry.header.id == id)
        {
            let Entry { place, header, .. } = old;
            if (old.name, old.payload) == (name, payload) {
                let stage = header.stage.min(DELIVERED);
                return self.queue.amend(place, Header { stage, ..header });
            }
            // The broker has lost the old one and uses its id again.
            self.disown(|header| header.id == id);
        }
        let longest = Message::len_with_body((5 + payload.len()).max(4 + name.len()));
        let fits = name::is_topic(packet.topic)
            && longest <= shared.config.max_datagram.into()
            && store::size(name, payload) <= self.queue.capacity();
        let header = Header { qos, retain, id, ..Header::new(Kind::PUBLISH) };
        let is_taken = match (fits, id.0) {
            (false, 0) => true,
            _ if self.has_deferred => false,
            (false, _) => self.queue.push(Header { stage: DELIVERED, ..header }, &[], &[]).is_ok(),
            (true, _) => self.queue.push(header, name, payload).is_ok(),
        };
        if !is_taken {
            self.has_deferred |= id.0 != 0;
            count(if id.0 == 0 { &mut stats.dropped } else { &mut stats.deferred });
        } else if !fits {
            count(&mut stats.undeliverable);
        }
    }

    /// The broker no longer knows these messages. Those that wait still go to the client.
    pub(super) fn disown(&mut self, is_unknown: impl Fn(Header) -> bool) {
        self.queue.revise(|Entry { header, .. }| match header.stage {
            _ if !is_unknown(header) => Some(header),
            WAITING => Some(Header { id: MessageId(0), ..header }),
            _ => None,
        });
    }

    /// The broker has released this message, or all that it has been told of.
    pub(super) fn release(&mut self, id: Option<u16>) {
        self.disown(|header| header.stage == UNRELEASED && id.is_none_or(|id| id == header.id.0));
    }

    pub(super) fn next_acknowledgement(&mut self) -> Option<Request<'static>> {
        let Entry { place, header, .. } = self.first(DELIVERED)?;
        Some(if header.qos == Qos::ExactlyOnce {
            self.queue.amend(place, Header { stage: UNRELEASED, ..header });
            Request::PubRec(header.id.0)
        } else {
            self.queue.remove(place);
            Request::PubAck(header.id.0)
        })
    }

    /// Is done with the first waiting message.
    fn settle(&mut self, counter: &mut u32) {
        self.flight = None;
        let Some(Entry { place, header, .. }) = self.first(WAITING) else { return };
        count(counter);
        match header.id {
            MessageId(0) => self.queue.remove(place),
            _ => self.queue.amend(place, Header { stage: DELIVERED, ..header }),
        }
    }

    pub(super) fn send_again(&mut self) {
        if let Some(flight) = &mut self.flight {
            flight.go_to(flight.step);
        }
    }

    /// The client has connected again. The message keeps its id, so that QoS 2 stays exact.
    pub(super) fn restart(&mut self) {
        if let Some(flight) = &mut self.flight {
            flight.go_to(if flight.step == Step::Release { Step::Release } else { Step::Route });
        }
    }

    pub(super) fn retry_at(&self) -> Option<Instant> {
        self.flight?.due
    }

    /// Gives how many tries have now gone unanswered.
    pub(super) fn handle_timeout(&mut self, now: Instant) -> u8 {
        let Some(flight) = &mut self.flight else { return 0 };
        flight.due.take_if(|due| *due <= now).map_or(0, |_| flight.sent)
    }

    pub(super) fn transmit(
        &mut self,
        now: Instant,
        topics: &mut Topics<'_>,
        shared: &mut Shared<'_>,
        emit: &mut dyn FnMut(Message<'_>) -> Option<usize>,
    ) -> Option<Option<usize>> {
        let mut flight =
            self.routed_flight(topics, shared).filter(|flight| flight.due.is_none())?;
        let Flight { id, dup, .. } = flight;
        let written = match (flight.step, self.first(WAITING)) {
            (Step::Register(topic), Some(Entry { name, .. })) => {
                emit(Message::Register { topic_id: topic.id(), id, name })
            }
            (Step::Publish(topic), Some(Entry { header, payload, .. })) => {
                let Header { qos, retain, .. } = header;
                let id = if qos.is_acknowledged() { id } else { MessageId(0) };
                let written =
                    emit(Message::Publish(Publish { dup, qos, retain, topic, id, payload }));
                if !qos.is_acknowledged() {
                    self.settle(&mut shared.stats.delivered);
                    return Some(written);
                }
                flight.dup = true;
                written
            }
            _ => emit(Message::PubRel(id)),
        };
        if flight.sent > 0 {
            count(&mut shared.stats.retransmissions);
        }
        let (sent, due) = (flight.sent.saturating_add(1), Some(now + shared.config.retry_interval));
        self.flight = Some(Flight { sent, due, ..flight });
        Some(written)
    }

    /// The exchange that is under way, or else a new one, with its topic's form decided.
    fn routed_flight(
        &mut self,
        topics: &mut Topics<'_>,
        shared: &mut Shared<'_>,
    ) -> Option<Flight> {
        loop {
            if let Some(flight) = self.flight.filter(|flight| flight.step != Step::Route) {
                return Some(flight);
            }
            let route = topics.route(self.first(WAITING)?.name, shared);
            let flight = self.flight.get_or_insert_with(|| {
                let id = MessageId(next_id(&mut self.last_id));
                Flight { id, step: Step::Route, dup: false, registrations: 0, sent: 0, due: None }
            });
            match route {
                Route::Known(topic) => flight.go_to(Step::Publish(topic)),
                Route::Register(id) => flight.go_to(Step::Register(Topic::Normal(id))),
                Route::Refused => self.settle(&mut shared.stats.undeliverable),
            }
        }
    }

    /// Takes what may be the client's answer. After "congestion" the retry timer runs on.
    pub(super) fn handle_answer(
        &mut self,
        answer: Message<'_>,
        topics: &mut Topics<'_>,
        stats: &mut Stats,
    ) {
        if let Message::PubAck(ack) = answer
            && ack.code == ReturnCode::INVALID_TOPIC_ID
        {
            topics.mark_known(ack.topic_id, false);
        }
        let qos = self.first(WAITING).map(|entry| entry.header.qos);
        let Some(flight) = &mut self.flight else { return };
        match (flight.step, answer) {
            (Step::Register(topic), Message::RegAck(ack)) if ack.id == flight.id => {
                match ack.code {
                    ReturnCode::ACCEPTED => {
                        topics.mark_known(topic.id(), true);
                        flight.go_to(Step::Publish(topic));
                    }
                    ReturnCode::CONGESTION => {}
                    _ => {
                        topics.mark_refused(topic.id());
                        self.settle(&mut stats.undeliverable);
                    }
                }
            }
            (Step::Publish(topic), Message::PubAck(ack)) if ack.id == flight.id => {
                match (ack.code, topic) {
                    (ReturnCode::ACCEPTED, _) => self.settle(&mut stats.delivered),
                    (ReturnCode::CONGESTION, _) => {}
                    (ReturnCode::INVALID_TOPIC_ID, Topic::Normal(_))
                        if flight.registrations < MAX_REGISTRATIONS =>
                    {
                        flight.registrations += 1;
                        flight.go_to(Step::Register(topic));
                    }
                    _ => self.settle(&mut stats.undeliverable),
                }
            }
            (Step::Publish(_), Message::PubRec(id))
                if id == flight.id && qos == Some(Qos::ExactlyOnce) =>
            {
                flight.go_to(Step::Release);
                let flight = *flight;
                self.settle(&mut stats.delivered);
                self.flight = Some(flight);
            }
            (Step::Release, Message::PubComp(id)) if id == flight.id => self.flight = None,
            _ => {}
        }
    }
}
