//! The step of Newton's method: for a positive definite H,
//!
//! ```text
//! minimise over d   d'Hd / 2 + g'd + sum_j max { y (a_j'd + c_j) : low_j <= y <= high_j }
//! ```
//!
//! The limits on a row's multiplier y say what the row is: [0, inf) an inequality, (-inf, inf) an equality,
//! [-w, w] w times an absolute value, and [0, w] w times a hinge.

mod active_set;
mod basis;
mod kinks;
mod low_rank;
mod sparse;
#[cfg(test)]
mod tests;

pub(crate) use active_set::ActiveSet;
pub(crate) use low_rank::LowRank;
pub(crate) use sparse::{Hessian, Sparse};

use crate::rows::Rows;

/// The rounding error of a row's value, relative to the magnitude of its terms.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// The range of a row's multiplier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub low: f64,
    pub high: f64,
}

/// Everything but H.
///
/// It is stated around given multipliers y, and the solvers work on their change. Near a solution all that
/// they handle is then small, and so are their rounding errors: solving again refines the answer.
pub(crate) struct Qp<'a> {
    /// g + sum_j y_j a_j.
    pub gradient: &'a [f64],
    /// The a_j. Their own offsets are not used.
    pub rows: &'a Rows,
    /// The c_j.
    pub values: &'a [f64],
    /// The magnitude of the terms that were summed for each c_j, which tells rounding from violation.
    pub sizes: &'a [f64],
    pub limits: &'a [Limits],
}

impl Qp<'_> {
    /// a_j'd + c_j.
    #[inline]
    fn value(&self, row: usize, step: &[f64]) -> f64 {
        self.values[row] + self.rows.row(row).dot(step)
    }
}

/// A fast route has no answer that it can vouch for. Whether the problem has one is for the conic route to
/// say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct GaveUp;

impl Limits {
    pub const INEQUALITY: Self = Self { low: 0.0, high: f64::INFINITY };
    pub const EQUALITY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const UNUSED: Self = Self { low: 0.0, high: 0.0 };

    /// Whether the multiplier is strictly inside, so that the row's value must be zero.
    #[inline]
    pub fn binds(self, multiplier: f64) -> bool {
        self.low < multiplier && multiplier < self.high
    }

    #[inline]
    pub fn clamp(self, multiplier: f64) -> f64 {
        multiplier.max(self.low).min(self.high)
    }

    /// The limit that holds back a multiplier which is not strictly inside.
    #[inline]
    pub fn holding(self, multiplier: f64) -> Option<f64> {
        (!self.binds(multiplier)).then(|| self.clamp(multiplier))
    }

    /// The limit to which a value of this sign drives the multiplier.
    #[inline]
    pub fn towards(self, sign: f64) -> f64 {
        if sign > 0.0 { self.high } else { self.low }
    }

    /// By how much a row's value is at odds with its multiplier; zero at a solution.
    #[inline]
    pub fn violation(self, multiplier: f64, value: f64) -> f64 {
        if multiplier == self.towards(value) { 0.0 } else { value.abs() }
    }
}
