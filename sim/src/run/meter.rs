//! What one node has used and dropped since the warm-up, across its reboots.

use std::collections::BTreeMap;

use motenet_base::{Duration, Instant};

use crate::RadioTime;

#[derive(Clone, Debug, Default)]
pub(super) struct Meter {
    pub(super) joined_at: Option<Instant>,
    pub(super) peak_bytes: usize,
    pub(super) drops: BTreeMap<&'static str, u64>,
    pub(super) alive: Duration,
    pub(super) radio: RadioTime,
    /// The node's own counts at the last reading.
    seen_drops: Vec<(&'static str, u32)>,
    seen_radio: RadioTime,
    seen_at: Instant,
}

impl Meter {
    /// Adds what is new. `drops` is none while the node is off.
    pub(super) fn read(
        &mut self,
        time: Instant,
        radio: RadioTime,
        drops: Option<Vec<(&'static str, u32)>>,
    ) {
        if let Some(drops) = &drops {
            for (index, &(cause, count)) in drops.iter().enumerate() {
                let seen = self.seen_drops.get(index).map_or(0, |seen| seen.1);
                self.count(cause, count.wrapping_sub(seen).into());
            }
            self.alive += time - self.seen_at;
            self.radio.receive += radio.receive - self.seen_radio.receive;
            self.radio.transmit += radio.transmit - self.seen_radio.transmit;
        }
        (self.seen_drops, self.seen_radio, self.seen_at) = (drops.unwrap_or_default(), radio, time);
    }

    pub(super) fn count(&mut self, cause: &'static str, count: u64) {
        if count > 0 {
            *self.drops.entry(cause).or_default() += count;
        }
    }

    /// Forgets the warm-up.
    pub(super) fn reset(&mut self) {
        (self.drops, self.alive, self.radio, self.peak_bytes) = Default::default();
    }

    pub(super) fn duty_cycle(&self) -> Option<f64> {
        let on = self.radio.receive + self.radio.transmit;
        (self.alive > Duration::ZERO).then(|| seconds(on) / seconds(self.alive))
    }

    pub(super) fn energy_mj(&self, [receive, send, sleep]: [f64; 3]) -> f64 {
        let asleep = self.alive - self.radio.receive - self.radio.transmit;
        seconds(self.radio.receive) * receive
            + seconds(self.radio.transmit) * send
            + seconds(asleep) * sleep
    }
}

pub(super) fn seconds(span: Duration) -> f64 {
    span.as_micros() as f64 / 1e6
}
