//! The route that solves any program, from a cold start: the interior-point method, with its certificates.

mod far;

pub(crate) use far::within;
pub use far::{slope_at_infinity, support};

use proxmesh_interior::{self as interior, Accuracy, Branch, Outcome, Peer, Problem, Solution, Stall, State};

use crate::{Affine, Atom, Program, SolveError};

const ACCURACY: Accuracy = Accuracy { aim: 1e-12, tolerance: 1e-8 };

/// A row of a map: its terms and its offset.
pub(crate) type Linear = (Vec<(usize, f64)>, f64);

/// Where the method has ended.
pub(crate) struct Found {
    pub variables: Vec<f64>,
    /// Only if that is an optimum.
    pub proof: Option<Proof>,
}

pub(crate) struct Proof {
    /// Of each inequality, and then of each equality.
    pub multipliers: Vec<f64>,
    /// The cost at the optimum, and a lower bound on the least.
    pub cost: f64,
    pub bound: f64,
}

/// Solves for the step from `origin`, which has all variables or none. `Infeasible` and `Unbounded` rest on
/// certificates.
pub(crate) fn minimise(program: Program, origin: Vec<f64>) -> Result<Found, SolveError> {
    if !is_finite(&program) || !origin.iter().all(|entry| entry.is_finite()) {
        return Err(not_finite());
    }
    let program = Program { shared: 0, private: program.variables(), ..program };
    let problem = Problem { program, black_box: None, held: Vec::new() };
    let Peer { progress, cost, mut solutions, .. } =
        interior::solve(vec![problem], &Branch::default(), ACCURACY, State::around(origin))
            .map_err(|_| SolveError::Inaccurate("its factor does not fit in memory".into()))?;
    let Solution { private: variables, multipliers, .. } = solutions.swap_remove(0);
    match progress.outcome {
        Some(Outcome::Infeasible) => Err(SolveError::Infeasible),
        Some(Outcome::Unbounded) => Err(SolveError::Unbounded),
        Some(Outcome::Stalled(Stall::Runaway)) => Err(stalled()),
        _ => {
            let proof = multipliers.zip(progress.bound);
            Ok(Found {
                variables,
                proof: proof.map(|(multipliers, bound)| Proof { multipliers, cost, bound }),
            })
        }
    }
}

pub(crate) fn stalled() -> SolveError {
    SolveError::Inaccurate("it found no optimum, and no proof that there is none".into())
}

pub(crate) fn not_finite() -> SolveError {
    SolveError::Inaccurate("its input holds a number that is not finite".into())
}

/// The two inequalities that keep variable j within `radius` of `centre`.
pub(crate) fn near(j: usize, centre: f64, radius: f64) -> [Linear; 2] {
    [1.0, -1.0].map(|sign| (vec![(j, sign)], -sign * centre - radius))
}

fn is_finite(Program { layers, cost, inequalities, equalities, .. }: &Program) -> bool {
    let maps = layers.iter().map(|layer| &layer.argument).chain([cost, inequalities, equalities]);
    let forms = layers.iter().flat_map(|layer| match &layer.atom {
        Atom::Quadratic(matrix) => matrix.values(),
        _ => &[],
    });
    let numbers = maps.flat_map(|Affine { matrix, offset }| matrix.values().iter().chain(offset));
    numbers.chain(forms).all(|number| number.is_finite())
}
