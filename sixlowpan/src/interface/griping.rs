//! Griping: notices to the senders that fill a queue, and the rate that a notice leaves a sender
//! (Castellani, 2012, 4.3).

use motenet_base::{Duration, Instant};

use crate::LinkAddress;

const NOTICE_INTERVAL: Duration = Duration::from_millis(100);
/// The rate rises by one packet a second this often.
const RECOVERY_STEP_MILLIS: u64 = 750;
/// More packets a second than a link carries, so no limit at all.
const UNLIMITED: u32 = 512;
/// How many senders, and how many receivers, are remembered. The oldest gives way.
const PEERS: usize = if cfg!(feature = "back-pressure") { 4 } else { 0 };

#[derive(Clone, Copy, Debug)]
struct Receiver {
    address: LinkAddress,
    /// In packets a second, at the time `since`.
    rate: u32,
    since: Instant,
    last_sent: Instant,
    /// The smoothed time between packets, from which the first notice takes the rate.
    spacing: Duration,
}

impl Receiver {
    fn rate(&self, now: Instant) -> u32 {
        let steps = (now - self.since).as_millis() / RECOVERY_STEP_MILLIS;
        (u64::from(self.rate) + steps).min(UNLIMITED.into()) as u32
    }
}

#[derive(Debug, Default)]
pub(super) struct Griping {
    /// When each was last sent a notice, and whether that is still to go out.
    senders: [Option<(Instant, LinkAddress, bool)>; PEERS],
    receivers: [Option<Receiver>; PEERS],
}

impl Griping {
    pub(super) fn complain(&mut self, now: Instant, sender: LinkAddress) {
        let rank = |held: &Option<(Instant, LinkAddress, bool)>| {
            (held.is_none_or(|held| held.1 != sender), held.map(|held| held.0))
        };
        if let Some(slot) = self.senders.iter_mut().min_by_key(|held| rank(held))
            && slot.is_none_or(|(told, ..)| now - told >= NOTICE_INTERVAL)
        {
            *slot = Some((now, sender, true));
        }
    }

    pub(super) fn poll_notice(&mut self) -> Option<LinkAddress> {
        let mut senders = self.senders.iter_mut().flatten();
        senders.find_map(|(_, sender, owed)| core::mem::take(owed).then_some(*sender))
    }

    pub(super) fn slow_down(&mut self, now: Instant, receiver: LinkAddress) {
        if let Some(held) =
            self.receivers.iter_mut().flatten().find(|held| held.address == receiver)
        {
            let measured = 1_000_000_u64.checked_div(held.spacing.as_micros()).unwrap_or(u64::MAX);
            let rate = u64::from(held.rate(now)).min(measured.saturating_add(1)) as u32;
            (held.rate, held.since) = ((rate / 2).max(1), now);
        }
    }

    pub(super) fn sent(&mut self, now: Instant, address: LinkAddress) {
        let rank = |held: &Option<Receiver>| {
            (held.is_none_or(|held| held.address != address), held.map(|held| held.last_sent))
        };
        let Some(slot) = self.receivers.iter_mut().min_by_key(|held| rank(held)) else { return };
        slot.take_if(|held| held.address != address);
        let (rate, spacing) = (UNLIMITED, Duration::ZERO);
        let held =
            slot.get_or_insert(Receiver { address, rate, since: now, last_sent: now, spacing });
        let gap = (now - held.last_sent).min(Duration::from_secs(1));
        (held.spacing, held.last_sent) = ((held.spacing * 7 + gap) / 8, now);
    }

    /// When the next data packet may go to this neighbour.
    pub(super) fn next_turn(&self, address: LinkAddress) -> Instant {
        let held = self.receivers.iter().flatten().find(|held| held.address == address);
        match held.map(|held| (held.last_sent, held.rate(held.last_sent))) {
            Some((last, rate @ ..UNLIMITED)) => last + Duration::from_secs(1) / rate,
            _ => Instant::ZERO,
        }
    }
}
