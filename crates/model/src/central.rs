//! The optimum of all agents' problems together, for comparison with a run.

use proxmesh_solver::{Program, SolveError, minimise};

use crate::Problem;
use crate::problem::too_large;

/// The least sum of the costs over the intersection of the sets, and where it is attained.
#[derive(Clone, Debug, PartialEq)]
pub struct Optimum {
    pub objective: f64,
    pub shared: Vec<f64>,
    /// Each agent's private variables.
    pub private: Vec<Vec<f64>>,
}

/// Solves the problems, which must have the same shared variables, as one.
pub fn solve_central(problems: &[Problem]) -> Result<Optimum, SolveError> {
    let programs = problems.iter().map(|problem| problem.program().cloned().map_err(|_| too_large()));
    let programs = programs.collect::<Result<Vec<Program>, _>>()?;
    let joint = Program::join(&programs);
    let (shared, private) = minimise(&joint)?;
    let objective = joint.evaluate(&[&shared[..], &private].concat(), &mut Vec::new());
    let mut rest = private.into_iter();
    let private = programs.iter().map(|program| rest.by_ref().take(program.private).collect()).collect();
    Ok(Optimum { objective, shared, private })
}
