//! Which rounds the trace keeps, and what it holds of them.

use serde::{Deserialize, Serialize};

use crate::agent::largest;
use crate::protocol::Measure;

/// The whole network at x(round).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceRow {
    pub round: u64,
    /// The sum of each agent's cost at its own iterate.
    pub objective: f64,
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
    /// The largest difference in any entry between an agent and the central optimum, where that is at hand.
    pub distance: Option<f64>,
}

impl TraceRow {
    /// From each agent's measure, in agent order.
    pub(super) fn new(round: u64, measures: impl Iterator<Item = Measure>) -> Self {
        let empty = Self { round, objective: 0.0, disagreement: 0.0, distance: Some(0.0) };
        measures.fold(empty, |row, measure| Self {
            round,
            objective: row.objective + measure.cost,
            disagreement: largest(row.disagreement, measure.disagreement),
            distance: row.distance.zip(measure.distance).map(|(a, b)| largest(a, b)),
        })
    }
}

/// By default the rounds with at most two significant digits, which spreads them evenly on a logarithmic axis.
pub(super) fn is_kept(round: u64, every: Option<u64>) -> bool {
    round.is_multiple_of(every.unwrap_or_else(|| 10u64.pow(round.max(10).ilog10() - 1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_thin_out_unless_told_otherwise() {
        let kept = |every| (0..=100_000).filter(move |&round| is_kept(round, every));
        assert!(kept(None).take(103).eq((0..=100).chain([110, 120])));
        assert_eq!(kept(None).count(), 101 + 3 * 90);
        assert!(kept(Some(30_000)).eq([0, 30_000, 60_000, 90_000]));
    }
}
