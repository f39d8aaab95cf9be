//! The iterations from one start towards one goal, and the tests for convergence and for a stall.

use serde::{Deserialize, Serialize};

use crate::evidence::{Candidates, Evidence};
use crate::form::Form;
use crate::newton::Trial;
use crate::point::Point;
use crate::review::Doubts;
use crate::snap::Trend;
use crate::triangle::Triangle;

/// The target error, as a share of the tolerance. The extra digits take few iterations, and sharpen the variables.
pub(crate) const AIM: f64 = 1e-2;
/// The accuracy for a proof that there is no optimum, and for a point that need only be feasible.
const PROOF: Accuracy = Accuracy { aim: 1e-12, tolerance: 1e-9 };
/// The accuracy for narrowing a proof of infeasibility, which only says which constraints to look at.
const NARROWING: f64 = 1e-6;
/// The scaled size from which x or z may be growing into a ray.
const LARGE: f64 = 1e4;
/// An entry counts as part of a growing ray if it reaches the largest entry to this power.
const PACE: f64 = 0.75;
/// The remainders below which nothing is left to gain: without a fallback, and with one.
const DEEPEST: [f64; 2] = [1e-60, 1e-30];
/// The most iterations, and the most in a row without progress: without a fallback, and with one.
const MOST_ITERATIONS: u32 = 200;
const MOST_IDLE: [u32; 2] = [8, 3];

/// A solve goes on until its error is below `aim`. If it stalls before that, `tolerance` will do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    pub aim: f64,
    pub tolerance: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Goal {
    #[default]
    Optimum,
    /// Any feasible point. With a ray, that shows the problem to be unbounded.
    Feasible { has_ray: bool },
    /// The point that violates the constraints least. The embedding's proof of infeasibility involves every
    /// constraint that it can, whereas this point's multipliers are zero for those with slack. They are also
    /// bounded, so they may prove what the embedding's could not.
    Conflict { is_proved: bool },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Finding {
    /// Or a feasible point, where that is the goal. The bound is scaled.
    Optimum {
        point: Point,
        bound: f64,
        doubts: Doubts,
    },
    /// For each row, whether the proof of infeasibility rests on it.
    Conflict(Vec<bool>),
    Ray,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub point: Point,
    pub is_warm: bool,
    /// That of the Newton system over the front, if a trip has agreed on it.
    pub pattern: Option<Triangle>,
    pub iterations: u32,
    /// The length of the last step.
    pub length: f64,
    pub trial: Option<Trial>,
    pub trend: Trend,
    /// The result to accept if nothing better comes.
    pub fallback: Option<Finding>,
    /// If that is an optimum: its error, and its tau.
    settled: (f64, f64),
    /// How often the point has met the aim, and how often it has been snapped since.
    pub arrivals: u32,
    pub snaps: u32,
    /// As of the last evidence: mu, the same before the point was divided by tau, and the largest x and z.
    pub mu: f64,
    pub remainder: f64,
    pub largest: [f64; 2],
    /// The least error of an optimum, the least of either refutation, and the factor by which either last fell.
    least: [f64; 2],
    pub gain: f64,
    idle: u32,
}

impl Goal {
    pub const NARROW: Self = Self::Conflict { is_proved: true };
}

impl Accuracy {
    pub fn of(tolerance: f64) -> Self {
        Self { aim: AIM * tolerance, tolerance }
    }

    pub fn exactly(tolerance: f64) -> Self {
        Self { aim: tolerance, tolerance }
    }
}

impl Attempt {
    pub fn new(point: Point, is_warm: bool) -> Self {
        Self { point, is_warm, length: 1.0, remainder: f64::MAX, least: [f64::MAX; 2], ..Self::default() }
    }

    pub fn fits(&self, form: &Form) -> bool {
        self.point.fits(form) && self.trial.as_ref().is_none_or(|trial| trial.fits(form))
    }

    /// Candidate rays: x and z with the entries that do not grow set to 0, as those would fail an entrywise test.
    pub fn candidates(&self, goal: Goal) -> Candidates {
        let above =
            |v: &[f64], least: f64| v.iter().map(|&v| if v.abs() < least { 0.0 } else { v }).collect();
        let grown = |v: &[f64], largest: f64| (largest > LARGE).then(|| above(v, libm::pow(largest, PACE)));
        let ([x, z], point) = (self.largest, &self.point);
        match goal {
            Goal::Optimum => [grown(point.x(), x), grown(point.z(), z)],
            Goal::Feasible { .. } => [None, grown(point.z(), z)],
            // Here z does not grow, and the multipliers of inactive constraints fall with mu.
            Goal::Conflict { .. } => [None, Some(above(point.z(), libm::cbrt(z * self.mu)))],
        }
    }

    /// Takes in the evidence on the present point, and returns a finding if one meets its aim.
    pub fn judge(&mut self, evidence: &Evidence, goal: Goal, accuracy: Accuracy) -> Option<Finding> {
        let (least, remainder) = (self.least, self.remainder);
        self.mu = (evidence.optimality.complementarity + self.point.kappa) / (evidence.degree() + 1.0);
        (self.remainder, self.largest) = (self.mu * self.point.tau * self.point.tau, evidence.largest);
        self.trend.follow(&self.point, self.mu);
        let finding =
            self.judge_optimum(evidence, goal, accuracy).or_else(|| self.judge_refutations(evidence, goal));

        self.gain = (self.least[0] / least[0]).min(self.least[1] / least[1]);
        let is_on_its_way = match evidence.search {
            None if self.fallback.is_some() => {
                self.remainder < 0.5 * remainder && self.remainder > DEEPEST[1]
            }
            Some(search) => !search.was_quadratic && self.fallback.is_none(),
            None => evidence.degree() == 0.0 || self.remainder < 0.99 * remainder,
        };
        self.idle = if is_on_its_way || self.gain < 0.7 { 0 } else { self.idle + 1 };
        finding
    }

    pub fn is_stuck(&self, goal: Goal) -> bool {
        let most = if goal == Goal::NARROW { MOST_ITERATIONS / 5 } else { MOST_ITERATIONS };
        self.idle >= MOST_IDLE[usize::from(self.fallback.is_some())]
            || self.iterations >= most
            || self.remainder < DEEPEST[0]
    }

    fn judge_optimum(&mut self, evidence: &Evidence, goal: Goal, accuracy: Accuracy) -> Option<Finding> {
        let optimality = &evidence.optimality;
        let ([error, loose_error], Accuracy { aim, tolerance }) = match goal {
            Goal::Conflict { .. } => return None,
            Goal::Feasible { has_ray: false } => ([optimality.primal[1]; 2], accuracy),
            _ if !evidence.has_cost() => (optimality.primal, PROOF),
            _ => (optimality.errors(), accuracy),
        };
        let bound = optimality.objective - if evidence.has_cost() { optimality.gap() } else { 0.0 };
        let is_gap_open = evidence.has_cost() && optimality.relative_gap() > tolerance;
        let doubts = Doubts {
            has_lifted_atoms: evidence.has_lifted_atoms(),
            has_cost: evidence.has_cost(),
            is_gap_open,
        };
        let optimum = || Finding::Optimum { point: self.point.clone(), bound, doubts };
        // After a failed snap, go on for two more digits to identify the active constraints.
        if error <= aim * if self.snaps > 0 { AIM } else { 1.0 } {
            return Some(optimum());
        } else if loose_error <= tolerance.min(self.settled.0.max(aim))
            || loose_error <= tolerance && self.fallback.is_none()
        {
            (self.fallback, self.settled) = (Some(optimum()), (loose_error, self.point.tau));
        } else if self.point.tau < self.settled.1 / LARGE {
            // tau has collapsed since the fallback optimum: a tiny slope leads far away, so that was no optimum.
            self.fallback.take_if(|finding| matches!(finding, Finding::Optimum { .. }));
        }
        self.least[0] = self.least[0].min(error);
        None
    }

    fn judge_refutations(&mut self, evidence: &Evidence, goal: Goal) -> Option<Finding> {
        let conflict =
            evidence.infeasibility.as_ref().map(|(proof, rows)| (proof, Finding::Conflict(rows.clone())));
        let aim = if goal == Goal::NARROW { NARROWING } else { PROOF.aim };
        for (proof, finding) in
            conflict.into_iter().chain(evidence.ray.as_ref().map(|proof| (proof, Finding::Ray)))
        {
            if proof.error() <= aim {
                return Some(finding);
            } else if proof.error() <= PROOF.tolerance.min(self.least[1])
                && !matches!(self.fallback, Some(Finding::Optimum { .. }))
            {
                self.fallback = Some(finding);
            }
            self.least[1] = self.least[1].min(proof.error());
        }
        None
    }
}
