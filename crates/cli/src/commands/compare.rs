//! `proxmesh compare`.

use std::num::NonZero;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::builder::FalseyValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use proxmesh_engine::Job;
use proxmesh_engine::compare::{Progress, plain};
use proxmesh_engine::store::Out;
use proxmesh_report::comparison;

use super::PlanArgs;
use crate::console;
use crate::signals::{exit_interrupted, on_interrupt};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    plan: PlanArgs,
    /// The output folder [default: a new one in out/]
    #[arg(long, value_name = "DIR", env = "PROXMESH_OUT")]
    out: Option<PathBuf>,
    /// Replace the comparison that the output folder holds
    #[arg(long, env = "PROXMESH_FORCE", value_parser = FalseyValueParser::new())]
    force: bool,
    /// Keep the trials that the output folder holds, and run the others
    #[arg(long, env = "PROXMESH_RESUME", value_parser = FalseyValueParser::new())]
    resume: bool,
    /// How many trials run at once; only the seconds depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
}

pub(super) fn execute(&Args { ref plan, ref out, force, resume, threads }: &Args) -> Result<()> {
    let job = Job { out: Some(Out { path: out.clone(), force, resume }), threads, ..plan.job() };
    let race = job.race()?;
    let ((done, total), folder) = (race.trials(), race.folder().clone());
    if done > 0 {
        console::note(format_args!("{done} of {total} trials are done already"));
    }
    let bar = progress_bar(total, done);
    watch_for_interrupt(bar.clone(), folder.path());
    let ran = race.run(|progress| match progress {
        Progress::Round(label, round) if !bar.is_hidden() => {
            bar.set_message(format!("{}: round {round}", plain(label)))
        }
        Progress::Round(..) => {}
        Progress::TrialDone => bar.inc(1),
    });
    bar.finish_and_clear();
    let (findings, written) = ran?;
    console::show(comparison::text(&findings));
    written?;
    comparison::page(&findings).write(&folder, true)?;
    console::show(format_args!("\nreport: {}", folder.report().display()));
    Ok(())
}

/// Is drawn only where standard error is a terminal.
fn progress_bar(trials: usize, done: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} trial {pos}/{len}  {elapsed}  {wide_msg}");
    let bar = ProgressBar::new(trials as u64).with_style(style.expect("the template is valid"));
    bar.set_position(done as u64);
    bar.enable_steady_tick(std::time::Duration::from_millis(500));
    bar
}

/// Ends the process at Ctrl-C. Every finished trial is on file by then, and the others have nothing worth keeping.
fn watch_for_interrupt(bar: ProgressBar, folder: &Path) {
    let folder = folder.display().to_string();
    on_interrupt(async move |_| {
        let (done, total) = (bar.position(), bar.length().unwrap_or_default());
        bar.finish_and_clear();
        exit_interrupted(format_args!(
            "{done} of {total} trials are done; go on with --resume --out {folder}"
        ))
    });
}
