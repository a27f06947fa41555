//! What a radio is asked, and what it answers.

use motenet_base::{Duration, Instant};

use super::Filter;
use crate::Channel;

/// What a radio is asked to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Operation {
    /// Send a frame. The outcome is [`Outcome::Transmitted`].
    Transmit(Transmit),
    /// Replace the receiver's window.
    Listen(Listen),
    /// Measure the energy on a channel. The outcome is [`Outcome::Energy`].
    Measure(Measure),
    /// Close the window without an outcome. An ACK that is already owed still goes out.
    Sleep,
}

/// A frame to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit {
    /// Where.
    pub channel: Channel,
    /// The frame's length in the buffer.
    pub len: u16,
    /// The frame's instant, or as soon as possible.
    pub at: Option<Instant>,
    /// Assess the channel just before. A frame that is coming in, or its ACK, makes it busy.
    /// Without this, the transmission cuts a reception off.
    pub cca: bool,
    /// Wait for the immediate ACK with the frame's sequence number.
    pub await_ack: bool,
    /// The output power, of which the radio takes the nearest that it has.
    pub power_dbm: i8,
}

impl Transmit {
    /// As soon as possible, at 0 dBm, with neither CCA nor ACK.
    pub const fn new(channel: Channel, len: usize) -> Self {
        Self { channel, len: len as u16, at: None, cca: false, await_ack: false, power_dbm: 0 }
    }
}

/// A window in which every frame is received whose instant lies within it, even if it ends later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Listen {
    /// Where.
    pub channel: Channel,
    /// When it opens. An instant that has passed means now.
    pub from: Instant,
    /// When it closes with [`Outcome::WindowClosed`]; [`Instant::MAX`] for never.
    pub until: Instant,
    /// Whose frames to take and acknowledge. With none, all are taken and none is acknowledged.
    pub filter: Option<Filter>,
}

impl Listen {
    /// From now on, for every frame.
    pub const fn new(channel: Channel) -> Self {
        Self { channel, from: Instant::ZERO, until: Instant::MAX, filter: None }
    }
}

/// An energy measurement, during which nothing is received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Measure {
    /// Where.
    pub channel: Channel,
    /// How long, from now.
    pub duration: Duration,
}

impl Measure {
    /// A measurement that starts now.
    pub const fn new(channel: Channel, duration: Duration) -> Self {
        Self { channel, duration }
    }
}

/// What a radio has to say. A radio makes one with [`Self::received`] and its like.
#[derive(Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Outcome<'a> {
    /// A frame with a right checksum has arrived.
    #[non_exhaustive]
    Received {
        /// The frame, which may be changed in place.
        frame: &'a mut [u8],
        /// How it arrived.
        reception: Reception,
    },
    /// A transmission is over.
    #[non_exhaustive]
    Transmitted {
        /// How it ended.
        status: TxStatus,
        /// The frame's instant, or when it was given up.
        at: Instant,
    },
    /// The window has closed, and every frame in it has been reported.
    WindowClosed,
    /// A measurement is over.
    #[non_exhaustive]
    Energy {
        /// The most energy that it saw.
        dbm: i8,
    },
}

impl<'a> Outcome<'a> {
    /// An [`Outcome::Received`].
    pub const fn received(frame: &'a mut [u8], reception: Reception) -> Self {
        Self::Received { frame, reception }
    }

    /// An [`Outcome::Transmitted`].
    pub const fn transmitted(status: TxStatus, at: Instant) -> Self {
        Self::Transmitted { status, at }
    }

    /// An [`Outcome::Energy`].
    pub const fn energy(dbm: i8) -> Self {
        Self::Energy { dbm }
    }
}

/// How a frame arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Reception {
    /// The frame's instant.
    pub at: Instant,
    /// Where.
    pub channel: Channel,
    /// The signal's strength.
    pub rssi_dbm: i8,
    /// The link quality, from 0 for the worst that can be received to 255.
    pub quality: u8,
}

impl Reception {
    /// A reception as the radio measured it.
    pub const fn new(at: Instant, channel: Channel, rssi_dbm: i8, quality: u8) -> Self {
        Self { at, channel, rssi_dbm, quality }
    }
}

/// How one transmission ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TxStatus {
    /// The frame went out, and no ACK was awaited.
    Sent,
    /// The ACK came.
    Acked {
        /// The receiver has a frame waiting for us.
        frame_pending: bool,
    },
    /// No ACK came in time.
    NoAck,
    /// The channel was busy, so nothing went out.
    ChannelBusy,
    /// It was too late to keep the instant, so nothing went out.
    Late,
    /// The radio does not have the channel, does not take the length, or has failed.
    Failed,
}
