//! Solves the epigraph form: runs Clarabel, polishes, and tries again in other ways until the answer is good.

use proxmesh_linalg::{dot, norm_inf};

use super::interior::{self, Outcome, Settings};
use super::polish::polish;
use super::problem::{Constraint, Problem};
use crate::SolveError;

/// An error that ends the search.
const EXACT: f64 = 1e-11;
/// The largest error that is returned once every attempt has been made.
const ACCEPTABLE: f64 = 1e-8;

const ATTEMPTS: [Settings; 6] = [
    Settings { equilibrate: true, normalise: false, step_fraction: 0.99, regularisation: 1e-8 },
    Settings { equilibrate: true, normalise: true, step_fraction: 0.9, regularisation: 1e-10 },
    Settings { equilibrate: false, normalise: true, step_fraction: 0.9, regularisation: 1e-8 },
    Settings { equilibrate: true, normalise: true, step_fraction: 0.7, regularisation: 1e-12 },
    Settings { equilibrate: false, normalise: false, step_fraction: 0.8, regularisation: 1e-11 },
    Settings { equilibrate: true, normalise: false, step_fraction: 0.5, regularisation: 1e-7 },
];

#[derive(Clone, Debug)]
pub(super) struct Solution {
    pub v: Vec<f64>,
    /// One for each row.
    pub duals: Vec<f64>,
    /// The Lagrangian's gradient.
    pub residual: Vec<f64>,
    /// The objective less the Lagrangian.
    pub gap: f64,
    /// The largest relative error in an optimality condition.
    pub error: f64,
}

/// `Unbounded` means that the objective falls along a ray; whether any point is feasible is left open.
pub(super) fn solve(problem: &Problem) -> Result<Solution, SolveError> {
    check_numbers(problem)?;
    if problem.columns() == 0 {
        let duals = vec![0.0; problem.rows.len()];
        return Ok(Solution { v: Vec::new(), duals, residual: Vec::new(), gap: 0.0, error: 0.0 });
    }
    let mut best: Option<Solution> = None;
    let mut has_looked_for_ray = false;
    for (attempt, settings) in ATTEMPTS.into_iter().enumerate() {
        // Every other attempt solves for the step from the best point so far, and is scaled to suit it.
        let centre = best.as_ref().filter(|_| attempt % 2 == 1).map(|best| best.v.clone());
        let outcome = match &centre {
            Some(centre) => interior::run(&problem.shifted(centre), true, settings),
            None => interior::run(problem, false, settings),
        };
        match outcome {
            Outcome::Point(mut point) => {
                point.v.iter_mut().zip(centre.iter().flatten()).for_each(|(v, centre)| *v += centre);
                match polish(problem, &point) {
                    Some(polished) if polished.error <= EXACT => return Ok(polished),
                    // Without polish a small error can hide a large distance, so the first run gets a second.
                    _ if point.error <= EXACT && attempt > 0 => return Ok(point),
                    _ if point.error < best.as_ref().map_or(f64::INFINITY, |best| best.error) => {
                        best = Some(point);
                    }
                    _ => {}
                }
            }
            _ if best.as_ref().is_some_and(|best| best.error <= ACCEPTABLE) => {}
            Outcome::Infeasible => return Err(SolveError::Infeasible),
            Outcome::SeemsUnbounded if !has_looked_for_ray => {
                has_looked_for_ray = true;
                if has_falling_ray(problem) {
                    return Err(SolveError::Unbounded);
                }
            }
            Outcome::SeemsUnbounded | Outcome::Failed => {}
        }
    }
    match best {
        Some(best) if best.error <= ACCEPTABLE => Ok(best),
        _ if !has_looked_for_ray && has_falling_ray(problem) => Err(SolveError::Unbounded),
        _ => Err(SolveError::Inaccurate(
            "the interior-point method stalled; scaling the data and variables nearer to 1 may help".into(),
        )),
    }
}

/// Refuses numbers that are not finite, and rows without variables that do not hold.
fn check_numbers(problem: &Problem) -> Result<(), SolveError> {
    let rows = problem.rows.iter().flat_map(|row| row.terms.iter().map(|term| term.1).chain([row.offset]));
    let objective = problem.quadratic.iter().map(|entry| entry.2).chain(problem.linear.iter().copied());
    if !rows.chain(objective).all(f64::is_finite) {
        return Err(SolveError::Inaccurate("its input holds a number that is not finite".into()));
    }
    let constant =
        |row: usize| if problem.rows[row].terms.is_empty() { problem.rows[row].offset } else { 0.0 };
    let is_false = |constraint: &Constraint| match *constraint {
        Constraint::Zero(row) => constant(row).abs() > crate::sets::CONSTANT_ROUNDING,
        Constraint::Nonpositive(row) => constant(row) > crate::sets::CONSTANT_ROUNDING,
        Constraint::Epigraph(_) => false,
    };
    if problem.constraints.iter().any(is_false) { Err(SolveError::Infeasible) } else { Ok(()) }
}

/// Looks in the unit box for a ray along which the objective clearly falls.
fn has_falling_ray(problem: &Problem) -> bool {
    let mut rays = problem.recession();
    (0..problem.columns()).for_each(|j| _ = rays.require_near(j, 0.0, 1.0));
    ATTEMPTS.into_iter().any(|settings| {
        let Outcome::Point(point) = interior::run(&rays, false, settings) else { return false };
        let ray = polish(&rays, &point).filter(|polished| polished.error <= EXACT).unwrap_or(point);
        let size: f64 = rays.linear.iter().zip(&ray.v).map(|(q, v)| (q * v).abs()).sum();
        let margin = 1e-7 * size + 1e3 * ray.error.max(1e-14) * norm_inf(&rays.linear);
        ray.error <= ACCEPTABLE && norm_inf(&ray.v) > 0.5 && dot(&rays.linear, &ray.v) < -margin
    })
}
