//! Slow, obvious versions of what the crate computes.

use nalgebra::DMatrix;
use proxmesh_network::Network;

pub type Matrix = DMatrix<f64>;

pub fn weights(network: &Network, round: u64) -> Matrix {
    let mixing = network.mixing(round);
    let mut w = Matrix::zeros(network.agents(), network.agents());
    for i in 0..network.agents() {
        w[(i, i)] = mixing.own(i);
        for link in mixing.row(i) {
            w[(i, network.neighbours(i)[link.slot])] = link.weight;
        }
    }
    w
}

pub fn active_edges(network: &Network, round: u64) -> Vec<(usize, usize)> {
    let mixing = network.mixing(round);
    let links = |i: usize| mixing.row(i).iter().map(move |link| (i, network.neighbours(i)[link.slot]));
    (0..network.agents()).flat_map(links).filter(|(i, j)| i < j).collect()
}

pub fn metropolis(n: usize, edges: &[(usize, usize)]) -> Matrix {
    let joined = |i, j| edges.contains(&(i, j)) || edges.contains(&(j, i));
    let degree = |i| (0..n).filter(|&j| joined(i, j)).count() as f64;
    let off =
        Matrix::from_fn(n, n, |i, j| if joined(i, j) { 1.0 / (1.0 + degree(i).max(degree(j))) } else { 0.0 });
    Matrix::identity(n, n) - Matrix::from_diagonal(&off.column_sum()) + off
}

/// Floyd and Warshall's distances; infinite where there is no path.
pub fn distances(n: usize, edges: &[(usize, usize)]) -> Matrix {
    let mut d = Matrix::from_fn(n, n, |i, j| if i == j { 0.0 } else { f64::INFINITY });
    for &(i, j) in edges {
        (d[(i, j)], d[(j, i)]) = (1.0, 1.0);
    }
    for k in 0..n {
        d = Matrix::from_fn(n, n, |i, j| d[(i, j)].min(d[(i, k)] + d[(k, j)]));
    }
    d
}

pub fn is_connected(n: usize, edges: &[(usize, usize)]) -> bool {
    distances(n, edges).max().is_finite()
}

/// The growth per round of x+ = (W + beta) x - beta x- off the agreement line, from a Schur decomposition.
pub fn momentum_growth(network: &Network, beta: f64) -> f64 {
    let (n, period) = (network.agents(), network.period().unwrap());
    let centre = Matrix::identity(n, n).add_scalar(-1.0 / n as f64);
    let mut product = Matrix::identity(2 * n, 2 * n);
    for round in 0..period {
        let mut step = Matrix::zeros(2 * n, 2 * n);
        step.view_mut((0, 0), (n, n))
            .copy_from(&((weights(network, round as u64) * &centre) + &centre * beta));
        step.view_mut((0, n), (n, n)).copy_from(&(&centre * -beta));
        step.view_mut((n, 0), (n, n)).copy_from(&centre);
        product = step * product;
    }
    // The shift keeps the QR iteration from stalling on the many zero eigenvalues.
    let schur = (product + Matrix::identity(2 * n, 2 * n) * 3.0).try_schur(1e-13, 100_000).unwrap();
    let radius =
        schur.complex_eigenvalues().iter().map(|z| libm::hypot(z.re - 3.0, z.im)).fold(0.0, f64::max);
    libm::pow(radius, 1.0 / period as f64)
}
