//! How a run ended, for a program.

use proxmesh_engine::store::{AgentResult, RunResult, Values, conflicts};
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

    /// How many steps ran, of a method that takes several rounds for one, as `interior-point` does.
    pub fn iterations(&self) -> Option<u64> {
        self.0.iterations
    }

    /// A proved lower bound on the optimum, if the method has found one.
    pub fn bound(&self) -> Option<f64> {
        self.0.bound
    }

    /// The agents on which a proof of infeasibility rests, each with its own constraints in it, as they are written.
    /// It is empty without such a proof.
    pub fn conflict(&self) -> Vec<(&str, &[String])> {
        conflicts(&self.0.agents).collect()
    }

    /// The multipliers of an agent's constraints at the optimum, if the method gives them. There is one array for each
    /// comparison in its `subject_to`, so a chain has two.
    pub fn duals(&self, agent: &str) -> Option<Vec<Vec<f64>>> {
        Some(self.agent(agent)?.proof.duals.as_ref()?.iter().map(|dual| dual.numbers().collect()).collect())
    }

    /// The sum of each agent's cost at its own last iterate.
    pub fn objective(&self) -> f64 {
        self.0.objective.unwrap_or(f64::NAN)
    }

    /// How far the objective is from the central optimum, if the plan was to [`verify`](crate::Plan::verify).
    pub fn gap(&self) -> Option<f64> {
        self.0.gap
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
        numbers(&self.agent(agent)?.variables, variable)
    }

    fn agent(&self, name: &str) -> Option<&AgentResult> {
        self.0.agents.iter().find(|agent| agent.name == name)
    }
}

fn numbers(values: &Values, name: &str) -> Option<Vec<f64>> {
    Some(values.get(name)?.numbers().collect())
}
