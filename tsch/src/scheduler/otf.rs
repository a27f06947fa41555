//! On-the-fly scheduling (Palattella and others, 2016), and its enhanced form, E-OTF.

use motenet_base::{Instant, InvalidSetting, Random};

use super::negotiator::{NEGOTIATED, Negotiator, leave_to_negotiator};
use super::{Context, Negotiation, Notice, Scheduler};
use crate::Options;
use crate::sixtop::{PeerSlot, Sixtop, TransactionSlot};

/// Means are kept in 256ths.
const ONE: u32 = 256;

/// An [`Otf`]'s settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The slotframe and 6P.
    pub negotiation: Negotiation,
    /// OTF has no registered identifier. Default 0xf0, which is for experiments.
    pub sfid: u8,
    /// How many slotframes lie between two decisions. Default 4.
    pub period: u8,
    /// The hysteresis, T. Default 2 cells.
    pub hysteresis: u8,
    /// Be E-OTF, for which the settings below hold. Default no.
    pub enhanced: bool,
    /// The bonus, B. Default 2 cells.
    pub bonus: u8,
    /// The mean queue above which the bonus is added. Default 2 frames.
    pub queue_threshold: u8,
    /// While more of the cells than this are used, only B are deleted at a time. Default 20%.
    pub use_threshold: u8,
}

impl Default for Config {
    fn default() -> Self {
        let negotiation = Negotiation::default();
        Self {
            negotiation,
            sfid: 0xf0,
            period: 4,
            hysteresis: 2,
            enhanced: false,
            bonus: 2,
            queue_threshold: 2,
            use_threshold: 20,
        }
    }
}

impl Config {
    /// Names the first setting that is out of its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        self.negotiation.validate()?;
        InvalidSetting::check("period", self.period, 1..=255)?;
        InvalidSetting::check("use_threshold", self.use_threshold, 0..=100)
    }

    /// How many cells to have, given how many are required and how many are scheduled.
    fn decide(&self, required: u32, scheduled: u32, is_congested: bool, is_well_used: bool) -> u32 {
        let (hysteresis, bonus) = (u32::from(self.hysteresis), u32::from(self.bonus));
        let plain = match required {
            _ if required > scheduled => required + hysteresis.div_ceil(2),
            _ if required + hysteresis < scheduled => required + hysteresis / 2,
            _ => scheduled,
        };
        match self.enhanced {
            true if is_congested => plain.max(scheduled) + bonus,
            true if is_well_used => plain.max(scheduled.saturating_sub(bonus)),
            _ => plain,
        }
    }
}

/// What one period has seen of the link to the parent.
#[derive(Clone, Copy, Debug, Default)]
struct Period {
    attempts: u16,
    acked: u16,
    in_own_cells: u16,
    /// The sum of the queue's length in each slot that ran, and the number of those.
    queued: u32,
    slots: u32,
}

/// Sizes the link to the parent from an estimate of its traffic, on MSF's autonomous cells.
#[derive(Debug)]
pub struct Otf<'a> {
    config: Config,
    negotiator: Negotiator<'a>,
    period: Period,
    decide_at: Instant,
    /// Frames a slotframe.
    rate: u32,
    /// Attempts a frame.
    etx: u32,
}

motenet_base::format_as_debug!(Otf<'_>);

impl<'a> Otf<'a> {
    /// With a peer slot for the parent and each child. Two transaction slots are enough to work.
    pub fn new(
        config: Config,
        peers: &'a mut [PeerSlot],
        transactions: &'a mut [TransactionSlot],
        random: &mut dyn Random,
    ) -> Result<Self, InvalidSetting> {
        config.validate()?;
        let negotiator =
            Negotiator::new(config.negotiation, config.sfid, peers, transactions, random)?;
        Ok(Self {
            config,
            negotiator,
            period: Period::default(),
            decide_at: Instant::ZERO,
            rate: 0,
            etx: ONE,
        })
    }

    /// Its side of 6P.
    pub fn sixtop(&self) -> &Sixtop<'a> {
        &self.negotiator.sixtop
    }

    fn decide(&mut self, context: &Context<'_>, backlog: u32) {
        let (seen, config) = (core::mem::take(&mut self.period), &self.config);
        let (slotframes, len) =
            (u32::from(config.period), context.schedule().slotframe_len(NEGOTIATED).unwrap_or(1));
        self.decide_at = context.now() + context.slot_duration() * len.into() * slotframes;
        // What still waits is demand too, or a link that is full would never seem to need more.
        let rate = ((u32::from(seen.acked) + backlog) * ONE).checked_div(slotframes).unwrap_or(0);
        self.rate = (self.rate + rate) / 2;
        if let Some(etx) = (u32::from(seen.attempts) * ONE).checked_div(seen.acked.into()) {
            self.etx = (3 * self.etx + etx.min(4 * ONE)) / 4;
        }
        let demand =
            if config.enhanced { self.rate.saturating_mul(self.etx) / ONE } else { self.rate };
        let scheduled = self.negotiator.cells(context, Options::TX).count() as u32;
        let is_congested = seen.queued > seen.slots.saturating_mul(config.queue_threshold.into());
        let is_well_used = 100 * u32::from(seen.in_own_cells)
            > scheduled * slotframes * u32::from(config.use_threshold);
        self.negotiator.wanted = [
            config.decide(demand.div_ceil(ONE).max(1), scheduled, is_congested, is_well_used)
                as usize,
            0,
        ];
    }
}

impl Scheduler for Otf<'_> {
    fn handle(&mut self, context: &mut Context<'_>, notice: Notice<'_>) {
        let seen = &mut self.period;
        match (notice, context.parent()) {
            (Notice::Joined, _) => (self.period, self.rate, self.etx) = (Period::default(), 0, ONE),
            (Notice::Moved, _) => self.etx = ONE,
            (Notice::Sent(frame), Some(parent)) if frame.peer == parent => {
                seen.attempts = seen.attempts.saturating_add(1);
                seen.acked = seen.acked.saturating_add(frame.acked.into());
                seen.in_own_cells =
                    seen.in_own_cells.saturating_add((frame.cell.slotframe == NEGOTIATED).into());
            }
            (Notice::Slot, Some(parent)) => {
                let backlog = context.backlog(parent).min(0xffff) as u32;
                (seen.queued, seen.slots) =
                    (seen.queued.saturating_add(backlog), seen.slots.saturating_add(1));
                if context.now() >= self.decide_at {
                    self.decide(context, backlog);
                }
            }
            _ => {}
        }
        self.negotiator.handle(context, notice);
    }

    leave_to_negotiator!();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn otf_follows_the_published_rule_and_then_rests() {
        for (t, r, s) in
            (0..6_u32).flat_map(|t| (1..20).flat_map(move |r| (0..20).map(move |s| (t, r, s))))
        {
            let config = Config { hysteresis: t as u8, ..Config::default() };
            let added = if r > s { r - s + t.div_ceil(2) } else { 0 };
            let deleted = if r + t < s { s - r - t / 2 } else { 0 };
            let cells = config.decide(r, s, true, true);
            assert_eq!(cells, s + added - deleted);
            assert!(cells >= r, "all the traffic is carried");
            assert_eq!(config.decide(r, cells, true, true), cells);
        }
    }

    #[test]
    fn e_otf_adds_a_bonus_and_deletes_slowly() {
        let config = Config { enhanced: true, ..Config::default() };
        assert_eq!(config.decide(5, 3, true, true), 6 + 2);
        assert_eq!(config.decide(3, 3, true, true), 3 + 2);
        assert_eq!(config.decide(1, 10, false, true), 10 - 2);
        assert_eq!(config.decide(1, 10, false, false), 2);
    }
}
