//! The public part of a plan.

use std::time::Duration;

use proxmesh_methods::Choice;
use proxmesh_model::Variable;
use proxmesh_network::Network;

/// All that the coordinator is given.
#[derive(Clone, Debug)]
pub struct Charter {
    pub names: Vec<String>,
    pub network: Network,
    pub variables: Vec<Variable>,
    pub choice: Choice,
    pub seed: u64,
    /// The barrier is met in every round, and not only once an epoch.
    pub lockstep: bool,
    /// Rounds between rows of the trace. By default they thin out.
    pub trace_every: Option<u64>,
    /// The silence after which a process or a link counts as lost.
    pub timeout: Duration,
    /// How long to wait for every agent to join.
    pub startup_timeout: Duration,
}

impl Charter {
    /// The number of entries of the shared variables.
    pub fn size(&self) -> usize {
        entries(&self.variables)
    }
}

pub(crate) fn entries(variables: &[Variable]) -> usize {
    variables.iter().fold(0, |sum, variable| sum.saturating_add(variable.shape.size()))
}
