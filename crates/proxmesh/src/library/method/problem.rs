//! What a user's method may ask of its agent's problem.

use std::fmt;

use proxmesh_model::{Metric, Oracle};

/// An agent's cost f and set X, as functions of the shared variables. Private variables are minimised out.
///
/// Every vector holds the shared variables end to end, in the plan's order, and matrices row by row.
pub struct Problem<'a>(pub(super) &'a mut dyn Oracle);

/// A local solve gave no answer. Hand it on with `?`, and the run ends with the right status.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct SolveError(pub(super) proxmesh_model::SolveError);

impl Problem<'_> {
    /// f(x), whether or not x is in X.
    pub fn value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        self.0.value(x).map_err(SolveError)
    }

    /// Writes a subgradient of f at x.
    pub fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError> {
        self.0.subgradient(x, subgradient).map_err(SolveError)
    }

    /// Moves x to the nearest point of X.
    pub fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        self.0.project(x).map_err(SolveError)
    }

    /// Moves x to the minimiser over X of f(z) + |z - x|² / (2 step).
    pub fn prox(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        self.0.prox(&Metric::Scalar(1.0 / step), None, x).map_err(SolveError)
    }

    /// Writes the gradient of the smooth part of f: its terms that are differentiable everywhere.
    pub fn smooth_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), SolveError> {
        self.0.smooth_gradient(x, gradient).map_err(SolveError)
    }

    /// As [`prox`](Self::prox), for f less its smooth part.
    pub fn prox_rest(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        self.0.prox_rest(step, x).map_err(SolveError)
    }
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem").finish_non_exhaustive()
    }
}
