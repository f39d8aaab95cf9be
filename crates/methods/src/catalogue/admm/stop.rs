//! ADMM's stop rule, which estimates the error.
//!
//! The last local solves are exact for the agents' own prices, and for subgradients that differ from sum_e sg
//! lam_e by sum_e R d, where d = value - y. So by convexity the objective's error is at most the coupling
//! residuals times the optimal prices, plus the stationarity residual times the distance from the optimum,
//! plus each d times the error in its edge's multiplier. The unknown sizes are estimated by those of the
//! iterates, entry by entry, or by 50 steps.

use proxmesh_linalg::larger;
use serde::{Deserialize, Serialize};

use super::anderson::{AndersonStep, Overlaps};
use crate::Total;
use crate::{Broadcast, Progress, Settings, StopResiduals, StopRule};

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Residuals {
    // Sums.
    /// The estimated error in the objective, without the terms from `strain`, `left_over` and `step_squared`.
    pub gap: f64,
    /// The stationarity residual's part of that error, entry by entry; and |y|_R^2, for another bound on that part.
    pub left_over: f64,
    pub reach_squared: f64,
    /// sum sg lam'd of the variables.
    pub strain: f64,
    /// |d|_R^2 of variables and prices, and the part of that in which the ends of edges move together.
    pub step_squared: f64,
    pub drift: f64,
    /// |d|_inf of the variables.
    pub apart: f64,
    /// A bound on the residual of every coupling, and the same relative to the agent's own allowances.
    pub missed: f64,
    pub own_missed: f64,
    pub(super) overlaps: Overlaps,
    // Maxima.
    pub variable: f64,
    pub price: f64,
    /// |d|_inf of the variables of one edge, and of the prices of one agent.
    pub most_apart: f64,
    pub dissent: f64,
    /// Every coupling has an allowance at least this large.
    pub allowance: f64,
    /// The run began with the multipliers of an earlier one.
    pub is_carried: bool,
}

impl Total for Residuals {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        let Self {
            gap,
            left_over,
            reach_squared,
            strain,
            step_squared,
            drift,
            apart,
            missed,
            own_missed,
            ..
        } = self;
        [gap, left_over, reach_squared, strain, step_squared, drift, apart, missed, own_missed]
            .into_iter()
            .for_each(&mut *visit);
        self.overlaps.0.sums(visit);
    }

    fn merge(&mut self, other: Self) {
        self.variable = larger(self.variable, other.variable);
        self.price = larger(self.price, other.price);
        self.most_apart = larger(self.most_apart, other.most_apart);
        self.dissent = larger(self.dissent, other.dissent);
        self.allowance = larger(self.allowance, other.allowance);
        self.is_carried |= other.is_carried;
    }
}

#[derive(Serialize, Deserialize)]
struct Stop {
    window: u64,
    diameter: f64,
    /// The rounds after which a learnt penalty would have sped up any slow drift; none if it is fixed.
    wait: Option<u64>,
    round: u64,
    /// The largest of the relative errors in objective, agreement and couplings, as estimated at the last check.
    error: f64,
    /// The round and the step |d|_R since which the error has been near the tolerance.
    near_since: Option<(u64, f64)>,
    /// The error has been too large at some check.
    has_been_far: bool,
    anderson_step: Option<AndersonStep>,
}

pub(super) fn new(settings: &Settings) -> Box<dyn StopRule> {
    Box::new(Stop {
        window: settings.window,
        diameter: settings.diameter.max(1) as f64,
        wait: super::tuning::wait(settings),
        round: 0,
        error: f64::NAN,
        near_since: None,
        has_been_far: false,
        anderson_step: None,
    })
}

impl StopRule for Stop {
    /// A check costs a round trip, but brings an Anderson step, and a late one wastes rounds. So checks are
    /// more frequent once the error is small, and rarer in a long run. They must not depend on the tolerance,
    /// or a run resumed with a finer one would have other iterates than a run that had it from the start.
    fn epoch(&self) -> Option<u64> {
        let least = if self.error <= 1e-4 { 2 } else { 5 };
        Some((self.round / 40).clamp(least, 50).next_multiple_of(self.window))
    }

    fn broadcast(&self) -> Broadcast {
        Broadcast { anderson_step: self.anderson_step, ..Broadcast::default() }
    }

    fn has_converged(&mut self, progress: &Progress, tolerance: f64) -> bool {
        self.round = progress.round;
        let Some(StopResiduals::Admm(r)) = &progress.reduction.residuals else {
            (self.error, self.anderson_step, self.near_since) = (f64::NAN, None, None);
            return false;
        };
        let cost = progress.objective.abs().max(1.0);
        let left_over = r.left_over.min((r.step_squared * r.reach_squared).sqrt());
        let errors = [
            (r.gap + r.strain.abs() + left_over + 50.0 * r.step_squared) / cost,
            r.apart.min(2.0 * self.diameter * r.most_apart) / r.variable.max(1.0),
            r.dissent / r.price.max(1.0),
            r.own_missed.min(r.missed / r.allowance.max(1.0)),
        ];
        self.error = errors.into_iter().fold(0.0, larger);
        self.anderson_step = r.overlaps.anderson_step();

        // A small step may be a slow drift towards a distant optimum, under too large a penalty. So it must
        // also shrink and leave a small stationarity residual, or stay small for long enough that the penalty
        // could fall. If the agents' bounds differ very slightly, the ends just oppose each other and the
        // step never shrinks.
        let (step, is_near) = (r.step_squared.sqrt(), self.error <= 10.0 * tolerance);
        self.near_since = is_near.then(|| self.near_since.unwrap_or((self.round, step)));
        self.has_been_far |= !is_near;
        // The earlier run has seen the step shrink.
        let is_still_there = r.is_carried && !self.has_been_far;
        let has_settled = self.near_since.is_some_and(|(round, first_step)| {
            let is_nothing = self.error <= larger(1e-6 * tolerance, 1e-12);
            let ends_oppose = r.price == 0.0 && r.drift <= 1e-2 * r.step_squared;
            let has_waited = self.wait.is_some_and(|wait| self.round >= round + round / 4 + wait);
            let has_shrunk = self.round > round && (step <= first_step / 4.0 || is_nothing || ends_oppose);
            ((has_shrunk || is_still_there) && r.left_over <= tolerance * cost) || has_waited
        });
        self.error <= tolerance && has_settled
    }

    fn error(&self) -> Option<f64> {
        self.error.is_finite().then_some(self.error)
    }
}
