//! The client (section 6).
//!
//! The application says where it wants to be ([`Client::connect`], [`Client::sleep`],
//! [`Client::disconnect`]) and queues requests, in any order and at any time. The client finds a
//! gateway, connects when a request needs it, works the queue off, and goes where it was told.

mod config;
mod connection;
mod discovery;
mod receive;
mod record;
mod requests;
mod topics;
mod types;

use heapless::Deque;
use motenet_base::internal::count;
use motenet_base::{Instant, InvalidSetting, Random, SeededRandom, earliest};

pub use self::config::Config;
use self::connection::{Goal, State};
use self::discovery::Gateways;
pub use self::record::RECORD_KIND;
use self::requests::Progress;
use self::topics::Topics;
pub use self::types::{Error, Event, Publication, Stats, TopicName};
use crate::duplicates::Duplicates;
use crate::store::Store;
use crate::wire::Message;
use crate::{Address, Destination, Transmit, name};

const EVENTS: usize = 8;

/// An MQTT-SN client whose gateways have addresses of type `A`.
#[derive(Debug)]
pub struct Client<'a, A> {
    id: &'a str,
    config: Config,
    random: SeededRandom,
    goal: Goal,
    state: State,
    retry: Retry,
    /// Whether the next CONNECT asks for a clean session.
    clean: bool,
    /// Whether it deletes the will that a resumed session would keep (section 6.3).
    deletes_will: bool,
    /// Tries to connect that have failed in a row.
    failures: u8,
    last_sent: Instant,
    last_heard: Instant,
    gateways: Gateways<A>,
    outbox: Store<'a>,
    progress: Progress,
    paused_until: Option<Instant>,
    last_id: u16,
    topics: Topics<'a>,
    duplicates: Duplicates,
    /// The short name of the latest message, for the application to borrow.
    short_name: [u8; 2],
    answers: Deque<Message<'static>, 2>,
    events: Deque<Event, EVENTS>,
    stats: Stats,
}

motenet_base::format_as_debug!(['a, A] Client<'a, A>);

/// The one message that waits for an answer.
#[derive(Clone, Copy, Debug, Default)]
struct Retry {
    /// None while the message is to be sent.
    due: Option<Instant>,
    sent: u8,
}

impl<'a, A: Address> Client<'a, A> {
    /// A client that is not connected.
    ///
    /// `outbox` holds queued requests, and `topics` the will and the names of topic ids. Each
    /// takes 11 bytes beside its name and payload.
    pub fn new(
        id: &'a str,
        config: Config,
        outbox: &'a mut [u8],
        topics: &'a mut [u8],
        random: &mut dyn Random,
    ) -> Result<Self, InvalidSetting> {
        config.validate()?;
        let longest = name::MAX_CLIENT_ID_LEN.min(usize::from(config.max_datagram) - 6);
        InvalidSetting::check("client id (bytes)", id.len() as u64, 1..=longest as u64)?;
        InvalidSetting::check("client id (control characters)", !name::is_client_id(id), 0..=0)?;
        Ok(Self {
            id,
            random: SeededRandom::from_random(random),
            goal: Goal::Offline,
            state: State::Offline,
            retry: Retry::default(),
            clean: config.clean_session,
            deletes_will: false,
            failures: 0,
            last_sent: Instant::ZERO,
            last_heard: Instant::ZERO,
            gateways: Gateways::new(),
            outbox: Store::new(outbox),
            progress: Progress::default(),
            paused_until: None,
            // After a reboot, the same ids could be taken for copies of the earlier messages.
            last_id: random.next_u32() as u16 & crate::MAX_ID,
            topics: Topics::new(topics),
            duplicates: Duplicates::EMPTY,
            short_name: [0; 2],
            answers: Deque::new(),
            events: Deque::new(),
            stats: Stats::default(),
            config,
        })
    }

    /// Acts on every deadline that has passed.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.gateways.expire(now);
        self.paused_until = self.paused_until.filter(|&until| now < until);
        if self.retry.due.take_if(|due| *due <= now).is_some()
            && self.retry.sent > self.config.retries
        {
            self.give_up(now);
        }
        self.advance(now);
    }

    /// Writes the next datagram. Call it until it gives none, after anything else is called.
    pub fn poll_transmit(&mut self, now: Instant, out: &mut [u8]) -> Option<Transmit<A>> {
        loop {
            self.advance(now);
            let (dst, written) = if let Some(broadcast) = self.write_discovery(now, out) {
                broadcast
            } else {
                let gateway = self.gateway()?;
                let written = match self.answers.pop_front() {
                    Some(answer) => answer.emit(out).ok(),
                    None => self.write_own(now, out)?,
                };
                self.last_sent = now;
                (Destination::Unicast(gateway), written)
            };
            match written {
                Some(len) => return Some(Transmit { dst, len }),
                None => count(&mut self.stats.dropped),
            }
        }
    }

    /// Writes what the client itself has to say, if anything is due and if it fits.
    fn write_own(&mut self, now: Instant, out: &mut [u8]) -> Option<Option<usize>> {
        if self.retry.due.is_some() {
            return None;
        }
        let (message, is_request) = match self.connection_message() {
            Some(message) => (message, false),
            None => (self.request_message()?, true),
        };
        let written = message.emit(out).ok();
        if matches!(message, Message::Publish(publish) if !publish.qos.is_acknowledged()) {
            self.finish(Event::Done);
            return Some(written);
        }
        self.progress.dup |= is_request && !matches!(message, Message::Register { .. });
        if self.retry.sent > 0 {
            count(&mut self.stats.retransmissions);
        }
        let sent = self.retry.sent.saturating_add(1);
        self.retry = Retry { due: Some(now + self.retry_interval()), sent };
        Some(written)
    }

    /// The next thing that has happened. Requests wait while events are not fetched.
    pub fn poll_event(&mut self) -> Option<Event> {
        Some(motenet_base::traced!("mqtt-sn", self.events.pop_front()?))
    }

    /// When [`Self::handle_timeout`] is next due.
    pub fn poll_timeout(&self) -> Option<Instant> {
        earliest([self.retry.due, self.paused_until, self.deadline(), self.gateways.answer_at()])
    }

    /// What has gone wrong so far.
    pub const fn stats(&self) -> Stats {
        self.stats
    }

    /// Tells of the connection, in any place but the last, which is kept for a request's end.
    fn tell(&mut self, event: Event) {
        if self.events.len() + 1 >= EVENTS || self.events.push_back(event).is_err() {
            count(&mut self.stats.dropped);
        }
    }
}
