//! Questions that a problem with aggregates answers in several steps.

use proxmesh_linalg::add_scaled;
use proxmesh_model::{Aggregative, Oracle, Problem, SolveError};

pub(crate) fn aggregative(oracle: &mut dyn Oracle) -> Result<&mut dyn Aggregative, SolveError> {
    oracle.aggregative().ok_or_else(|| SolveError::Inaccurate("the problem has no aggregates".into()))
}

pub(crate) fn contribution(problem: &mut dyn Aggregative, x: &[f64]) -> Result<Vec<f64>, SolveError> {
    let mut phi = vec![0.0; problem.sizes().1];
    problem.contribution(x, &mut phi).map(|()| phi)
}

/// The slopes that f(x, s) must have at an optimum with the mean slope y: its own in s, and then -Jphi(x)' y.
pub(crate) fn optimal_slopes(oracle: &mut Problem, [s, x, y]: [&[f64]; 3]) -> Result<Vec<f64>, SolveError> {
    let (problem, mut slopes) = (aggregative(oracle)?, [s, x].concat());
    let (in_s, in_x) = slopes.split_at_mut(s.len());
    problem.gradients(x, s, in_x, in_s)?;
    problem.pull_back(x, y, in_x)?;
    in_x.iter_mut().for_each(|slope| *slope = -*slope);
    Ok(slopes)
}

/// f(x), or in isolation f(x, phi(x)).
pub(crate) fn value(oracle: &mut Problem, x: &[f64]) -> Result<f64, SolveError> {
    let Some(problem) = oracle.aggregative() else { return oracle.value(x) };
    let phi = contribution(problem, x)?;
    problem.cost(x, &phi)
}

pub(crate) fn subgradient(oracle: &mut Problem, x: &[f64], g: &mut [f64]) -> Result<(), SolveError> {
    let Some(problem) = oracle.aggregative() else { return oracle.subgradient(x, g) };
    let phi = contribution(problem, x)?;
    let (mut in_x, mut in_s) = (x.to_vec(), phi.clone());
    problem.gradients(x, &phi, &mut in_x, &mut in_s)?;
    problem.pull_back(x, &in_s, g)?;
    add_scaled(1.0, &in_x, g);
    Ok(())
}
