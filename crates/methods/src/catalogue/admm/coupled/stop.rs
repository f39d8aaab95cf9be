//! When ADMM with couplings or borders has converged.
//!
//! The last solves are exact for the agents' own prices, and for slopes that miss sum_e sg lam_e by sum_e R d. So
//! by convexity the objective is off by no more than the residuals times the optimal prices, the missing slopes
//! times the distance from the optimum, and each d = value - y times the distance of its edge's multiplier from
//! the optimal one. The unknown sizes are taken to be those of the iterates, entry by entry, or 50 steps.

use serde::{Deserialize, Serialize};

use super::super::leap::{Overlaps, PAIRS};
use super::super::stop::epoch;
use super::verdicts::Inquest;
use crate::reduce::larger;
use crate::tally::joined;
use crate::{Advice, Progress, Settings, StopRule, Tally, Verdict};

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Copy, Default)]
pub(super) struct Figures {
    // Sums.
    /// How far the objective may be from the optimum, without the 50 steps.
    pub gap: f64,
    /// |d|_R^2 of variables and prices.
    pub step_squared: f64,
    /// |d|_inf of the variables.
    pub apart: f64,
    /// A bound on the residual of every coupling, and the same relative to the agent's own contributions.
    pub residual: f64,
    pub own_residual: f64,
    /// The agents whose probe has not settled, and what the others found.
    pub unsettled: f64,
    pub support: f64,
    pub length: f64,
    /// Of the cost, far out in the direction of the iterate.
    pub slope: f64,
    pub overlaps: Overlaps,
    // Maxima.
    pub variable: f64,
    pub price: f64,
    /// Of the prices and of the variables' multipliers.
    pub multiplier: f64,
    /// |d|_inf of an agent's prices.
    pub dissent: f64,
    /// Every coupling has a contribution at least this large.
    pub contribution: f64,
}

impl From<Figures> for Tally {
    fn from(f: Figures) -> Self {
        let sums = [
            f.gap,
            f.step_squared,
            f.apart,
            f.residual,
            f.own_residual,
            f.unsettled,
            f.support,
            f.length,
            f.slope,
        ];
        Self::new::<{ 9 + PAIRS }, 5>(
            joined(sums, f.overlaps.0),
            [f.variable, f.price, f.multiplier, f.dissent, f.contribution],
        )
    }
}

impl From<&Tally> for Figures {
    fn from(tally: &Tally) -> Self {
        let [
            gap,
            step_squared,
            apart,
            residual,
            own_residual,
            unsettled,
            support,
            length,
            slope,
            overlaps @ ..,
        ] = tally.sums::<{ 9 + PAIRS }>();
        let [variable, price, multiplier, dissent, contribution] = tally.maxima();
        Self {
            gap,
            step_squared,
            apart,
            residual,
            own_residual,
            unsettled,
            support,
            length,
            slope,
            overlaps: Overlaps(overlaps),
            variable,
            price,
            multiplier,
            dissent,
            contribution,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Stop {
    window: u64,
    /// The rounds in which a learnt penalty would speed up any drift.
    wait: u64,
    round: u64,
    /// The largest of the relative errors in objective, agreement and couplings, as estimated at the last ruling.
    error: f64,
    /// The round and the step |d|_R since which the error has been near the tolerance.
    near_since: Option<(u64, f64)>,
    inquest: Inquest,
}

pub(in super::super) fn new(settings: &Settings) -> Box<dyn StopRule> {
    Box::new(Stop {
        window: settings.window,
        wait: super::super::wait(&super::capped(settings)).unwrap_or(u64::MAX),
        round: 0,
        error: f64::NAN,
        near_since: None,
        inquest: Inquest::new(settings.margin()),
    })
}

impl StopRule for Stop {
    fn epoch(&self) -> Option<u64> {
        Some(epoch(self.round, self.window, self.error))
    }

    fn advice(&self) -> Advice {
        self.inquest.search.into()
    }

    fn has_converged(&mut self, progress: &Progress, tolerance: f64) -> bool {
        self.round = progress.round;
        let figures = Figures::from(&progress.tally);
        let errors = [
            (figures.gap + 50.0 * figures.step_squared) / progress.objective.abs().max(1.0),
            figures.apart / figures.variable.max(1.0),
            figures.dissent / figures.price.max(1.0),
            figures.own_residual.min(figures.residual / figures.contribution.max(1.0)),
        ];
        self.error = errors.into_iter().fold(0.0, larger);
        self.inquest.follow(progress, &figures);
        self.inquest.search.leap = figures.overlaps.leap().filter(|_| self.inquest.search.may_adapt());

        // A small step may be a slow drift over a long way. It must also shrink, or be next to nothing, or have
        // stayed small while the penalty had time to speed it up.
        let step = figures.step_squared.sqrt();
        let is_near = self.error <= 10.0 * tolerance;
        self.inquest.search.is_close = is_near;
        self.near_since = is_near.then(|| self.near_since.unwrap_or((self.round, step)));
        let has_settled = self.near_since.is_some_and(|(round, first_step)| {
            let is_nothing = self.error <= larger(1e-6 * tolerance, 1e-12);
            let has_waited = self.round >= self.wait.saturating_add(2 * round);
            self.round > round && (step <= first_step / 4.0 || is_nothing || has_waited)
        });
        self.error <= tolerance && has_settled
    }

    fn error(&self) -> Option<f64> {
        self.error.is_finite().then_some(self.error)
    }

    fn no_optimum(&self) -> Option<Verdict> {
        self.inquest.verdict.clone()
    }
}
