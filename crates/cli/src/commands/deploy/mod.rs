//! `proxmesh deploy`: a bundle for each process, and what launches them. One file for each target.

mod compose;
mod container;
mod deployment;
mod hosts;
mod inventory;
mod kubernetes;
mod shell;
mod slurm;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Parser;
use proxmesh_engine::{Job, Message, Refusal};
use proxmesh_formats::{Edit, Part};

use super::{PlanArgs, examples};
use crate::console;
use deployment::{CommonArgs, Destination, Source};

// `P` is the arguments that give the plan.
#[derive(Parser)]
pub enum Target<P: clap::Args> {
    /// One container for each agent and one for the coordinator, under Docker Compose
    #[command(after_help = examples::DEPLOY_COMPOSE)]
    Compose(Args<P, Destination>),
    /// Machines that you reach over ssh: systemd units, and a script that copies, starts, stops and collects
    #[command(after_help = examples::DEPLOY_HOSTS)]
    Hosts(Args<P, hosts::Args>),
    /// Kubernetes manifests: a Job, a Secret and a volume for each agent and for the coordinator
    #[command(after_help = examples::DEPLOY_KUBERNETES)]
    Kubernetes(Args<P, kubernetes::Args>),
    /// A Slurm batch script that places the agents on the allocated nodes
    #[command(after_help = examples::DEPLOY_SLURM)]
    Slurm(Args<P, CommonArgs>),
}

#[derive(clap::Args)]
#[group(skip)]
pub struct Args<P: clap::Args, T: clap::Args> {
    #[command(flatten)]
    plan: P,
    #[command(flatten)]
    own: T,
}

#[derive(clap::Args)]
struct Overrides {
    #[arg(long = "set", value_name = "KEY=VALUE")]
    sets: Vec<String>,
}

pub fn execute(target: &Target<PlanArgs>) -> Result<()> {
    let program = std::env::current_exe().unwrap_or_else(|_| "proxmesh".into());
    target.write(PlanArgs::job, program)?.into_iter().for_each(console::show);
    Ok(())
}

/// Deploys a job, and prints nothing. `flags` are a user's, as `proxmesh deploy` takes them after its target.
/// The scripts will start `program`.
pub fn deploy(
    job: &Job,
    target: &str,
    out: &Path,
    force: bool,
    flags: Vec<OsString>,
    program: PathBuf,
) -> Result<(), Message> {
    let own = ["deploy".into(), target.into(), OsString::from_iter(["--out=".as_ref(), out.as_os_str()])];
    let target = Target::try_parse_from(own.into_iter().chain(force.then(|| "--force".into())).chain(flags));
    let target = target.map_err(|error| Refusal(error.to_string().trim().replacen("error: ", "", 1)))?;
    let changed = |Overrides { sets }: &Overrides| {
        let mut job = job.clone();
        job.plan.edits.extend(sets.iter().cloned().map(Edit::Text));
        job
    };
    Ok(target.write(changed, program).map(drop)?)
}

impl<P: clap::Args> Target<P> {
    /// Returns the lines that say what was written, and what to do with it.
    fn write(&self, job: impl Fn(&P) -> Job, program: PathBuf) -> Result<Vec<String>> {
        let source = |plan| -> Result<Source> {
            let job = job(plan);
            let mut checked = job.check()?;
            checked.parts.iter_mut().try_for_each(Part::make_portable)?;
            Ok(Source { checked, program, warnings: job.warnings })
        };
        match self {
            Self::Compose(Args { plan, own }) => compose::write(&source(plan)?, own),
            Self::Hosts(Args { plan, own }) => hosts::write(&source(plan)?, own),
            Self::Kubernetes(Args { plan, own }) => kubernetes::write(&source(plan)?, own),
            Self::Slurm(Args { plan, own }) => slurm::write(&source(plan)?, own),
        }
    }
}
