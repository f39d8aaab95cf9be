//! What a user's method may ask of its agent's problem.

use std::fmt;

use proxmesh_model::{Metric, Oracle};

use super::{Method, Need};

/// An agent's cost f and set X, as functions of the shared variables. Private variables are minimised out.
///
/// Every vector holds the shared variables end to end, in the plan's order, and matrices row by row.
///
/// # Panics
/// A call panics if its [`Need`] is not among the method's, a vector has another length, or a step is not positive.
pub struct Problem<'a> {
    oracle: &'a mut dyn Oracle,
    size: usize,
    needs: &'static [Need],
}

/// A local solve gave no answer. Hand it on with `?`, and the run ends with the right status.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct SolveError(pub(super) proxmesh_model::SolveError);

impl<'a> Problem<'a> {
    pub(super) fn new<M: Method>(oracle: &'a mut dyn Oracle, size: usize) -> Self {
        Self { oracle, size, needs: M::NEEDS }
    }

    /// f(x), whether or not x is in X.
    #[track_caller]
    pub fn value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        self.expect_length(x);
        self.oracle.exact().value(x).map_err(SolveError)
    }

    /// Writes a subgradient of f at x.
    #[track_caller]
    pub fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError> {
        self.expect_length(subgradient);
        self.oracle_for(Need::Subgradients, x).subgradient(x, subgradient).map_err(SolveError)
    }

    /// Moves x to the nearest point of X.
    #[track_caller]
    pub fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        self.oracle_for(Need::Projection, x).project(x).map_err(SolveError)
    }

    /// Moves x to the minimiser over X of f(z) + |z - x|² / (2 step).
    #[track_caller]
    pub fn prox(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        self.oracle_for(Need::Prox, x)
            .prox(&Metric::Scalar(1.0 / positive(step)), None, x)
            .map_err(SolveError)
    }

    /// Writes the gradient of the smooth part of f: its terms that are differentiable everywhere.
    #[track_caller]
    pub fn smooth_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), SolveError> {
        self.expect_length(gradient);
        self.oracle_for(Need::Split, x).smooth_gradient(x, gradient).map_err(SolveError)
    }

    /// As [`prox`](Self::prox), for f less its smooth part.
    #[track_caller]
    pub fn prox_rest(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        self.oracle_for(Need::Split, x).prox_rest(positive(step), x).map_err(SolveError)
    }

    /// Plans were checked only against the needs that the method names.
    #[track_caller]
    fn oracle_for(&mut self, need: Need, x: &[f64]) -> &mut dyn Oracle {
        assert!(self.needs.contains(&need), "this call takes `Need::{need:?}` in the method's `NEEDS`");
        self.expect_length(x);
        self.oracle
    }

    #[track_caller]
    fn expect_length(&self, vector: &[f64]) {
        let (found, due) = (vector.len(), self.size);
        assert!(found == due, "this call takes vectors of length {due}, and one has {found}");
    }
}

#[track_caller]
fn positive(step: f64) -> f64 {
    assert!(step > 0.0, "this call takes a positive step, and was given {step}");
    step
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Problem").finish_non_exhaustive()
    }
}
