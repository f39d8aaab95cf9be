//! What one agent can prove about its own problem, for a method that sums no blocks.
//!
//! Each proof is a certificate of the interior-point method, for the problem with the network's part put into the cost.
//! A point minimises a convex cost if and only if it does so with the smooth part replaced by its tangent there. That
//! spares a large problem the Hessian.

use nalgebra::DMatrix;
use proxmesh_interior::{
    self as interior, Accuracy, Block, Branch, Outcome, Peer, Role, Size, Solution, State,
};
use proxmesh_linalg::{difference, dot};
use proxmesh_solver::{Affine, Atom, Layer, Metric, Program, SolveError};

use crate::graph::Id;
use crate::lower::{Frame, lower_local, lower_sparse};
use crate::solvers::solver;
use crate::{Explicit, Legend, Oracle, Problem, Proof};

/// `interior-point` is not asked if it would take more multiplications in a factorisation, or has more nodes.
const MOST_WORK: f64 = 2e9;
const MOST_NODES: usize = 500_000;
/// An error e in the cost can leave the root of e in a variable.
const AIM: f64 = 1e-12;
/// That of any proof of infeasibility.
const CONFLICT: Accuracy = Accuracy { aim: AIM, tolerance: 1e-9 };

/// The minimiser of a problem, with its shared variables and allowances.
pub struct Minimum {
    pub point: Vec<f64>,
    pub private: Vec<f64>,
    /// The cost there, and a lower bound on the least.
    pub value: f64,
    pub bound: f64,
    pub proof: Proof,
}

/// The term -slope'(z - centre) + sum weights (z - centre)^2 / 2. The centre minimises a cost plus this term if and
/// only if the slope is a subgradient there.
#[derive(Clone, Default)]
pub struct Tilt {
    pub centre: Vec<f64>,
    pub slope: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Problem {
    /// Written out, with aggregates too. Those and then the decision count as its shared variables.
    pub fn stated(&self) -> Result<Explicit, SolveError> {
        if self.aggregative.is_some() { self.with_cost(Some(self.model.cost)) } else { self.explicit() }
    }

    /// Minimises the cost plus the tilt over the set. At an optimum, the multipliers are those of the whole plan.
    pub fn tilted(&mut self, tilt: &Tilt, tolerance: f64) -> Option<Minimum> {
        if let Some(whole) = self.stated().ok().filter(Explicit::is_quick_to_prove) {
            return whole.tilted(tilt, tolerance);
        }
        self.native.iter().all(|native| native.is_exact_at(&tilt.centre)).then_some(())?;
        let (level, gradient) = self.tangent(&tilt.centre).ok()?;
        let tilt = Tilt { slope: difference(&tilt.slope, &gradient), ..tilt.clone() };
        let best = match self.with_cost(self.model.parts.rest).ok().filter(Explicit::is_quick_to_prove) {
            Some(rest) => rest.tilted(&tilt, tolerance),
            None => self.rest_tilted(&tilt),
        };
        best.map(|best| Minimum { value: best.value + level, bound: best.bound + level, ..best })
    }

    fn stated_frame(&self) -> Frame {
        let frame = self.model.frame();
        match self.aggregative {
            Some(_) => Frame { shared: frame.shared + frame.private, private: 0, ..frame },
            None => frame,
        }
    }

    fn with_cost(&self, cost: Option<Id>) -> Result<Explicit, SolveError> {
        self.require_data()?;
        let frame = self.stated_frame();
        let flat = lower_sparse(&self.model.graph, frame, cost, &self.model.constraints);
        let flat = flat.map_err(|failure| SolveError::from(&failure))?;
        Ok(Explicit { flat, private: frame.private, black_box: None })
    }

    /// The value and the gradient of the smooth part.
    fn tangent(&mut self, at: &[f64]) -> Result<(f64, Vec<f64>), SolveError> {
        let (mut gradient, aggregates) = (vec![0.0; at.len()], self.model.shared);
        let Some(problem) = self.aggregative() else {
            return Ok((self.smooth_tangent(at, &mut gradient)?, gradient));
        };
        let ((s, x), (in_s, in_x)) = (at.split_at(aggregates), gradient.split_at_mut(aggregates));
        problem.gradients(x, s, in_x, in_s)?;
        Ok((problem.cost(x, s)?, gradient))
    }

    /// By a new local solver, which owes nothing to the method's. It checks the optimality conditions of its answer,
    /// but gives no multipliers.
    fn rest_tilted(&self, Tilt { centre, slope, weights }: &Tilt) -> Option<Minimum> {
        let flat = lower_local(
            &self.model.graph,
            self.stated_frame(),
            self.model.parts.rest,
            &self.model.constraints,
        );
        let (mut solver, mut point) = (flat.and_then(solver).ok()?, centre.clone());
        let metric = Metric::LowRank { diagonal: weights.clone(), columns: DMatrix::zeros(point.len(), 0) };
        solver.prox(&metric, Some(slope), &mut point).ok()?;
        let step = difference(&point, centre);
        let penalty: f64 = weights.iter().zip(&step).map(|(weight, step)| weight * step * step / 2.0).sum();
        let value = solver.value(&point).ok()? - dot(slope, &step) + penalty;
        let mut private = solver.private(&point).ok()?;
        private.truncate(self.stated_frame().private);
        Some(Minimum { private, point, value, bound: value, proof: Proof::default() })
    }
}

impl Explicit {
    /// The multiplications of one factorisation, and the coefficients.
    pub fn effort(&self) -> [f64; 2] {
        let (program, black_box) = (&self.flat.program, self.black_box.clone());
        let problem =
            interior::Problem { program: program.clone(), black_box, held: (0..program.shared).collect() };
        [Size::work(&branch(program), problem), program.terms() as f64]
    }

    pub fn is_quick_to_prove(&self) -> bool {
        self.flat.program.nodes() <= MOST_NODES && self.effort()[0] <= MOST_WORK
    }

    fn tilted(self, Tilt { centre: x, slope, weights }: &Tilt, tolerance: f64) -> Option<Minimum> {
        let n = self.flat.program.shared;
        let argument = Affine::from_rows(2 * n, (0..n).map(|j| ([(j, 1.0)], -x[j])));
        let terms = (0..n).flat_map(|j| [(j, -slope[j]), (n + j, weights[j] / 2.0)]);
        let none = || Affine::from_rows::<[_; 0]>(2 * n, []);
        let program = Program {
            shared: n,
            private: 0,
            layers: vec![Layer { atom: Atom::Square, width: 1, argument }],
            cost: Affine::from_rows(2 * n, [(terms, dot(slope, x))]),
            inequalities: none(),
            equalities: none(),
        };
        let network = interior::Problem { program, black_box: None, held: (0..n).collect() };
        let (own, legend) = self.at((0..n).collect());
        let proof = |solution: &Solution| Some(legend.proof(solution));
        minimise(vec![own, network], Accuracy { aim: AIM.min(tolerance), tolerance }, proof)
    }

    /// Minimises -direction'z over the set and the cost's domain, however far away. The proof lists the
    /// constraints on which the bound rests.
    pub fn extreme(mut self, direction: &[f64]) -> Option<Minimum> {
        let program = &mut self.flat.program;
        let terms = direction.iter().map(|slope| -slope).enumerate().filter(|&(_, slope)| slope != 0.0);
        (program.cost, self.black_box) = (Affine::from_rows(program.columns(), [(terms, 0.0)]), None);
        let (own, legend) = self.at((0..direction.len()).collect());
        minimise(vec![own], CONFLICT, |solution| Some(legend.resting_on(solution.multipliers.as_deref()?)))
    }
}

impl Legend {
    fn resting_on(&self, multipliers: &[f64]) -> Proof {
        let rows = Vec::from_iter((0..multipliers.len()).filter(|&row| multipliers[row] != 0.0));
        Proof { conflict: Some(self.names(&rows)), ..Proof::default() }
    }
}

/// An agent alone, whose allowances are variables like any other.
pub(crate) fn branch(program: &Program) -> Branch {
    let block = Block { role: Role::Variable, size: program.shared, is_held: true, goes_up: false };
    Branch { blocks: vec![block], ..Branch::default() }
}

fn minimise(
    problems: Vec<interior::Problem>,
    accuracy: Accuracy,
    proof: impl FnOnce(&Solution) -> Option<Proof>,
) -> Option<Minimum> {
    let branch = branch(&problems[0].program);
    let Peer { progress, cost, solutions, .. } =
        interior::solve(problems, &branch, accuracy, State::default()).ok()?;
    let solution = solutions.into_iter().next().filter(|_| progress.outcome == Some(Outcome::Converged))?;
    let (proof, Solution { shared, private, .. }) = (proof(&solution)?, solution);
    Some(Minimum { proof, value: cost, bound: progress.bound?, point: shared, private })
}
