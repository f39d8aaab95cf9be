//! `proxmesh run`: starts the processes that a deployment would, and gathers their results.

mod children;
mod supervise;

use std::time::Instant;
use std::{io, thread};

use anyhow::Result;
use proxmesh_methods::Status;

use super::RunArgs;
use crate::capacity::fit_processes;
use crate::checked::{Checked, Terms};
use crate::dashboard::DashboardArgs;
use crate::online::Complaint;
use crate::output::{Claim, gather_parts, present, remove_parts};
use crate::process::{Interrupts, block_on};
use crate::verification::Verification;
use children::{Bundles, Children};
use supervise::supervise;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    dashboard: DashboardArgs,
}

pub(super) fn execute(Args { run: arguments, dashboard }: &Args) -> Result<Status> {
    let launched = Instant::now();
    let terms = Terms { stored: arguments.out.resumed(), ..Terms::new(fit_processes) };
    let checked = Checked::fitting(&arguments.plan, terms)?;
    let public = checked.public();
    let dashboard = dashboard.listen()?;
    let (folder, _) = arguments.out.claim(&Claim::of_run(&arguments.plan.plan, public, &checked.parts))?;
    let verification = arguments.verify.then(|| Verification::prepare(&checked)).transpose()?;
    let optimum = verification.as_ref().and_then(Verification::optimum).cloned();
    // Each agent compiles its own.
    drop(checked.take_problems());
    let mut result = thread::scope(|scope| {
        // The thread ends once the children and their end of the pipe have gone.
        let (heard, complaints) = io::pipe()?;
        thread::Builder::new().spawn_scoped(scope, || Complaint::show_all(heard, &checked))?;
        block_on(async {
            let interrupts = Interrupts::catch()?;
            let bundles = Bundles::write(&checked, &folder, optimum)?;
            let children =
                Children::new(&checked, &bundles, &folder, dashboard, complaints, arguments.verify)?;
            supervise(&checked, children, &folder, (launched, interrupts)).await
        })
    })?;
    gather_parts(&mut result, public, &folder);
    if let Some(verification) = verification {
        verification.conclude(&checked, &folder, &mut result);
    }
    let status = present(&result, &folder)?;
    remove_parts(&result, &folder);
    Ok(status)
}
