//! `proxmesh simulate`.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_methods::Status;
use proxmesh_runtime::Event;

use super::RunArgs;
use crate::capacity::fit_simulation;
use crate::checked::{Checked, Terms};
use crate::output::{Claim, Owner, present};
use crate::process::{exit_interrupted, on_interrupt};
use crate::progress::{Progress, Update};
use crate::simulation::Simulation;
use crate::verification::Verification;
use crate::{logging, pool};

/// How long an interrupted run may take to reach the end of its epoch.
const INTERRUPT_TIME: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    run: RunArgs,
    /// The most threads to work on; no bit of the result depends on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
}

pub(super) fn execute(Args { run: arguments, threads }: &Args) -> Result<Status> {
    let launched = Instant::now();
    let terms =
        Terms { fit: fit_simulation, threads: pool::threads(*threads), stored: arguments.out.resumed() };
    let checked = Checked::fitting(&arguments.plan, terms)?;
    let owner = Owner::Run(&arguments.plan.plan);
    let (folder, _) =
        arguments.out.claim(&Claim::of_run(&arguments.plan.plan, checked.public(), &checked.parts))?;
    logging::start(&folder, owner, true)?;
    let verification = arguments.verify.then(|| Verification::prepare(&checked)).transpose()?;
    let simulation = Simulation::prepare(&checked, &folder, verification.as_ref(), *threads, launched)?;

    let [interrupt, is_ending] = <[Arc<AtomicBool>; 2]>::default();
    watch_for_interrupt(Arc::clone(&interrupt), Arc::clone(&is_ending));
    let progress = Progress::new(checked.public(), &checked.configured.settings);
    let (mut result, traced) = simulation.run(&interrupt, |event| {
        if *event == Event::Saving && interrupt.load(Ordering::Relaxed) {
            is_ending.store(true, Ordering::Relaxed);
        }
        if progress.is_shown()
            && let Some(update) = Update::of(event)
        {
            progress.show(update);
        }
    });
    is_ending.store(true, Ordering::Relaxed);
    drop(progress);

    if let Some(verification) = verification {
        verification.conclude(&checked, &folder, &mut result);
    }
    let status = present(&result, &folder)?;
    traced.map(|()| status)
}

/// Sets `interrupt` at Ctrl-C, and ends the process if the simulation does not end soon after.
fn watch_for_interrupt(interrupt: Arc<AtomicBool>, is_ending: Arc<AtomicBool>) {
    on_interrupt(async move |mut interrupts| {
        interrupt.store(true, Ordering::Relaxed);
        _ = tokio::time::timeout(INTERRUPT_TIME, interrupts.keyboard.recv()).await;
        if !is_ending.load(Ordering::Relaxed) {
            exit_interrupted("the run was stopped in the middle of an epoch, and has no result");
        }
    });
}
