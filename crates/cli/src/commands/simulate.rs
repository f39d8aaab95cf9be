//! `proxmesh simulate`.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use proxmesh_engine::{Job, Update};
use proxmesh_methods::Status;
use proxmesh_runtime::Event;

use super::RunArgs;
use crate::progress::Progress;
use crate::signals::{exit_interrupted, on_interrupt};
use crate::summary::present;

/// How long an interrupted run may take to reach the end of its epoch.
const INTERRUPT_TIME: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    run: RunArgs,
    /// The most threads to work on; no bit of the result depends on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
}

pub(super) fn execute(Args { run, threads }: &Args) -> Result<Status> {
    let job = Job { threads: *threads, ..run.job()? };
    let mut simulation = job.simulate()?;
    let (progress, is_ending) = (Progress::new(&simulation.checked), Arc::<AtomicBool>::default());
    watch_for_interrupt(Arc::clone(&job.interrupt), Arc::clone(&is_ending));
    while let Some(event) = simulation.step() {
        if event == Event::Saving && job.interrupt.load(Ordering::Relaxed) {
            is_ending.store(true, Ordering::Relaxed);
        }
        Update::of(&event).into_iter().for_each(|update| progress.show(update));
    }
    is_ending.store(true, Ordering::Relaxed);
    drop(progress);
    present(simulation.finish())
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
