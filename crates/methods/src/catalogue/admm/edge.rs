//! What the two ends of an edge hold in common.

use proxmesh_linalg::{add_scaled, difference};
use serde::{Deserialize, Serialize};

use super::anderson::{AndersonStep, History, Overlaps};
use super::penalty::Penalty;

/// The relaxation grows by up to this share while the residual keeps its direction, and shrinks while it flips.
const PERSISTENCE: f64 = 0.3;
/// Adaptation does not raise the relaxation beyond this.
const MOST_RELAXATION: f64 = 1.95;
/// The share of the residual's latest change that is added to a step, to damp oscillations.
const FORESIGHT: f64 = 0.09;
/// After the first 80 windows, every 20 more lengthen the window by its initial length.
const LENGTHENING: (u64, u64) = (80, 20);

/// The over-relaxation a of an edge's update.
#[derive(Clone, Copy)]
pub(super) struct Relaxation {
    pub base: f64,
    pub is_adaptive: bool,
}

/// Each end keeps a copy and makes the same calls on it. From the first [`meet`](Self::meet) on, the copies have
/// the same bits on any processor: only +, -, *, / and square roots are used, in a fixed order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Edge {
    pub y: Vec<f64>,
    pub lam: Vec<f64>,
    pub penalty: Penalty,
    /// None until the first `meet`.
    window: Option<Window>,
    /// (x_i + x_j) / 2 - y and then (x_j - x_i) / 2, from the last adaptive step. Empty if there was none.
    residual: Vec<f64>,
    history: History,
}

/// The rounds since the last penalty update.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Window {
    /// How many windows came before it.
    index: u64,
    first_round: u64,
    /// y at its start.
    y: Vec<f64>,
    /// R^-1 times the change of lam, which is summed as it comes so that R is never inverted.
    u: Vec<f64>,
}

impl Edge {
    /// Until the first `meet`, each end uses its own iterate as y.
    pub fn new(penalty: Penalty, x: &[f64]) -> Self {
        let (residual, history) = Default::default();
        Self { y: x.to_vec(), lam: vec![0.0; x.len()], penalty, window: None, residual, history }
    }

    /// Updates y and lam from both ends' iterates in round k, that of the lower agent first. `u` is scratch space.
    pub fn meet(&mut self, k: u64, [first, second]: [&[f64]; 2], relaxation: Relaxation, u: &mut Vec<f64>) {
        u.resize(self.y.len(), 0.0);
        if relaxation.is_adaptive && self.window.is_some() {
            self.step_adaptively(first, second, relaxation.base, u);
        } else {
            self.forget();
            let a = if self.window.is_some() { relaxation.base } else { 1.0 };
            for (((y, u), x_i), x_j) in self.y.iter_mut().zip(&mut *u).zip(first).zip(second) {
                let mean = (x_i + x_j) / 2.0;
                *y = if a == 1.0 { mean } else { *y + a * (mean - *y) };
                *u = a * (x_j - x_i) / 2.0;
            }
        }
        self.penalty.add_times(u, &mut self.lam);
        match &mut self.window {
            Some(window) => add_scaled(1.0, u, &mut window.u),
            None => self.open_window(0, k),
        }
    }

    /// Moves y, and writes R^-1 times the change of lam.
    fn step_adaptively(&mut self, first: &[f64], second: &[f64], relaxation: f64, u: &mut [f64]) {
        let n = self.y.len();
        self.residual.resize(2 * n, 0.0);
        let (drifts, gaps) = self.residual.split_at_mut(n);
        let (weights, y, first, second, u) =
            (&self.penalty.diagonal()[..n], &mut self.y[..n], &first[..n], &second[..n], &mut u[..n]);
        let residual = |k: usize, y: f64| ((first[k] + second[k]) / 2.0 - y, (second[k] - first[k]) / 2.0);
        let (mut new, mut overlap, mut old) = (0.0, 0.0, 0.0);
        for k in 0..n {
            let (drift, gap) = residual(k, y[k]);
            new += weights[k] * (drift * drift + gap * gap);
            overlap += weights[k] * (drift * drifts[k] + gap * gaps[k]);
            old += weights[k] * (drifts[k] * drifts[k] + gaps[k] * gaps[k]);
        }
        let cosine: f64 = overlap / (new.sqrt() * old.sqrt());
        let (mut a, mut foresight) = (relaxation, 0.0);
        if cosine.is_finite() {
            a = (a * (1.0 + PERSISTENCE * cosine)).min(a.max(MOST_RELAXATION));
            foresight = FORESIGHT;
        }
        for k in 0..n {
            let (drift, gap) = residual(k, y[k]);
            y[k] += a * drift + foresight * (drift - drifts[k]);
            u[k] = a * gap + foresight * (gap - gaps[k]);
            (drifts[k], gaps[k]) = (drift, gap);
        }
    }

    /// Records the state for Anderson acceleration, after each period of the schedule.
    pub fn note(&mut self) {
        if !self.residual.is_empty() {
            self.history.note(&self.y, &self.lam, &self.residual);
        }
    }

    /// Drops the residual and the history, which no longer describe the iteration.
    fn forget(&mut self) {
        self.residual.clear();
        self.history.clear();
    }

    pub fn add_overlaps(&self, overlaps: &mut Overlaps) {
        overlaps.add(&self.history, &self.penalty);
    }

    /// Says whether the edge moved. The window's start shifts too, so that the penalty update ignores this jump.
    pub fn anderson_step(&mut self, anderson_step: &AndersonStep) -> bool {
        let Some((change, window)) = self.history.change(anderson_step).zip(self.window.as_mut()) else {
            return false;
        };
        let (dy, dlam) = change.split_at(self.y.len());
        add_scaled(1.0, dy, &mut self.y);
        add_scaled(1.0, dy, &mut window.y);
        add_scaled(1.0, dlam, &mut self.lam);
        true
    }

    /// Updates the penalty if the window is over, and says whether R changed. Windows lengthen so that R converges:
    /// one that is shorter than a slow oscillation mistakes it for a drift, and shrinks R without end.
    pub fn learn(&mut self, k: u64, rounds: u64, is_frozen: bool, is_diagonal: bool) -> bool {
        let length = |index: u64| rounds * (1 + index.saturating_sub(LENGTHENING.0) / LENGTHENING.1);
        let is_over = |window: &&mut Window| k - window.first_round >= length(window.index);
        let Some(window) = self.window.as_mut().filter(is_over) else { return false };
        let dy = difference(&self.y, &window.y);
        let rounding = self.penalty.rounding(&self.y, &self.lam);
        // Restarts come ever more seldom, so a large penalty that is needed has time to grow back.
        let has_learnt = !is_frozen
            && ((window.index.is_power_of_two()
                && self.penalty.restart_if_spent(&self.y, &self.lam, &window.u))
                || self.penalty.learn(&dy, &window.u, rounding, window.index));
        if is_diagonal {
            self.penalty.drop_columns();
        }
        window.y.copy_from_slice(&self.y);
        window.u.fill(0.0);
        (window.index, window.first_round) = (window.index + 1, k);
        has_learnt
    }

    /// Resets a penalty that has moved far to suit the last sample, as it would slow the new one. Says
    /// whether R changed.
    pub fn begin_sample(&mut self) -> bool {
        self.forget();
        let has_changed = self.penalty.relent();
        if let Some(window) = self.window.take_if(|_| has_changed) {
            self.open_window(0, window.first_round);
        }
        has_changed
    }

    fn open_window(&mut self, index: u64, first_round: u64) {
        self.window = Some(Window { index, first_round, y: self.y.clone(), u: vec![0.0; self.y.len()] });
    }
}
