//! The extreme eigenvalues of one symmetric W, leaving out the 1 that belongs to agreement.

use nalgebra::DMatrix;

use super::{affordable_rounds, dot, remove_mean, rough_start, scale, smooth_start};
use crate::Network;

/// The largest dense eigenvalue problem that is solved, be it W itself or what Lanczos makes of it.
const DENSE_SIZE: usize = 200;

const FEWEST_STEPS: usize = 30;

/// A Lanczos residual this small is rounding error: the start held no further eigenvector.
const EXHAUSTED: f64 = 1e-9;

/// (lowest, highest), for two agents or more. Estimates lie inside the true range.
pub(super) fn eigenvalue_range(network: &Network) -> (f64, f64) {
    let mut eigenvalues = if network.agents() <= DENSE_SIZE {
        all_but_largest(network)
    } else {
        [rough_start(network), smooth_start(network)].map(|start| lanczos(network, start)).concat()
    };
    eigenvalues.sort_by(f64::total_cmp);
    (eigenvalues[0].max(-1.0), eigenvalues[eigenvalues.len() - 1].min(1.0))
}

fn all_but_largest(network: &Network) -> Vec<f64> {
    let (agents, mixing) = (network.agents(), network.mixing(0));
    let mut w = DMatrix::zeros(agents, agents);
    for i in 0..agents {
        w[(i, i)] = mixing.own(i);
        for link in mixing.row(i) {
            w[(i, network.neighbours(i)[link.slot])] = link.weight;
        }
    }
    let mut eigenvalues = eigenvalues(w);
    eigenvalues.sort_by(f64::total_cmp);
    eigenvalues.pop();
    eigenvalues
}

/// Ritz values. Without reorthogonalisation some come twice, which does not move the extremes.
fn lanczos(network: &Network, mut q: Vec<f64>) -> Vec<f64> {
    let steps = affordable_rounds(network).clamp(FEWEST_STEPS, DENSE_SIZE);
    let mixing = network.mixing(0);
    let mut previous = vec![0.0; q.len()];
    let (mut diagonal, mut lengths) = (Vec::new(), Vec::new());
    while diagonal.len() < steps {
        remove_mean(&mut q);
        let length = dot(&q, &q).sqrt();
        if length < EXHAUSTED {
            break;
        }
        scale(&mut q, 1.0 / length);
        let mut next = previous;
        for (agent, entry) in next.iter_mut().enumerate() {
            *entry = mixing.average(network.graph(), agent, &q) - length * *entry;
        }
        let along = dot(&next, &q);
        next.iter_mut().zip(&q).for_each(|(entry, q)| *entry -= along * q);
        diagonal.push(along);
        lengths.push(length);
        (previous, q) = (q, next);
    }
    eigenvalues(DMatrix::from_fn(diagonal.len(), diagonal.len(), |i, j| match i.abs_diff(j) {
        0 => diagonal[i],
        1 => lengths[i.max(j)],
        _ => 0.0,
    }))
}

/// The eigenvalues of a symmetric matrix, given that they lie in [-1, 1].
fn eigenvalues(matrix: DMatrix<f64>) -> Vec<f64> {
    // nalgebra's test of convergence is relative to the diagonal, so keep the eigenvalues away from zero.
    let shifted = DMatrix::identity(matrix.nrows(), matrix.ncols()) * 2.0 + matrix;
    shifted.symmetric_eigenvalues().iter().map(|eigenvalue| eigenvalue - 2.0).collect()
}
