//! `proxmesh run`.

use std::path::Path;

use anyhow::Result;
use proxmesh_engine::launch;
use proxmesh_methods::Status;

use super::RunArgs;
use crate::dashboard::DashboardArgs;
use crate::progress::Progress;
use crate::signals::Interrupts;
use crate::summary::present;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    dashboard: DashboardArgs,
}

pub(super) fn execute(Args { run, dashboard }: &Args) -> Result<Status> {
    let job = run.job()?;
    let mut launcher = job.launcher()?;
    launcher.dashboard = dashboard.listen()?;
    let progress = Progress::new(&launcher.checked);
    present(launcher.run(Interrupts::for_launcher, move |update| progress.show(update))?)
}

/// For the Rust library's `Plan::run`.
pub(super) fn serve(folder: &Path) -> Result<()> {
    launch::serve(folder, |job| job.launcher()?.run(Interrupts::for_launcher, drop))
}
