//! Timeslot templates (6.5.4.1).

use motenet_base::{Duration, InvalidSetting};
use motenet_ieee802154::radio::Phy;
use motenet_ieee802154::wire::TimeslotTiming;

/// A secured enhanced ACK between two extended addresses.
const ACK_LEN: usize = 31;

/// What happens when within a slot. Offsets are to a frame's start-of-frame delimiter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Timing(pub(crate) TimeslotTiming);

impl Timing {
    /// The standard's template for 2.4 GHz: 10 ms, with a guard time of 1.1 ms each way.
    pub const STANDARD: Self = Self(TimeslotTiming {
        cca_offset: 1800,
        cca: 128,
        tx_offset: 2120,
        rx_offset: 1020,
        rx_ack_delay: 800,
        tx_ack_delay: 1000,
        rx_wait: 2200,
        ack_wait: 400,
        rx_tx: 192,
        max_ack: 2400,
        max_tx: 4256,
        length: 10_000,
    });

    /// Any template. [`Config::validate`](crate::Config::validate) checks that it can work.
    pub const fn new(template: TimeslotTiming) -> Self {
        Self(template)
    }

    /// The template as a beacon spells it out.
    pub const fn template(&self) -> TimeslotTiming {
        self.0
    }

    /// The length of a slot.
    pub const fn slot_duration(&self) -> Duration {
        Duration::from_micros(self.0.length as u64)
    }

    /// The standard's template in a slot of another length. Under 10 ms the frame comes sooner, and
    /// the guard time shrinks to 0.92 ms at the shortest slot that works, 7.6 ms.
    pub fn with_length(length: Duration) -> Self {
        let micros = u32::try_from(length.as_micros()).unwrap_or(u32::MAX);
        let mut timing = TimeslotTiming { length: micros, ..Self::STANDARD.0 };
        if let cut @ 1.. = 10_000_u32.saturating_sub(micros).min(2400) as u16 {
            timing.tx_offset -= cut * 3 / 10;
            timing.cca_offset = timing.tx_offset - timing.cca - timing.rx_tx;
            timing.rx_offset = timing.tx_offset.saturating_sub(1100).max(480);
            timing.rx_wait = 2 * (timing.tx_offset - timing.rx_offset);
            timing.max_ack = 1088;
        }
        Self(timing)
    }

    pub(crate) fn check(&self, phy: &Phy) -> Result<(), InvalidSetting> {
        let TimeslotTiming {
            tx_offset,
            rx_offset,
            rx_wait,
            rx_ack_delay,
            tx_ack_delay,
            ack_wait,
            length,
            ..
        } = self.0;
        let window = |from: u16, wait: u16| from.into()..=u64::from(from) + u64::from(wait);
        InvalidSetting::check("timing.tx_offset", tx_offset, window(rx_offset, rx_wait))?;
        InvalidSetting::check("timing.tx_ack_delay", tx_ack_delay, window(rx_ack_delay, ack_wait))?;
        let frames = phy.frame_time(phy.max_frame_len.into()) + phy.frame_time(ACK_LEN);
        let needed = frames.as_micros() + u64::from(tx_offset) + u64::from(tx_ack_delay);
        InvalidSetting::check("timing.length (µs)", length, needed.max(1000)..=1_000_000)
    }
}

impl Default for Timing {
    fn default() -> Self {
        Self::STANDARD
    }
}
