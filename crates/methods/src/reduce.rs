//! Reductions in a fixed order, so that every processor gets the same bits.

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The larger of the two, or NaN if either is.
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if b > a || b.is_nan() { b } else { a }
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn norm_inf(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |largest, v| larger(largest, v.abs()))
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Adds `weight` times v to `sum`.
pub(crate) fn add_scaled(weight: f64, v: &[f64], sum: &mut [f64]) {
    sum.iter_mut().zip(v).for_each(|(sum, v)| *sum += weight * v);
}
