//! The optimum of all agents' problems together, for comparison with a run.

mod aggregates;
mod holders;

use proxmesh_solver::{Affine, Program, SolveError, minimise};

use crate::Problem;

/// The least sum of the costs over the intersection of the sets, and where it is attained.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Optimum {
    pub objective: f64,
    /// The shared variables, or the aggregates. Empty with couplings or borders: see [`point`](Self::point).
    pub shared: Vec<f64>,
    /// Each agent's private variables.
    pub private: Vec<Vec<f64>>,
    /// With couplings or borders: each agent's variables and allowances, and the prices of its couplings.
    points: Vec<Vec<f64>>,
    prices: Vec<Vec<f64>>,
}

impl Optimum {
    /// The x of an agent's [`Oracle`](crate::Oracle).
    pub fn point(&self, agent: usize) -> &[f64] {
        self.points.get(agent).unwrap_or(&self.shared)
    }

    /// The shared variables that an agent holds, and the prices of its couplings.
    pub fn held(&self, agent: usize) -> [&[f64]; 2] {
        let (point, prices) = (self.point(agent), self.prices.get(agent).map_or(&[][..], Vec::as_slice));
        [&point[..point.len() - prices.len()], prices]
    }
}

/// Solves the problems of one plan as one.
///
/// With aggregates, it gives [`SolveError::NotConvex`] unless the rules show convexity in the current sample.
pub fn solve_central(problems: &[Problem]) -> Result<Optimum, SolveError> {
    problems.iter().try_for_each(Problem::require_data)?;
    let has_holders =
        |Problem { model, .. }: &Problem| model.held.has_borders || !model.held.couplings.is_empty();
    if problems.iter().any(|problem| problem.native.is_some()) {
        return Err(SolveError::Native);
    } else if problems.iter().any(has_holders) {
        return holders::solve(problems);
    }
    let (joint, means) = if problems.iter().any(|problem| problem.model.aggregates.is_some()) {
        aggregates::join(problems).map(|(joint, means)| (joint, Some(means)))?
    } else {
        let program = |problem: &Problem| Ok(problem.solvers.whole(&problem.model)?.program().clone());
        (Program::join(&problems.iter().map(program).collect::<Result<Vec<_>, SolveError>>()?), None)
    };
    let (mut shared, private) = minimise(&joint)?;
    let mut z = Vec::new();
    if let Some(means) = means {
        // Where the costs are level, a relaxed aggregate need not be the mean.
        joint.evaluate(&[&shared[..], &private].concat(), &mut z);
        means.apply(&z, &mut shared);
    }
    let objective = joint.evaluate(&[&shared[..], &private].concat(), &mut z);
    let mut rest = private.into_iter();
    let private =
        problems.iter().map(|problem| rest.by_ref().take(problem.model.private).collect()).collect();
    Ok(Optimum { objective, shared, private, ..Optimum::default() })
}

type Row = (Vec<(usize, f64)>, f64);

fn rows(map: &Affine) -> impl Iterator<Item = Row> {
    (0..map.rows()).map(|row| (map.terms(row).collect(), map.offset[row]))
}
