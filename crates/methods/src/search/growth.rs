//! Tells iterates that grow exponentially from iterates on their way to a distant optimum.

use serde::{Deserialize, Serialize};

use crate::Progress;

/// Fewer rounds than this do not show a trend.
const LEAST_ROUNDS: u64 = 200;

/// The largest values seen up to a check. Unlike the iterates, these rise steadily under oscillation too.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Peaks {
    round: u64,
    magnitude: f64,
    objective: f64,
    disagreement: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Growth {
    /// Over the second half of the run so far.
    history: std::collections::VecDeque<Peaks>,
}

impl Growth {
    pub fn record(&mut self, progress: &Progress) {
        let Progress { round, objective, disagreement, .. } = *progress;
        let now = Peaks { round, magnitude: progress.reduction.magnitude(), objective, disagreement };
        let last = self.history.back().copied().unwrap_or(now);
        self.history.push_back(Peaks {
            round,
            magnitude: last.magnitude.max(now.magnitude),
            objective: last.objective.max(objective),
            disagreement: last.disagreement.max(disagreement),
        });
        while self.history.get(1).is_some_and(|second| second.round <= round / 2) {
            self.history.pop_front();
        }
    }

    /// The factor by which the iterates grew in the second half of the run, if the rate was steady and the
    /// cost or the disagreement grew too. The rate of polynomial growth falls by over a third in that time,
    /// as does that of the transient under a falling step that started too large.
    pub fn explosion(&self) -> Option<f64> {
        let last = self.history.len().checked_sub(1).filter(|&last| last >= 3)?;
        let marks = [0, 1, 2, 3].map(|third| self.history[last * third / 3]);
        let rates = [0, 1, 2].map(|k| {
            let rounds = marks[k + 1].round - marks[k].round;
            libm::log(marks[k + 1].magnitude / marks[k].magnitude) / rounds as f64
        });
        let fastest = rates.into_iter().fold(0.0, f64::max);
        let is_steady = fastest > 0.0 && rates.iter().all(|&rate| rate >= 0.8 * fastest);
        let [then, .., now] = marks;
        let is_costlier = now.objective - then.objective > 2.0 * then.objective.abs();
        let is_torn = now.disagreement > (3.0 * then.disagreement).max(0.1 * now.magnitude);
        (now.round >= LEAST_ROUNDS && is_steady && (is_costlier || is_torn))
            .then(|| now.magnitude / then.magnitude)
    }
}
