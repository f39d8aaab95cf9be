//! The optimum of all agents' problems together, by the interior-point method in one place.

mod aggregates;

use std::collections::BTreeMap;

use proxmesh_interior::{self as interior, Accuracy, Block, Branch, Outcome, Peer, Progress, Role, State};
use proxmesh_solver::SolveError;

use crate::{Problem, Proof};

/// What a central optimum is sure to meet. Runs are held against it, so it aims at all the digits that there are.
pub const CENTRAL_TOLERANCE: f64 = 1e-6;
const ACCURACY: Accuracy = Accuracy { aim: 1e-14, tolerance: CENTRAL_TOLERANCE };

/// The least sum of the costs over the intersection of the sets, and where it is attained.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Optimum {
    pub objective: f64,
    /// The first agent's shared variables, or the aggregates.
    pub shared: Vec<f64>,
    /// Each agent's private variables.
    pub private: Vec<Vec<f64>>,
    /// By agent: its part of the certificate, its variables and allowances, and the prices of its couplings.
    pub proofs: Vec<Proof>,
    /// Of a solve whose variables have run away: by agent, its [`farthest`](interior::Solution::farthest).
    pub farthest: Vec<Option<(usize, f64)>>,
    points: Vec<Vec<f64>>,
    prices: Vec<Vec<f64>>,
}

impl Optimum {
    /// The x of an agent's [`Oracle`].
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
    let (progress, optimum) = certify_central(problems)?;
    match progress.outcome {
        Some(Outcome::Converged) => Ok(optimum),
        Some(Outcome::Infeasible) => Err(SolveError::Infeasible),
        Some(Outcome::Unbounded) => Err(SolveError::Unbounded),
        _ => Err(SolveError::Inaccurate("it found no optimum, and no proof that there is none".into())),
    }
}

/// How that solve ends, and its last iterate.
pub fn certify_central(problems: &[Problem]) -> Result<(Progress, Optimum), SolveError> {
    problems.iter().try_for_each(Problem::require_data)?;
    if problems.iter().any(|problem| problem.model.aggregates.is_some()) {
        return aggregates::solve(problems);
    }
    let (branch, held) = pool(problems);
    let explicit = problems.iter().zip(held).map(|(problem, held)| Ok(problem.explicit()?.at(held)));
    let (parts, legends): (Vec<_>, Vec<_>) = explicit.collect::<Result<_, SolveError>>()?;
    let Peer { progress, cost, solutions, .. } = solve(parts, &branch)?;
    let mut optimum = Optimum { objective: cost, shared: solutions[0].shared.clone(), ..Optimum::default() };
    for (solution, legend) in solutions.into_iter().zip(legends) {
        optimum.proofs.push(legend.proof(&solution));
        optimum.private.push(legend.private(&solution).to_vec());
        optimum.farthest.push(solution.farthest);
        optimum.points.push(solution.shared);
        optimum.prices.push(solution.prices);
    }
    Ok((progress, optimum))
}

fn solve(problems: Vec<interior::Problem>, branch: &Branch) -> Result<Peer, SolveError> {
    interior::solve(problems, branch, ACCURACY, State::default())
        .map_err(|_| SolveError::Inaccurate("its factor does not fit in memory".into()))
}

/// One front with every variable and coupling, and each problem's entries of it.
fn pool(problems: &[Problem]) -> (Branch, Vec<Vec<usize>>) {
    let (mut branch, mut entries, mut end) = (Branch::default(), BTreeMap::new(), 0);
    let mut held = vec![Vec::new(); problems.len()];
    let all = || problems.iter().map(|problem| &problem.model.held).enumerate();
    let variables =
        all().flat_map(|(agent, own)| own.variables.iter().map(move |each| (agent, each, Role::Variable)));
    let couplings = all()
        .flat_map(|(agent, own)| own.couplings.iter().map(move |each| (agent, &each.price, each.role())));
    for (agent, variable, role) in variables.chain(couplings) {
        let size = variable.shape.size();
        let range = entries.entry(&variable.name).or_insert_with(|| {
            branch.blocks.push(Block { role, size, is_held: true, goes_up: false });
            end += size;
            end - size..end
        });
        held[agent].extend(range.clone());
    }
    (branch, held)
}
