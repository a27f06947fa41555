//! The settings of unslotted CSMA-CA.

use motenet_base::{Duration, InvalidSetting};

use crate::radio::Phy;
use crate::{Channel, PanId};

/// A [`Csma`](super::Csma)'s settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// The radio's. Default 2.4 GHz.
    pub phy: Phy,
    /// The channel. Default 26.
    pub channel: Channel,
    /// The PAN, or the broadcast ID to start outside any. Default 0xabcd.
    pub pan: PanId,
    /// The output power. Default 0 dBm.
    pub power_dbm: i8,
    /// Listen whenever not sending. A device that only reports can do without. Default yes.
    pub receiver_on: bool,
    /// The first backoff is under 2^this periods. Default 3.
    pub min_exponent: u8,
    /// A busy channel raises the exponent up to this, from 3 to 8. Default 5.
    pub max_exponent: u8,
    /// How often one attempt backs off again from a busy channel, up to 5. Default 4.
    pub max_backoffs: u8,
    /// How often a frame is tried again, up to 15. Default 7: the standard's 3 loses over one frame
    /// in 10,000 on each hop that loses a tenth.
    pub max_retries: u8,
    /// A retry first waits a random time under this, which doubles three times, and a channel that
    /// stays busy costs one retry. This parts senders that cannot hear each other. With zero,
    /// neither happens, as in the standard. Default 10 ms.
    pub retry_spread: Duration,
    /// How long a frame waits for a sleeping neighbour's poll. Default 7.68 s.
    pub persistence: Duration,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            phy: Phy::OQPSK_2450,
            channel: Channel(26),
            pan: PanId(0xabcd),
            power_dbm: 0,
            receiver_on: true,
            min_exponent: 3,
            max_exponent: 5,
            max_backoffs: 4,
            max_retries: 7,
            retry_spread: Duration::from_millis(10),
            persistence: Duration::from_millis(7680),
        }
    }
}

impl Config {
    /// Names the first setting that is out of its range.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        let channels = self.phy.first_channel.0.into()..=self.phy.last_channel.0.into();
        InvalidSetting::check("channel", self.channel.0, channels)?;
        InvalidSetting::check("max_exponent", self.max_exponent, 3..=8)?;
        InvalidSetting::check("min_exponent", self.min_exponent, 0..=self.max_exponent.into())?;
        InvalidSetting::check("max_backoffs", self.max_backoffs, 0..=5)?;
        InvalidSetting::check("max_retries", self.max_retries, 0..=15)
    }
}
