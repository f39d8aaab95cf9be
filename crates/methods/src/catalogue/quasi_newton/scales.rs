//! The scale of each entry, and the certificate that is measured in it. A change of units changes neither.

use proxmesh_linalg::{dot, larger};
use proxmesh_model::Regulariser;
use serde::{Deserialize, Serialize};

use super::message::Sums;

/// The share of a sum's terms that may be rounding, and the share of a unit that stands in for an entry that vanishes.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
const FLOOR: f64 = 1e-3;
/// Where columns are nearly dependent, a slope that looks negligible can lead this many times an entry's size away.
const WIDE: f64 = 1e5;
/// A slope that rounding can explain is judged as if the Hessian could be this share of its diagonal.
const DEPENDENT: f64 = 1e-13;
/// An entry of the metric falls by at most this factor at a time, as the cost may be flat only just here.
const SOFTENING: f64 = 100.0;
/// An entry has run away once it is this many units large, or has grown while its curvature fell to this share.
const FAR: f64 = 1e8;
const FLAT: f64 = 1e-12;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Scales {
    /// Positive, and near the curvatures.
    pub metric: Vec<f64>,
    ridge: Vec<f64>,
    /// As in the last [`Sums`] that had them.
    curvatures: Vec<f64>,
    magnitudes: Vec<f64>,
    resolution: f64,
    /// The cost's rise from 0 and its fall from here, by the metric. In a unit, each entry has an equal share of that.
    energy: f64,
    least: f64,
    units: Vec<f64>,
    /// The magnitude, the curvature and the unit of each entry when the sample began.
    first: Vec<[f64; 3]>,
}

#[derive(Default)]
pub(super) struct Errors {
    /// The largest residual, relative to the terms of its entry.
    pub worst: f64,
    /// How far the objective can fall. Each entry is taken to move by its own size at most, or by [`WIDE`] times
    /// that, and with a ridge by no more than convexity allows.
    pub gap: f64,
    pub wide_gap: f64,
}

impl Scales {
    pub fn renew(&mut self, sums: &Sums, x: &[f64], residual: &[f64]) {
        let finite = |&curvature: &f64| if curvature.is_finite() { curvature.max(0.0) } else { 0.0 };
        (self.curvatures, self.magnitudes) =
            (sums.curvatures.iter().map(finite).collect(), sums.magnitudes.into());
        self.resolution = sums.resolution;
        if self.metric.is_empty() {
            // Without curvature, take the step that would bring the cost to 0.
            let usable = |number: f64| Some(number).filter(|number| number.is_normal());
            let metric =
                |(&curvature, slope): (&f64, &f64)| usable(curvature).or(usable(slope * slope / sums.size));
            self.metric =
                self.curvatures.iter().zip(residual).map(|both| metric(both).unwrap_or(1.0)).collect();
        } else {
            let entries = self.metric.iter_mut().zip(&self.curvatures);
            entries.for_each(|(metric, now)| *metric = now.max(*metric / SOFTENING).max(f64::MIN_POSITIVE));
        }
        let energy = |j: usize| residual[j] * residual[j] / self.metric[j] + self.metric[j] * x[j] * x[j];
        let now = (0..x.len()).map(energy).sum::<f64>();
        // Where the whole optimum is 0, the units would shrink with the error.
        self.least = if self.first.is_empty() { f64::EPSILON * f64::EPSILON * now } else { self.least };
        self.energy = now.max(self.least);
        let share = self.energy / x.len() as f64;
        self.units = self.metric.iter().map(|metric| (share / metric).sqrt()).collect();
        if self.first.is_empty() {
            self.first = (0..x.len()).map(|j| [x[j].abs(), self.curvatures[j], self.units[j]]).collect();
        }
    }

    /// `ridge` is as in the [`Opening`](super::message::Opening).
    pub fn begin_sample(&mut self, ridge: Vec<f64>) {
        (self.ridge, self.first) = (ridge, Vec::new());
    }

    pub fn errors(&self, h: &Regulariser, x: &[f64], residual: &[f64], objective: f64) -> Errors {
        let mut errors = Errors::default();
        let is_exact_fit = objective.abs() <= ROUNDING * ROUNDING * self.energy;
        // In tiny units, the sum may have lost a slope.
        let is_lost = |size: f64| size > 0.0 && ROUNDING * size < self.resolution;
        let slope =
            |j: usize| residual[j].abs() + if is_lost(self.magnitudes[j]) { self.resolution } else { 0.0 };
        for j in (0..x.len()).filter(|&j| slope(j) != 0.0) {
            let (term, reach) = (h.term(j), x[j].abs() + FLOOR * self.units[j]);
            let own = term.slopes[0].abs().max(term.slopes[1].abs()) + term.weight;
            let size = self.magnitudes[j] + own + self.curvatures[j] * reach;
            let excess = larger(0.0, slope(j) - ROUNDING * (size + self.curvatures[j] * self.units[j]));
            let furthest = excess / (2.0 * self.ridge[j]);
            errors.worst = larger(errors.worst, excess / size);
            let blur = if is_exact_fit { 0.0 } else { slope(j) - excess };
            let hidden = blur * blur / (2.0 * self.ridge[j].max(DEPENDENT * self.metric[j]));
            errors.gap += hidden + excess * reach.min(furthest);
            errors.wide_gap += hidden + excess * (WIDE * reach).min(furthest);
        }
        errors
    }

    /// The largest entry, in units, of those that have run away.
    pub fn runaway(&self, x: &[f64], residual: &[f64]) -> Option<usize> {
        let size = |j: usize| x[j].abs() / self.first[j][2];
        let falls_outwards = dot(x, residual) < 0.0;
        let has_run = |&j: &usize| {
            let ([start, first, _], now) = (self.first[j], self.curvatures[j]);
            let is_flat = 0.0 < now && now < FLAT * first && x[j].abs() > start && x[j] * residual[j] < 0.0;
            self.ridge[j] == 0.0 && (size(j) > FAR || is_flat && falls_outwards)
        };
        (0..x.len()).filter(|&j| x[j] != 0.0).filter(has_run).max_by(|&a, &b| size(a).total_cmp(&size(b)))
    }
}
