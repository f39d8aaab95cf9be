//! A learnt penalty can be too lopsided for the local solver. The agent then takes a shorter step, which is just as
//! valid.

use proxmesh_model::{Metric, SolveError};

use crate::reduce::norm_inf;

/// Tried in turn, for as long as the solver stops short.
const SHARES: [f64; 4] = [1e-9, 1e-6, 1e-3, 1.0];

/// Solves under the metric or else a damped one, and notes which it was.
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
