//! Takes the agents' own files into the result of the whole run.

use anyhow::{Context, Result};
use proxmesh_formats::PublicPlan;
use proxmesh_methods::{Status, Verdict};

use super::{AgentFile, Folder, RunResult, read_json};

/// A run has failed if the coordinator has an answer and some agent has none. Answers that an earlier attempt has
/// left do not count.
pub fn gather_parts(result: &mut RunResult, public: &PublicPlan, folder: &Folder) {
    let run_id = result.run_id.take();
    let part = |name: &String| {
        let part = read_json::<AgentFile>(&folder.part(name)).ok().filter(|part| part.run_id == run_id);
        part.and_then(AgentFile::into_result).with_context(|| format!("agent {name} left no answer"))
    };
    match public.names.iter().map(part).collect::<Result<_>>() {
        Ok(agents) => result.gather(public, agents),
        Err(error) if crate::exit_code(result.verdict.status) == 0 => {
            result.verdict = Verdict::new(Status::Failed, format!("{error:#}"));
        }
        Err(_) => {}
    }
    result.scenarios.withdraw_unless(result.verdict.status == Status::Converged);
}
