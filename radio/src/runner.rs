//! Passing work between a machine and its radio, and sleeping when there is none.

use core::future::poll_fn;
use core::task::{Poll, Waker};

use motenet_base::Instant;
use motenet_ieee802154::radio::{Machine, Radio};

/// A radio with its clock, which can wake the processor.
pub trait Driver: Radio {
    /// The time, on the clock that stamps the frames.
    fn now(&mut self) -> Instant;

    /// Stops the processor until the next interrupt, which comes by `deadline` or with an outcome.
    /// It does not stop if either is there already, or if `has_work` says so. That is asked with
    /// interrupts held off, so what a handler leaves for the caller is never overlooked.
    fn sleep(&mut self, deadline: Instant, has_work: &dyn Fn() -> bool);

    /// Ready if an outcome waits or `deadline` has passed. If not, `waker` is woken once it is.
    fn poll_ready(&mut self, deadline: Instant, waker: &Waker) -> Poll<()>;
}

/// Runs a [`Machine`] on a [`Driver`].
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C, align(4))] // Frames are copied by words.
pub struct Runner<D> {
    buffer: [u8; 128],
    driver: D,
}

impl<D: Driver> Runner<D> {
    /// A runner for frames of up to 128 bytes.
    pub const fn new(driver: D) -> Self {
        Self { driver, buffer: [0; _] }
    }

    /// The driver.
    pub const fn driver(&self) -> &D {
        &self.driver
    }

    /// The driver, to read its clock, say.
    pub const fn driver_mut(&mut self) -> &mut D {
        &mut self.driver
    }

    /// Gives the machine one outcome or its timeout, starts what it asks for, and gives the time.
    /// One outcome at a time lets the application empty its sockets between frames.
    pub fn step<M: Machine + ?Sized>(&mut self, machine: &mut M) -> Instant {
        let now = self.give(machine);
        self.take(now, machine)
    }

    // The two halves are kept apart, so that each one's stack is free while the other runs.
    #[inline(never)]
    fn give<M: Machine + ?Sized>(&mut self, machine: &mut M) -> Instant {
        let (driver, buffer) = (&mut self.driver, &mut self.buffer);
        let before = driver.now();
        let outcome = driver.poll(before, buffer);
        // The outcome may be younger than `before`, and a machine must not hear of its future.
        let now = driver.now();
        match outcome {
            Some(outcome) => machine.handle_input(now, outcome),
            None if machine.poll_timeout().is_some_and(|due| due <= now) => {
                machine.handle_timeout(now)
            }
            None => {}
        }
        now
    }

    #[inline(never)]
    fn take<M: Machine + ?Sized>(&mut self, mut now: Instant, machine: &mut M) -> Instant {
        let (driver, buffer) = (&mut self.driver, &mut self.buffer);
        while let Some(operation) = machine.poll_transmit(now, buffer) {
            driver.start(now, operation, buffer);
            now = driver.now();
        }
        now
    }

    /// Sleeps until `deadline`, an outcome or any interrupt, as [`Driver::sleep`] does.
    pub fn sleep(&mut self, deadline: Option<Instant>, has_work: &dyn Fn() -> bool) {
        self.driver.sleep(deadline.unwrap_or(Instant::MAX), has_work);
    }

    /// Waits for `deadline` or an outcome under any executor, such as embassy's. Nothing is lost if
    /// the future is dropped, so it can be raced against the application's own.
    pub async fn wait(&mut self, deadline: Option<Instant>) {
        let deadline = deadline.unwrap_or(Instant::MAX);
        poll_fn(|context| self.driver.poll_ready(deadline, context.waker())).await;
    }
}
