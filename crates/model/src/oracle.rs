//! All that a method may ask of an agent's problem.

use proxmesh_solver::{Metric, SolveError};
use serde::{Deserialize, Serialize};

use crate::{
    Aggregative, AggregativeProfile, Audit, Explicit, Hindrance, Inquiry, Loader, Sample, SampleError, Saver,
    Unreadable,
};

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
    pub hindrance: Option<Hindrance>,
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

/// The constants of the cost's smooth part, and of the rest: see [`Oracle::smooth_value`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Split {
    /// L: a bound on the Lipschitz constant of the smooth part's gradient, if there is one.
    pub lipschitz: Option<f64>,
    /// m: a lower bound on the smooth part's strong convexity.
    pub strong_convexity: f64,
    /// A bound on the Lipschitz constant of the rest. There is none with constraints.
    pub rest_lipschitz: Option<f64>,
}

/// An agent's cost f and set X, as functions of the shared variables x.
///
/// Private variables are minimised out: f is the value function, and X holds the x for which they can be
/// chosen. The same calls in the same order give the same bits.
///
/// With couplings, x ends with an allowance u for each, and X asks that the agent's contribution equal it or, for
/// `<=`, stay within it. The couplings hold if the allowances of their holders sum to zero.
pub trait Oracle: Send {
    fn profile(&self) -> Profile;

    /// The flags of the profile that take no work, and how many variables, rows and outputs of atoms it has.
    fn outline(&self) -> (Profile, usize) {
        (self.profile(), usize::MAX)
    }

    /// The problem itself, for a method that asks none of the questions below.
    fn explicit(&self) -> Result<Explicit, SolveError> {
        Err(SolveError::Native)
    }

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

    /// An upper bound, tight to solver accuracy, on direction'x over the x in X and in the cost's domain with no
    /// entry beyond `radius`.
    fn support(&mut self, direction: &[f64], radius: f64) -> Result<f64, SolveError>;

    /// The least slope that f has far out along a ray of X whose direction is within `slack` of `direction` in
    /// every entry; infinite if there is no such ray.
    fn slope_at_infinity(&mut self, direction: &[f64], slack: f64) -> Result<f64, SolveError>;

    /// The smooth part of f: the terms that are differentiable everywhere and hold no private variable.
    ///
    /// By default it is all of a smooth f, and none of any other.
    fn smooth_value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        if self.profile().smooth { self.value(x) } else { Ok(0.0) }
    }

    /// Writes the gradient of the smooth part.
    fn smooth_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), SolveError> {
        gradient.fill(0.0);
        if self.profile().smooth { self.subgradient(x, gradient) } else { Ok(()) }
    }

    /// Moves x to the minimiser over X of rest(z) + |z - x|^2 / (2 step), where the rest is f less its smooth part.
    fn prox_rest(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        if self.profile().smooth { self.project(x) } else { self.prox(&Metric::Scalar(1.0 / step), None, x) }
    }

    /// For each coupling by name, at x and in all variables, roughly: the mean square of the contribution, the
    /// squared norm of the cost's gradient, and that of the contribution's Jacobian.
    fn coupling_sizes(&mut self, _x: &[f64]) -> Result<Vec<(String, [f64; 3])>, SolveError> {
        Ok(Vec::new())
    }

    /// Moves on to the numbers of another sample. By default nothing changes.
    ///
    /// After an error all is as before the call, the state included. So the caller may try the sample again
    /// with other data, or go on with the old numbers.
    fn set_sample(&mut self, _sample: &Sample) -> Result<(), SampleError> {
        Ok(())
    }

    /// Writes all that earlier calls have left to affect later answers. By default there is nothing.
    fn save(&self, _saver: &mut Saver) {}

    /// Makes a fresh oracle, with the numbers of sample 0, go on as the saved one would.
    fn load(&mut self, _loader: &mut Loader) -> Result<(), Unreadable> {
        Ok(())
    }

    /// Counts the scenarios that support an answer, and the held-out ones that it breaks.
    fn audit(&mut self, _x: &[f64], private: &[f64], _inquiry: Inquiry) -> Result<Audit, SolveError> {
        Ok(Audit { private: private.len() as u64, ..Audit::default() })
    }

    /// The questions for a problem with aggregates. Of those above, such a problem answers only `start` and
    /// `project`, which then concern its decision.
    fn aggregative(&mut self) -> Option<&mut dyn Aggregative> {
        None
    }
}
