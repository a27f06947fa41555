//! The Trickle timer of RFC 6206.

use motenet_base::{Duration, Instant, Random};

/// Says when to repeat an announcement: often after a change, and ever more rarely without one.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Trickle {
    shortest: Duration,
    interval: Duration,
    transmit_at: Instant,
    ends_at: Instant,
    doublings: u8,
    doubled: u8,
    redundancy: u8,
    heard: u8,
}

impl Trickle {
    /// A stopped timer with Imin, Imax as doublings of it, and k. A k of 0 never suppresses.
    pub const fn new(shortest: Duration, doublings: u8, redundancy: u8) -> Self {
        // An interval of no length would never let time pass.
        let shortest = if shortest.as_micros() < 2 { Duration::from_micros(2) } else { shortest };
        Self {
            shortest,
            interval: Duration::ZERO,
            transmit_at: Instant::MAX,
            ends_at: Instant::MAX,
            doublings,
            doubled: 0,
            redundancy,
            heard: 0,
        }
    }

    /// Starts the timer, or reacts to an inconsistency. In the shortest interval it does nothing.
    pub fn reset(&mut self, now: Instant, random: &mut dyn Random) {
        if self.interval != self.shortest {
            (self.interval, self.doubled) = (self.shortest, 0);
            self.begin(now, random);
        }
    }

    /// Stops the timer until the next [`Self::reset`].
    pub fn stop(&mut self) {
        (self.interval, self.transmit_at, self.ends_at) =
            (Duration::ZERO, Instant::MAX, Instant::MAX);
    }

    /// Counts an announcement that agrees with ours.
    pub fn hear_consistent(&mut self) {
        self.heard = self.heard.saturating_add(1);
    }

    /// Lets time pass, and says whether to transmit now.
    #[must_use]
    pub fn handle_timeout(&mut self, now: Instant, random: &mut dyn Random) -> bool {
        let mut transmit = false;
        if is_due(self.transmit_at, now) {
            self.transmit_at = Instant::MAX;
            transmit = self.redundancy == 0 || self.heard < self.redundancy;
        }
        if is_due(self.ends_at, now) {
            if self.doubled < self.doublings {
                self.doubled += 1;
                self.interval += self.interval;
            }
            self.begin(now, random);
        }
        transmit
    }

    /// When [`Self::handle_timeout`] is next needed.
    pub fn poll_timeout(&self) -> Option<Instant> {
        Some(self.transmit_at.min(self.ends_at)).filter(|&at| at != Instant::MAX)
    }

    #[inline(never)]
    fn begin(&mut self, now: Instant, random: &mut dyn Random) {
        self.heard = 0;
        self.transmit_at = now + second_half(self.interval, random);
        self.ends_at = now + self.interval;
    }
}

/// Whether a deadline has come. [`Instant::MAX`] never does.
pub(crate) fn is_due(at: Instant, now: Instant) -> bool {
    at <= now && at != Instant::MAX
}

/// A random span of at least half of `span`, and less than the whole.
#[inline(never)]
pub(crate) fn second_half(span: Duration, random: &mut dyn Random) -> Duration {
    let half = Duration::from_micros(span.as_micros() / 2);
    half + random.within(half)
}

#[cfg(test)]
mod tests {
    use motenet_base::SeededRandom;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Runs one interval, and gives when in it the timer fired, and its length.
    fn interval(
        timer: &mut Trickle,
        start: &mut Instant,
        random: &mut SeededRandom,
    ) -> (Option<Duration>, Duration) {
        let at = timer.poll_timeout().unwrap();
        let fired = timer.handle_timeout(at, random).then_some(at - *start);
        let end = timer.poll_timeout().unwrap();
        assert!(!timer.handle_timeout(end, random));
        (fired, end - core::mem::replace(start, end))
    }

    #[test]
    fn intervals_double_and_the_longest_is_still_random() {
        let (mut timer, mut start) = (Trickle::new(SECOND, 3, 1), Instant::ZERO);
        let random = &mut SeededRandom::new(1);
        timer.reset(start, random);
        let mut seconds_hit = [false; 8];
        for round in 0..100 {
            let (fired, len) = interval(&mut timer, &mut start, random);
            assert_eq!(len, SECOND * (1 << round.min(3)));
            assert!((len / 2..len).contains(&fired.unwrap()));
            seconds_hit[fired.unwrap().as_secs() as usize] |= round > 3;
        }
        assert_eq!(seconds_hit, [false, false, false, false, true, true, true, true]);
    }

    #[test]
    fn redundancy_suppresses_for_one_interval_unless_it_is_zero() {
        for (redundancy, heard, fires) in
            [(2, 1, true), (2, 2, false), (2, 256, false), (0, 9, true)]
        {
            let (mut timer, mut start) = (Trickle::new(SECOND, 3, redundancy), Instant::ZERO);
            let random = &mut SeededRandom::new(1);
            timer.reset(start, random);
            (0..heard).for_each(|_| timer.hear_consistent());
            assert_eq!(interval(&mut timer, &mut start, random).0.is_some(), fires);
            assert!(interval(&mut timer, &mut start, random).0.is_some());
        }
    }

    #[test]
    fn resets_in_the_shortest_interval_do_not_put_the_transmission_off() {
        let (mut timer, random) = (Trickle::new(SECOND, 3, 1), &mut SeededRandom::new(1));
        timer.reset(Instant::ZERO, random);
        let at = timer.poll_timeout();
        timer.reset(Instant::from_micros(400_000), random);
        assert_eq!(timer.poll_timeout(), at);
    }

    #[test]
    fn endless_doubling_stops_at_the_end_of_time() {
        let (mut timer, random) = (Trickle::new(SECOND, 255, 1), &mut SeededRandom::new(1));
        timer.reset(Instant::ZERO, random);
        let steps =
            core::iter::from_fn(|| Some(timer.handle_timeout(timer.poll_timeout()?, random)));
        assert!((80..100).contains(&steps.take(1000).count()));
    }
}
