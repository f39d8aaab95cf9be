//! Reductions of slices, each in a fixed order.

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn norm_inf(v: &[f64]) -> f64 {
    v.iter().fold(0.0, |largest, v| if v.abs() > largest || v.is_nan() { v.abs() } else { largest })
}

/// The Euclidean norm, also where squares would overflow or vanish.
pub(crate) fn norm2(v: &[f64]) -> f64 {
    let squares = dot(v, v);
    if (1e-280..f64::INFINITY).contains(&squares) {
        return squares.sqrt();
    }
    let scale = norm_inf(v);
    if scale == 0.0 || !scale.is_finite() {
        return scale;
    }
    scale * v.iter().map(|v| (v / scale) * (v / scale)).sum::<f64>().sqrt()
}
