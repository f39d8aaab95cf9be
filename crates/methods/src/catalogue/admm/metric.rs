//! The metric of the joint prox step in variables and prices.

use nalgebra::DMatrix;
use proxmesh_linalg::norm_inf;
use proxmesh_model::{Metric, SolveError};

/// The dampings that are tried in turn, for as long as the local solve is inaccurate.
const SHARES: [f64; 4] = [1e-9, 1e-6, 1e-3, 1.0];

/// The sum of the variables' penalties on x, and on u the inverse of the sum of the prices' penalties.
///
/// Where the prices' sum is too large to form or too ill-conditioned to invert, a diagonal upper bound
/// replaces it. That shortens their step, which is just as valid.
pub(super) fn joint((variables, n): (Metric, usize), (prices, m): (Metric, usize)) -> Metric {
    if m == 0 && n > 1 {
        return variables;
    } else if let (Metric::Dense(variables), Metric::Dense(prices)) = (&variables, &prices)
        && let Some(inverse) = inverse(prices)
    {
        let mut matrix = DMatrix::zeros(n + m, n + m);
        matrix.view_mut((0, 0), (n, n)).copy_from(variables);
        matrix.view_mut((n, n), (m, m)).copy_from(&inverse);
        return if n + m == 1 { Metric::Scalar(matrix[0]) } else { Metric::Dense(matrix) };
    }
    let steps = dominant(&prices, m).into_iter().map(f64::recip);
    match variables {
        Metric::LowRank { diagonal, columns } => Metric::LowRank {
            diagonal: diagonal.into_iter().chain(steps).collect(),
            columns: columns.insert_rows(n, m, 0.0),
        },
        Metric::Dense(variables) if n > 0 => {
            let mut matrix = variables.resize(n + m, n + m, 0.0);
            (n..).zip(steps).for_each(|(entry, step)| matrix[(entry, entry)] = step);
            Metric::Dense(matrix)
        }
        scalar => Metric::LowRank {
            diagonal: (0..n).map(|entry| scalar.diagonal(entry)).chain(steps).collect(),
            columns: DMatrix::zeros(n + m, 0),
        },
    }
}

fn inverse(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    if matrix.is_empty() {
        return Some(matrix.clone());
    }
    let inverse = matrix.clone().cholesky()?.inverse();
    let symmetric = (&inverse + inverse.transpose()) / 2.0;
    symmetric.clone().cholesky().map(|_| symmetric)
}

/// A diagonal D for which D - metric is positive semidefinite.
fn dominant(metric: &Metric, size: usize) -> Vec<f64> {
    match metric {
        Metric::Scalar(scale) => vec![*scale; size],
        Metric::Dense(matrix) => matrix.column_iter().map(|column| column.lp_norm(1)).collect(),
        Metric::LowRank { diagonal, columns } => {
            let mut bound = diagonal.clone();
            for column in columns.column_iter() {
                let length: f64 = column.iter().map(|c| c.abs()).sum();
                bound.iter_mut().zip(column).for_each(|(bound, c)| *bound += length * c.abs());
            }
            bound
        }
    }
}

/// Solves under the metric, or failing that a damped one, and records which. A learnt penalty can be too
/// ill-conditioned for the local solver, and a shorter step is just as valid.
pub(super) fn solve_damped(
    metric: &Metric,
    was_damped: &mut bool,
    mut solve: impl FnMut(&Metric) -> Result<(), SolveError>,
) -> Result<(), SolveError> {
    let mut outcome = solve(metric);
    *was_damped = outcome.is_err();
    for share in SHARES {
        if let Err(SolveError::Inaccurate(_)) = outcome {
            outcome = solve(&damped(metric, share));
        }
    }
    outcome
}

/// With this share of its largest entry added to the diagonal.
fn damped(metric: &Metric, share: f64) -> Metric {
    let mut metric = metric.clone();
    match &mut metric {
        Metric::Scalar(scale) => *scale += share * *scale,
        Metric::Dense(matrix) => matrix.set_diagonal(&matrix.diagonal().add_scalar(share * matrix.max())),
        Metric::LowRank { diagonal, columns } => {
            let longest = norm_inf(columns.as_slice());
            let largest = norm_inf(diagonal).max(longest * longest);
            diagonal.iter_mut().for_each(|entry| *entry += share * largest);
        }
    }
    metric
}
