//! Running a plan from a program.

use std::ffi::{OsStr, OsString};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::{Context, anyhow, ensure};
use proxmesh_methods::Status;

use super::Outcome;
use crate::capacity::fit_simulation;
use crate::checked::Checked;
use crate::commands::PlanArgs;
use crate::output::{Folder, OutArgs, Owner, RunResult, read_json, write_json};
use crate::simulation::Simulation;
use crate::{Refusal, console, exit_code};

/// Marks a program that [`Plan::run`] has started. If that ran the plan in turn, there would be no end of processes.
const STARTED: &str = "PROXMESH_STARTED_BY_PLAN";

/// A plan file and how to run it. Nothing is read until it runs, and warnings then go to standard error.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plan {
    path: PathBuf,
    sets: Vec<String>,
    out: Option<PathBuf>,
}

/// Why there was no run: bad input, with its file, line and cause, or a folder or program that cannot be used.
///
/// A run that began ends with an [`Outcome`], even if it fails.
#[derive(thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Plan {
    /// The plan in this TOML file.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), sets: Vec::new(), out: None }
    }

    /// Overrides a dotted key, as `--set` does. The value is TOML, or else plain text.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.sets.push(format!("{key}={value}"));
        self
    }

    /// Keeps the result and the trace in this folder, which must hold no earlier result. By default no file is kept.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out = Some(folder.into());
        self
    }

    /// Runs all agents in this process, with the same bits as [`run`](Self::run).
    pub fn simulate(&self) -> Result<Outcome, Error> {
        self.in_folder(|out| {
            let launched = Instant::now();
            let arguments = PlanArgs { plan: self.path.clone(), sets: self.sets.clone() };
            let checked = Checked::fitting(&arguments, fit_simulation)?;
            let folder = OutArgs::at(out).claim(Owner::Run(&self.path))?;
            let simulation = Simulation::prepare(&checked, &folder, false, None, launched)?;
            let (result, traced) = simulation.run(&AtomicBool::new(false), |_| {});
            write_json(&folder.result(), &result).and(traced).map(|()| result)
        })
    }

    /// Runs one process for each agent. `program` is the `proxmesh` command or, where the plan names a cost or a
    /// method of your own, a program that registers them and then calls [`main`](crate::main).
    pub fn run(&self, program: impl AsRef<OsStr>) -> Result<Outcome, Error> {
        let program = program.as_ref();
        self.in_folder(|out| {
            ensure!(
                std::env::var_os(STARTED).is_none(),
                "a program that `Plan::run` starts must call `proxmesh::main`, and run no plan before that"
            );
            let mut folder = OsString::from("--out=");
            folder.push(out);
            let sets = self.sets.iter().map(|set| format!("--set={set}"));
            let ended = (Command::new(program).arg("run").arg(folder).args(sets).arg("--").arg(&self.path))
                .env(STARTED, "1")
                .output()
                .with_context(|| format!("cannot start {}", program.display()))?;
            let said = String::from_utf8_lossy(&ended.stderr).trim_end().to_owned();
            let result = Folder::at(out).result();
            // After a refusal, any result is that of an earlier run.
            if ended.status.code() == Some(exit_code(Status::Refused).into()) {
                return Err(Refusal(said).into());
            } else if !result.exists() {
                return Err(anyhow!("{} left no result ({}): {said}", program.display(), ended.status));
            }
            said.lines().for_each(console::note);
            read_json(&result)
        })
    }

    fn in_folder(&self, work: impl FnOnce(&Path) -> anyhow::Result<RunResult>) -> Result<Outcome, Error> {
        let result = match &self.out {
            Some(out) => work(out),
            None => {
                tempfile::tempdir().context("cannot make a temporary folder").and_then(|out| work(out.path()))
            }
        };
        result
            .map(Outcome)
            .map_err(|error| Error(console::complaint(&error).trim_start_matches("error: ").into()))
    }
}

/// As `Display`, since a `main` that returns an error prints this, and the message has several lines.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}
