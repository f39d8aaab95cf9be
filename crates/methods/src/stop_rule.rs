//! What a method that can show convergence gives the coordinator.

use crate::{Broadcast, Reduction, Saved};

/// The whole network at a check.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    /// How many rounds have run.
    pub round: u64,
    /// The sum of each agent's cost at its own iterate.
    pub objective: f64,
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
    /// All agents' reductions, merged in agent order.
    pub reduction: Reduction,
}

/// The coordinator's side of a method.
///
/// A resumed run may have another tolerance, so each check brings it. It is 0 if none was asked for.
pub(crate) trait StopRule: Saved + Send {
    /// Rounds until the next check, if the method overrides the default.
    fn epoch(&self) -> Option<u64> {
        None
    }

    fn broadcast(&self) -> Broadcast {
        Broadcast::default()
    }

    /// Is called after every whole epoch, even if no tolerance was asked for.
    fn has_converged(&mut self, progress: &Progress, tolerance: f64) -> bool;

    /// The relative error as last estimated, on the scale of the tolerance.
    fn error(&self) -> Option<f64> {
        None
    }
}
