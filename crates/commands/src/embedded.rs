//! `run` and `simulate` for a program that keeps its own arguments, signals and logging.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::{Context, anyhow, ensure};
use proxmesh_methods::Status;

use crate::capacity::fit_simulation;
use crate::checked::{Checked, Terms};
use crate::commands::PlanArgs;
use crate::output::{Claim, Folder, OutArgs, RunResult, read_json};
use crate::simulation::Simulation;
use crate::verification::Verification;
use crate::{Refusal, console, exit_code};

/// Marks a program that [`Job::run`] has started. If that ran the plan in turn, there would be no end of processes.
const STARTED: &str = "PROXMESH_STARTED_BY_PLAN";

/// Its errors are worded as the command would print them.
#[derive(Clone, Debug)]
pub struct Job {
    pub plan: PathBuf,
    pub sets: Vec<String>,
    /// By default, a temporary folder.
    pub out: Option<PathBuf>,
    pub verify: bool,
}

impl Job {
    pub fn simulate(&self) -> Result<RunResult, String> {
        self.in_folder(|out| {
            let launched = Instant::now();
            let arguments = PlanArgs { plan: self.plan.clone(), sets: self.sets.clone() };
            let checked = Checked::fitting(&arguments, Terms::new(fit_simulation))?;
            let folder =
                OutArgs::at(out).claim(&Claim::of_run(&self.plan, checked.public(), &checked.parts))?;
            let verification = self.verify.then(|| Verification::prepare(&checked)).transpose()?;
            let simulation = Simulation::prepare(&checked, &folder, verification.as_ref(), None, launched)?;
            let (mut result, traced) = simulation.run(&AtomicBool::new(false), |_| {});
            if let Some(verification) = verification {
                verification.conclude(&checked, &folder, &mut result);
            }
            folder.write_json(&folder.result(), &result).and(traced).map(|()| result)
        })
    }

    pub fn run(&self, program: &OsStr) -> Result<RunResult, String> {
        self.in_folder(|out| {
            ensure!(
                std::env::var_os(STARTED).is_none(),
                "a program that `Plan::run` starts must call `proxmesh::main`, and run no plan before that"
            );
            let mut folder = OsString::from("--out=");
            folder.push(out);
            let sets = self.sets.iter().map(|set| format!("--set={set}"));
            let options = sets.chain(self.verify.then(|| "--verify".into()));
            let ended =
                (Command::new(program).arg("run").arg(folder).args(options).arg("--").arg(&self.plan))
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

    fn in_folder(&self, work: impl FnOnce(&Path) -> anyhow::Result<RunResult>) -> Result<RunResult, String> {
        let result = match &self.out {
            Some(out) => work(out),
            None => {
                tempfile::tempdir().context("cannot make a temporary folder").and_then(|out| work(out.path()))
            }
        };
        result.map_err(|error| console::complaint(&error).trim_start_matches("error: ").into())
    }
}
