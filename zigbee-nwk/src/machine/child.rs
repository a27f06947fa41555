//! An end device's life with its parent: polls, keep-alives, and noticing that it is gone.

use motenet_base::{Duration, Instant};
use motenet_ieee802154::mac::Status;

use super::{Nwk, State, Timer};
use crate::Role;
use crate::config::silence;
use crate::entries::Way;
use crate::wire::Command;

const QUICK_POLL: Duration = Duration::from_millis(250);
const RESPONSE_WAIT: Duration = Duration::from_secs(2);
/// A device that never polls would not otherwise notice that its parent has gone.
const AWAKE_KEEP_ALIVE: Duration = Duration::from_secs(60);
const MAX_MISSES: u8 = 3;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ParentLink {
    quick_until: Instant,
    /// Frames in a row that the parent did not acknowledge.
    misses: u8,
    /// Timeout requests in a row that it did not answer.
    unanswered: u8,
    /// It has answered one, which parents from before revision 21 never do.
    answers: bool,
}

impl Nwk<'_> {
    /// Makes a sleeping end device poll four times a second for a while.
    #[doc(hidden)]
    pub fn expect_reply(&mut self, now: Instant, within: Duration) {
        if self.config.role == Role::SleepingEndDevice {
            self.parent_link.quick_until = self.parent_link.quick_until.max(now + within);
            self.hasten(Timer::Poll, now + QUICK_POLL);
        }
    }

    pub(super) fn start_as_child(&mut self, now: Instant) {
        self.parent_link = ParentLink::default();
        self.set(Timer::KeepAlive, now + QUICK_POLL);
        self.expect_reply(now, RESPONSE_WAIT);
    }

    pub(super) fn poll_parent(&mut self, now: Instant) {
        if matches!(self.state, State::Joined | State::Rejoining(..) | State::AwaitingKey(..)) {
            let period = self.config.poll_period;
            let period =
                if now < self.parent_link.quick_until { QUICK_POLL.min(period) } else { period };
            self.set(Timer::Poll, now + period);
            _ = self.mac.poll(now);
        }
    }

    pub(super) fn parent_answered(&mut self, now: Instant, status: Status) {
        match status {
            Status::Delivered => self.parent_link.misses = 0,
            Status::NoAck if self.is_joined() => {
                self.parent_link.misses += 1;
                if self.parent_link.misses >= MAX_MISSES {
                    self.lost(now);
                } else if self.config.role == Role::SleepingEndDevice {
                    self.hasten(Timer::Poll, now + QUICK_POLL);
                }
            }
            _ => {}
        }
    }

    pub(super) fn keep_alive(&mut self, now: Instant) {
        if self.parent_link.unanswered == MAX_MISSES {
            self.parent_link.unanswered = 0;
            return if self.parent_link.answers || self.missed_key {
                self.lost(now)
            } else {
                self.rest(now, false)
            };
        }
        self.parent_link.unanswered += 1;
        let parent = self.network.parent;
        let header = self.command_header(parent, 1);
        self.queue_command(
            now,
            header,
            Command::TimeoutRequest(self.config.timeout_exponent),
            Way::Direct(parent),
        );
        self.expect_reply(now, QUICK_POLL * 2);
        self.set(Timer::KeepAlive, now + RESPONSE_WAIT);
    }

    pub(super) fn heard_timeout_response(&mut self, now: Instant, methods: u8) {
        (self.parent_link.unanswered, self.parent_link.answers) = (0, true);
        self.missed_key = false;
        self.rest(now, methods & 1 != 0);
    }

    fn rest(&mut self, now: Instant, polls_count: bool) {
        let period = silence(self.config.timeout_exponent) / 4;
        let next = match self.config.role {
            Role::SleepingEndDevice
                if polls_count && self.config.poll_period < Duration::from_secs(7) =>
            {
                Instant::MAX
            }
            Role::SleepingEndDevice => now + period,
            _ => now + period.min(AWAKE_KEEP_ALIVE),
        };
        self.set(Timer::KeepAlive, next);
    }
}
