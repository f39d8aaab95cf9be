//! `proxmesh deploy`: a bundle for each process, and what launches them. One file for each target.

mod bundles;
mod compose;
mod destination;

use anyhow::Result;
use proxmesh_methods::Status;

use super::PlanArgs;
use crate::checked::Checked;
pub(super) use bundles::{Bundles, COORDINATOR, labels};
use destination::Destination;

#[derive(clap::Subcommand)]
pub enum Target {
    /// One container for each agent and one for the coordinator, under Docker Compose
    Compose(Args),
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
        Target::Compose(Args { plan, destination }) => compose::write(&Checked::new(plan)?, destination)?,
    }
    Ok(Status::Completed)
}
