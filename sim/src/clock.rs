//! A node's own clock, which starts when it boots and runs a little fast or slow.

use motenet_base::Instant;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub(crate) boot: Instant,
    /// The rate's error, in parts of 2^32.
    error: i64,
}

impl Clock {
    pub(crate) fn new(ppm: f64) -> Self {
        Self { boot: Instant::ZERO, error: (ppm.clamp(-1e4, 1e4) * 4294.967296) as i64 }
    }

    fn drift(&self, micros: u64) -> i64 {
        ((i128::from(micros) * i128::from(self.error)) >> 32) as i64
    }

    pub(crate) fn local(&self, time: Instant) -> Instant {
        let up = (time - self.boot).as_micros();
        Instant::from_micros(up.saturating_add_signed(self.drift(up)))
    }

    /// The first true time at which this clock shows `local` or more.
    pub(crate) fn global(&self, local: Instant) -> Instant {
        let shown = local.as_micros();
        if shown >> 60 != 0 {
            return Instant::MAX;
        }
        let shows = |up: u64| up.saturating_add_signed(self.drift(up));
        // Each round leaves a hundredth of the error, at most.
        let mut up = shown;
        while shows(up).abs_diff(shown) > 1 {
            up = shown.saturating_add_signed(-self.drift(up));
        }
        up = up.saturating_sub(2);
        while shows(up) < shown {
            up += 1;
        }
        Instant::from_micros(self.boot.as_micros().saturating_add(up))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timer_fires_at_the_first_moment_that_the_clock_shows_it() {
        for ppm in [-1e4, -40.0, 0.0, 0.3, 40.0, 1e4] {
            let clock = Clock::new(ppm);
            for shown in
                (1..60).flat_map(|bits| [(1 << bits) - 1, 3 << bits >> 1]).map(Instant::from_micros)
            {
                let due = clock.global(shown).as_micros();
                assert!(clock.local(Instant::from_micros(due)) >= shown);
                assert!(clock.local(Instant::from_micros(due - 1)) < shown);
            }
        }
        let second = Instant::from_micros(1_000_000);
        assert_eq!(Clock::new(40.5).local(second).as_micros(), 1_000_040);
    }
}
