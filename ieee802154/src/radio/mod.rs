//! The contract between a radio and whatever uses it.
//!
//! A [`Machine`] asks for [`Operation`]s, and a [`Radio`] answers with [`Outcome`]s. Frames cross
//! without their checksum. Every instant of a frame is the end of its start-of-frame delimiter.
//!
//! The receiver has one window, which [`Operation::Listen`] sets and [`Operation::Sleep`] closes.
//! A transmission or a measurement takes the radio only while it runs; the window then goes on. Only
//! one of those two may be outstanding, and each has exactly one outcome.
//!
//! Immediate ACKs are due 192 µs after a frame, so the radio sends them and waits for them. All
//! else, enhanced ACKs too, is the machine's to ask for.
//!
//! The contract can grow. A later method has a default, and a later operation or field is asked
//! only of a radio whose [`Phy`] offers it. So a radio ignores those that it does not know.

mod filter;
mod operation;
mod phy;

use motenet_base::Instant;
use motenet_base::record::Persistent;

pub use self::filter::Filter;
pub use self::operation::{Listen, Measure, Operation, Outcome, Reception, Transmit, TxStatus};
pub use self::phy::{Hardware, Phy};

/// A transceiver, or something that stands in for one.
pub trait Radio {
    /// The radio's timing and abilities.
    fn phy(&self) -> Phy;

    /// Starts an operation. A transmission's frame is copied from the front of `buffer`.
    fn start(&mut self, now: Instant, operation: Operation, buffer: &[u8]);

    /// The next outcome. A received frame is put in `buffer`.
    fn poll<'b>(&mut self, now: Instant, buffer: &'b mut [u8]) -> Option<Outcome<'b>>;

    /// When [`Self::poll`] is next due, for a radio that no interrupt wakes for it.
    fn poll_timeout(&self) -> Option<Instant> {
        None
    }
}

/// Anything that runs on a radio: a MAC with all that is stacked on it.
pub trait Machine: Persistent {
    /// Takes what the radio has to say.
    fn handle_input(&mut self, now: Instant, outcome: Outcome<'_>);

    /// Does what is due. It is harmless to call early.
    fn handle_timeout(&mut self, now: Instant);

    /// The next thing for the radio to do. `buffer` must hold the PHY's longest frame.
    fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Operation>;

    /// When [`Self::handle_timeout`] and [`Self::poll_transmit`] are next due.
    fn poll_timeout(&self) -> Option<Instant>;
}

/// Passes at most one outcome and then every operation between a machine and its radio. Says
/// whether anything happened, in which case it should be called again with the new time.
pub fn exchange(
    now: Instant,
    machine: &mut dyn Machine,
    radio: &mut dyn Radio,
    buffer: &mut [u8],
) -> bool {
    let mut active = true;
    if let Some(outcome) = radio.poll(now, buffer) {
        machine.handle_input(now, outcome);
    } else if machine.poll_timeout().is_some_and(|due| due <= now) {
        machine.handle_timeout(now);
    } else {
        active = false;
    }
    while let Some(operation) = machine.poll_transmit(now, buffer) {
        radio.start(now, operation, buffer);
        active = true;
    }
    active
}
