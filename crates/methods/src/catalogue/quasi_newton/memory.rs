//! The limited-memory BFGS matrix.

use proxmesh_linalg::{add_scaled, dot};
use serde::{Deserialize, Serialize};

/// A step s, and the change y of the gradient over it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Pair {
    pub s: Vec<f64>,
    pub y: Vec<f64>,
    /// s'y, which is positive.
    pub curvature: f64,
}

impl Pair {
    pub fn new(s: Vec<f64>, y: Vec<f64>) -> Option<Self> {
        let curvature = dot(&s, &y);
        (curvature > 0.0 && curvature.is_normal()).then_some(Self { s, y, curvature })
    }
}

/// Nocedal's recursion for H q, where H is the matrix that `first` applies, updated with each pair in turn.
pub(super) fn two_loops(pairs: &[Pair], mut q: Vec<f64>, first: impl FnOnce(&mut [f64])) -> Vec<f64> {
    let mut alphas = vec![0.0; pairs.len()];
    for (Pair { s, y, curvature }, alpha) in pairs.iter().zip(&mut alphas).rev() {
        *alpha = dot(s, &q) / curvature;
        add_scaled(-*alpha, y, &mut q);
    }
    first(&mut q);
    for (Pair { s, y, curvature }, alpha) in pairs.iter().zip(alphas) {
        let beta = dot(y, &q) / curvature;
        add_scaled(alpha - beta, s, &mut q);
    }
    q
}
