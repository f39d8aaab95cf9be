//! All that a method may ask of an agent's problem.

use proxmesh_solver::{Metric, SolveError};
use serde::{Deserialize, Serialize};

use crate::{Aggregative, AggregativeProfile, NoProx, Problem};

/// The facts about a problem that decide which methods fit it, and with which step.
///
/// The flags hold for every sample, and the numbers for the current one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// The cost is differentiable wherever it is finite.
    pub smooth: bool,
    /// A bound on the Lipschitz constant of the gradient of the cost's differentiable terms, if there is one.
    pub lipschitz: Option<f64>,
    /// Some constraint limits the shared variables.
    pub constrained: bool,
    /// The cost is infinite at some points, as a logarithm is.
    pub limited_domain: bool,
    /// The rules show that the cost is never below 0, so it cannot fall for ever.
    pub nonnegative: bool,
    /// Some constraint ties private to shared variables, so the cost may be infinite outside the set.
    pub tied: bool,
    /// The cost is too large for the local solver, so there is no prox.
    pub too_large: bool,
    /// Why a cost in Rust has no prox, if so.
    pub no_prox: Option<NoProx>,
    /// Some constraints hold for sampled scenarios.
    pub has_scenarios: bool,
    pub split: Split,
    /// The bounds on curvature, here and in `aggregative`, may differ from sample to sample.
    pub curvature_changes: bool,
    pub has_couplings: bool,
    /// In its plan, some variable or coupling is held by some agents only.
    pub has_borders: bool,
    /// Present if the problem has aggregates.
    pub aggregative: Option<AggregativeProfile>,
}

/// The constants of the cost's smooth part, and of the rest: see [`Problem::smooth_value`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Split {
    /// L: a bound on the Lipschitz constant of the smooth part's gradient, if there is one.
    pub lipschitz: Option<f64>,
    /// m: a lower bound on the smooth part's strong convexity.
    pub strong_convexity: f64,
    /// A bound on the Lipschitz constant of the rest. There is none with constraints.
    pub rest_lipschitz: Option<f64>,
}

/// An agent's cost f and set X, as functions of the shared variables x. A method asks these questions, and the answers
/// carry the errors that the plan's `[noise]` asks for.
///
/// Private variables are minimised out: f is the value function, and X holds the x for which they can be
/// chosen. The same calls in the same order give the same bits.
///
/// With couplings, x ends with an allowance u for each, and X asks that the agent's contribution equal it or, for
/// `<=`, stay within it. The couplings hold if the allowances of their holders sum to zero.
pub trait Oracle: Send {
    /// The problem itself, whose answers have no noise.
    fn exact(&mut self) -> &mut Problem;

    /// The first iterate: as the user gave it, or else the point of X nearest to 0.
    fn start(&mut self) -> Result<Vec<f64>, SolveError> {
        self.exact().start()
    }

    /// Writes a subgradient of f at x. At a kink each atom takes its subgradient of least norm.
    fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError>;

    /// Moves x to the nearest point of X.
    fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError>;

    /// Moves x to the minimiser over X of f(z) + (z - x)' metric (z - x) / 2 - pull'(z - x).
    ///
    /// Without a pull this is the usual proximal map.
    fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Result<(), SolveError>;

    /// Writes the gradient of the [smooth part](Problem::smooth_value).
    fn smooth_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), SolveError>;

    /// Moves x to the minimiser over X of rest(z) + |z - x|^2 / (2 step), where the rest is f less its smooth part.
    fn prox_rest(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError>;

    /// The questions for a problem with aggregates. Of those above, such a problem answers only `start` and
    /// `project`, which then concern its decision.
    fn aggregative(&mut self) -> Option<&mut dyn Aggregative>;
}
