//! The value function: the cost at fixed shared variables, with the private ones minimised out.

use proxmesh_linalg::norm_inf;

use super::lower::Part;
use super::solve::{Solution, solve};
use super::{Conic, unconfirmed};
use crate::SolveError;

/// A projected x may miss the constraints that tie it by rounding, so it may move this far, relatively.
const EDGE: f64 = 1e-8;
/// If a solve fails and then succeeds with this much play, it was the edge that made it fail.
const NEAR_EDGE: f64 = 1e-3;
/// A slope this many times the cost's own stands for an infinite one, and its rounding errors hide the rest.
const STEEPEST: f64 = 1e10;

/// The value function at one point.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// Infinite outside the cost's domain, and where no private variables meet the constraints.
    pub value: f64,
    /// `None` outside the domain, and on its edge if the slope there is infinite.
    pub subgradient: Option<Vec<f64>>,
    /// The minimiser; empty if the value is infinite.
    pub private: Vec<f64>,
}

const OUTSIDE: Evaluation = Evaluation { value: f64::INFINITY, subgradient: None, private: Vec::new() };

impl Conic {
    /// The value function at x. Constraints on shared variables alone play no part in it.
    ///
    /// What depends on x alone is evaluated directly, and enters the solve as fixed variables, whose
    /// multipliers give the subgradient.
    pub fn value(&self, x: &[f64]) -> Result<Evaluation, SolveError> {
        let (program, lowered) = (&self.program, self.part(Part::Private));
        let (mut variables, mut z) = (x.to_vec(), Vec::new());
        variables.resize(program.variables(), 0.0);
        program.evaluate(&variables, &mut z);
        let dependence = program.dependence();
        let direct_terms = program.cost.terms(0).filter(|&(j, _)| !dependence[j].private);
        let direct = direct_terms.clone().fold(program.cost.offset[0], |sum, (j, c)| sum + c * z[j]);
        let fixed =
            (0..z.len()).filter(|&j| !dependence[j].private).filter_map(|j| Some((j, lowered.columns[j]?)));
        let fixed: Vec<(usize, usize)> = fixed.collect();
        if direct == f64::INFINITY || fixed.iter().any(|&(j, _)| z[j].is_infinite()) {
            return Ok(OUTSIDE);
        }

        let mut point = vec![0.0; lowered.problem.columns()];
        fixed.iter().for_each(|&(j, column)| point[column] = z[j]);
        let shifted = lowered.problem.shifted(&point);
        let pinned = |play: f64| {
            let mut problem = shifted.clone();
            let pin =
                |&(j, column): &(usize, usize)| problem.require_near(column, 0.0, play * z[j].abs().max(1.0));
            let pins: Vec<_> = fixed.iter().map(pin).collect();
            (problem, pins)
        };
        let attempt = |play: f64| {
            let (problem, pins) = pinned(play);
            let solution = solve(&problem)?;
            let slope = |row: usize| -solution.duals[row] * problem.rows[row].terms[0].1;
            let slopes: Vec<f64> = pins.into_iter().map(|rows| rows.map(slope).sum()).collect();
            Ok((solution, slopes))
        };
        let exact = attempt(0.0).ok().filter(|(solution, slopes)| {
            norm_inf(slopes) <= STEEPEST * norm_inf(&shifted.gradient(&solution.v))
        });
        let (Solution { v, .. }, slopes) = match exact.map_or_else(|| attempt(EDGE), Ok) {
            Ok(found) => found,
            Err(error) => {
                return match (solve(&pinned(EDGE).0.without_objective()), error) {
                    (Err(SolveError::Infeasible), _) => Ok(OUTSIDE),
                    (Ok(_), SolveError::Unbounded) => Err(SolveError::Unbounded),
                    _ if attempt(NEAR_EDGE).is_ok() => Err(SolveError::Inaccurate(
                        "the constraints leave the private variables almost no room at this point; \
                         a method that takes proximal steps copes with that"
                            .into(),
                    )),
                    (_, error) => Err(unconfirmed(error)),
                };
            }
        };

        let private = program.shared..program.variables();
        variables[private.clone()].copy_from_slice(&v[private.clone()]);
        let cost = self.enter_domain(&mut variables, private.clone());
        let value = if cost.is_finite() { cost } else { direct + shifted.objective(&v) };
        let mut weights = vec![0.0; z.len()];
        direct_terms.for_each(|(j, c)| weights[j] = c);
        fixed.iter().zip(slopes).for_each(|(&(j, _), slope)| weights[j] += slope);
        Ok(Evaluation {
            value,
            subgradient: self.pull_back(&z, weights),
            private: variables[private].to_vec(),
        })
    }

    /// A subgradient of weights'z in the shared variables, by the chain rule.
    fn pull_back(&self, z: &[f64], mut weights: Vec<f64>) -> Option<Vec<f64>> {
        for output in self.program.outputs().rev() {
            let weight = weights[output.column];
            if weight == 0.0 {
                continue;
            }
            let u: Vec<f64> = output.rows().map(|row| output.argument.row_value(row, z)).collect();
            let mut slopes = vec![0.0; u.len()];
            if !output.atom.subgradient(&u, &mut slopes) {
                return None;
            }
            for (row, slope) in output.rows().zip(slopes) {
                output.argument.terms(row).for_each(|(j, a)| weights[j] += weight * slope * a);
            }
        }
        weights.truncate(self.program.shared);
        Some(weights)
    }
}
