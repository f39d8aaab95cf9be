//! All that a method may ask of an agent's problem.

use proxmesh_solver::{Metric, SolveError};
use serde::{Deserialize, Serialize};

/// The facts about a problem that decide which methods fit it, and with which step.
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
    /// Some constraint ties private to shared variables, so the cost may be infinite outside the set.
    pub tied: bool,
    /// The cost is too large for the local solver, so there is no prox.
    pub too_large: bool,
}

/// An agent's cost f and set X, as functions of the shared variables x.
///
/// Private variables are minimised out: f is the value function, and X holds the x for which they can be
/// chosen. The same calls in the same order give the same bits.
pub trait Oracle: Send {
    fn profile(&self) -> Profile;

    /// The first iterate: as the user gave it, or else the point of X nearest to 0.
    fn start(&mut self) -> Result<Vec<f64>, SolveError>;

    /// f(x), whether or not x is in X; infinite outside the cost's domain. Changes no later answer.
    fn value(&mut self, x: &[f64]) -> Result<f64, SolveError>;

    /// Writes a subgradient of f at x. At a kink each atom takes its subgradient of least norm.
    fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError>;

    /// Moves x to the nearest point of X.
    fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError>;

    /// Moves x to the minimiser over X of f(z) + (z - x)' metric (z - x) / 2 - pull'(z - x).
    ///
    /// Without a pull this is the usual proximal map.
    fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Result<(), SolveError>;

    /// The private variables that attain f(x). Changes no later answer.
    fn private(&mut self, x: &[f64]) -> Result<Vec<f64>, SolveError>;

    /// A rough curvature of f in each variable near x, or zero where it has none.
    fn scales(&mut self, x: &[f64]) -> Vec<f64>;

    /// An upper bound, tight to solver accuracy, on direction'x over the x in X with no entry beyond `radius`.
    fn support(&mut self, direction: &[f64], radius: f64) -> Result<f64, SolveError>;

    /// The least slope that f has far out along a ray of X whose direction is within `slack` of `direction` in
    /// every entry; infinite if there is no such ray.
    fn slope_at_infinity(&mut self, direction: &[f64], slack: f64) -> Result<f64, SolveError>;
}
