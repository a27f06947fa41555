//! When packets are offered, what is in them, and what became of each.

use motenet_base::{Duration, Instant, Random, SeededRandom};

use crate::Scenario;
use crate::report::{Delivery, Latency};
use crate::scenario::Arrivals;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Refused,
    Pending,
    Delivered(Duration),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Offer {
    pub(super) time: Instant,
    /// The end that is not the root.
    pub(super) node: usize,
    pub(super) outcome: Outcome,
}

/// A packet's number, and then bytes that follow from it.
pub(super) fn payload(number: usize, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    SeededRandom::new(number as u64).fill(&mut bytes);
    bytes[..4].copy_from_slice(&(number as u32).to_be_bytes());
    bytes
}

/// The number of a packet that has the right bytes.
pub(super) fn number_of(bytes: &[u8], len: usize) -> Option<usize> {
    let number = u32::from_be_bytes(*bytes.first_chunk()?) as usize;
    (payload(number, len) == bytes).then_some(number)
}

pub(super) fn summarise<'o>(offers: impl IntoIterator<Item = &'o Offer>) -> Delivery {
    let (mut delivery, mut times) = (Delivery::default(), Vec::new());
    for offer in offers {
        delivery.offered += 1;
        match offer.outcome {
            Outcome::Refused => delivery.refused += 1,
            Outcome::Pending => {}
            Outcome::Delivered(latency) => times.push(latency),
        }
    }
    (delivery.delivered, delivery.latency) = (times.len() as u64, Latency::of(times));
    delivery
}

impl Scenario {
    /// How many packets come at once.
    pub(super) fn batch(&self) -> u32 {
        if self.arrivals == Arrivals::Bursty { self.burst } else { 1 }
    }

    /// The time until a source's next batch.
    pub(super) fn gap(&self, is_first: bool, random: &mut SeededRandom) -> Duration {
        let mean = self.period * self.batch();
        match self.arrivals {
            Arrivals::Poisson => {
                let uniform = (f64::from(random.next_u32()) + 1.0) / 2f64.powi(32);
                Duration::from_micros((-uniform.ln() * mean.as_micros() as f64) as u64)
            }
            Arrivals::Periodic | Arrivals::Bursty if is_first => random.within(mean),
            _ => mean,
        }
    }
}
