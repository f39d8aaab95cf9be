//! How a run ended, for a program.

use proxmesh_commands::{RunResult, Values};
use proxmesh_methods::Status;

/// The end of a run. Look at its [`status`](Self::status) first: only `Converged` promises an optimum.
///
/// Matrices come row by row, and a number that is not known or not finite is NaN.
#[derive(Debug)]
pub struct Outcome(pub(super) RunResult);

impl Outcome {
    /// How it ended.
    pub fn status(&self) -> Status {
        self.0.verdict.status
    }

    /// Why it ended so, and what to try next.
    pub fn message(&self) -> &str {
        &self.0.verdict.message
    }

    /// How many rounds ran.
    pub fn rounds(&self) -> u64 {
        self.0.rounds
    }

    /// The sum of each agent's cost at its own last iterate.
    pub fn objective(&self) -> f64 {
        self.0.objective.unwrap_or(f64::NAN)
    }

    /// The largest difference in any entry between two neighbours.
    pub fn disagreement(&self) -> f64 {
        self.0.disagreement.unwrap_or(f64::NAN)
    }

    /// A shared variable: the mean over the agents that hold it.
    pub fn solution(&self, variable: &str) -> Option<Vec<f64>> {
        numbers(&self.0.solution, variable)
    }

    /// The multiplier of a coupling.
    pub fn price(&self, coupling: &str) -> Option<Vec<f64>> {
        numbers(&self.0.prices, coupling)
    }

    /// One agent's last value of a shared or a private variable.
    pub fn variable(&self, agent: &str, variable: &str) -> Option<Vec<f64>> {
        numbers(&self.0.agents.iter().find(|each| each.name == agent)?.variables, variable)
    }
}

fn numbers(values: &Values, name: &str) -> Option<Vec<f64>> {
    Some(values.get(name)?.numbers().collect())
}
