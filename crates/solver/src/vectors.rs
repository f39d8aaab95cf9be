//! Arithmetic on slices, with every sum in a fixed order.

/// Sums in four lanes: a fixed order that the compiler can vectorise.
#[inline]
fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes[0] += term(a[0], b[0]);
        lanes[1] += term(a[1], b[1]);
        lanes[2] += term(a[2], b[2]);
        lanes[3] += term(a[3], b[3]);
    }
    let total = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    a_rest.iter().zip(b_rest).fold(total, |total, (&a, &b)| total + term(a, b))
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

#[inline]
pub(crate) fn dot_size(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a * b).abs())
}

#[inline]
pub(crate) fn add_scaled(scale: f64, v: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(v).for_each(|(out, v)| *out += scale * v);
}

/// Makes `v` this many zeros.
pub(crate) fn reset(v: &mut Vec<f64>, len: usize) {
    v.clear();
    v.resize(len, 0.0);
}

/// Makes `v` hold these, in the room that it has.
#[inline]
pub(crate) fn refill<T>(v: &mut Vec<T>, entries: impl IntoIterator<Item = T>) {
    v.clear();
    v.extend(entries);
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
