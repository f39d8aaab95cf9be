//! A plan and how to carry it out, and what is left when it has ended.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::net::TcpListener;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use proxmesh_formats::{Part, Plan, PlanSource, PublicPlan};
use proxmesh_linalg::shards;
use proxmesh_runtime::{Event, Security, Threads};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::capacity::{Fit, fit_problems};
use crate::checked::{Checked, fitting_parts};
use crate::earlier::start_from;
use crate::logging::Console;
use crate::session::Desk;
use crate::store::{AgentResult, Claim, Draft, Folder, Out, Owner, Run, RunResult, private_folder};
use crate::{Message, Warnings};

/// Nothing is read until it is [checked](Self::check), [simulated](Self::simulate), [launched](Self::launcher),
/// [solved](Self::solve) or [compared](Self::race). In between, any key of its plan may be changed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Job {
    pub plan: PlanSource,
    /// Without it, no file is kept.
    pub out: Option<Out>,
    /// Where temporary folders go, if not among the system's.
    pub scratch: Option<PathBuf>,
    /// Solve centrally too, and withdraw a status that this contradicts.
    pub verify: bool,
    /// The agents' parts of an earlier result, whose point and multipliers take the place of the plan's `start`.
    pub start_from: Option<Vec<AgentResult>>,
    /// By default, one for each core.
    pub threads: Option<NonZero<usize>>,
    #[serde(skip)]
    pub warnings: Warnings,
    /// Where its logs are shown, besides their file. Without it they go to the caller's subscriber alone.
    #[serde(skip)]
    pub console: Option<Console>,
    /// Present if its owner asks for each solve.
    #[serde(skip)]
    pub desk: Option<Arc<Desk>>,
    /// For the agents whose process is not the usual program: a command, to which their arguments are added.
    #[serde(skip)]
    pub programs: BTreeMap<usize, Vec<OsString>>,
    /// Once this is set, a simulation ends with its epoch, a comparison fails, and nothing new begins.
    #[serde(skip)]
    pub interrupt: Arc<AtomicBool>,
}

/// Where a process on its own waits for others, and whom it lets in.
pub struct Endpoint {
    /// Only an agent may have none.
    pub listener: Option<TcpListener>,
    pub security: Security,
    /// The label of the run.
    pub run: String,
}

/// How a run is getting on. A figure that is not finite may be missing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Update {
    Round {
        round: u64,
        t: u64,
        objective: Option<f64>,
        disagreement: Option<f64>,
    },
    /// The stream of this agent has had nothing for a while.
    Silent(String),
}

/// A run that began, however it has ended.
pub struct Ended {
    pub result: RunResult,
    /// The folder that has this result, if it is to be kept.
    pub kept_in: Option<Folder>,
    /// Why its files are not whole, if so.
    pub failure: Option<Message>,
    records: Records,
}

/// Where a run's trace and events are.
pub(crate) enum Records {
    Files(Storage),
    Memory(Box<Run>),
}

/// The user's folder, or a temporary one that is removed on drop.
pub(crate) struct Storage {
    pub folder: Folder,
    temporary: Option<TempDir>,
}

impl Job {
    pub fn new(plan: PlanSource) -> Self {
        Self { plan, ..Self::default() }
    }

    /// Takes the steps that the agents and the coordinator would take before round 1.
    pub fn check(&self) -> Result<Checked, Message> {
        Ok(self.check_for(fit_problems)?)
    }

    /// Checks it, and writes it as `plan.toml`, with each agent's formulas and data in a folder of their own.
    pub fn write(&self, out: &Path, force: bool) -> Result<(), Message> {
        let (checked, draft) = (self.check()?, Draft::new("model", out, force)?);
        checked.plan.write(&checked.parts, &draft.path().join("plan.toml"))?;
        Ok(draft.publish_private()?)
    }

    pub(crate) fn check_for(&self, fit: Fit) -> Result<Checked> {
        let plan = Plan::new(&self.plan)?;
        let mut parts = fitting_parts(&plan, fit)?;
        self.start_from.iter().try_for_each(|earlier| start_from(earlier, plan.public(), &mut parts))?;
        self.desk.iter().for_each(|desk| desk.name_parameters(&mut parts));
        let jobs = parts.iter().map(|part| shards(part.entries())).sum();
        let (threads, stored) = (Threads::new(self.threads, jobs), self.out.as_ref());
        let (checked, warnings) = Checked::of(plan, parts, fit, threads, stored.and_then(Out::resumed))?;
        warnings.into_iter().for_each(|warning| self.warnings.send(warning));
        if self.start_from.is_some() && checked.configured.settings.method == "interior-point" {
            self.warnings
                .warn("`interior-point` has a start of its own, and does not use the earlier result");
        }
        self.ensure_wanted().map(|()| checked)
    }

    pub(crate) fn ensure_wanted(&self) -> Result<()> {
        ensure!(!self.interrupt.load(Ordering::Relaxed), "the job was interrupted");
        Ok(())
    }

    pub(crate) fn temporary_folder(&self) -> Result<TempDir> {
        let parent = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
        private_folder(&parent, "proxmesh-").context("cannot make a temporary folder")
    }

    /// For work that needs files, whether or not they are to be kept.
    pub(crate) fn storage(&self, public: &PublicPlan, parts: &[Part]) -> Result<Storage> {
        let Some(out) = &self.out else { return Storage::temporary(self) };
        let (owner, plan) = (Owner::Run(&self.plan.stem()), self.plan.path.as_deref());
        let (folder, _) =
            out.claim(&Claim { owner, plan, public: Some(public), parts, warnings: &self.warnings })?;
        Ok(Storage::kept(folder))
    }
}

impl Storage {
    pub fn kept(folder: Folder) -> Self {
        Self { folder, temporary: None }
    }

    pub fn temporary(job: &Job) -> Result<Self> {
        let temporary = job.temporary_folder()?;
        let folder = Folder::at(&temporary.path().join("out"));
        folder.make()?;
        Ok(Self { folder, temporary: Some(temporary) })
    }

    pub fn is_kept(&self) -> bool {
        self.temporary.is_none()
    }
}

impl Update {
    pub fn of(event: &Event) -> Option<Self> {
        match *event {
            Event::Progress(row) => Some(Self::Round {
                round: row.round,
                t: row.t,
                objective: Some(row.objective),
                disagreement: Some(row.disagreement),
            }),
            Event::Silent(ref name) => Some(Self::Silent(name.clone())),
            _ => None,
        }
    }
}

impl Ended {
    /// Writes `result.json` into this folder.
    pub fn in_folder(result: RunResult, folder: Folder) -> Self {
        Self::new(result, Records::Files(Storage::kept(folder)), Ok(()))
    }

    pub(crate) fn new(result: RunResult, records: Records, traced: Result<()>) -> Self {
        let (mut kept_in, mut written) = (None, Ok(()));
        // An attempt to resume that came to nothing must not replace what the run had reached.
        if let Records::Files(storage @ Storage { folder, .. }) = &records
            && !(result.is_void() && folder.result().exists())
        {
            written = folder.write_json(&folder.result(), &result);
            kept_in = (written.is_ok() && storage.is_kept()).then(|| folder.clone());
        }
        Self { result, kept_in, failure: written.and(traced).err().map(Message::from), records }
    }

    /// Removes the agents' own files from its folder, if the result has taken them in and is on file.
    pub fn without_parts(self, folder: &Folder) -> Self {
        if self.failure.is_none() {
            self.result.agents.iter().for_each(|agent| _ = folder.record().remove(&folder.part(&agent.name)));
        }
        self
    }

    /// With its trace, and all else that a report shows.
    pub fn into_run(self) -> Result<Run, Message> {
        let run = match self.records {
            Records::Files(storage) => Run::read(&storage.folder)?,
            Records::Memory(run) => *run,
        };
        self.failure.map_or(Ok(Run { result: Some(self.result), ..run }), Err)
    }
}
