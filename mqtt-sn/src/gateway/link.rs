//! A session's side of its connection to the broker.

use motenet_base::Instant;

use super::session::{Session, State};
use super::topics::{RESTORING, TO_RESTORE};
use super::{Reply, Request, Shared};
use crate::name;
use crate::store::{Entry, Header, Kind, Place};
use crate::wire::{MessageId, ReturnCode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Closed,
    ToOpen { discard: bool },
    Opening,
    Up,
    Down,
}

#[derive(Debug)]
pub(super) struct LinkState {
    pub(super) status: Status,
    pub(super) generation: u32,
    /// What the first try to connect means for the client, or "accepted" once any has worked.
    pub(super) verdict: Option<ReturnCode>,
    /// An acknowledgement lets the broker send more. The answer to a later ping comes after that.
    may_get_more: bool,
    is_pinging: bool,
}

impl LinkState {
    pub(super) const CLOSED: Self = Self {
        status: Status::Closed,
        generation: 0,
        verdict: None,
        may_get_more: false,
        is_pinging: false,
    };

    pub(super) fn open(&mut self, discard: bool) {
        let generation = self.generation.wrapping_add(1);
        *self = Self { status: Status::ToOpen { discard }, generation, ..Self::CLOSED };
    }

    pub(super) fn is_up(&self) -> bool {
        self.status == Status::Up
    }
}

/// A [`Request`] that borrows nothing yet.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Plain(Request<'static>),
    Open { discard: bool },
    Restore(Place),
    Uplink { id: u16, dup: bool },
}

impl Session<'_> {
    pub(super) fn handle_broker(
        &mut self,
        now: Instant,
        reply: Reply<'_>,
        shared: &mut Shared<'_>,
    ) -> Option<Request<'static>> {
        match reply {
            _ if matches!(self.link.status, Status::Closed | Status::ToOpen { .. }) => {}
            Reply::Up { session_present } => {
                (self.link.status, self.link.verdict) = (Status::Up, Some(ReturnCode::ACCEPTED));
                (self.link.may_get_more, self.link.is_pinging) = (true, false);
                self.downlink.has_deferred = false;
                self.downlink.disown(|_| !session_present);
                self.uplink.rewind(session_present);
                self.restage_subscriptions(|header| {
                    (!session_present || header.stage == RESTORING).then_some(TO_RESTORE)
                });
                self.conclude_connect(now, shared);
            }
            Reply::Down | Reply::Refused => {
                if self.link.is_up() {
                    self.handle_break(shared);
                }
                self.link.status = Status::Down;
                self.link.verdict.get_or_insert(match reply {
                    Reply::Refused => ReturnCode::NOT_SUPPORTED,
                    _ => ReturnCode::CONGESTION,
                });
                self.conclude_connect(now, shared);
            }
            // What the old connection still brings while it is reopened comes again on the new.
            _ if !self.link.is_up() => {}
            Reply::Publish(packet) => self.downlink.handle_publish(packet, shared),
            Reply::PubRel(id) => {
                self.downlink.release(Some(id));
                self.link.may_get_more = true;
                return Some(Request::PubComp(id));
            }
            Reply::Pong => {
                self.link.is_pinging = false;
                if !self.link.may_get_more {
                    self.downlink.release(None);
                }
            }
            Reply::SubAck { id, .. } => {
                self.restage_subscriptions(|header| {
                    (header.stage == RESTORING && header.id.0 == id).then_some(0)
                });
                self.handle_acknowledgement(reply, shared);
            }
            _ => self.handle_acknowledgement(reply, shared),
        }
        None
    }

    fn restage_subscriptions(&mut self, restage: impl Fn(Header) -> Option<u8>) {
        self.topics.store.revise(|Entry { header, .. }| {
            let stage = restage(header).filter(|_| header.kind == Kind::SUBSCRIBE);
            Some(Header { stage: stage.unwrap_or(header.stage), ..header })
        });
    }

    /// Whether a woken client has nothing more to wait for.
    pub(super) fn has_all_from_broker(&self) -> bool {
        let is_expecting = self.link.may_get_more || self.link.is_pinging;
        match self.link.status {
            Status::Up => {
                !(is_expecting || self.downlink.has_deferred || self.downlink.owes_broker())
            }
            status => status == Status::Down,
        }
    }

    pub(super) fn next_step(&mut self, shared: &mut Shared<'_>) -> Option<Step> {
        if let Status::ToOpen { discard } = self.link.status {
            self.link.status = Status::Opening;
            return Some(Step::Open { discard });
        }
        if self.link.is_up()
            && let Some(step) = self.next_packet(shared)
        {
            return Some(step);
        }
        if !matches!(self.state, State::Closing { .. }) || !self.uplink.queue.is_empty() {
            return None;
        }
        self.queue_will();
        if !self.uplink.queue.is_empty() {
            return self.link.is_up().then(|| self.next_packet(shared))?;
        }
        self.link.status = Status::Closed;
        self.state = if self.is_clean { State::Free } else { State::Dormant };
        Some(Step::Plain(Request::Close { discard: self.is_clean }))
    }

    fn next_packet(&mut self, shared: &mut Shared<'_>) -> Option<Step> {
        if let Some(acknowledgement) = self.downlink.next_acknowledgement() {
            self.link.may_get_more = true;
            return Some(Step::Plain(acknowledgement));
        }
        let lost = self.topics.store.find(Kind::SUBSCRIBE, |it| it.header.stage == TO_RESTORE);
        if let Some(Entry { place, header, .. }) = lost {
            let id = MessageId(self.uplink.fresh_id());
            self.topics.store.amend(place, Header { stage: RESTORING, id, ..header });
            return Some(Step::Restore(place));
        }
        if let Some(step) = self.uplink.next_step(&mut shared.stats) {
            return Some(step);
        }
        let wants_all = matches!(self.state, State::Awake(_))
            || self.state == State::Active && self.downlink.has_deferred;
        if !wants_all || self.link.is_pinging || !self.downlink.is_idle() {
            None
        } else if self.link.may_get_more {
            (self.link.may_get_more, self.link.is_pinging) = (false, true);
            Some(Step::Plain(Request::Ping))
        } else if self.downlink.has_deferred {
            // MQTT 3.1.1 repeats unacknowledged messages only on a new connection.
            self.link.status = Status::Opening;
            Some(Step::Plain(Request::Reopen))
        } else {
            None
        }
    }

    pub(super) fn request(&self, step: Step) -> Option<Request<'_>> {
        match step {
            Step::Plain(request) => Some(request),
            Step::Open { discard } => {
                let client_id = Some(name::text(&self.client_id)).filter(|id| !id.is_empty());
                Some(Request::Open { client_id, discard })
            }
            Step::Restore(place) => {
                let Entry { header, name, .. } = self.topics.store.get(place)?;
                Some(Request::Subscribe {
                    id: header.id.0,
                    filter: name::text(name),
                    qos: header.qos,
                })
            }
            Step::Uplink { id, dup } => self.uplink.request(id, dup),
        }
    }
}
