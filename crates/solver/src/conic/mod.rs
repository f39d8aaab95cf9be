//! The route that solves any program: Clarabel's interior-point method, finished by Newton's method.
//!
//! `lower` gives the epigraph form of `problem`, `cones` writes that for Clarabel, `interior` runs it, `polish`
//! refines the answer, and `solve` decides whether to try again. Nothing is carried from one call to the next,
//! so an answer depends on its arguments alone.

mod cones;
mod interior;
mod kkt;
mod lower;
mod polish;
mod problem;
mod quadratic;
mod solve;
mod unwind;
mod value;

use std::ops::Range;
use std::sync::OnceLock;

use proxmesh_linalg::{dot, norm_inf};

use crate::{Metric, Program, SolveError};
use lower::{Lowered, Part, lower};
use problem::{Problem, Row};
use solve::{Solution, solve};
pub use value::Evaluation;

/// A program, ready for any question that needs a general solver.
///
/// `Infeasible` and `Unbounded` rest on certificates that were checked; a solve that shows neither them nor an
/// optimum is `Inaccurate`.
#[derive(Clone, Debug)]
pub struct Conic {
    program: Program,
    /// Each [`Part`], lowered when it is first needed.
    parts: [OnceLock<Lowered>; 4],
}

/// A minimiser, with the multipliers of cost + inequalities'multipliers + equalities'multipliers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimum {
    pub shared: Vec<f64>,
    pub private: Vec<f64>,
    /// The program's cost there, without any penalty. A projection may leave it infinite.
    pub cost: f64,
    pub inequality_multipliers: Vec<f64>,
    pub equality_multipliers: Vec<f64>,
}

impl Conic {
    pub fn new(program: &Program) -> Self {
        Self { program: program.clone(), parts: Default::default() }
    }

    /// Minimises the cost over the set.
    pub fn minimise(&self) -> Result<Optimum, SolveError> {
        let problem = &self.part(Part::Whole).problem;
        Ok(self.optimum(Part::Whole, problem, &self.solve_with_cost(problem)?))
    }

    /// Minimises cost(x) + (x - centre)' metric (x - centre) / 2 - pull'(x - centre) over the set.
    pub fn prox(&self, metric: &Metric, pull: Option<&[f64]>, centre: &[f64]) -> Result<Optimum, SolveError> {
        let mut problem = self.penalised(Part::Whole, metric, centre);
        problem.linear.iter_mut().zip(pull.unwrap_or_default()).for_each(|(q, pull)| *q -= pull);
        Ok(self.optimum(Part::Whole, &problem, &self.solve_with_cost(&problem)?))
    }

    /// The point of the set nearest to x, or `Infeasible` if the set is empty.
    pub fn project(&self, x: &[f64]) -> Result<Optimum, SolveError> {
        let problem = self.penalised(Part::Set, &Metric::Scalar(1.0), x);
        match solve(&problem) {
            Ok(solution) => Ok(self.optimum(Part::Set, &problem, &solution)),
            // From a distant x, the gap between two constraints can be too small to show.
            Err(error) => Err(self.feasibility(Part::Set).err().unwrap_or_else(|| unconfirmed(error))),
        }
    }

    /// An upper bound on direction'x over the x in the set and the cost's domain with no entry beyond `radius`.
    ///
    /// It comes from the multipliers, so an inexact solve makes it larger, and a failed one gives the box's.
    pub fn support(&self, direction: &[f64], radius: f64) -> Result<f64, SolveError> {
        let of_box = radius * direction.iter().map(|d| d.abs()).sum::<f64>();
        let mut problem = self.part(Part::Domain).problem.clone();
        for (j, d) in direction.iter().enumerate() {
            problem.linear[j] = -d;
            problem.require_near(j, 0.0, radius);
        }
        match solve(&problem) {
            Ok(Solution { v, residual, gap, .. }) => {
                let reach =
                    |j: usize| v[j].abs() + if j < direction.len() { radius } else { v[j].abs() + 1.0 };
                let doubt: f64 = residual.iter().enumerate().map(|(j, r)| r.abs() * reach(j)).sum();
                let rounding: f64 = direction.iter().zip(&v).map(|(d, v)| 1e-13 * (d * v).abs()).sum();
                Ok((dot(direction, &v) + gap + doubt + rounding).min(of_box))
            }
            Err(SolveError::Infeasible) => self.feasibility(Part::Domain).map(|()| of_box),
            Err(_) => Ok(of_box),
        }
    }

    /// The least slope that the cost has far out along a ray of the set whose direction is within `slack` of
    /// `direction` in every entry. Infinite if there is no such ray, or if the solve fails.
    pub fn slope_at_infinity(&self, direction: &[f64], slack: f64) -> Result<f64, SolveError> {
        let whole = &self.part(Part::Whole).problem;
        let mut rays = whole.recession();
        direction.iter().enumerate().for_each(|(j, &d)| _ = rays.require_near(j, d, slack));
        Ok(match solve(&rays) {
            Ok(ray) if whole.curves_along(&ray.v) => f64::INFINITY,
            Ok(ray) => {
                let size: f64 = rays.linear.iter().zip(&ray.v).map(|(q, v)| (q * v).abs()).sum();
                dot(&rays.linear, &ray.v) + 10.0 * ray.error * (size + norm_inf(&rays.linear))
            }
            Err(SolveError::Unbounded) if solve(&rays.without_objective()).is_ok() => f64::NEG_INFINITY,
            Err(_) => f64::INFINITY,
        })
    }

    fn part(&self, part: Part) -> &Lowered {
        self.parts[part as usize].get_or_init(|| lower(&self.program, part))
    }

    /// A part with the proximal penalty, in the step from the centre.
    fn penalised(&self, part: Part, metric: &Metric, centre: &[f64]) -> Problem {
        let (mut problem, n) = (self.part(part).problem.shifted(centre), self.program.shared);
        match metric {
            Metric::Scalar(scale) => problem.quadratic.extend((0..n).map(|j| (j, j, *scale))),
            Metric::Dense(matrix) => {
                let upper = (0..n).flat_map(|j| (0..=j).map(move |i| (i, j, matrix[(i, j)])));
                problem.quadratic.extend(upper.filter(|entry| entry.2 != 0.0));
            }
            Metric::LowRank { diagonal, columns } => {
                problem.quadratic.extend(diagonal.iter().enumerate().map(|(j, &d)| (j, j, d)));
                for column in columns.as_slice().chunks(n.max(1)) {
                    let scale = norm_inf(column);
                    let terms =
                        column.iter().enumerate().filter(|(_, c)| **c != 0.0).map(|(j, c)| (j, c / scale));
                    let along = problem.name(Row { terms: terms.collect(), offset: 0.0 });
                    problem.quadratic.push((along, along, scale * scale));
                }
            }
        }
        problem
    }

    /// Checks a failure against the constraints alone: a huge cost can look infeasible, and a falling ray
    /// means nothing without a point to start from.
    fn solve_with_cost(&self, problem: &Problem) -> Result<Solution, SolveError> {
        solve(problem).map_err(|error| match (self.feasibility(Part::Domain), error) {
            (Ok(()), SolveError::Unbounded) => SolveError::Unbounded,
            (Ok(()), error) => unconfirmed(error),
            (Err(error), _) => error,
        })
    }

    fn feasibility(&self, part: Part) -> Result<(), SolveError> {
        solve(&self.part(part).problem).map(drop)
    }

    fn optimum(&self, part: Part, problem: &Problem, solution: &Solution) -> Optimum {
        let steps = solution.v.iter().zip(&problem.origin).take(self.program.variables());
        let mut shared: Vec<f64> = steps.map(|(step, origin)| origin + step).collect();
        let cost = match part {
            Part::Whole => self.enter_domain(&mut shared, 0..self.program.variables()),
            _ => self.program.evaluate(&shared, &mut Vec::new()),
        };
        let duals = |rows: &[usize]| rows.iter().map(|&row| solution.duals[row]).collect();
        Optimum {
            private: shared.split_off(self.program.shared),
            shared,
            cost,
            inequality_multipliers: duals(&self.part(part).inequalities),
            equality_multipliers: duals(&self.part(part).equalities),
        }
    }

    /// A solution on the edge of the cost's domain may come out just beyond it, as x = -1e-17 under a square
    /// root. Moves the `movable` variables back by as little, and returns the cost.
    fn enter_domain(&self, variables: &mut [f64], movable: Range<usize>) -> f64 {
        let mut z = Vec::new();
        let mut margin = f64::EPSILON;
        loop {
            let cost = self.program.evaluate(variables, &mut z);
            if cost.is_finite() || margin > 1e-7 {
                return cost;
            }
            let scale = norm_inf(variables).max(1.0);
            for output in self.program.outputs().filter(|output| output.atom.has_limited_domain()) {
                for row in output.rows() {
                    let terms = output.argument.terms(row).filter(|(j, _)| movable.contains(j));
                    let length = terms.clone().map(|(_, a)| a * a).sum::<f64>().sqrt();
                    let distance = -output.argument.row_value(row, &z) / length;
                    if (0.0..1e-7 * scale).contains(&distance) {
                        terms.for_each(|(j, a)| z[j] += (distance + margin * scale) * a / length);
                    }
                }
            }
            variables.copy_from_slice(&z[..variables.len()]);
            margin *= 10.0;
        }
    }
}

/// The error to report where a second look found a feasible point.
fn unconfirmed(error: SolveError) -> SolveError {
    match error {
        SolveError::Inaccurate(_) => error,
        _ => SolveError::Inaccurate("the problem is too badly scaled, or at the edge of feasibility".into()),
    }
}
