//! A model of a persistent MQTT 3.1.1 broker, joined straight to a gateway.

use std::collections::{BTreeMap, VecDeque};

use motenet_base::Instant;
use motenet_mqtt_sn::gateway::{Link, Packet, Reply, Request};
use motenet_mqtt_sn::wire::Qos;

pub type Gateway = motenet_mqtt_sn::Gateway<'static, 'static, u16>;

const WINDOW: usize = 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Stored {
    pub topic: String,
    pub payload: Vec<u8>,
    pub qos: Qos,
}

enum Sent {
    Reply(Reply<'static>),
    Publish(u16, Stored),
}

#[derive(Default)]
struct Session {
    link: Option<Link>,
    filters: BTreeMap<String, Qos>,
    queued: VecDeque<Stored>,
    /// With no message once it has been received, and only PUBCOMP is missing.
    in_flight: Vec<(u16, Option<Stored>)>,
    unreleased: BTreeMap<u16, Stored>,
    last_id: u16,
}

#[derive(Default)]
pub struct Broker {
    pub published: Vec<Stored>,
    /// While set, its answers wait.
    pub is_slow: bool,
    is_down: bool,
    names: BTreeMap<usize, (Link, String)>,
    sessions: BTreeMap<String, Session>,
    wire: VecDeque<(Link, Sent)>,
}

impl Broker {
    pub fn publish(&mut self, topic: &str, payload: &[u8], qos: Qos) {
        let message = Stored { topic: topic.into(), payload: payload.into(), qos };
        for session in self.sessions.values_mut() {
            let matches = |filter: &str| {
                filter.strip_suffix('#').map_or(filter == topic, |start| topic.starts_with(start))
            };
            if let Some((_, &granted)) = session.filters.iter().find(|(it, _)| matches(it)) {
                let qos = if granted.level() < qos.level() { granted } else { qos };
                session.queued.push_back(Stored { qos, ..message.clone() });
                session.send_queued(&mut self.wire);
            }
        }
        self.published.push(message);
    }

    pub fn unacknowledged(&self, name: &str) -> usize {
        self.sessions[name].queued.len() + self.sessions[name].in_flight.len()
    }

    pub fn has_session(&self, name: &str) -> bool {
        self.sessions.contains_key(name)
    }

    /// What was on its way to the gateway is lost.
    pub fn stop(&mut self) {
        self.is_down = true;
        self.wire =
            self.names.values().map(|(link, _)| (*link, Sent::Reply(Reply::Down))).collect();
        self.sessions.values_mut().for_each(|session| session.link = None);
    }

    pub fn resume(&mut self) {
        self.is_down = false;
        self.names.clone().into_values().for_each(|(link, name)| self.connect(link, name));
    }

    fn connect(&mut self, link: Link, name: String) {
        if self.is_down {
            return self.wire.push_back((link, Sent::Reply(Reply::Down)));
        }
        let session_present = self.has_session(&name);
        let session = self.sessions.entry(name).or_default();
        session.link = Some(link);
        self.wire.push_back((link, Sent::Reply(Reply::Up { session_present })));
        for (id, message) in session.in_flight.clone() {
            let sent = message.map_or(Sent::Reply(Reply::PubRel(id)), |it| Sent::Publish(id, it));
            self.wire.push_back((link, sent));
        }
        session.send_queued(&mut self.wire);
    }

    /// Passes one packet each way, and says whether there was any.
    pub fn step(&mut self, now: Instant, gateway: &mut Gateway) -> bool {
        self.take_request(gateway) | (!self.is_slow && self.reply(now, gateway))
    }

    pub fn take_request(&mut self, gateway: &mut Gateway) -> bool {
        gateway.poll_broker().map(|(link, request)| self.take(link, request)).is_some()
    }

    pub fn reply(&mut self, now: Instant, gateway: &mut Gateway) -> bool {
        let Some((link, sent)) = self.wire.pop_front() else { return false };
        let reply = match &sent {
            Sent::Reply(reply) => *reply,
            &Sent::Publish(id, Stored { ref topic, ref payload, qos }) => {
                Reply::Publish(Packet::new(id, qos, topic, payload))
            }
        };
        if let Some(answer) = gateway.handle_broker(now, link, reply) {
            self.take(link, answer);
        }
        true
    }

    pub fn take(&mut self, link: Link, request: Request<'_>) {
        if let Request::Open { client_id, discard, .. } = request {
            let name = client_id.unwrap_or_default().to_owned();
            self.sessions.retain(|known, _| !discard || *known != name);
            self.names.insert(link.slot(), (link, name.clone()));
            return self.connect(link, name);
        }
        let name = self.names[&link.slot()].1.clone();
        if let Request::Close { discard, .. } = request {
            self.names.remove(&link.slot());
            self.sessions.entry(name.clone()).and_modify(|session| session.link = None);
            return self.sessions.retain(|known, _| !discard || *known != name);
        }
        let Some(session) = self.sessions.get_mut(&name).filter(|_| !self.is_down) else { return };
        let mut taken = None;
        let reply = match request {
            Request::Reopen => return self.connect(link, name),
            Request::Publish(Packet { id, qos, topic, payload, .. }) => {
                let message = Stored { topic: topic.into(), payload: payload.into(), qos };
                if qos == Qos::ExactlyOnce {
                    session.unreleased.insert(id, message);
                    Some(Reply::PubRec(id))
                } else {
                    taken = Some(message);
                    (qos == Qos::AtLeastOnce).then_some(Reply::PubAck(id))
                }
            }
            Request::PubRel(id) => {
                taken = session.unreleased.remove(&id);
                Some(Reply::PubComp(id))
            }
            Request::PubRec(id) => {
                session.in_flight.iter_mut().filter(|it| it.0 == id).for_each(|it| it.1 = None);
                Some(Reply::PubRel(id))
            }
            Request::PubAck(id) | Request::PubComp(id) => {
                session.in_flight.retain(|it| it.0 != id);
                session.send_queued(&mut self.wire);
                None
            }
            Request::Subscribe { id, filter: "barred", .. } => {
                Some(Reply::SubAck { id, granted: None })
            }
            Request::Subscribe { id, filter, qos, .. } => {
                session.filters.insert(filter.into(), qos);
                Some(Reply::SubAck { id, granted: Some(qos) })
            }
            Request::Unsubscribe { id, filter, .. } => {
                session.filters.remove(filter);
                Some(Reply::UnsubAck(id))
            }
            _ => Some(Reply::Pong),
        };
        self.wire.extend(reply.map(|reply| (link, Sent::Reply(reply))));
        if let Some(Stored { topic, payload, qos }) = taken {
            self.publish(&topic, &payload, qos);
        }
    }
}

impl Session {
    fn send_queued(&mut self, wire: &mut VecDeque<(Link, Sent)>) {
        while let Some(link) = self.link.filter(|_| self.in_flight.len() < WINDOW)
            && let Some(message) = self.queued.pop_front()
        {
            self.last_id = self.last_id % 1000 + 1;
            if message.qos.is_acknowledged() {
                self.in_flight.push((self.last_id, Some(message.clone())));
            }
            wire.push_back((link, Sent::Publish(self.last_id, message)));
        }
    }
}
