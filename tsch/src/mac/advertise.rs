//! Whether a cell that allows a beacon gets one.

use motenet_base::{Instant, Random, SeededRandom};
use motenet_ieee802154::ExtendedAddress;

use crate::Beacons;

#[derive(Debug)]
pub(super) struct Advertiser {
    /// How far the root is. A node that has no way there sends no beacons (RFC 8180, 6.3).
    pub(super) metric: Option<u8>,
    next: Instant,
    /// One bit for each neighbour that sends beacons, by a hash, so that a crowd needs no table.
    heard: u64,
}

impl Advertiser {
    pub(super) fn new(metric: Option<u8>) -> Self {
        Self { metric, next: Instant::ZERO, heard: 0 }
    }

    pub(super) fn hear(&mut self, from: ExtendedAddress) {
        self.heard |= 1 << (SeededRandom::new(from.0).next_u32() & 63);
    }

    pub(super) fn wants(
        &self,
        policy: Beacons,
        now: Instant,
        is_shared: bool,
        random: &mut SeededRandom,
    ) -> bool {
        self.metric.is_some()
            && match policy {
                Beacons::Adaptive => {
                    !is_shared || random.below(4 * (1 + self.heard.count_ones())) == 0
                }
                Beacons::Periodic(_) => now >= self.next,
                Beacons::Random(percent) => random.below(100) < percent.into(),
                Beacons::Never => false,
            }
    }

    pub(super) fn sent(&mut self, policy: Beacons, now: Instant, random: &mut SeededRandom) {
        // Neighbours that are gone fade away.
        self.heard &= !(1 << (random.next_u32() & 63));
        if let Beacons::Periodic(period) = policy {
            self.next = now + (period - period / 4) + random.within(period / 2);
        }
    }
}
