//! What every machine needs from the operating system: time, randomness and room for a datagram.

use motenet_base::{Instant, Random};

/// Room for any UDP payload.
pub(crate) const MAX_DATAGRAM: usize = 1 << 16;

/// The time since it was started.
#[derive(Clone, Copy)]
pub(crate) struct Clock(std::time::Instant);

impl Clock {
    pub(crate) fn start() -> Self {
        Self(std::time::Instant::now())
    }

    pub(crate) fn now(self) -> Instant {
        Instant::ZERO + self.0.elapsed().into()
    }

    /// Never ends without a deadline.
    pub(crate) async fn sleep_until(self, deadline: Option<Instant>) {
        match deadline.and_then(|deadline| self.0.checked_add((deadline - Instant::ZERO).into())) {
            Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
            None => std::future::pending().await,
        }
    }
}

pub(crate) struct SystemRandom;

impl Random for SystemRandom {
    fn next_u32(&mut self) -> u32 {
        getrandom::u32().expect("the operating system has no random numbers")
    }
}
