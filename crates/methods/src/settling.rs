//! When a fixed-step method that converges exactly may stop.
//!
//! Agent i holds a subgradient v_i of its cost plus the indicator of its set, at x_i, and a residual s_i with
//! sum s = sum v. If no two iterates differ by more than A, and the optimum is within R of them, convexity gives
//!
//! ```text
//! sum f_i(x_i) - f*  <=  A sum |v_i|_1 + R sum |s_i|_1
//! ```
//!
//! With X = max(1, max |x_i|_inf) for R, both terms must be within the tolerance. The rest is a heuristic for
//! what that bound assumes: that the optimum is within X, and that the v_i are near their final size, on
//! which the lower bound rests. So s and the change of v must be small relative to v, and the iterates must
//! be contracting. With m the largest move over an epoch, or the disagreement if that is larger, and q the
//! largest of its last three ratios, D = m / (1 - q) estimates the remaining distance.

use proxmesh_linalg::{difference, larger, norm_inf, norm1};
use serde::{Deserialize, Serialize};

use crate::Total;
use crate::{Progress, Settings, StopResiduals, StopRule};

/// A move this small, relative to X, is rounding error and gives no convergence rate.
const STILL: f64 = 1e-12;
/// What rounding and the local solver may leave in an entry of an iterate, relative to its size.
const BLUR: f64 = 4.0 * f64::EPSILON;

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Residuals {
    /// Sums of 1-norms: of v, of the first v, of s, of the change of v over the epoch, and of what rounding can hide.
    slope: f64,
    first_slope: f64,
    residual: f64,
    turned: f64,
    hidden: f64,
    /// The largest entry of a move over the epoch, and of an iterate.
    moved: f64,
    size: f64,
}

impl Total for Residuals {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        let Self { slope, first_slope, residual, turned, hidden, .. } = self;
        [slope, first_slope, residual, turned, hidden].into_iter().for_each(visit);
    }

    fn merge(&mut self, other: Self) {
        (self.moved, self.size) = (larger(self.moved, other.moved), larger(self.size, other.size));
    }
}

/// An agent's side of the rule.
#[derive(Serialize, Deserialize)]
pub(crate) struct Gauge {
    /// x and v at the last check.
    x_then: Vec<f64>,
    v_then: Vec<f64>,
    /// |v|_1 after the first round.
    first_slope: Option<f64>,
    step: f64,
}

impl Gauge {
    pub fn new(x: &[f64]) -> Self {
        Self { x_then: x.to_vec(), v_then: Vec::new(), first_slope: None, step: f64::NAN }
    }

    /// The slopes of an earlier sample are no scale for this one.
    pub fn begin_sample(&mut self) {
        self.first_slope = None;
    }

    /// Call it after each round.
    pub fn note(&mut self, step: f64, v: &[f64]) {
        self.step = step;
        self.first_slope.get_or_insert_with(|| norm1(v));
    }

    pub fn residuals(&mut self, x: &[f64], v: &[f64], s: &[f64]) -> StopResiduals {
        let moved = norm_inf(&difference(x, &self.x_then));
        let residual = norm1(s);
        self.v_then.resize(v.len(), 0.0);
        let turned = norm1(&difference(v, &self.v_then));
        self.x_then.copy_from_slice(x);
        self.v_then.copy_from_slice(v);
        // A step too small to move x hides a slope of this size: a prox would report it as zero.
        let hidden = BLUR * (x.iter().map(|entry| entry.abs().max(1.0)).sum::<f64>() / self.step + norm1(v));
        let (slope, first_slope, size) = (norm1(v), self.first_slope.unwrap_or(0.0), norm_inf(x));
        StopResiduals::FixedStep(Residuals { slope, first_slope, residual, turned, hidden, moved, size })
    }
}

/// The coordinator's side.
#[derive(Serialize, Deserialize)]
struct Settling {
    diameter: f64,
    error: f64,
    /// m in the last epochs, the newest last; NaN before the run.
    moves: [f64; 4],
}

pub(crate) fn stop_rule(settings: &Settings) -> Box<dyn StopRule> {
    Box::new(Settling { diameter: settings.diameter as f64, error: f64::INFINITY, moves: [f64::NAN; 4] })
}

impl Settling {
    /// D, or infinity while the moves do not shrink.
    fn way_to_go(&self, size: f64) -> f64 {
        let m = self.moves[3];
        let ratios = self.moves.windows(2).map(|pair| pair[1] / pair[0]);
        if m <= STILL * size {
            m
        } else if ratios.clone().all(|ratio| ratio < 1.0) {
            m / (1.0 - ratios.fold(0.0, f64::max))
        } else {
            f64::INFINITY
        }
    }
}

impl StopRule for Settling {
    fn has_converged(&mut self, progress: &Progress, tolerance: f64) -> bool {
        let Some(StopResiduals::FixedStep(residuals)) = progress.reduction.residuals else {
            self.error = f64::INFINITY;
            return false;
        };
        let Residuals { slope, first_slope, residual, turned, hidden, moved, size } = residuals;
        self.moves.rotate_left(1);
        // Under a huge step each agent stays at its own minimiser and only v moves, so count the disagreement too.
        self.moves[3] = larger(moved, progress.disagreement);

        let (size, cost) = (size.max(1.0), progress.objective.abs().max(1.0));
        let distance = self.way_to_go(size) + self.diameter * progress.disagreement;
        let gap = distance * slope + size * (residual + hidden);
        let unrest = larger(residual, turned);
        let unrest = if unrest <= hidden { 0.0 } else { unrest / slope.max(first_slope) };
        self.error = [distance / size, gap / cost, unrest].into_iter().fold(0.0, larger);
        self.error <= tolerance
    }

    fn error(&self) -> Option<f64> {
        Some(self.error).filter(|error| error.is_finite())
    }
}
