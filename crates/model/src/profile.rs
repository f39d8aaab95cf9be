//! The traits of a problem that tell which methods fit it.

use serde::{Deserialize, Serialize};

use crate::aggregates::Composition;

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
    /// Present if the problem is known only through a solver of the agent's own.
    pub own_solver: Option<Convexity>,
    /// Some constraints hold for sampled scenarios.
    pub has_scenarios: bool,
    pub split: Split,
    /// The bounds on curvature, here and in `aggregative`, may differ from sample to sample.
    pub curvature_changes: bool,
    /// Present if the problem has aggregates.
    pub aggregative: Option<AggregativeProfile>,
}

impl Profile {
    /// It still says which bounds exist.
    pub fn without_figures(self) -> Self {
        let blank = |figure: Option<f64>| figure.map(|_| 0.0);
        let aggregative = self.aggregative.map(|own| AggregativeProfile {
            decision_curvature: blank(own.decision_curvature),
            aggregate_curvature: blank(own.aggregate_curvature),
            jacobian_norm: blank(own.jacobian_norm),
            composition: own.composition,
        });
        let Split { lipschitz, rest_lipschitz, .. } = self.split;
        let split = Split {
            lipschitz: blank(lipschitz),
            strong_convexity: 0.0,
            rest_lipschitz: blank(rest_lipschitz),
        };
        Self { lipschitz: blank(self.lipschitz), split, aggregative, ..self }
    }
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

/// What the user says of a problem that no rule can see into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Convexity {
    Convex,
    Unknown,
}

/// What keeps a [`Cost`] from having a prox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum NoProx {
    /// Nor can it then be split into a smooth part and the rest.
    Kinks,
    Size,
}

/// What a step size and a verdict on convexity need. A bound is missing where none holds everywhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AggregativeProfile {
    /// A bound on the curvature of f in x.
    pub decision_curvature: Option<f64>,
    /// A bound on the curvature of f in s.
    pub aggregate_curvature: Option<f64>,
    /// The largest singular value of the Jacobian of an affine phi.
    pub jacobian_norm: Option<f64>,
    pub(crate) composition: Composition,
}
