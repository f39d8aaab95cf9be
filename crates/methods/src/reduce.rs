//! Reductions in a fixed order, so that every processor gets the same bits.

pub(crate) use proxmesh_linalg::{add_scaled, larger};

/// Long vectors are worked on in pieces of this length, which stay in the cache from one loop to the next.
pub(crate) const BLOCK: usize = 512;

/// From the first term to the last, unlike that of `proxmesh_linalg`. Stored runs go on with these bits.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The largest magnitude, or NaN if there is one.
pub(crate) fn norm_inf(v: &[f64]) -> f64 {
    // In this form it takes vector instructions and no branches. The sum of magnitudes is NaN only if an entry is.
    let take = |(largest, sum): (f64, f64), (size, more): (f64, f64)| {
        (if size > largest { size } else { largest }, sum + more)
    };
    let (blocks, rest) = v.as_chunks::<8>();
    let mut all = rest.iter().fold((0.0, 0.0), |all, entry| take(all, (entry.abs(), entry.abs())));
    if !blocks.is_empty() {
        let (mut largest, mut sums) = ([0.0; 8], [0.0; 8]);
        for block in blocks {
            for (lane, size) in block.map(f64::abs).into_iter().enumerate() {
                (largest[lane], sums[lane]) = take((largest[lane], sums[lane]), (size, size));
            }
        }
        all = largest.into_iter().zip(sums).fold(all, take);
    }
    if all.1.is_nan() { f64::NAN } else { all.0 }
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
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
