//! Slotted CSMA-CA in the contention period, and sending in guaranteed slots (6.2.5.1, 6.8.3).

use core::ops::Range;

use motenet_base::{Duration, Instant, Random};

use super::{Beaconed, Job, Role};
use crate::Address;
use crate::mac::csma::UNREPORTED;
use crate::mac::{Queued, Status};
use crate::radio::{Measure, Operation, Transmit, TxStatus};
use crate::wire::GtsDirection;

#[derive(Clone, Copy, Debug)]
enum Step {
    /// This many periods are still to be waited, in contention periods that start after the instant.
    Backoff(u32, Instant),
    /// The first assessment is at this boundary.
    Assess(Instant),
    /// It has found the channel clear.
    Send(Instant),
}

/// The frame that contends for the channel.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contention {
    pub(super) index: usize,
    step: Step,
    backoffs: u8,
}

impl Contention {
    /// A broadcast follows its beacon with no backoff (6.7.1).
    pub(super) fn at_once(index: usize) -> Self {
        Self { index, step: Step::Backoff(0, Instant::ZERO), backoffs: 0 }
    }
}

impl Beaconed<'_> {
    /// The slots in which a frame must go, if it has any. Commands always contend.
    fn slots_for(&self, held: &Queued) -> Option<Range<Instant>> {
        match (&self.role, held.request.dst) {
            _ if held.request.handle == UNREPORTED || held.request.indirect => None,
            (Role::Coordinator(_), Address::Short(device)) => {
                self.timing.as_ref()?.slots_of(device, GtsDirection::Receive)
            }
            (Role::Device(_), dst) if dst != Address::BROADCAST => {
                self.own_slots(GtsDirection::Transmit)
            }
            _ => None,
        }
    }

    /// From a frame's first bit to the end of the space after its ACK.
    fn transaction(&self, index: usize) -> Duration {
        const LONGEST_MIC: usize = 16;
        let (phy, frame) = (&self.csma.config.phy, self.csma.queue.frame(index));
        let is_secured = frame.first().is_some_and(|control| control & 8 != 0);
        let len = frame.len() + if is_secured { LONGEST_MIC } else { 0 };
        phy.preamble() + phy.frame_time(len) + phy.ack_wait() + phy.symbols(40)
    }

    /// The frame for a guaranteed slot that can go first, and the instant that it would have.
    fn next_guaranteed(&self, now: Instant) -> Option<(Instant, usize)> {
        let phy = &self.csma.config.phy;
        let plan = |held: &Queued| {
            let slots = self.slots_for(held)?;
            let index =
                self.csma.queue.first(&|other| self.slots_for(other) == Some(slots.clone()))?;
            // The guard keeps the frame inside the slot by the other end's clock too.
            let start = (slots.start + phy.symbols(8))
                .max(self.free_at)
                .max(now + self.lead() - phy.preamble());
            (start + self.transaction(index) <= slots.end)
                .then_some((start + phy.preamble(), index))
        };
        self.csma.queue.iter().filter_map(|(_, held)| plan(held)).min()
    }

    fn back_off(&mut self, from: Instant, index: usize, backoffs: u8) {
        let config = &self.csma.config;
        let exponent = (config.min_exponent + backoffs).min(config.max_exponent);
        let step = Step::Backoff(self.csma.random.below(1 << (exponent & 15)), from);
        self.contention = Some(Contention { index, step, backoffs });
    }

    /// Counts the backoff down in this superframe, as far as its contention period goes.
    fn plan(&mut self, now: Instant) -> Option<()> {
        let (timing, phy) = (self.timing?, self.csma.config.phy);
        let is_device = matches!(self.role, Role::Device(_));
        let is_ready = |held: &Queued| {
            let is_due = is_device || self.announced || held.request.dst != Address::BROADCAST;
            !held.request.indirect && is_due && self.slots_for(held).is_none()
        };
        let has_slots_now = |it: &Contention| {
            self.csma
                .queue
                .iter()
                .any(|(at, held)| at == it.index && self.slots_for(held).is_some())
        };
        if self.contention.is_none_or(|it| has_slots_now(&it)) {
            let next = self.csma.queue.first(&is_ready);
            self.contention = None;
            self.back_off(now, next?, 0);
        }
        let Contention { index, step: Step::Backoff(periods, from), backoffs } = self.contention?
        else {
            return None;
        };
        let (opens, closes) = timing.contention;
        let first = Some(timing.boundary(&phy, from.max(now).max(opens).max(self.free_at)))
            .filter(|&it| it < closes)?;
        let (due, period) = (first + phy.backoff_period() * periods, phy.backoff_period());
        let step = if due + period * 2 + self.transaction(index) <= closes {
            Step::Assess(due)
        } else if let Some(left @ 1..) = (due - closes).as_micros().checked_div(period.as_micros())
        {
            Step::Backoff(left as u32, closes)
        } else {
            self.back_off(closes, index, backoffs);
            return None;
        };
        self.contention = Some(Contention { index, step, backoffs });
        None
    }

    pub(super) fn access_due(&self) -> Option<Instant> {
        let assess = match self.contention {
            Some(Contention { step: Step::Assess(due), .. }) => Some(due),
            _ => None,
        };
        let guaranteed = self.next_guaranteed(self.polled).map(|(at, _)| at - self.lead());
        motenet_base::earliest([assess, guaranteed]).filter(|_| !self.csma.awaits_storage())
    }

    pub(super) fn access(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation> {
        (!self.csma.awaits_storage()).then_some(())?;
        self.plan(now);
        let (phy, channel) = (self.csma.config.phy, self.csma.channel());
        let (index, at, cca) = match self.contention {
            Some(Contention { step: Step::Assess(due), .. }) if due <= now => {
                self.job = Some(Job::Assess);
                return Some(Operation::Measure(Measure::new(channel, phy.cca())));
            }
            // The radio's own assessment, just before the frame, falls on the second boundary.
            Some(Contention { index, step: Step::Send(first), .. }) => {
                (index, first + phy.backoff_period() * 2 + phy.preamble(), true)
            }
            _ => self
                .next_guaranteed(now)
                .filter(|&(at, _)| at - self.lead() <= now)
                .map(|(at, index)| (index, at, false))?,
        };
        let more = self.config.coordinator && self.csma.queue.get_mut(index)?.request.backlog > 0;
        let Some(transmit) = self.csma.prepare(index, more, buffer) else {
            self.end(index, Status::Aborted);
            // No outcome from the radio will follow to start the next frame's backoff.
            self.plan(now);
            return None;
        };
        self.job = Some(Job::Send(index));
        Some(Operation::Transmit(Transmit { at: Some(at), cca, ..transmit }))
    }

    pub(super) fn assessed(&mut self, now: Instant, is_busy: bool) {
        match &mut self.contention {
            Some(Contention { index, .. }) if is_busy => {
                let index = *index;
                self.transmitted(now, index, TxStatus::ChannelBusy);
            }
            Some(Contention { step: step @ Step::Assess(_), .. }) => {
                if let Step::Assess(due) = *step {
                    *step = Step::Send(due);
                }
            }
            _ => {}
        }
    }

    pub(super) fn transmitted(&mut self, now: Instant, index: usize, status: TxStatus) {
        self.csma.note_attempt(now, index, status);
        let (config, contention) =
            (self.csma.config, self.contention.take_if(|it| it.index == index));
        let Some(held) = self.csma.queue.get_mut(index) else { return };
        let (is_held_back, may_retry) =
            (held.expires != Instant::MAX, held.attempts <= config.max_retries);
        if status != TxStatus::ChannelBusy {
            self.free_at = now + config.phy.symbols(40);
        }
        self.announced &= status != TxStatus::Sent;
        match (status, contention) {
            (TxStatus::Sent | TxStatus::Acked { .. }, _) => self.end(index, Status::Delivered),
            (TxStatus::ChannelBusy | TxStatus::Late, Some(it))
                if it.backoffs < config.max_backoffs =>
            {
                self.back_off(now, index, it.backoffs + 1);
            }
            (TxStatus::Failed, _) => self.end(index, Status::Aborted),
            // The device is asleep again, so the frame waits for its next poll (6.7.4.3).
            _ if is_held_back => held.request.indirect = true,
            (TxStatus::NoAck, _) if !may_retry => self.end(index, Status::NoAck),
            (TxStatus::NoAck, _) | (_, None) => {}
            _ => self.end(index, Status::ChannelBusy),
        }
    }

    fn end(&mut self, index: usize, status: Status) {
        self.contention.take_if(|it| it.index == index);
        self.csma.queue.finish(index, status);
    }
}
