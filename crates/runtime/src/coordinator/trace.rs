//! Which rounds the trace keeps, and what it holds of them.

use proxmesh_methods::{Progress, Reduction};
use serde::{Deserialize, Serialize};

use crate::JobSpec;
use crate::protocol::{Measure, Traffic};

/// The whole network at x(round).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TraceRow {
    pub round: u64,
    /// The sample.
    pub t: u64,
    /// The sum of each agent's cost at its own iterate.
    pub objective: f64,
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
    /// The largest difference in any entry between an agent and the central optimum, where that is at hand.
    pub distance: Option<f64>,
    /// The method's frames between neighbours up to here, without what TCP and TLS add.
    pub messages: u64,
    pub bytes: u64,
}

impl TraceRow {
    /// From the measure of all agents, what each has sent, and the measured iterate `before`.
    pub(crate) fn new(
        round: u64,
        t: u64,
        before: Option<Self>,
        measure: Measure,
        sent: impl Iterator<Item = Traffic>,
    ) -> Self {
        let add = |(messages, bytes): (u64, u64), sent: Traffic| {
            (messages.saturating_add(sent.messages), bytes.saturating_add(sent.bytes))
        };
        let (messages, bytes) = sent.fold(before.map_or((0, 0), |row| (row.messages, row.bytes)), add);
        let Measure { cost: objective, disagreement, distance } = measure;
        Self { round, t, objective, disagreement, distance, messages, bytes }
    }

    /// What is checked at this iterate.
    pub(crate) fn progress(self, reduction: Reduction) -> Progress {
        Progress { round: self.round, objective: self.objective, disagreement: self.disagreement, reduction }
    }
}

/// Whether the trace has a row for x(round). The last iterate of a run has one regardless.
pub(super) fn keeps_round(job: &JobSpec, round: u64) -> bool {
    match (job.run.trace_every, job.choice.online) {
        (Some(every), _) => round.is_multiple_of(every),
        (None, Some(_)) => round == 0,
        (None, None) => is_round(round, 2),
    }
}

/// Whether the last iterate of sample t has a row.
pub(super) fn keeps_sample(job: &JobSpec, t: u64) -> bool {
    job.run.trace_every.is_none() && is_round(t + 1, 4)
}

/// Numbers with few significant digits are spread evenly on a logarithmic axis.
fn is_round(number: u64, digits: u32) -> bool {
    number.is_multiple_of(10u64.pow((number.max(1).ilog10() + 1).saturating_sub(digits)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_thin_out() {
        let kept = (0..=100_000).filter(|&round| is_round(round, 2));
        assert!(kept.clone().take(103).eq((0..=100).chain([110, 120])));
        assert_eq!(kept.count(), 101 + 3 * 90);
    }
}
