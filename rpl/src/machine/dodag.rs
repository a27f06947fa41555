//! What all the nodes of a DODAG agree on.

use core::net::Ipv6Addr;

use motenet_base::Duration;

use super::METRICS;
use crate::wire::{ControlOption, Dio, DodagConfig, Metric, PrefixInfo};
use crate::{Lollipop, Mode, PathMetric, Rank, Trickle};

/// The DODAG that a node is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dodag {
    /// The RPL instance.
    pub instance: u8,
    /// The root's address.
    pub id: Ipv6Addr,
    /// The version.
    pub version: Lollipop,
    /// The mode of operation.
    pub mode: Mode,
    /// Whether the root reaches what the application needs.
    pub grounded: bool,
    /// How much it is preferred to others.
    pub preference: u8,
    /// The root's settings, with the flags for the RPL option's type and for compression.
    pub config: DodagConfig,
    /// The prefix to make an address from.
    pub prefix: Option<PrefixInfo>,
    /// What its metric containers sum up.
    pub metric: Option<PathMetric>,
    /// The most that a path may have of that.
    pub metric_limit: Option<u16>,
    /// Whether this node is willing and able to be a router in it.
    pub(super) routes: bool,
}

impl Dodag {
    pub(super) const IDLE_TRICKLE: Trickle = Trickle::new(Duration::MAX, 0, 0);

    pub(super) fn root_rank(&self) -> Rank {
        Rank(self.config.min_hop_rank_increase)
    }

    pub(super) fn shortest_interval(&self) -> Duration {
        Duration::from_micros(1_000 << self.config.interval_min.min(31))
    }

    pub(super) fn trickle(&self) -> Trickle {
        Trickle::new(
            self.shortest_interval(),
            self.config.interval_doublings,
            self.config.redundancy,
        )
    }

    /// How long so many lifetime units are, taking 255 at its face value.
    #[inline(never)]
    pub(super) fn span(&self, units: u8) -> Duration {
        Duration::from_secs((u32::from(units) * u32::from(self.config.lifetime_unit_secs)).into())
    }

    /// How long a path lifetime is.
    pub(super) fn lifetime(&self, units: u8) -> Duration {
        if units == u8::MAX { Duration::MAX } else { self.span(units) }
    }

    /// The DODAG ID for a DAO and its like, which only a local instance needs.
    pub(super) fn id_if_local(&self) -> Option<Ipv6Addr> {
        (self.instance >= 128).then_some(self.id)
    }
}

/// The options of a DIO that the machine uses.
#[derive(Default)]
pub(super) struct Offer {
    pub(super) config: Option<DodagConfig>,
    pub(super) prefix: Option<PrefixInfo>,
    /// The sender's global address.
    pub(super) address: Option<Ipv6Addr>,
    pub(super) metric: Option<(PathMetric, u16)>,
    pub(super) metric_limit: Option<u16>,
}

impl Offer {
    pub(super) fn of(dio: &Dio<'_>) -> Self {
        let mut offer = Self::default();
        for option in dio.options {
            match option {
                ControlOption::Config(config) => offer.config = Some(config),
                ControlOption::Prefix(info) => offer.add_prefix(info),
                ControlOption::Metrics(metrics) if METRICS => {
                    metrics.iter().for_each(|metric| offer.add_metric(&metric));
                }
                _ => {}
            }
        }
        offer
    }

    fn add_prefix(&mut self, mut info: PrefixInfo) {
        // Contiki-NG hands the flag on, but with the identifier cleared.
        if info.router_address && info.address.to_bits() as u64 != 0 {
            self.address = Some(info.address);
        }
        if info.autonomous && self.prefix.is_none() {
            (info.address, info.router_address) = (info.prefix().address(), false);
            // A router must not hand this flag on (section 6.7.10).
            info.on_link = false;
            // Classic Contiki leaves both lifetimes at zero, and means for ever.
            if info.valid_lifetime_secs == 0 {
                (info.valid_lifetime_secs, info.preferred_lifetime_secs) = (u32::MAX, u32::MAX);
            }
            self.prefix = Some(info);
        }
    }

    fn add_metric(&mut self, metric: &Metric<'_>) {
        let (kind, value) = match (metric.kind, metric.body) {
            (Metric::ETX, &[high, low, ..]) => (PathMetric::Etx, u16::from_be_bytes([high, low])),
            (Metric::HOP_COUNT, &[_, hops, ..]) => (PathMetric::HopCount, hops.into()),
            _ => return,
        };
        match self.metric {
            None if !metric.constraint && !metric.recorded && metric.aggregation == 0 => {
                self.metric = Some((kind, value));
            }
            Some((summed, _)) if summed == kind && metric.constraint && !metric.optional => {
                self.metric_limit = Some(value);
            }
            _ => {}
        }
    }
}
