//! Numbers far beyond the range of a float.

use std::fmt;

/// A number that is not negative, kept as its logarithm to base ten.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Magnitude(pub f64);

impl Magnitude {
    /// Zero.
    pub const ZERO: Self = Self(f64::NEG_INFINITY);
    /// One.
    pub const ONE: Self = Self(0.0);

    /// An ordinary number.
    pub fn of(number: f64) -> Self {
        Self(number.log10())
    }

    /// The ordinary number, which may be zero or infinite.
    pub fn value(self) -> f64 {
        10f64.powf(self.0)
    }

    /// The product.
    #[must_use]
    pub fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    /// The quotient.
    #[must_use]
    pub fn over(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }

    /// The sum.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        let (low, high) = (self.0.min(other.0), self.0.max(other.0));
        if low == f64::NEG_INFINITY {
            return Self(high);
        }
        Self(high + (1.0 + 10f64.powf(low - high)).log10())
    }
}

/// A whole number below a million, and otherwise as `2.10e19734`.
impl fmt::Display for Magnitude {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 < 6.0 {
            return write!(f, "{:.0}", self.value());
        }
        // The nudge keeps 9.996 from being shown as 10.00.
        let exponent = (self.0 + (10.0f64 / 9.995).log10()).floor();
        write!(f, "{:.2}e{exponent:.0}", 10f64.powf(self.0 - exponent))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn huge_numbers_add_and_print() {
        let huge = Magnitude(19734.0);
        assert_eq!(
            huge.plus(huge).plus(Magnitude::ONE).to_string(),
            "2.00e19734"
        );
        assert_eq!(Magnitude::ZERO.plus(Magnitude::ZERO).to_string(), "0");
        assert_eq!(Magnitude::of(47_330.0).to_string(), "47330");
        assert_eq!(Magnitude::of(9_997_000.0).to_string(), "1.00e7");
    }
}
