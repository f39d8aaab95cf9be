//! Numbers with about 32 digits, after Dekker, "A floating-point technique for extending the available precision".
//!
//! faer has such a type, but its dense product panics on it, and its scalar one calls `fma`, which a program for
//! all x86-64 processors can neither inline nor vectorise.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

/// The sum of an `f64` and of one that is below its rounding. An error is small beside the operands.
#[derive(Clone, Copy, Debug, Default)]
pub struct DoubleDouble(pub(crate) f64, pub(crate) f64);

impl DoubleDouble {
    #[inline]
    fn normalised(high: f64, low: f64) -> Self {
        let sum = high + low;
        Self(sum, low - (sum - high))
    }
}

/// Two halves of 26 bits, whose products are exact.
#[inline]
fn split(a: f64) -> (f64, f64) {
    let spread = 134_217_729.0 * a;
    let high = spread - (spread - a);
    (high, a - high)
}

impl From<f64> for DoubleDouble {
    #[inline]
    fn from(number: f64) -> Self {
        Self(number, 0.0)
    }
}

impl Add for DoubleDouble {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let sum = self.0 + other.0;
        let taken = sum - self.0;
        Self::normalised(sum, (self.0 - (sum - taken)) + (other.0 - taken) + (self.1 + other.1))
    }
}

impl Sub for DoubleDouble {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.add(Self(-other.0, -other.1))
    }
}

impl Mul for DoubleDouble {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let (product, (a, b), (c, d)) = (self.0 * other.0, split(self.0), split(other.0));
        let error = ((a * c - product) + a * d + b * c) + b * d;
        Self::normalised(product, error + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for DoubleDouble {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let quotient = self.0 / other.0;
        Self::normalised(quotient, (self - other * Self::from(quotient)).0 / other.0)
    }
}

impl AddAssign for DoubleDouble {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for DoubleDouble {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
