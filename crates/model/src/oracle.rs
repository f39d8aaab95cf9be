//! All that a method may ask of an agent's problem.

use proxmesh_solver::{Metric, SolveError};

use crate::{Aggregative, Problem};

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
