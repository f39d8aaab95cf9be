//! `proxmesh deploy`: a bundle for each process, and what launches them. One file for each target.

mod compose;
mod container;
mod deployment;
mod destination;
mod hosts;
mod inventory;
mod kubernetes;
mod shell;
mod slurm;

use anyhow::Result;
use proxmesh_engine::Checked;
use proxmesh_formats::Part;
use proxmesh_methods::Status;

use super::{PlanArgs, examples};
use destination::Destination;

#[derive(clap::Subcommand)]
pub enum Target {
    /// One container for each agent and one for the coordinator, under Docker Compose
    #[command(after_help = examples::DEPLOY_COMPOSE)]
    Compose(Args),
    /// Machines that you reach over ssh: systemd units, and a script that copies, starts, stops and collects
    #[command(after_help = examples::DEPLOY_HOSTS)]
    Hosts(hosts::Args),
    /// Kubernetes manifests: a Job, a Secret and a volume for each agent and for the coordinator
    #[command(after_help = examples::DEPLOY_KUBERNETES)]
    Kubernetes(kubernetes::Args),
    /// A Slurm batch script that places the agents on the allocated nodes
    #[command(after_help = examples::DEPLOY_SLURM)]
    Slurm(deployment::CommonArgs),
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    destination: Destination,
}

pub fn execute(target: &Target) -> Result<Status> {
    match target {
        Target::Compose(Args { plan, destination }) => compose::write(&portable(plan)?, destination)?,
        Target::Hosts(arguments) => hosts::write(&portable(&arguments.common.plan)?, arguments)?,
        Target::Kubernetes(arguments) => kubernetes::write(&portable(&arguments.common.plan)?, arguments)?,
        Target::Slurm(arguments) => slurm::write(&portable(&arguments.plan)?, arguments)?,
    }
    Ok(Status::Completed)
}

/// The checked plan, with parts that need no file of this machine once they are written.
fn portable(plan: &PlanArgs) -> Result<Checked> {
    let mut checked = plan.job().check()?;
    checked.parts.iter_mut().try_for_each(Part::make_portable)?;
    Ok(checked)
}
