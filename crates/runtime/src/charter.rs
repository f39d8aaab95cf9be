//! The public part of a plan.

use std::time::Duration;

use proxmesh_methods::{Choice, Holders, Names, Online, Remark};
use proxmesh_model::Variable;
use proxmesh_network::Network;

/// All that the coordinator is given.
#[derive(Clone, Debug)]
pub struct Charter {
    pub names: Vec<String>,
    pub network: Network,
    pub variables: Vec<Variable>,
    pub holders: Holders,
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
    /// How long to wait for what is lost to come back. With zero, any loss ends the run.
    pub recovery_timeout: Duration,
    /// The time between checkpoints. By default it follows from what they cost.
    pub checkpoint_every: Option<Duration>,
    /// The plan's bound on the number of support scenarios, above which no agent counts.
    pub support: Option<u64>,
}

impl Charter {
    pub(crate) fn labels(&self) -> Names<'_> {
        Names { agents: &self.names, holders: &self.holders }
    }

    /// The number of entries of the shared variables and of the couplings.
    pub(crate) fn size(&self) -> usize {
        self.holders.couplings().iter().map(|coupling| coupling.price.shape.size()).sum::<usize>()
            + entries(&self.variables)
    }

    /// Refuses a run that would write decisions as fast as it can for ever. `is_live` if an agent reads a stream.
    pub fn check_end(&self, is_live: bool) -> Result<(), Remark> {
        match self.choice.online {
            Some(Online { samples: None, interval: None }) if !is_live => Err(Remark::new(
                "online",
                "give `samples`: no agent reads a stream whose end would end the run",
            )),
            _ => Ok(()),
        }
    }
}

pub(crate) fn entries(variables: &[Variable]) -> usize {
    variables.iter().fold(0, |sum, variable| sum.saturating_add(variable.shape.size()))
}

#[cfg(any(test, fuzzing))]
impl Charter {
    /// Agents in a line, who never time out and take a checkpoint whenever they can.
    pub(crate) fn line(
        agents: usize,
        schedule: proxmesh_network::Schedule,
        variables: &[Variable],
        choice: Choice,
    ) -> Self {
        let graph = proxmesh_network::Graph::line(agents).unwrap();
        Self {
            names: (0..agents).map(|agent| agent.to_string()).collect(),
            network: Network::new(agents, Some(graph), schedule, Default::default(), 0).unwrap(),
            holders: Holders::new(variables.to_vec(), Vec::new(), &[None], agents),
            variables: variables.to_vec(),
            choice,
            seed: 0,
            lockstep: true,
            trace_every: None,
            timeout: Duration::MAX,
            startup_timeout: Duration::MAX,
            recovery_timeout: Duration::from_secs(1),
            checkpoint_every: Some(Duration::ZERO),
            support: None,
        }
    }
}
