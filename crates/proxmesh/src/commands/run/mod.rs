//! `proxmesh run`: starts the processes that a deployment would, and gathers their results.

mod children;
mod input;
mod supervise;

use std::fs;
use std::time::Instant;

use anyhow::{Context, Result};
use proxmesh_methods::{Status, Verdict};
use proxmesh_plan::Public;

use super::RunArgs;
use crate::Refusal;
use crate::checked::Checked;
use crate::online::verify;
use crate::output::{AgentFile, AgentResult, Folder, Owner, RunResult, present, read_json};
use crate::process::{Interrupts, block_on};
use children::Bundles;
use supervise::supervise;

const MOST_PROCESSES: usize = 4000;

pub(super) fn execute(arguments: &RunArgs) -> Result<Status> {
    let launched = Instant::now();
    let checked = Checked::new(&arguments.plan)?;
    let public = checked.public();
    if public.names.len() > MOST_PROCESSES {
        let advice = "use `proxmesh simulate`, or spread them over machines with `proxmesh deploy`";
        let message =
            format!("`run` starts at most {MOST_PROCESSES} agents, not {}; {advice}", public.names.len());
        return Err(Refusal(message).into());
    }
    input::refuse_shared_pipes(&checked.parts)?;
    let folder = arguments.out.claim(Owner::Run(&arguments.plan.plan))?;
    let optimum = if arguments.verify { checked.optimum()? } else { None };
    let ending = block_on(async {
        let interrupts = Interrupts::catch()?;
        let bundles = Bundles::write(&checked, &folder, optimum)?;
        supervise(&checked, &bundles, &folder, interrupts).await
    })?;

    let method = Some(checked.configured.settings.method.clone());
    let unknown = || RunResult::new(Verdict::new(Status::Failed, "the coordinator left no result"), method);
    let mut result = read_json(&folder.result()).unwrap_or_else(|_| unknown());
    if let Some(verdict) = ending.verdict {
        result.verdict = verdict;
    }
    result.seconds.startup = (ending.started.unwrap_or_else(Instant::now) - launched).as_secs_f64();
    match collect(public, &folder) {
        Ok(agents) => result.gather(public, agents),
        Err(error) if crate::exit_code(result.verdict.status) == 0 => {
            result.verdict = Verdict::new(Status::Failed, format!("{error:#}"));
        }
        Err(_) => {}
    }
    result.scenarios.withdraw_unless(result.verdict.status == Status::Converged);
    if arguments.verify {
        verify(&checked, &folder, &mut result);
    }
    let status = present(&result, &folder)?;
    // Where one is missing, the others are all that is left of the answer.
    if !result.agents.is_empty() {
        public.names.iter().for_each(|name| _ = fs::remove_file(folder.part(name)));
    }
    Ok(status)
}

fn collect(public: &Public, folder: &Folder) -> Result<Vec<AgentResult>> {
    let part = |name: &String| {
        let part = read_json::<AgentFile>(&folder.part(name)).ok().and_then(AgentFile::into_result);
        part.with_context(|| format!("agent {name} left no answer"))
    };
    public.names.iter().map(part).collect()
}
