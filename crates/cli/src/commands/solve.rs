//! `proxmesh solve`.

use anyhow::Result;
use proxmesh_engine::Job;
use proxmesh_methods::Status;

use super::{OutArgs, PlanArgs};
use crate::summary::present;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    out: OutArgs,
}

pub fn execute(Args { plan, out }: &Args) -> Result<Status> {
    present(Job { out: Some(out.out()), ..plan.job() }.solve()?)
}
