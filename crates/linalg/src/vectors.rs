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
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

#[inline]
pub fn dot_size(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a * b).abs())
}

#[inline]
pub fn add_scaled(scale: f64, v: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(v).for_each(|(out, v)| *out += scale * v);
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

#[inline]
pub fn norm1(v: &[f64]) -> f64 {
    sum_pairs(v, v, |a, _| a.abs())
}

/// The larger of the two, or NaN if either is.
#[inline]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a || b.is_nan() { b } else { a }
}

/// The largest of `term` over the pairs of entries, and at least 0; or NaN if there is one.
#[inline(always)]
pub fn largest(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    // In this form it takes vector instructions and no branches. The sum of magnitudes is NaN only if a term is.
    let take = |(largest, sum): (f64, f64), (size, more): (f64, f64)| {
        (if size > largest { size } else { largest }, sum + more)
    };
    let term = |a: f64, b: f64| (term(a, b), term(a, b).abs());
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut all = a_rest.iter().zip(b_rest).fold((0.0, 0.0), |all, (&a, &b)| take(all, term(a, b)));
    if !a.is_empty() {
        let (mut largest, mut sums) = ([0.0; 8], [0.0; 8]);
        for (a, b) in a.iter().zip(b) {
            for lane in 0..8 {
                (largest[lane], sums[lane]) = take((largest[lane], sums[lane]), term(a[lane], b[lane]));
            }
        }
        all = largest.into_iter().zip(sums).fold(all, take);
    }
    if all.1.is_nan() { f64::NAN } else { all.0 }
}

/// The largest magnitude, or NaN if there is one.
#[inline]
pub fn norm_inf(v: &[f64]) -> f64 {
    largest(v, v, |entry, _| entry.abs())
}

/// The Euclidean norm, also where squares would overflow or vanish.
#[inline]
pub fn norm2(v: &[f64]) -> f64 {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_magnitude_is_found_in_every_place() {
        for (length, place) in (1..20).flat_map(|length| (0..length).map(move |place| (length, place))) {
            let with = |odd: f64| Vec::from_iter((0..length).map(|k| if k == place { odd } else { 1e308 }));
            assert_eq!(norm_inf(&with(-1.5e308)), 1.5e308);
            assert_eq!(norm_inf(&with(f64::NEG_INFINITY)), f64::INFINITY);
            assert!(norm_inf(&with(f64::NAN)).is_nan());
        }
    }
}
