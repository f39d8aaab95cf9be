//! The extreme eigenvalues of one symmetric W, leaving out the 1 that belongs to agreement.

use nalgebra::DMatrix;
use proxmesh_linalg::lanczos;

use super::{affordable_rounds, dot, remove_mean, rough_start, smooth_start};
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
        [rough_start(network), smooth_start(network)].map(|start| ritz_values(network, start)).concat()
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

fn ritz_values(network: &Network, mut start: Vec<f64>) -> Vec<f64> {
    let (steps, mixing) = (affordable_rounds(network).clamp(FEWEST_STEPS, DENSE_SIZE), network.mixing(0));
    // Rounding lets agreement back in, so its eigenvalue is moved from 1 to the start's Rayleigh quotient, which lies
    // inside the range.
    remove_mean(&mut start);
    let mixed =
        |q: &[f64]| Vec::from_iter((0..q.len()).map(|agent| mixing.average(network.graph(), agent, q)));
    let inside = dot(&start, &mixed(&start)) / dot(&start, &start);
    let product = |q: &[f64]| {
        let shift = (inside - 1.0) * q.iter().sum::<f64>() / q.len() as f64;
        mixed(q).into_iter().map(|entry| entry + shift).collect()
    };
    match inside.is_finite() {
        true => eigenvalues(lanczos(start, steps, product, |beta, _| beta < EXHAUSTED).matrix),
        false => Vec::new(),
    }
}

/// The eigenvalues of a symmetric matrix, given that they lie in [-1, 1].
fn eigenvalues(matrix: DMatrix<f64>) -> Vec<f64> {
    // nalgebra's test of convergence is relative to the diagonal, so keep the eigenvalues away from zero.
    let shifted = DMatrix::identity(matrix.nrows(), matrix.ncols()) * 2.0 + matrix;
    shifted.symmetric_eigenvalues().iter().map(|eigenvalue| eigenvalue - 2.0).collect()
}
