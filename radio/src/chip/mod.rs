//! What the two chips share: the contract's logic, on top of a few primitives of each.

mod engine;
mod inbox;
#[allow(unsafe_code)]
mod shared;

use core::fmt;

use motenet_base::{Aes, CcmError, Key, SeededRandom, Writer};
use motenet_ieee802154::radio::Phy;
use motenet_ieee802154::{Channel, ExtendedAddress};

pub(crate) use self::inbox::Buffer;
pub(crate) use self::shared::{Shared, implement_driver};
use crate::Entropy;

/// A chip that has been started.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Parts<D, A> {
    /// The radio and its clock.
    pub driver: D,
    /// The factory's EUI-64.
    pub address: ExtendedAddress,
    /// The AES engine.
    pub aes: A,
    /// Numbers for keys and tokens.
    pub entropy: Entropy<A>,
    /// Cheaper numbers, for back-offs and jitter. They say nothing about those of `entropy`.
    pub random: SeededRandom,
}

impl<D, A: Aes + Clone> Parts<D, A> {
    pub(crate) fn new(driver: D, address: u64, aes: A, noise: ([u8; 16], [u8; 8])) -> Self {
        let entropy = Entropy::new(aes.clone(), Key::new(noise.0));
        let random = SeededRandom::new(u64::from_le_bytes(noise.1));
        Self { driver, address: ExtendedAddress(address), aes, entropy, random }
    }
}

/// Why a chip did not start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StartError {
    /// It has been taken before.
    Taken,
    /// The 32 MHz crystal, without which the radio is off its channel, did not start.
    NoCrystal,
    /// The source of noise gave none.
    NoEntropy,
}

impl fmt::Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Taken => "the radio has been taken before",
            Self::NoCrystal => "the 32 MHz crystal did not start",
            Self::NoEntropy => "the source of noise gave none",
        })
    }
}

impl core::error::Error for StartError {}

/// What a transceiver has to tell. Times are the low 32 bits of the clock.
pub(crate) enum Signal {
    /// A frame is coming in.
    Started,
    /// This many bytes of the frame of this instant are in the buffer: all that its ACK depends on.
    #[cfg_attr(not(feature = "cc2538"), expect(dead_code))]
    Header { at: u32, len: u8 },
    /// The frame is in the buffer, with a right checksum.
    Frame { at: u32, rssi_dbm: i8, quality: u8 },
    /// What was coming in is lost.
    Lost,
    /// The frame of this instant, or an ACK, has gone out.
    Sent { at: u32 },
}

/// A chip's radio and timer. All but [`Self::load`] are called with interrupts held off.
pub(crate) trait Transceiver {
    const PHY: Phy;
    /// The microseconds from being switched on until it sends or hears.
    const RAMP: u32;
    /// An ACK has to be ordered before the frame ends, on [`Signal::Header`].
    const ACKS_EARLY: bool;

    /// The microsecond counter, which wraps.
    fn ticks() -> u32;

    /// Has an interrupt come at `at` or sooner, unless that has passed by the time it returns.
    fn set_alarm(now: u32, at: u32);

    /// Takes the frame to send, of 1 to 125 bytes. No other is being sent or waits for it.
    fn load(frame: &[u8]);

    /// The next signal. `buffer` is the one last given to [`Self::listen`].
    fn poll(&mut self, buffer: &mut Buffer) -> Option<Signal>;

    /// Stops whatever it does, and forgets its signals.
    fn off(&mut self);

    /// Receives the next frame. If it is at that already, it goes on undisturbed.
    fn listen(&mut self, channel: Channel, buffer: &mut Buffer);

    /// Starts a clear channel assessment, while it listens.
    fn assess(&mut self) {}

    /// The assessment's result, eight symbols later.
    fn is_clear(&mut self) -> bool;

    /// Switches the transmitter on at `ramp_at`, which is near or just past, for the loaded frame.
    fn send(&mut self, channel: Channel, power_dbm: i8, ramp_at: u32);

    /// Acknowledges the frame that is coming in, or that ended at `end`.
    fn acknowledge(&mut self, ack: [u8; 3], end: u32);

    /// Starts to measure for this many times eight symbols, after its ramp.
    fn measure(&mut self, channel: Channel, periods: u32);

    /// The measurement's result.
    fn peak_dbm(&mut self) -> i8;
}

/// Polls for a bounded time, of over 20 ms on either chip, and says whether `is_done` came true.
pub(crate) fn wait_for(is_done: impl Fn() -> bool) -> bool {
    (0..400_000).any(|_| is_done())
}

/// The setting for the power nearest to `dbm`, in a table that is sorted by power.
pub(crate) fn nearest(table: &[(i8, u8)], dbm: i8) -> u8 {
    let mut best = (u8::MAX, 0);
    for &(power, setting) in table {
        if power.abs_diff(dbm) < best.0 {
            best = (power.abs_diff(dbm), setting);
        }
    }
    best.1
}

/// Copies as many bytes as both have.
pub(crate) fn copy_front(from: &[u8], to: &mut [u8]) {
    let len = from.len().min(to.len());
    _ = Writer::new(to).bytes(from.get(..len).unwrap_or_default());
}

/// Compares a tag with the one that was made, and wipes the message if they differ.
pub(crate) fn check_tag(made: &[u8; 16], tag: &[u8], message: &mut [u8]) -> Result<(), CcmError> {
    // Every byte is compared, so the time does not tell where the first difference is.
    let difference = tag.iter().zip(made).fold(0, |sum, (a, b)| sum | a ^ b);
    if core::hint::black_box(difference) != 0 {
        message.fill(0);
        return Err(CcmError::WrongTag);
    }
    Ok(())
}
