//! The description of a job, and of an agent's place in it. Neither can hold an agent's private problem.

use std::time::Duration;

use proxmesh_methods::{Choice, Facts, Form, Holders, Names, Online, Remark, Sketch};
use proxmesh_model::{Coupling, Variable};
use proxmesh_network::Network;
use serde::{Deserialize, Serialize};

/// The public part of a plan, which is all that the coordinator is given.
#[derive(Clone, Debug)]
pub struct JobSpec {
    /// Of the agents, by index.
    pub names: Vec<String>,
    pub network: Network,
    /// The shared variables or the aggregates, in the order written.
    pub variables: Vec<Variable>,
    /// The couplings, and who holds them and the variables.
    pub holders: Holders,
    pub choice: Choice,
    pub run: RunOptions,
    pub certificate: CertificateOptions,
}

/// How a run is carried out. When it ends is part of the [`Choice`].
#[derive(Clone, Debug, PartialEq)]
pub struct RunOptions {
    pub seed: u64,
    /// Whether the barrier is met in every round, or only once an epoch.
    pub lockstep: bool,
    /// Whether sums are masked, and the coordinator gets only totals.
    pub mask: bool,
    /// Rounds between rows of the trace. By default they thin out.
    pub trace_every: Option<u64>,
    /// For the rounds of the run, or of each sample.
    pub time_limit: Option<Duration>,
    /// The silence after which a process or link counts as lost.
    pub timeout: Duration,
    /// How long to wait for everyone to join.
    pub startup_timeout: Duration,
    /// How long to wait for what is lost to come back. With zero, any loss ends the run.
    pub recovery_timeout: Duration,
    /// The time between checkpoints. By default it follows from what they cost.
    pub checkpoint_every: Option<Duration>,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            seed: 0,
            lockstep: true,
            mask: true,
            trace_every: None,
            time_limit: None,
            timeout: Duration::from_secs(10),
            startup_timeout: Duration::from_secs(60),
            recovery_timeout: Duration::from_secs(60),
            checkpoint_every: None,
        }
    }
}

/// How a plan with `scenarios` is certified. Agents are given by index.
#[derive(Clone, Debug, PartialEq)]
pub struct CertificateOptions {
    /// The bounds hold with confidence 1 - beta.
    pub beta: f64,
    /// A bound on the number of support scenarios. By default it is the number of scalar variables.
    pub support: Option<u64>,
    /// Lists of agents that hold one and the same set of samples.
    pub common: Vec<Vec<usize>>,
    /// Lists of agents that have some samples in common, if anybody has looked or said.
    pub overlapping: Option<Vec<Vec<usize>>>,
}

impl Default for CertificateOptions {
    fn default() -> Self {
        Self { beta: 1e-6, support: None, common: Vec::new(), overlapping: None }
    }
}

impl CertificateOptions {
    pub const MAX_SUPPORT: u64 = 1_000_000;
}

/// What an agent learns from the coordinator before it can compile its problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AgentSpec {
    pub name: String,
    /// `i` in formulas.
    pub agent: usize,
    /// `N` in formulas.
    pub agents: usize,
    pub seed: u64,
    /// Those that it holds.
    pub variables: Vec<Variable>,
    pub couplings: Vec<Coupling>,
    pub form: Form,
    pub online: Option<Online>,
}

impl AgentSpec {
    /// The multipliers of its couplings.
    pub fn prices(&self) -> Vec<Variable> {
        self.couplings.iter().map(|coupling| coupling.price.clone()).collect()
    }
}

impl JobSpec {
    /// # Panics
    /// If there is no such agent.
    pub fn agent_spec(&self, agent: usize) -> AgentSpec {
        AgentSpec {
            name: self.names[agent].clone(),
            agent,
            agents: self.names.len(),
            seed: self.run.seed,
            variables: self.holders.variables_of(agent),
            couplings: self.holders.couplings_of(agent),
            form: self.choice.form,
            online: self.choice.online,
        }
    }

    /// What is known before round 1, with a sketch of each agent.
    pub fn facts<'a>(&'a self, sketches: &'a [Sketch]) -> Facts<'a> {
        Facts { form: self.choice.form, network: &self.network, names: &self.names, sketches }
    }

    pub fn labels(&self) -> Names<'_> {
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
impl JobSpec {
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
            run: RunOptions {
                timeout: Duration::MAX,
                startup_timeout: Duration::MAX,
                recovery_timeout: Duration::from_secs(1),
                checkpoint_every: Some(Duration::ZERO),
                ..RunOptions::default()
            },
            certificate: CertificateOptions::default(),
        }
    }

    pub(crate) fn with_lockstep(mut self, lockstep: bool) -> Self {
        self.run.lockstep = lockstep;
        self
    }
}
