//! What the two ends of an edge hold in common.

use serde::{Deserialize, Serialize};

use super::penalty::Penalty;
use crate::reduce::{add_scaled, difference};

/// Each end keeps a copy and makes the same calls on it. From the first [`meet`](Self::meet) on, the copies have
/// the same bits on any processor: only +, -, *, / and square roots are used, in a fixed order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Edge {
    pub y: Vec<f64>,
    pub lam: Vec<f64>,
    pub penalty: Penalty,
    /// None until the ends first meet.
    window: Option<Window>,
}

/// The rounds since the last lesson.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Window {
    /// How many came before it.
    index: u64,
    first_round: u64,
    /// y at its start.
    y: Vec<f64>,
    /// R^-1 times the change of lam, which is summed as it comes so that R is never inverted.
    u: Vec<f64>,
}

impl Edge {
    /// Until the ends meet, each has its own iterate for y.
    pub fn new(penalty: Penalty, x: &[f64]) -> Self {
        Self { y: x.to_vec(), lam: vec![0.0; x.len()], penalty, window: None }
    }

    /// Takes both ends' iterates in round k, that of the lower agent first.
    pub fn meet(&mut self, k: u64, first: &[f64], second: &[f64], relaxation: f64) {
        let a = if self.window.is_some() { relaxation } else { 1.0 };
        let mut u = Vec::with_capacity(self.y.len());
        for ((y, x_i), x_j) in self.y.iter_mut().zip(first).zip(second) {
            let mean = (x_i + x_j) / 2.0;
            *y = if a == 1.0 { mean } else { *y + a * (mean - *y) };
            u.push(a * (x_j - x_i) / 2.0);
        }
        add_scaled(1.0, &self.penalty.times(&u), &mut self.lam);
        match &mut self.window {
            Some(window) => add_scaled(1.0, &u, &mut window.u),
            None => self.open_window(0, k),
        }
    }

    /// Ends the window if it has lasted long enough, and says whether R changed. Windows lengthen, so that R
    /// comes to rest.
    pub fn learn(&mut self, k: u64, rounds: u64, is_frozen: bool) -> bool {
        let is_over = |window: &mut Window| k - window.first_round >= rounds * (1 + window.index / 100);
        let Some(window) = self.window.take_if(is_over) else { return false };
        self.open_window(window.index + 1, k);
        let rounding = 1e-22 * (self.penalty.square(&self.y) + self.lam_squared());
        !is_frozen && self.penalty.learn(&difference(&self.y, &window.y), &window.u, rounding, window.index)
    }

    /// The problem has changed. A penalty that went far to settle the old one would hold the new one back.
    /// Says whether R changed.
    pub fn begin_sample(&mut self) -> bool {
        let has_changed = self.penalty.relent();
        if let Some(window) = self.window.take_if(|_| has_changed) {
            self.open_window(0, window.first_round);
        }
        has_changed
    }

    /// |lam|^2 in the inverse of R's diagonal.
    pub fn lam_squared(&self) -> f64 {
        self.lam.iter().zip(self.penalty.entries()).map(|(lam, r)| lam * lam / r).sum()
    }

    fn open_window(&mut self, index: u64, first_round: u64) {
        self.window = Some(Window { index, first_round, y: self.y.clone(), u: vec![0.0; self.y.len()] });
    }
}
