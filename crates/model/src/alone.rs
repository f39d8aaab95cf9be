//! What one agent can prove about its own problem, for a method that sums no blocks.
//!
//! Each proof is a certificate of the interior-point method, for the problem with the network's part put into the cost.

use proxmesh_interior::{
    self as interior, Accuracy, Block, Branch, Outcome, Peer, Role, Size, Solution, State,
};
use proxmesh_solver::{Affine, Atom, Layer, Program};

use crate::{Explicit, Legend, Proof};

/// A proof that would take more multiplications in a factorisation, or has more nodes, is not attempted.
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

    /// Minimises f(z) - slope'(z - x) + sum weights (z - x)^2 / 2 over the set. The minimiser is x if and only if the
    /// slope is a subgradient there, and its multipliers are then those of the whole plan.
    pub fn tilted(self, x: &[f64], slope: &[f64], weights: &[f64], tolerance: f64) -> Option<Minimum> {
        let n = self.flat.program.shared;
        let argument = Affine::from_rows(2 * n, (0..n).map(|j| ([(j, 1.0)], -x[j])));
        let terms = (0..n).flat_map(|j| [(j, -slope[j]), (n + j, weights[j] / 2.0)]);
        let level = slope.iter().zip(x).map(|(slope, x)| slope * x).sum();
        let none = || Affine::from_rows::<[_; 0]>(2 * n, []);
        let program = Program {
            shared: n,
            private: 0,
            layers: vec![Layer { atom: Atom::Square, width: 1, argument }],
            cost: Affine::from_rows(2 * n, [(terms, level)]),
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
        Proof { duals: None, conflict: Some(self.names(&rows)) }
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
