//! Steps that suit the units of a problem, from the agents' sketches.

use crate::key::STEP;
use crate::tuning::Tuning;
use crate::{Facts, Figures, Setting, Sketch};

/// Without gradient tracking the disagreement is proportional to the step, so the step must decay early.
pub(crate) const HALF_LIFE: f64 = 20.0;
/// Caps the ratio of curvatures, so that one nearly flat variable does not stall the others.
const MAX_SPREAD: f64 = 1e8;

/// To two significant digits, which is how it then prints.
pub(crate) fn rounded(value: f64) -> f64 {
    format!("{value:.1e}").parse().unwrap_or(value)
}

/// a / (k + b), whose squares have a finite sum. It starts at `first`, and has halved after `half_life` rounds.
pub(crate) fn harmonic(first: f64, half_life: f64) -> Setting {
    Setting::Formula(format!("{} / (k + {})", printed(first * half_life), printed(half_life)))
}

/// first / sqrt(k + 1).
pub(crate) fn inverse_root(first: f64) -> Setting {
    Setting::Formula(format!("{} / sqrt(k + 1)", printed(first)))
}

fn printed(value: f64) -> String {
    format!("{:?}", rounded(value)).trim_end_matches(".0").into()
}

impl Facts<'_> {
    /// L: a bound on the curvature of every agent's differentiable terms, if they have one and it is not zero.
    pub(crate) fn lipschitz(&self) -> Option<f64> {
        let is_bounded = self.sketches.iter().all(|sketch| sketch.profile.lipschitz.is_some());
        self.figures().lipschitz.filter(|_| is_bounded)
    }

    /// The step that moves an agent about as far as its own cost keeps falling.
    pub(crate) fn natural_step(&self) -> f64 {
        let Figures { reach, slope, lipschitz, .. } = self.figures();
        let step = match (reach, lipschitz) {
            (None, Some(lipschitz)) => 1.0 / lipschitz,
            _ => reach.unwrap_or(1.0) / slope.unwrap_or(1.0),
        };
        step.clamp(1e-100, 1e100)
    }

    /// The natural step, capped at 1 / curvature.
    pub(crate) fn gradient_step(&self) -> f64 {
        self.natural_step().min(self.figures().curvature.map_or(f64::INFINITY, f64::recip))
    }

    /// A fixed step for a prox: about 1 / sqrt(m L), which balances the flattest and the steepest direction.
    pub(crate) fn prox_step(&self) -> f64 {
        let spread = self.figures().spread.unwrap_or(1.0).min(MAX_SPREAD);
        self.natural_step() * (spread * self.gap()).sqrt()
    }

    /// The largest step that keeps gradient tracking stable on every quadratic cost of curvature up to L.
    pub(crate) fn tracking_limit(&self) -> Option<f64> {
        Some(self.tracking_margin()? / self.lipschitz()?)
    }

    /// A step with which a tracked gradient is stable. Unless the weights are static and symmetric it rests on
    /// experiment.
    pub(crate) fn tracking_step(&self) -> f64 {
        let margin = self.tracking_margin().unwrap_or_else(|| self.gap());
        margin / 2.0 * self.figures().curvature.map_or(self.natural_step(), f64::recip)
    }

    /// The share of disagreement that a round removes in the long run.
    pub(crate) fn gap(&self) -> f64 {
        let rounds = self.network.period().unwrap_or(self.network.window());
        let gap = 1.0 - libm::pow(self.network.contraction(), 1.0 / rounds as f64);
        // A schedule may reach exact consensus once a window, and not mix at all in between.
        gap.clamp(1e-9, 1.0 / self.network.window() as f64)
    }

    /// (1 + lmin(W))^2 / 2, from Jury's test on z^2 - (2 W - alpha H) z + W^2 - alpha H.
    fn tracking_margin(&self) -> Option<f64> {
        self.network.smallest_eigenvalue().map(|lowest| (1.0 + lowest) * (1.0 + lowest) / 2.0)
    }
}

impl Tuning<'_> {
    /// For a proximal gradient method, whose `limit` is `step_max` as a function of the smooth parts' curvature.
    pub fn pick_split_step(&mut self, limit: impl FnOnce(f64) -> Option<f64>) {
        let facts = self.facts;
        let is_unbounded = |sketch: &Sketch| sketch.profile.split.lipschitz.is_none();
        let curvature = facts.figures().split_curvature;
        let step_max = curvature.and_then(limit);
        // The gap is at most 1 + lmin(W), and stands in for it where the weights change.
        let step = match (step_max, curvature) {
            (Some(step_max), _) => step_max / 2.0,
            (None, Some(curvature)) => facts.gap() / (2.0 * curvature),
            (None, None) => facts.prox_step(),
        };
        self.configured.step_max = step_max.filter(|_| facts.agent(is_unbounded).is_none());
        self.pick(STEP, || rounded(step).into());
        self.warn_of_curvature(is_unbounded);
    }

    /// For a method whose step must suit the curvature of the costs.
    pub fn warn_of_curvature(&mut self, is_unbounded: impl Fn(&Sketch) -> bool) {
        let changes = |sketch: &Sketch| sketch.profile.curvature_changes;
        if let Some(name) = self.facts.agent(is_unbounded) {
            let message = format!(
                "the cost of {name} has no known bound on its curvature, so no step is sure to be stable"
            );
            self.warn("method.step", message);
        } else if let Some(name) = self.facts.agent(changes) {
            let message = format!(
                "the curvature of the cost of {name} may change with the sample, and only that of sample 0 is \
                 known: give a step that suits the steepest"
            );
            self.warn("method.step", message);
        }
    }
}
