//! Microsecond time in 64 bits, which does not wrap in the life of a device.

use core::fmt;
use core::ops::{Add, AddAssign, Div, Mul, Sub};

/// A moment, counted from an origin that the caller chooses. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Instant(u64);

/// A span of time. Arithmetic saturates, so [`Duration::MAX`] can stand for "for ever".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Duration(u64);

impl Instant {
    /// The origin.
    pub const ZERO: Self = Self(0);
    /// A moment that never comes.
    pub const MAX: Self = Self(u64::MAX);

    /// The moment this many microseconds after the origin.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// Microseconds since the origin.
    pub const fn as_micros(self) -> u64 {
        self.0
    }
}

impl Duration {
    /// No time.
    pub const ZERO: Self = Self(0);
    /// The longest span.
    pub const MAX: Self = Self(u64::MAX);

    /// A span of microseconds.
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// A span of milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1_000))
    }

    /// A span of seconds.
    pub const fn from_secs(secs: u64) -> Self {
        Self(secs.saturating_mul(1_000_000))
    }

    /// The span in microseconds.
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// The span in whole milliseconds.
    pub const fn as_millis(self) -> u64 {
        self.0 / 1_000
    }

    /// The span in whole seconds.
    pub const fn as_secs(self) -> u64 {
        self.0 / 1_000_000
    }
}

/// The first of some deadlines, for building a `poll_timeout` out of others.
pub fn earliest(deadlines: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    deadlines.into_iter().flatten().min()
}

macro_rules! saturating {
    ($($left:ident $trait:ident $method:ident $right:ident = $output:ident by $how:ident;)*) => {$(
        impl $trait<$right> for $left {
            type Output = $output;
            #[inline]
            fn $method(self, right: $right) -> $output {
                $output(self.0.$how(right.0))
            }
        }
    )*};
}

saturating! {
    Instant Add add Duration = Instant by saturating_add;
    Instant Sub sub Duration = Instant by saturating_sub;
    Instant Sub sub Instant = Duration by saturating_sub;
    Duration Add add Duration = Duration by saturating_add;
    Duration Sub sub Duration = Duration by saturating_sub;
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl AddAssign for Duration {
    fn add_assign(&mut self, span: Duration) {
        *self = *self + span;
    }
}

impl Mul<u32> for Duration {
    type Output = Self;
    #[inline]
    fn mul(self, factor: u32) -> Self {
        Self(self.0.saturating_mul(factor.into()))
    }
}

impl Div<u32> for Duration {
    type Output = Self;
    /// Dividing by zero gives [`Duration::MAX`].
    #[inline]
    fn div(self, divisor: u32) -> Self {
        self.0.checked_div(divisor.into()).map_or(Self::MAX, Self)
    }
}

impl From<Duration> for core::time::Duration {
    fn from(span: Duration) -> Self {
        Self::from_micros(span.0)
    }
}

impl From<core::time::Duration> for Duration {
    fn from(span: core::time::Duration) -> Self {
        Self(span.as_micros().try_into().unwrap_or(u64::MAX))
    }
}

impl fmt::Display for Instant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:06}", self.0 / 1_000_000, self.0 % 1_000_000)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_saturates_at_both_ends() {
        let second = Duration::from_secs(1);
        assert_eq!(Instant::MAX + second, Instant::MAX);
        assert_eq!(Instant::ZERO - second, Instant::ZERO);
        assert_eq!(Instant::ZERO - Instant::MAX, Duration::ZERO);
        assert_eq!(Duration::from_secs(u64::MAX) * 2, Duration::MAX);
        assert_eq!(second / 0, Duration::MAX);
    }

    #[test]
    fn earliest_skips_absent_deadlines() {
        let at = |micros| Some(Instant::from_micros(micros));
        assert_eq!(earliest([None, at(7), at(3)]), at(3));
        assert_eq!(earliest([None, None]), None);
    }
}
