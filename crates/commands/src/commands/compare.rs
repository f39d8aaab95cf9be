//! `proxmesh compare`.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, bail};
use clap::builder::FalseyValueParser;
use indicatif::{ProgressBar, ProgressStyle};
use proxmesh_methods::Status;
use proxmesh_plan::{Comparison, Part};
use proxmesh_report::comparison::Findings;

use super::PlanArgs;
use crate::compare::{Ledger, Study, print, summarise};
use crate::output::{Folder, Owner, new_folder};
use crate::process::{exit_interrupted, on_interrupt};
use crate::{Refusal, console, pool};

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

pub(super) fn execute(arguments: &Args) -> Result<Status> {
    let threads = pool::threads(arguments.threads);
    let study = Study::new(Comparison::read(&arguments.plan.plan, &arguments.plan.sets)?);
    arguments.check_folder()?;
    let (trials, accuracies) = (study.comparison.trials(), study.comparison.accuracies());
    let name = arguments.plan.plan.file_name().unwrap_or_default().to_string_lossy().into();
    let mut findings = Findings::new(name, trials, accuracies.into(), study.survey(threads)?);
    let fitting: Vec<usize> =
        (0..findings.variants.len()).filter(|&index| findings.variants[index].misfit.is_none()).collect();
    if fitting.is_empty() {
        bail!(Refusal(format!("no variant fits the plan:\n{}", print::misfits(&findings))));
    }

    let fingerprint = study.fingerprint(&fitting, Part::fingerprint)?;
    let of_text =
        arguments.resume.then(|| study.fingerprint(&fitting, Part::text_fingerprint)).transpose()?;
    let folder = arguments.make_folder()?;
    let stock = folder.stock(Owner::Coordinator, arguments.resume);
    stock.adopt()?;
    let ledger = Ledger::open(&folder, fingerprint, of_text)?;
    // The findings of an earlier comparison must not outlast its trials.
    stock.remove(&[stock.report(), vec![folder.findings()]].concat(), &[])?;
    // Trials with one seed follow each other, as they share their central optima.
    let all = (0..trials).flat_map(|trial| fitting.iter().map(move |&variant| (variant, trial)));
    let left: Vec<_> = all.filter(|&(variant, trial)| !ledger.has(variant, trial)).collect();
    let (total, ledger) = (trials * fitting.len(), Mutex::new(ledger));
    if left.len() < total {
        console::note(format_args!("{} of {total} trials are done already", total - left.len()));
    }
    let bar = progress_bar(total, total - left.len());
    watch_for_interrupt(bar.clone(), folder.path());
    let ran = pool::for_each(left.len(), threads, |job| {
        let (variant, trial) = left[job];
        let (label, is_shown) = (print::plain(&findings.variants[variant].label), !bar.is_hidden());
        let outcome = study.run(variant, trial, &|round| {
            if is_shown {
                bar.set_message(format!("{label}: round {round}"));
            }
        })?;
        ledger.lock().expect("writing does not panic").add(variant, trial, outcome).map(|()| bar.inc(1))
    });
    bar.finish_and_clear();
    ran?;
    if study.fingerprint(&fitting, Part::fingerprint).ok() != Some(fingerprint) {
        bail!("a problem, graph or stream file has changed while the trials ran; start afresh with --force");
    }

    let ledger = ledger.into_inner().expect("writing does not panic");
    for index in fitting {
        summarise(&mut findings.variants[index], &ledger.outcomes(index, trials)?, accuracies);
    }
    console::show(print::findings(&findings));
    folder.write_json(&folder.findings(), &findings)?;
    folder.write_report(&findings.page(), true)?;
    console::show(format_args!("\nreport: {}", folder.report().display()));
    Ok(Status::Completed)
}

impl Args {
    /// Before the data is read, which may take long.
    fn check_folder(&self) -> Result<(), Refusal> {
        let refuse = |message: &str| Err(Refusal(message.into()));
        let folder = match (&self.out, self.resume, self.force) {
            (_, true, true) => return refuse("give --resume or --force, not both"),
            (None, true, _) => return refuse("--resume needs the comparison's folder: give --out DIR"),
            (None, ..) => return Ok(()),
            (Some(folder), ..) => Folder::at(folder),
        };
        let stock = folder.stock(Owner::Coordinator, self.resume);
        if stock.has(&folder.result()) || stock.has(&folder.trace()) {
            return refuse(&format!(
                "{} holds a run; choose another folder with --out",
                folder.path().display()
            ));
        }
        let is_resumed = self.resume && folder.trials().exists();
        let outputs = [folder.trials(), folder.findings(), folder.report()];
        stock.refuse_if_taken(outputs.clone())?;
        let earlier = outputs.into_iter().find(|file| file.exists());
        match earlier.filter(|_| !self.force && !is_resumed) {
            Some(file) if self.resume => refuse(&format!(
                "{} is missing, so there is nothing to resume; replace {} with --force",
                folder.trials().display(),
                file.display()
            )),
            Some(file) => refuse(&format!(
                "{} exists already; go on with --resume, choose another folder with --out, or replace it with --force",
                file.display()
            )),
            None => Ok(()),
        }
    }

    fn make_folder(&self) -> Result<Folder, Refusal> {
        let Some(folder) = self.out.as_deref().map(Folder::at) else {
            let plan = self.plan.plan.file_stem().unwrap_or_default().to_string_lossy();
            return new_folder(&format!("{plan}-compare"));
        };
        folder.make().map(|()| folder)
    }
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
