//! Connecting, keeping alive, sleeping and failing over (sections 6.2 and 6.11 to 6.14).

use motenet_base::{Duration, Instant, Random};

use super::{Client, Event, Retry};
use crate::Address;
use crate::duplicates::Duplicates;
use crate::wire::{Connect, Message, ReturnCode};

/// Where the client goes once its requests have ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    Offline,
    Active,
    Asleep(u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    Offline,
    Searching { at: Instant, interval: Duration },
    BackingOff { until: Instant },
    Connecting { step: Step, resumed: bool },
    Active,
    Pinging,
    Leaving { sleep: Option<u16> },
    Asleep { seconds: u16, until: Instant },
    Awake { seconds: u16 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Connect,
    WillTopic,
    WillPayload,
}

impl<A: Address> Client<'_, A> {
    /// Connects, and stays connected.
    pub fn connect(&mut self) {
        self.goal = Goal::Active;
    }

    /// Sleeps once the queued requests have ended, and wakes every `seconds` (at least 1) to
    /// fetch messages. A later request is sent at once, and the sleep goes on after it.
    pub fn sleep(&mut self, seconds: u16) {
        self.goal = Goal::Asleep(seconds.max(1));
    }

    /// Fetches a sleeper's messages now.
    pub fn wake(&mut self, now: Instant) {
        if let State::Asleep { until, .. } = &mut self.state {
            *until = now.min(*until);
        }
    }

    /// Ends the connection once the queued requests have ended.
    pub fn disconnect(&mut self) {
        self.goal = Goal::Offline;
    }

    /// Whether the client is connected and not asleep.
    pub const fn is_connected(&self) -> bool {
        matches!(self.state, State::Active | State::Pinging)
    }

    pub(super) fn enter(&mut self, state: State) {
        self.state = state;
        self.retry = Retry::default();
    }

    /// Takes the step towards the goal that is due.
    pub(super) fn advance(&mut self, now: Instant) {
        let has_work = self.needs_session();
        let is_wanted = has_work || self.goal != Goal::Offline;
        let is_due = self.deadline().is_some_and(|deadline| deadline <= now);
        match (self.state, self.goal) {
            (State::Offline, _) if is_wanted => self.start(now, false),
            (State::Offline, _) if self.gateway().is_none() && !self.outbox.is_empty() => {
                self.search(now);
            }
            (State::Searching { .. }, _) if self.gateway().is_some() => {
                self.enter(State::Offline);
                if is_wanted {
                    self.start(now, false);
                }
            }
            (State::Searching { .. } | State::BackingOff { .. }, Goal::Offline)
                if self.outbox.is_empty() =>
            {
                self.go_offline();
            }
            (State::BackingOff { .. }, _) if is_due => self.start(now, false),
            (State::Active, _) if is_due => self.enter(State::Pinging),
            (State::Active, _) if !self.outbox.is_empty() => {}
            (State::Active, Goal::Offline) => self.enter(State::Leaving { sleep: None }),
            (State::Active, Goal::Asleep(seconds)) => {
                self.enter(State::Leaving { sleep: Some(seconds) });
            }
            (State::Asleep { until, .. }, goal) if has_work || goal == Goal::Active => {
                self.start(now, self.failures == 0 && now <= until + Duration::from_secs(1));
            }
            (State::Asleep { .. }, Goal::Offline) => self.enter(State::Leaving { sleep: None }),
            (State::Asleep { seconds, .. }, Goal::Asleep(wanted)) if seconds != wanted => {
                self.enter(State::Leaving { sleep: Some(wanted) });
            }
            (State::Asleep { .. }, _) if is_due && self.failures > 0 => self.start(now, false),
            (State::Asleep { seconds, .. }, _) if is_due => self.enter(State::Awake { seconds }),
            _ => {}
        }
    }

    /// When the state ends by itself.
    pub(super) fn deadline(&self) -> Option<Instant> {
        match self.state {
            State::Searching { at: until, .. }
            | State::BackingOff { until }
            | State::Asleep { until, .. } => Some(until),
            // A quarter of the period is left for retries.
            State::Active if self.retry.sent == 0 && self.config.keep_alive_secs > 0 => {
                let silence = Duration::from_millis(u64::from(self.config.keep_alive_secs) * 750);
                Some(self.last_sent.min(self.last_heard) + silence)
            }
            _ => None,
        }
    }

    pub(super) fn retry_interval(&self) -> Duration {
        match u64::from(self.config.keep_alive_secs) {
            seconds @ 1.. if self.is_connected() => {
                self.config.retry_interval.min(Duration::from_millis(seconds * 500))
            }
            _ => self.config.retry_interval,
        }
    }

    /// What the state sends until it is answered.
    pub(super) fn connection_message(&self) -> Option<Message<'_>> {
        Some(match self.state {
            State::Connecting { step: Step::Connect, .. } => Message::Connect(Connect {
                will: self.topics.will().is_some() || self.deletes_will,
                clean_session: self.clean,
                protocol_id: Connect::PROTOCOL_ID,
                keep_alive: self.config.keep_alive_secs,
                client_id: self.id.as_bytes(),
            }),
            State::Connecting { step: Step::WillTopic, .. } => {
                Message::WillTopic(self.topics.will().map(super::topics::will_topic))
            }
            State::Connecting { step: Step::WillPayload, .. } => {
                Message::WillMsg(self.topics.will().map_or(&[], |will| will.payload))
            }
            State::Pinging => Message::PingReq(&[]),
            State::Awake { .. } => Message::PingReq(self.id.as_bytes()),
            State::Leaving { sleep } => Message::Disconnect(sleep),
            _ => return None,
        })
    }

    fn search(&mut self, now: Instant) {
        let at = now + self.random.within(self.config.search_delay);
        self.enter(State::Searching { at, interval: self.config.search_delay });
    }

    fn start(&mut self, now: Instant, resumed: bool) {
        if self.gateway().is_none() {
            return self.search(now);
        }
        if !resumed {
            self.topics.forget_all();
            self.progress.topic_id = None;
        }
        if self.clean {
            self.duplicates = Duplicates::EMPTY;
        }
        self.gateways.hold();
        self.enter(State::Connecting { step: Step::Connect, resumed });
    }

    fn go_offline(&mut self) {
        self.clean = self.config.clean_session;
        self.enter(State::Offline);
        self.tell(Event::Disconnected);
    }

    fn fall_asleep(&mut self, now: Instant, seconds: u16) {
        self.enter(State::Asleep { seconds, until: now + Duration::from_secs(seconds.into()) });
        self.tell(Event::Asleep);
    }

    /// The last retry has gone unanswered.
    pub(super) fn give_up(&mut self, now: Instant) {
        if self.state == (State::Leaving { sleep: None }) {
            return self.go_offline();
        }
        self.tell(Event::GatewayLost);
        let state = self.state;
        self.fail_over(now, Duration::ZERO);
        // Section 6.14: a sleeper saves its battery, and connects when it next wakes.
        if let State::Awake { seconds } = state {
            self.fall_asleep(now, seconds);
        }
    }

    /// Turns to the next gateway, and once all have been tried waits longer each time.
    fn fail_over(&mut self, now: Instant, least_wait: Duration) {
        let (former, known) = (self.gateway(), self.gateways.len());
        self.gateways.pass_over(matches!(self.state, State::Connecting { .. }));
        if self.gateway() != former {
            self.duplicates = Duplicates::EMPTY;
        }
        self.answers.clear();
        self.failures = self.failures.saturating_add(1);
        let wait = match self.failures.checked_sub(known) {
            None => Duration::ZERO,
            Some(rounds) => {
                let longest = self.config.retry_interval * (1 << rounds.min(20));
                least_wait + self.random.within(longest.min(self.config.congestion_wait))
            }
        };
        self.enter(State::BackingOff { until: now + wait });
    }

    /// Takes what the gateway says about the connection.
    pub(super) fn handle_connection(&mut self, now: Instant, message: Message<'_>) {
        match (self.state, message) {
            (State::Connecting { step: Step::Connect, resumed }, Message::WillTopicReq) => {
                self.enter(State::Connecting { step: Step::WillTopic, resumed });
            }
            (State::Connecting { step: Step::WillTopic, resumed }, Message::WillMsgReq) => {
                self.enter(State::Connecting { step: Step::WillPayload, resumed });
            }
            (State::Connecting { step, resumed }, Message::ConnAck(ReturnCode::ACCEPTED)) => {
                self.deletes_will &= step != Step::WillTopic;
                (self.clean, self.failures) = (false, 0);
                self.enter(State::Active);
                self.tell(Event::Connected { resumed });
            }
            (State::Connecting { .. }, Message::ConnAck(code)) => {
                self.tell(Event::Refused(code));
                self.fail_over(now, self.config.congestion_wait);
            }
            (State::Pinging, Message::PingResp) => self.enter(State::Active),
            (State::Awake { seconds }, Message::PingResp)
            | (State::Leaving { sleep: Some(seconds) }, Message::Disconnect(_)) => {
                self.fall_asleep(now, seconds);
            }
            (State::Leaving { sleep: None }, Message::Disconnect(_)) => self.go_offline(),
            (State::Active | State::Pinging | State::Awake { .. }, Message::Disconnect(_)) => {
                // The delay keeps the clients of a restarted gateway from connecting all at once.
                let until = now + self.random.within(self.config.retry_interval);
                self.enter(State::BackingOff { until });
                self.tell(Event::GatewayLost);
            }
            (State::Awake { .. }, _) => {
                self.retry = Retry { due: Some(now + self.retry_interval()), sent: 1 };
            }
            _ => {}
        }
    }
}
