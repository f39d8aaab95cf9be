//! Anderson acceleration, which removes the slow oscillations that no choice of penalty can.
//!
//! After each period of the schedule, every edge records its y and lam, and the residual r of its last update. At a
//! check the coordinator gets the inner products of the last few r, summed over all edges, and finds the weights c
//! with sum 1 that minimise |sum c_j r_j|_R. All edges then step towards that combination of their own y and lam.

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use proxmesh_linalg::{dot, norm1};
use serde::{Deserialize, Serialize};

use super::penalty::Penalty;
use super::tuning::ACCELERATE;
use crate::Settings;

/// How many periods are combined.
const DEPTH: usize = 6;
const PAIRS: usize = DEPTH * (DEPTH + 1) / 2;
const WEIGHTS: usize = DEPTH - 1;
/// An edge with more entries keeps no history, to save memory.
const MOST_ENTRIES: usize = 10_000;
/// Regularisation: the squared norms of older residuals are inflated by this share, to keep the weights small.
const RIDGE: f64 = 1e-3;
/// An Anderson step is taken only if its predicted |r|^2 is at most this share of the present one.
const WORTHWHILE: f64 = 0.9;
/// Damps the Anderson step, as the iteration is only piecewise linear.
const CAUTION: f64 = 0.8;
/// The largest 1-norm that the weights may have.
const FARTHEST: f64 = 1e3;

/// Counts the periods of the schedule. Only an accelerated run has a clock.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Clock {
    period: u64,
    /// Since the sample began.
    rounds: u64,
}

impl Clock {
    pub fn new(settings: &Settings) -> Option<Self> {
        settings.is_on(ACCELERATE).then_some(Self { period: settings.window, rounds: 0 })
    }

    /// Counts a round, and says whether it ends a period.
    pub fn tick(&mut self) -> bool {
        self.rounds += 1;
        self.rounds.is_multiple_of(self.period)
    }

    pub fn begin_sample(&mut self) {
        self.rounds = 0;
    }
}

/// An edge's y, lam and r, concatenated, after each of the last periods. The latest comes first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct History(VecDeque<Vec<f64>>);

impl History {
    pub fn note(&mut self, y: &[f64], lam: &[f64], residual: &[f64]) {
        if y.len() <= MOST_ENTRIES {
            let oldest = if self.0.len() < DEPTH { None } else { self.0.pop_back() };
            let mut note = oldest.unwrap_or_default();
            note.clear();
            [y, lam, residual].into_iter().for_each(|part| note.extend_from_slice(part));
            self.0.push_front(note);
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The change that an Anderson step makes to y and lam, concatenated; none if the history is too short for it.
    pub fn change(&self, AndersonStep(weights): &AndersonStep) -> Option<Vec<f64>> {
        let latest = self.0.front()?;
        let mut change = vec![0.0; latest.len() / 2];
        for (age, weight) in (1..).zip(weights).filter(|&(_, &weight)| weight != 0.0) {
            for ((change, old), new) in change.iter_mut().zip(self.0.get(age)?).zip(latest) {
                *change += weight * (old - new);
            }
        }
        Some(change)
    }
}

/// The lower triangle of the residuals' Gram matrix, by rows. NaN where some edge has no such residual.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Overlaps(pub [f64; PAIRS]);

impl Overlaps {
    pub fn add(&mut self, History(notes): &History, penalty: &Penalty) {
        let mut roots = Vec::new();
        for note in notes {
            let n = note.len() / 4;
            note[2 * n..].chunks(n.max(1)).for_each(|half| penalty.append_root(half, &mut roots));
        }
        let roots: Vec<_> = roots.chunks((roots.len() / notes.len().max(1)).max(1)).collect();
        let pairs = (0..DEPTH).flat_map(|row| (0..=row).map(move |column| (row, column)));
        for (sum, (row, column)) in self.0.iter_mut().zip(pairs) {
            *sum += roots.get(row).map_or(f64::NAN, |root| dot(root, roots[column]));
        }
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        let (row, column) = (row.max(column), row.min(column));
        self.0[row * (row + 1) / 2 + column]
    }

    /// The best Anderson step, if it is worth taking.
    pub fn anderson_step(&self) -> Option<AndersonStep> {
        let depth = (0..DEPTH).take_while(|&age| self.at(age, age).is_normal()).count();
        if depth < 2 {
            return None;
        }
        let products = DMatrix::from_fn(depth, depth, |row, column| self.at(row, column) / self.at(0, 0));
        let mut ridged = products.clone();
        (1..depth).for_each(|age| ridged[(age, age)] *= 1.0 + RIDGE);
        let mut c = ridged.cholesky()?.solve(&DVector::repeat(depth, 1.0));
        c /= c.sum();
        let weights = std::array::from_fn(|index| c.get(index + 1).map_or(0.0, |c| CAUTION * c));
        Some(AndersonStep(weights))
            .filter(|anderson_step| anderson_step.is_moderate() && c.dot(&(&products * &c)) <= WORTHWHILE)
    }
}

/// The weights of the older iterates in the history. The latest has 1 minus their sum.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct AndersonStep(pub(super) [f64; WEIGHTS]);

impl AndersonStep {
    /// Whether the weights are not all zero, and within the bound that the coordinator keeps to.
    pub(super) fn is_moderate(&self) -> bool {
        let length = norm1(&self.0);
        length > 0.0 && length <= FARTHEST
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Under a linear iteration with two modes, three notes hold the limit.
    #[test]
    fn a_anderson_step_goes_most_of_the_way_to_the_centre_of_a_swing() {
        let (centre, mut offset) = ([3.0, -2.0], [1.0, 0.5]);
        let mut history = History::default();
        for _ in 0..2 * DEPTH {
            let step = [-0.02 * offset[0] + 0.4 * offset[1], -0.4 * offset[0] - 0.02 * offset[1]];
            offset = [offset[0] + step[0], offset[1] + step[1]];
            history.note(&[centre[0] + offset[0]], &[centre[1] + offset[1]], &step);
        }
        let mut overlaps = Overlaps::default();
        overlaps.add(&history, &Penalty::new(vec![7.0]));
        let anderson_step = overlaps.anderson_step().unwrap();
        for (change, offset) in history.change(&anderson_step).unwrap().into_iter().zip(offset) {
            assert!((change + CAUTION * offset).abs() < 0.01, "{change} for {offset}");
        }
        overlaps.add(&History::default(), &Penalty::new(vec![7.0]));
        assert!(overlaps.anderson_step().is_none(), "an edge without notes could not follow");
    }

    #[test]
    fn a_steady_drift_has_no_centre() {
        let (mut history, mut overlaps) = (History::default(), Overlaps::default());
        (0..DEPTH).for_each(|k| history.note(&[k as f64], &[0.0], &[1.0, 0.0]));
        overlaps.add(&history, &Penalty::new(vec![1.0]));
        assert!(overlaps.anderson_step().is_none());
    }

    #[test]
    fn wild_weights_are_ignored() {
        for weight in [f64::NAN, f64::INFINITY, 1e9, 0.0] {
            assert!(!AndersonStep([weight; WEIGHTS]).is_moderate());
        }
    }
}
