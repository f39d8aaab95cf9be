//! When ADMM has converged.
//!
//! With d = x_i - y_e, the last solves are exact for the slopes sum_e (sg lam - R d). By convexity the objective is
//! then within |G| + |d|_R (|y - y*|_R + |lam - lam*|_{R^-1}) of the optimum, where G = sum sg lam'd. The unknown
//! distances are taken to be at most those of y and lam from 0, or 50 steps.

use serde::{Deserialize, Serialize};

use super::edge::Edge;
use super::leap::{Leap, Overlaps, PAIRS, WEIGHTS};
use crate::reduce::{add_scaled, difference, dot, larger, norm_inf};
use crate::tally::joined;
use crate::{Advice, Progress, Settings, StopRule, Tally};

/// Sums and maxima over the ends of all edges.
#[derive(Default)]
pub(super) struct Residuals {
    /// G.
    gap: f64,
    /// |d|_R^2, |y|_R^2 and |lam|_{R^-1}^2.
    d_squared: f64,
    y_squared: f64,
    lam_squared: f64,
    /// |d|_inf, summed and at its largest.
    d_total: f64,
    d_most: f64,
    /// |R (d_i + d_j)|_inf / 2, whose sum bounds what the agents' slopes leave over.
    slope: f64,
    /// |y|^2 in R's diagonal, where nothing cancels. Rounding errors in y are proportional to it.
    y_spread: f64,
    /// |lam|_1 summed, and |y|_1 at its largest.
    lam_total: f64,
    y_most: f64,
    overlaps: Overlaps,
}

impl Residuals {
    /// Takes in one end of an edge, with sg, the iterate there, and that at the other end.
    pub fn add(&mut self, edge: &Edge, sign: f64, x: &[f64], theirs: &[f64]) {
        let d = difference(x, &edge.y);
        self.gap += sign * dot(&edge.lam, &d);
        self.d_squared += edge.penalty.square(&d);
        let [y_squared, lam_squared] = edge.penalty.sizes(&edge.y, &edge.lam);
        self.y_squared += y_squared;
        self.y_spread += edge.penalty.entries().iter().zip(&edge.y).map(|(r, y)| r * y * y).sum::<f64>();
        self.lam_squared += lam_squared;
        self.lam_total += edge.lam.iter().map(|lam| lam.abs()).sum::<f64>();
        self.y_most = larger(self.y_most, edge.y.iter().map(|y| y.abs()).sum());
        self.d_total += norm_inf(&d);
        self.d_most = larger(self.d_most, norm_inf(&d));
        let mut both = difference(theirs, &edge.y);
        add_scaled(1.0, &d, &mut both);
        self.slope += norm_inf(&edge.penalty.times(&both)) / 2.0;
        // Both ends would find the same.
        if sign > 0.0 {
            edge.add_overlaps(&mut self.overlaps);
        }
    }

    /// Keeps this ruling from stopping the run.
    pub fn disown(&mut self) {
        self.gap = f64::NAN;
    }

    /// How far the objective may be from the optimum.
    fn objective_error(&self) -> f64 {
        let (d, distance) = (self.d_squared.sqrt(), self.y_squared.sqrt() + self.lam_squared.sqrt());
        // Far from the origin, a step of a few rounding errors is as small as steps get.
        let step = larger(0.0, d - 1e-15 * (distance + self.y_spread.sqrt()));
        let bound = step * (50.0 * d + distance);
        // R grows in a tug, and that bound with it. The same two terms can be had without R.
        let direct = self.slope * self.y_most.max(1.0) + self.d_most * self.lam_total;
        self.gap.abs() + if self.is_tug() && direct < bound { direct } else { bound }
    }

    /// The ends only pull against each other, and nothing drifts. That happens where the agents' bounds differ
    /// by a hair, and the step then does not shrink until R is so stiff that rounding takes over.
    fn is_tug(&self) -> bool {
        self.slope * self.d_most <= 1e-2 * self.d_squared
    }
}

impl From<Residuals> for Tally {
    fn from(r: Residuals) -> Self {
        let sums =
            [r.gap, r.d_squared, r.y_squared, r.lam_squared, r.d_total, r.slope, r.y_spread, r.lam_total];
        Self::new::<{ 8 + PAIRS }, 2>(joined(sums, r.overlaps.0), [r.d_most, r.y_most])
    }
}

impl From<&Tally> for Residuals {
    fn from(tally: &Tally) -> Self {
        let [gap, d_squared, y_squared, lam_squared, d_total, slope, y_spread, lam_total, overlaps @ ..] =
            tally.sums::<{ 8 + PAIRS }>();
        let ([d_most, y_most], overlaps) = (tally.maxima(), Overlaps(overlaps));
        Self {
            gap,
            d_squared,
            y_squared,
            lam_squared,
            d_total,
            d_most,
            slope,
            y_spread,
            lam_total,
            y_most,
            overlaps,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Stop {
    window: u64,
    diameter: f64,
    /// By this round a connected set of edges has opened and met.
    earliest: u64,
    /// The rounds in which a learnt penalty would speed up any drift; none if it is fixed.
    wait: Option<u64>,
    round: u64,
    /// The larger of the relative errors in objective and agreement, as estimated at the last ruling.
    error: f64,
    /// The round and the step |d|_R since which the error has been near the tolerance.
    near_since: Option<(u64, f64)>,
    is_frozen: bool,
    #[serde(default)]
    leap: Option<Leap>,
}

pub(super) fn new(settings: &Settings) -> Box<dyn StopRule> {
    Box::new(Stop {
        window: settings.window,
        diameter: settings.diameter.max(1) as f64,
        earliest: super::warm_up(settings) + 2 * settings.window,
        wait: super::wait(settings),
        round: 0,
        error: f64::NAN,
        near_since: None,
        is_frozen: false,
        leap: None,
    })
}

/// Whether the penalties are to stay as they are, and the leap to take.
pub(super) fn read(advice: &Advice) -> (bool, Option<Leap>) {
    let [is_frozen, weights @ ..] = advice.values::<{ 1 + WEIGHTS }>();
    let is_frozen = is_frozen == 1.0 || advice.has_no_optimum;
    (is_frozen, Leap::new(weights).filter(|_| !is_frozen))
}

/// The rounds until the next ruling. A ruling costs a round trip, but brings a leap, and a late one costs rounds. So
/// they come faster as the error falls, and more slowly in a long run. The tolerance has no say, or a run that goes on
/// to a finer one would have other iterates than one that had it from the start.
pub(super) fn epoch(round: u64, window: u64, error: f64) -> u64 {
    (round / 40).clamp(if error <= 1e-4 { 2 } else { 5 }, 50).next_multiple_of(window)
}

impl StopRule for Stop {
    fn epoch(&self) -> Option<u64> {
        Some(epoch(self.round, self.window, self.error))
    }

    fn advice(&self) -> Advice {
        Advice::new::<{ 1 + WEIGHTS }>(joined([f64::from(self.is_frozen)], Leap::weights(self.leap)))
    }

    fn has_converged(&mut self, progress: &Progress, tolerance: f64) -> bool {
        self.round = progress.round;
        if self.round < self.earliest {
            return false;
        }
        let residuals = Residuals::from(&progress.tally);
        let (s, x) = (progress.objective.abs().max(1.0), progress.tally.magnitude().max(1.0));
        let apart = residuals.d_total.min(2.0 * self.diameter * residuals.d_most);
        self.error = larger(residuals.objective_error() / s, larger(apart, progress.disagreement) / x);
        self.is_frozen = residuals.gap < -100.0 * s;
        self.leap = residuals.overlaps.leap();

        // A small step may be a slow drift over a long way, under a penalty that is too stiff. So it must also
        // shrink and leave next to no slope, or else have stayed small while the penalty had time to soften.
        let is_level = residuals.slope * x <= tolerance * s;
        let step = residuals.d_squared.sqrt();
        let is_near = self.error <= 10.0 * tolerance;
        self.near_since = is_near.then(|| self.near_since.unwrap_or((self.round, step)));
        let has_settled = self.near_since.is_some_and(|(round, first_step)| {
            let is_nothing = self.error <= larger(1e-6 * tolerance, 1e-14);
            let has_shrunk =
                self.round > round && (step <= first_step / 4.0 || is_nothing || residuals.is_tug());
            (is_level && has_shrunk) || self.wait.is_some_and(|wait| self.round >= round + round / 4 + wait)
        });
        self.error <= tolerance && has_settled
    }

    fn error(&self) -> Option<f64> {
        self.error.is_finite().then_some(self.error)
    }
}
