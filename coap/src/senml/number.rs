//! Decimal numbers, and their conversion from IEEE 754.

use super::Error;

/// `mantissa` × 10^`exponent`. Equal numbers compare equal, however they were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Number {
    mantissa: i64,
    exponent: i16,
}

impl Number {
    /// 21.5 is `Number::new(215, -1)`.
    pub const fn new(mut mantissa: i64, mut exponent: i16) -> Self {
        while mantissa != 0 && mantissa % 10 == 0 && exponent < i16::MAX {
            (mantissa, exponent) = (mantissa / 10, exponent + 1);
        }
        Self { mantissa, exponent: if mantissa == 0 { 0 } else { exponent } }
    }

    /// The digits, without trailing zeros.
    pub const fn mantissa(self) -> i64 {
        self.mantissa
    }

    /// The power of ten.
    pub const fn exponent(self) -> i16 {
        self.exponent
    }

    /// How many whole units of 10^`exponent` it has, if that fits: 21.57 has 215 of 10⁻¹.
    pub fn scaled(self, exponent: i16) -> Option<i64> {
        let factor = 10i64.checked_pow(self.exponent.abs_diff(exponent).into());
        match factor {
            _ if self.mantissa == 0 => Some(0),
            _ if self.exponent >= exponent => self.mantissa.checked_mul(factor?),
            Some(factor) => self.mantissa.checked_div(factor),
            None => Some(0),
        }
    }

    /// A finite float, rounded to 15 digits.
    pub fn from_f64(value: f64) -> Option<Self> {
        Self::from_ieee(value.to_bits(), 11, 52).ok()
    }

    /// Rounds to a mantissa that is at most `limit` in size.
    pub(super) fn rounded(
        mut mantissa: i128,
        mut exponent: i32,
        limit: i64,
    ) -> Result<Self, Error> {
        let mut carry = 0;
        while (mantissa + carry).unsigned_abs() > limit.unsigned_abs().into() {
            (carry, mantissa, exponent) =
                (mantissa % 10 / 5, mantissa / 10, exponent.saturating_add(1));
        }
        Ok(Self::new((mantissa + carry) as i64, exponent.try_into().map_err(|_| Error::BadNumber)?))
    }

    pub(super) fn plus(self, other: Self) -> Result<Self, Error> {
        let (high, low) =
            if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        let (mut sum, mut rest) = (i128::from(high.mantissa), i128::from(low.mantissa));
        let mut exponent = high.exponent;
        for _ in low.exponent..high.exponent {
            if sum.unsigned_abs() < 1 << 120 {
                (sum, exponent) = (sum * 10, exponent - 1);
            } else {
                rest /= 10;
            }
        }
        Self::rounded(sum + rest, exponent.into(), i64::MAX)
    }

    /// A float with fields of these widths, rounded to the digits that it is sure to keep.
    pub(super) fn from_ieee(
        bits: u64,
        exponent_bits: u32,
        fraction_bits: u32,
    ) -> Result<Self, Error> {
        let all_ones = (1 << exponent_bits) - 1;
        let biased = (bits >> fraction_bits) as i32 & all_ones;
        if biased == all_ones {
            return Err(Error::BadNumber);
        }
        let mut digits = i128::from(bits & ((1 << fraction_bits) - 1))
            | i128::from(biased != 0) << fraction_bits;
        let (twos, mut tens) = (biased.max(1) - all_ones / 2 - fraction_bits as i32, 0);
        for _ in 0..twos {
            if digits >= 1 << 120 {
                (digits, tens) = (digits / 10, tens + 1);
            }
            digits <<= 1;
        }
        for _ in twos..0 {
            while digits != 0 && digits < 1 << 120 {
                (digits, tens) = (digits * 10, tens - 1);
            }
            digits >>= 1;
        }
        let is_negative = bits >> (exponent_bits + fraction_bits) != 0;
        let limit = if fraction_bits > 23 { 999_999_999_999_999 } else { 9_999_999 };
        Self::rounded(if is_negative { -digits } else { digits }, tens, limit)
    }
}

impl From<i64> for Number {
    fn from(integer: i64) -> Self {
        Self::new(integer, 0)
    }
}
