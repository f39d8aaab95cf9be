//! Reductions in a fixed order, so that every processor gets the same bits.

pub(crate) use proxmesh_linalg::{add_scaled, larger, norm_inf};

/// Long vectors are worked on in pieces of this length, which stay in the cache from one loop to the next.
pub(crate) const BLOCK: usize = 512;

/// From the first term to the last, unlike that of `proxmesh_linalg`. Stored runs go on with these bits.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}
