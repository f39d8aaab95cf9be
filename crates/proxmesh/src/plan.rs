//! Running a plan from a program.

use std::ffi::OsStr;
use std::fmt::Display;
use std::path::PathBuf;

use proxmesh_engine::store::{AgentResult, Out};
use proxmesh_engine::{self as engine, Job, Update};
use proxmesh_formats::{Edit, Given, PlanSource};

use crate::{Agent, Data, Error, Outcome};

/// A plan and how to run it. Nothing is read until it runs, and warnings then go to standard error.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plan {
    source: PlanSource,
    out: Option<PathBuf>,
    verify: bool,
    start_from: Option<Vec<AgentResult>>,
}

/// A run in this process that goes on only when it is asked to.
pub struct Simulation(engine::Simulation);

/// Where a run stands.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// How many rounds have run.
    pub round: u64,
    /// The sample, in an online run.
    pub t: u64,
    /// The sum of each agent's cost at its own iterate.
    pub objective: f64,
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
}

impl Plan {
    /// The plan in this TOML file.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { source: PlanSource::file(path.into(), &[]), out: None, verify: false, start_from: None }
    }

    /// A plan without a file, whose agents stand in a ring. [`set`](Self::set) its `variables` or `couplings`, and
    /// any other key.
    pub fn of(agents: impl IntoIterator<Item = Agent>) -> Self {
        let (problems, mut source) =
            (Vec::from_iter(agents.into_iter().map(Agent::into_entry)), PlanSource::default());
        let names = problems.iter().map(|(name, _)| Given::Text(name.clone())).collect();
        source.set(&["network", "agents"], Given::List(names));
        source.set(&["network", "graph"], Given::Text("ring".into()));
        source.set(&["agents"], Given::Table(problems));
        Self { source, out: None, verify: false, start_from: None }
    }

    /// Overrides a dotted key, as `--set` does. The value is TOML, or else plain text.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.source.edits.push(Edit::Text(format!("{key}={value}")));
        self
    }

    /// Gives one agent's data of this name these numbers.
    pub fn data(mut self, agent: &str, name: &str, data: impl Into<Data>) -> Self {
        self.source.set(&["agents", agent, "data", name], data.into().0);
        self
    }

    /// Keeps the result and the trace in this folder, which must hold no earlier result. By default no file is kept.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out = Some(folder.into());
        self
    }

    /// Solves centrally too, as `--verify` does. The outcome then has a [`gap`](Outcome::gap), and no status that the
    /// central solve contradicts.
    pub fn verify(mut self) -> Self {
        self.verify = true;
        self
    }

    /// Starts where an earlier run has ended, and under ADMM with its multipliers.
    pub fn start_from(mut self, earlier: &Outcome) -> Self {
        self.start_from = Some(earlier.0.agents.clone());
        self
    }

    /// Runs all agents in this process, with the same bits as [`run`](Self::run).
    pub fn simulate(&self) -> Result<Outcome, Error> {
        self.start()?.finish()
    }

    /// The same, step by step.
    pub fn start(&self) -> Result<Simulation, Error> {
        self.job().simulate().map(Simulation).map_err(Error)
    }

    /// Runs one process for each agent. `program` is the `proxmesh` command or, where the plan names a cost or a
    /// method of your own, a program that registers them and then calls `proxmesh::main`.
    pub fn run(&self, program: impl AsRef<OsStr>) -> Result<Outcome, Error> {
        self.job().delegate(program.as_ref().as_ref()).map(Outcome).map_err(Error)
    }

    fn job(&self) -> Job {
        let out = self.out.clone().map(|path| Out { path: Some(path), ..Out::default() });
        Job { out, verify: self.verify, start_from: self.start_from.clone(), ..Job::new(self.source.clone()) }
    }
}

impl Simulation {
    /// Runs one iteration, or the rounds up to the agents' next report. There is nothing once the run has ended.
    pub fn step(&mut self) -> Option<Progress> {
        std::iter::from_fn(|| self.0.step()).find_map(|event| match Update::of(&event)? {
            Update::Round { round, t, objective, disagreement } => {
                Some(Progress { round, t, objective: objective?, disagreement: disagreement? })
            }
            Update::Silent(_) => None,
        })
    }

    /// Runs to the end.
    pub fn finish(self) -> Result<Outcome, Error> {
        let ended = self.0.finish();
        ended.failure.map_or(Ok(Outcome(ended.result)), |failure| Err(Error(failure)))
    }

    /// Ends the run at the agents' next report. Unless it has its verdict by then, it is `Interrupted`.
    pub fn stop(self) -> Result<Outcome, Error> {
        self.0.interrupt.store(true, std::sync::atomic::Ordering::Relaxed);
        self.finish()
    }
}
