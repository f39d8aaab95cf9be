//! One agent in a process of its own: its problem, its folder and its answer.

mod party;
mod safeguards;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::Result;
use proxmesh_formats::data::{Reader, Source};
use proxmesh_formats::{PlanSource, ProblemFile};
use proxmesh_linalg::Array;
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::{Earlier, Variable};
use proxmesh_runtime::{AgentSpec, Answer, Host, Local, Sketches, Welcome};
use tracing::Dispatch;

use crate::capacity::{fit_agent, fit_agent_system};
use crate::logging::{Console, Log, record_end};
use crate::online::{AgentFeed, BROKEN_OUTPUT, Complaint, Outputs, Sources};
use crate::process::lock;
use crate::session::{Cast, Line, OnDemand};
use crate::store::{AgentFile, AgentFolder, AgentResult, Folder, Iterate, Out, Owner, read_json};
use crate::{Warnings, exit_code};
pub use party::Party;
pub use safeguards::Safeguards;

/// What an agent is started with, besides its links.
pub struct AgentJob {
    name: String,
    path: Option<PathBuf>,
    file: ProblemFile,
    optimum: Option<Vec<f64>>,
    earlier: Option<Arc<Earlier>>,
    /// Present if it solves on demand.
    pub line: Option<Line>,
    /// The variables that its problem takes to be shared, if it says.
    expected: Vec<Variable>,
    /// Is told what it holds, once the coordinator has answered.
    cast: Arc<OnceLock<Cast>>,
    warnings: Warnings,
}

/// Ends the agent after its rounds, which consume the [`Site`].
pub struct Closing {
    name: String,
    kept: Arc<Mutex<Kept>>,
}

/// How an agent has ended.
pub struct Closed {
    pub part: AgentFile,
    pub verdict: Verdict,
    pub is_online: bool,
    /// Whether its part is on file.
    pub written: Result<()>,
}

impl AgentJob {
    /// `optimum` is a file with the point from which its distance is measured, and `earlier` one with its start.
    pub fn read(name: &str, problem: &PlanSource, [optimum, earlier]: [Option<&Path>; 2]) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            path: problem.path.clone(),
            file: ProblemFile::new(problem)?,
            optimum: optimum.map(read_vector).transpose()?,
            earlier: earlier.map(read_json).transpose()?,
            line: None,
            expected: Vec::new(),
            cast: Arc::default(),
            warnings: Warnings::default(),
        })
    }

    /// Takes its folder, and starts its log there, to which the subscriber writes. A console that is shared is a launcher's.
    pub fn open(self, out: &Out, console: Console, is_verified: bool) -> Result<(Site, Closing, Dispatch)> {
        let (name, is_launched) = (self.name.clone(), matches!(console, Console::Shared | Console::Relayed));
        let home = if is_launched {
            AgentFolder::inherit(out, &name)
        } else {
            AgentFolder::claim(out, &name, self.path.as_deref(), &self.warnings)?
        };
        let folder = home.folder.clone();
        let (log, subscriber) = Log::start(&folder, Owner::Agent(&name), console, &self.warnings)?;
        // If the agent was killed with its answer on disk, that answer stands unless a coordinator resumes the run.
        let unconfirmed = folder.unconfirmed(&name).exists().then(|| read_json(&folder.part(&name)).ok());
        let kept = Arc::new(Mutex::new(Kept { folder, answer: unconfirmed.flatten(), last_iterate: None }));
        let (sources, closing) =
            (Sources::of_agent(is_launched, is_verified), Closing { name, kept: Arc::clone(&kept) });
        Ok((Site { job: self, home, is_launched, sources, loaded: None, kept, log }, closing, subscriber))
    }
}

impl Closing {
    /// Takes the verdict with which the rounds have ended.
    pub fn close(self, verdict: Verdict) -> Closed {
        let (name, mut kept) = (&self.name, lock(&self.kept));
        let broken = BROKEN_OUTPUT
            .get()
            .map(|cause| Verdict::new(Status::Failed, format!("agent {name} ended, as {cause}")));
        let verdict = broken.clone().unwrap_or(verdict);
        // An answer stands even if the coordinator is lost before it can dismiss anyone.
        let Kept { folder, answer, last_iterate } = &mut *kept;
        let last_iterate = last_iterate.take().filter(|_| verdict.status != Status::Refused);
        // An earlier attempt's iterate is replaced only by a later one, and its answer only by another answer.
        let stands = |earlier: AgentFile| {
            earlier.has_iterate() && (last_iterate.is_none() || exit_code(earlier.verdict.status) == 0)
        };
        let is_written = answer.is_some() || read_json(&folder.part(name)).is_ok_and(stands);
        let part = answer.take().unwrap_or_else(|| {
            let mut part = AgentFile::new(name, verdict, None);
            part.last_iterate = last_iterate;
            part
        });
        let verdict = broken.unwrap_or_else(|| part.verdict.clone());
        record_end(Some(name), part.rounds, &verdict);
        _ = folder.record().remove(&folder.unconfirmed(name));
        let written = if is_written { Ok(()) } else { folder.write_json(&folder.part(name), &part) };
        Closed { part, verdict, is_online: folder.samples(name).exists(), written }
    }
}

/// An agent's own files.
pub struct Site {
    log: Log,
    job: AgentJob,
    home: AgentFolder,
    is_launched: bool,
    sources: Sources,
    /// What it holds, its private variables and the run's id, which are known once the coordinator has answered.
    loaded: Option<(AgentSpec, Vec<Variable>, String)>,
    kept: Arc<Mutex<Kept>>,
}

/// What the rounds leave for the end of the process.
struct Kept {
    folder: Folder,
    /// That of the present generation, once it is on disk.
    answer: Option<AgentFile>,
    last_iterate: Option<Iterate>,
}

impl Site {
    /// Whether an earlier process may have been this agent in this run.
    pub fn is_returning(&self) -> bool {
        self.home.is_returning
    }

    fn local(&mut self, welcome: &Welcome) -> Result<Local> {
        let spec = &welcome.spec;
        party::require_match(&self.job.expected, spec)?;
        let mut part = self.job.file.part(spec)?;
        part.parameters = self.job.line.as_ref().map(Line::parameters).unwrap_or_default();
        (part.earlier, part.has_points) = (self.job.earlier.clone(), self.is_launched);
        // A launcher has checked the memory for all agents, and after a loss it is already allocated.
        let is_unchecked = !self.is_launched && self.loaded.is_none();
        if is_unchecked {
            fit_agent(welcome, &part)?;
        }
        let (mut problem, warnings) = part.compile(spec)?;
        if is_unchecked {
            warnings.into_iter().for_each(|warning| self.job.warnings.send(warning));
            fit_agent_system(welcome, &problem)?;
        }
        if self.home.settle(welcome, &part, &part.inputs(spec), &self.job.warnings)? {
            self.log.open(&self.home.folder, Owner::Agent(&welcome.spec.name))?;
            lock(&self.kept).folder = self.home.folder.clone();
        }
        let folder = &self.home.folder;
        self.loaded = Some((spec.clone(), part.private().to_vec(), welcome.run_id()));
        let outputs = if self.is_launched { Outputs::Launcher } else { Outputs::Console };
        _ = self.job.cast.set(Cast { public: None, agents: vec![(spec.clone(), part.private().into())] });
        let feed = match self.job.line.clone() {
            None => AgentFeed::of(&part, spec.clone(), folder, outputs, &mut self.sources)?,
            Some(line) => {
                let (part, spec, warnings) = (part.clone(), spec.clone(), self.job.warnings.clone());
                let complain = move |error| match outputs {
                    Outputs::Launcher => Complaint { agent: spec.agent, error }.send(),
                    _ => warnings.send(part.error(&spec, &error)),
                };
                problem.takes_any_set = true;
                Some(OnDemand::feed(line, (welcome.run_id(), welcome.solves), complain))
            }
        };
        let archive = folder.agent_archive(&welcome.spec.name, &part);
        Ok(Local { problem, sketches: Sketches::default(), optimum: self.job.optimum.clone(), feed, archive })
    }
}

impl Host for Site {
    fn load(&mut self, welcome: &Welcome) -> Option<Local> {
        lock(&self.kept).answer = None;
        self.local(welcome).map_err(|error| self.job.warnings.send(error)).ok()
    }

    fn keep(&mut self, verdict: Verdict, rounds: u64, answer: &Answer) -> Result<(), String> {
        let (spec, private, run_id) = self.loaded.as_ref().expect("an answer comes from a problem");
        let mut part =
            AgentFile::new(&spec.name, verdict, Some((rounds, AgentResult::new(spec, private, answer))));
        part.run_id = Some(run_id.clone());
        let folder = &self.home.folder;
        if !self.is_launched {
            _ = folder.write_text(&folder.unconfirmed(&spec.name), "");
        }
        folder.write_json(&folder.part(&spec.name), &part).map_err(|error| format!("{error:#}"))?;
        lock(&self.kept).answer = Some(part);
        Ok(())
    }

    fn salvage(&mut self, rounds: u64, iterate: &Answer) {
        let (spec, private, _) = self.loaded.as_ref().expect("an iterate comes from a problem");
        let AgentResult { variables, prices, .. } = AgentResult::new(spec, private, iterate);
        lock(&self.kept).last_iterate = Some(Iterate { rounds, variables, prices });
    }
}

fn read_vector(path: &Path) -> Result<Vec<f64>> {
    match &*Reader::default().read(&Source { path: path.into(), ..Source::default() })?.array {
        Array::Dense(_, entries) => Ok(entries.clone()),
        Array::Sparse(_) => anyhow::bail!("{} holds no vector", path.display()),
    }
}
