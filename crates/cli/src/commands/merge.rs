//! `proxmesh merge`: joins the folders of a coordinator and its agents into the one that `run` would have written.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use proxmesh_engine::logging::rotated;
use proxmesh_engine::store::{AgentFile, Claim, Folder, Owner, RunResult, gather_parts, read_json};
use proxmesh_engine::{Ended, Refusal};
use proxmesh_formats::PublicPlan;
use proxmesh_methods::Status;
use proxmesh_network::name_agents;

use super::OutArgs;
use crate::summary::present;

/// How many missing agents are named.
const LISTED: usize = 8;

#[derive(clap::Args)]
pub struct Args {
    /// The output folders of the coordinator and of every agent, in any order
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    #[command(flatten)]
    out: OutArgs,
}

/// What the processes of one run have left, and where.
struct Parts<'a> {
    public: PublicPlan,
    result: RunResult,
    coordinator: &'a Folder,
    agents: Vec<&'a Folder>,
}

pub fn execute(arguments: &Args) -> Result<Status> {
    let refuse = |error: anyhow::Error| Refusal(format!("{error:#}"));
    let folders = distinct(arguments).map_err(refuse)?;
    let Parts { public, mut result, coordinator, agents } = Parts::find(&folders).map_err(refuse)?;

    let owner = Owner::Run("merged");
    let claim = Claim { owner, plan: None, public: Some(&public), parts: &[], warnings: &Default::default() };
    let (out, _) = arguments.out.out().claim(&claim)?;
    for record in [Folder::trace, Folder::events, Folder::usage] {
        copy(coordinator, &out, record)?;
    }
    out.write_text(&out.public_plan(), &public.to_toml())?;
    copy_log(coordinator, &out, Owner::Coordinator)?;
    for (name, own) in public.names.iter().zip(agents) {
        copy(own, &out, |folder| folder.part(name))?;
        copy(own, &out, |folder| folder.samples(name))?;
        copy(own, &out, |folder| folder.readings(name))?;
        copy_log(own, &out, Owner::Agent(name))?;
    }
    gather_parts(&mut result, &public, &out);
    present(Ended::in_folder(result, out.clone()).without_parts(&out))
}

/// Each folder once. None may be the output folder, where `--force` would remove the parts.
fn distinct(Args { folders, out }: &Args) -> Result<Vec<Folder>> {
    let out = out.out.as_ref().and_then(|path| path.canonicalize().ok());
    let mut seen = BTreeSet::new();
    let mut distinct = Vec::new();
    for path in folders {
        let real = fs::read_dir(path).and_then(|_| path.canonicalize());
        let real = real.with_context(|| format!("cannot read {}", path.display()))?;
        if out.as_ref() == Some(&real) {
            bail!("{} is one of the parts; choose another folder with --out", path.display());
        }
        distinct.extend(seen.insert(real).then(|| Folder::at(path)));
    }
    Ok(distinct)
}

impl<'a> Parts<'a> {
    fn find(folders: &'a [Folder]) -> Result<Self> {
        folders.iter().try_for_each(|folder| folder.refuse_if_newer(Owner::Run("")))?;
        let coordinator = holder(folders, "a coordinator's result", has_coordinator_result)?
            .context("none of the folders has the result of a `proxmesh coordinator` that has ended")?;
        let (public, result) =
            (PublicPlan::read(coordinator.public_plan(), &[])?, read_json(&coordinator.result())?);
        let (mut agents, mut missing) = (Vec::new(), Vec::new());
        for name in &public.names {
            match holder(folders, &format!("a result of agent {name}"), |folder| folder.part(name).exists())?
            {
                Some(folder) => agents.push(belonging(folder, name, &result)?),
                None => missing.push(name.as_str()),
            }
        }
        if !missing.is_empty() {
            bail!("none of the folders has a result of {}", name_agents(missing, LISTED));
        }
        Ok(Self { public, result, coordinator, agents })
    }
}

/// The result of a whole run has no id. A damaged one counts, so that it is named.
fn has_coordinator_result(folder: &Folder) -> bool {
    let path = folder.result();
    path.is_file() && !read_json(&path).is_ok_and(|result: RunResult| result.run_id.is_none())
}

/// The one folder that holds something.
fn holder<'a>(
    folders: &'a [Folder],
    what: &str,
    holds: impl Fn(&Folder) -> bool,
) -> Result<Option<&'a Folder>> {
    let mut holders = folders.iter().filter(|folder| holds(folder));
    match (holders.next(), holders.next()) {
        (Some(first), Some(second)) => {
            bail!(
                "both {} and {} hold {what}; give only one",
                first.path().display(),
                second.path().display()
            )
        }
        (first, _) => Ok(first),
    }
}

/// The agent's folder, if its result is from the same end of the same run as the coordinator's.
fn belonging<'a>(folder: &'a Folder, name: &str, result: &RunResult) -> Result<&'a Folder> {
    let path = folder.part(name);
    let (part, path): (AgentFile, _) = (read_json(&path)?, path.display());
    if part.name != name {
        bail!("{path} is the result of agent {}", part.name);
    }
    match part.run_id {
        Some(_) if part.run_id != result.run_id => {
            bail!("{path} is from another run than the coordinator's result, or from another stop of it")
        }
        // Only an answer has an id.
        None if proxmesh_engine::exit_code(result.verdict.status) == 0 => {
            bail!("{path} holds no answer, but the coordinator's run has one; collect it again")
        }
        _ => Ok(folder),
    }
}

fn copy_log(from: &Folder, to: &Folder, owner: Owner) -> Result<()> {
    copy(from, to, |folder| rotated(&folder.log(owner)))?;
    copy(from, to, |folder| folder.log(owner))
}

/// If the file is there: a site may keep its logs and readings to itself.
fn copy(from: &Folder, to: &Folder, file: impl Fn(&Folder) -> PathBuf) -> Result<()> {
    let source = file(from);
    if source.exists() {
        to.write_copy(&file(to), &source)?;
    }
    Ok(())
}
