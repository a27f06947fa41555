//! What a radio says about itself.

use motenet_base::Duration;

use crate::Channel;

bitflags::bitflags! {
    /// What a radio does without its driver's help. The contract holds either way.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Hardware: u8 {
        /// It makes and checks checksums.
        const CHECKSUM = 1;
        /// It drops frames that are for others.
        const FILTER = 1 << 1;
        /// It sends immediate ACKs.
        const ACK = 1 << 2;
    }
}

motenet_base::format_as_debug!(Hardware);

/// A radio's timing and abilities. Start from [`Phy::OQPSK_2450`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Phy {
    /// The channel page.
    pub page: u8,
    /// The lowest channel.
    pub first_channel: Channel,
    /// The highest channel.
    pub last_channel: Channel,
    /// One symbol, in microseconds.
    pub symbol_micros: u16,
    /// One byte, in microseconds.
    pub byte_micros: u16,
    /// The bytes of preamble and start-of-frame delimiter.
    pub preamble_len: u8,
    /// The bytes of the PHY header.
    pub header_len: u8,
    /// The bytes of the checksum.
    pub checksum_len: u8,
    /// The longest frame, without its checksum.
    pub max_frame_len: u16,
    /// How long before its instant a timed operation must be started, a CCA included.
    pub lead_micros: u16,
    /// The energy at and above which a channel is busy.
    pub busy_dbm: i8,
    /// What needs no driver.
    pub hardware: Hardware,
}

impl Phy {
    /// 250 kbit/s at 2.4 GHz.
    pub const OQPSK_2450: Self = Self {
        page: 0,
        first_channel: Channel(11),
        last_channel: Channel(26),
        symbol_micros: 16,
        byte_micros: 32,
        preamble_len: 5,
        header_len: 1,
        checksum_len: 2,
        max_frame_len: 125,
        lead_micros: 500,
        busy_dbm: -75,
        hardware: Hardware::empty(),
    };

    /// The time of this many symbols.
    pub const fn symbols(&self, count: u32) -> Duration {
        Duration::from_micros(self.symbol_micros as u64 * count as u64)
    }

    /// From the first bit on the air to the frame's instant.
    pub const fn preamble(&self) -> Duration {
        Duration::from_micros(self.byte_micros as u64 * self.preamble_len as u64)
    }

    /// From the instant of a frame of `len` bytes to its last bit.
    pub const fn frame_time(&self, len: usize) -> Duration {
        let bytes = (len as u16) as u64 + self.header_len as u64 + self.checksum_len as u64;
        Duration::from_micros(self.byte_micros as u64 * bytes)
    }

    /// The turn between receiving and sending, and the gap before an immediate ACK.
    pub const fn turnaround(&self) -> Duration {
        self.symbols(12)
    }

    /// A clear channel assessment.
    pub const fn cca(&self) -> Duration {
        self.symbols(8)
    }

    /// The unit in which CSMA-CA backs off.
    pub const fn backoff_period(&self) -> Duration {
        self.symbols(20)
    }

    /// From a frame's last bit until its immediate ACK must have arrived.
    pub fn ack_wait(&self) -> Duration {
        self.backoff_period() + self.turnaround() + self.preamble() + self.frame_time(3)
    }
}
