//! `proxmesh simulate`.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_methods::Status;
use proxmesh_runtime::{Event, Local, simulate};

use super::RunArgs;
use crate::capacity::fit_simulation;
use crate::checked::{Checked, charter};
use crate::online::{AgentFeed, Outputs, Sources, verify};
use crate::output::{AgentResult, Owner, Recorder, present};
use crate::process::{Interrupts, block_on};
use crate::progress::{Progress, Update};
use crate::{console, logging};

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
    let threads =
        threads.or_else(|| std::thread::available_parallelism().ok()).unwrap_or(NonZero::<usize>::MIN);
    let launched = Instant::now();
    let checked = Checked::fitting(&arguments.plan, fit_simulation)?;
    let public = checked.public();
    let owner = Owner::Run(&arguments.plan.plan);
    let (folder, _) = arguments.out.claim(owner)?;
    logging::start(&folder.log(owner), true)?;
    let optimum = if arguments.verify { checked.optimum()? } else { None };
    let mut recorder =
        Recorder::new(&folder, public, optimum.as_ref().map(|optimum| optimum.objective), launched)?;

    let (mut locals, mut sources) = (Vec::new(), Sources::default());
    for (agent, problem) in checked.problems()?.into_iter().enumerate() {
        let feed =
            AgentFeed::of(&checked.parts[agent], public.setup(agent), &folder, Outputs::Batch, &mut sources)?;
        let optimum = optimum.as_ref().map(|optimum| checked.target(optimum, agent));

        let archive = folder.archive(Owner::Agent(&public.names[agent]), checked.parts[agent].fingerprint());
        locals.push(Local { oracle: Box::new(problem), optimum, feed, archive });
    }
    sources.start()?;

    let [interrupt, is_ending] = <[Arc<AtomicBool>; 2]>::default();
    watch_for_interrupt(Arc::clone(&interrupt), Arc::clone(&is_ending));
    let progress = Progress::new(public, checked.configured.settings.rounds);
    let archive = folder.archive(Owner::Coordinator, public.fingerprint());
    let (summary, answers) = simulate(charter(public), archive, locals, threads, &interrupt, |event| {
        recorder.observe(&event);
        if event == Event::Saving && interrupt.load(Ordering::Relaxed) {
            is_ending.store(true, Ordering::Relaxed);
        }
        if let Event::Configured(configured) = &event {
            configured.warnings.iter().for_each(|remark| checked.warn_late(remark));
        } else if progress.is_shown()
            && let Some(update) = Update::of(&event)
        {
            progress.show(update);
        }
    });
    is_ending.store(true, Ordering::Relaxed);
    drop(progress);

    let mut result = recorder.result(public, summary);
    let traced = recorder.close();
    let agents = (answers.iter().zip(&checked.parts).enumerate())
        .map(|(agent, (answer, part))| AgentResult::new(&public.setup(agent), part.private(), answer));
    result.gather(public, agents.collect());
    if arguments.verify {
        verify(&checked, &folder, &mut result);
    }
    let status = present(&result, &folder)?;
    traced.map(|()| status)
}

/// Sets `interrupt` at Ctrl-C, and ends the process if the simulation does not end soon after.
fn watch_for_interrupt(interrupt: Arc<AtomicBool>, is_ending: Arc<AtomicBool>) {
    let (watching, is_watching) = mpsc::channel::<()>();
    let watch = async move {
        let mut interrupts = Interrupts::catch()?;
        drop(watching);
        interrupts.next().await;
        interrupt.store(true, Ordering::Relaxed);
        _ = tokio::time::timeout(INTERRUPT_TIME, interrupts.next()).await;
        if !is_ending.load(Ordering::Relaxed) {
            console::note("interrupted: the run was stopped in the middle of an epoch, and has no result");
            std::process::exit(crate::exit_code(Status::Interrupted).into());
        }
        Ok(())
    };
    std::thread::spawn(move || block_on(watch));
    _ = is_watching.recv();
}
