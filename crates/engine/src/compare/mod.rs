//! Runs the variants of a plan against each other, and summarises their trials.

mod feed;
mod findings;
mod ledger;
mod medians;
mod meter;
mod optima;
mod study;
mod trial;

use std::sync::Mutex;

use anyhow::Result;
use proxmesh_formats::Comparison;
use proxmesh_runtime::Threads;

use crate::job::Storage;
use crate::process::lock;
use crate::store::{Folder, Out, Owner, new_folder};
use crate::{Job, Message, Refusal, refuse};
pub use findings::{Cost, Curve, Findings, Method, Reached, Trouble, Variant, listed, plain};
use ledger::Ledger;
pub use ledger::is_first_edition;
use medians::summarise;
use study::Study;

/// A comparison whose variants are checked, and whose folder is taken.
pub struct Race<'a> {
    job: &'a Job,
    study: Study,
    findings: Findings,
    /// The variants that fit the plan, and their fingerprint.
    fitting: Vec<usize>,
    fingerprint: u64,
    /// Each variant and trial that has yet to run.
    left: Vec<(usize, usize)>,
    ledger: Ledger,
    storage: Storage,
    threads: Threads,
}

/// What a comparison tells its owner, from any thread.
pub enum Progress<'a> {
    /// A trial of the variant with this label has reached this round.
    Round(&'a str, u64),
    TrialDone,
}

impl Job {
    pub fn race(&self) -> Result<Race<'_>, Message> {
        Race::new(self)
    }
}

impl<'a> Race<'a> {
    fn new(job: &'a Job) -> Result<Self, Message> {
        let (comparison, resumed) = (Comparison::new(&job.plan)?, job.out.as_ref().and_then(Out::resumed));
        job.out.iter().try_for_each(check_folder)?;
        let study = Study::new(comparison, resumed.as_ref().is_some_and(is_first_edition));
        let (threads, resumes) = (Threads::new(job.threads, usize::MAX), resumed.is_some());
        let (trials, accuracies) = (study.comparison.trials(), study.comparison.accuracies());
        let name = job.plan.path.as_ref().and_then(|path| path.file_name());
        let name = name.map_or("the model".into(), |name| name.to_string_lossy().into());
        let findings = Findings::new(name, trials, accuracies.into(), study.variants(&threads)?);
        let fitting = Vec::from_iter(
            (0..findings.variants.len()).filter(|&index| findings.variants[index].misfit.is_none()),
        );
        if fitting.is_empty() {
            refuse!("no variant fits the plan:\n{}", listed(&findings.misfits()));
        }

        let fingerprint = study.fingerprint(&fitting)?;
        job.ensure_wanted()?;
        let storage = match job.out.as_ref().map(|out| out.path.as_deref().map(Folder::at)) {
            None => Storage::temporary(job)?,
            Some(None) => Storage::kept(new_folder(&format!("{}-compare", job.plan.stem()))?),
            Some(Some(folder)) => Storage::kept(folder.make().map(|()| folder)?),
        };
        let stock = storage.folder.stock(Owner::Coordinator, resumes);
        stock.adopt()?;
        let ledger = Ledger::open(&storage.folder, fingerprint, resumes, study.is_first_edition)?;
        // The findings of an earlier comparison must not outlast its trials.
        stock.remove(&[stock.report(), vec![storage.folder.findings()]].concat(), &[])?;
        // Trials with one seed follow each other, as they share their central optima.
        let all = (0..trials).flat_map(|trial| fitting.iter().map(move |&variant| (variant, trial)));
        let left = all.filter(|&(variant, trial)| !ledger.has(variant, trial)).collect();
        Ok(Self { job, study, findings, fitting, fingerprint, left, ledger, storage, threads })
    }

    pub fn folder(&self) -> &Folder {
        &self.storage.folder
    }

    /// How many trials are done already, and how many there are.
    pub fn trials(&self) -> (usize, usize) {
        let all = self.findings.trials * self.fitting.len();
        (all - self.left.len(), all)
    }

    /// The trials that are done stay on file, however it ends. Also returns whether the findings could be written.
    pub fn run(self, observe: impl Fn(Progress) + Sync) -> Result<(Findings, Result<()>), Message> {
        let Self { job, study, mut findings, fitting, fingerprint, left, ledger, storage, threads } = self;
        let ledger = Mutex::new(ledger);
        threads.try_map(0..left.len(), |index| {
            let (variant, trial) = left[index];
            let label = &findings.variants[variant].label;
            let outcome =
                study.run(variant, trial, &job.interrupt, &|round| observe(Progress::Round(label, round)))?;
            job.ensure_wanted()?;
            let added = lock(&ledger).add(variant, trial, outcome);
            added.map(|()| observe(Progress::TrialDone))
        })?;
        if study.fingerprint(&fitting).ok() != Some(fingerprint) {
            let cause =
                "a problem, graph or stream file has changed while the trials ran; start afresh with --force";
            return Err(anyhow::anyhow!(cause).into());
        }
        for index in fitting {
            summarise(
                &mut findings.variants[index],
                &lock(&ledger).outcomes(index, findings.trials)?,
                &findings.accuracies,
            );
        }
        let written = storage.folder.write_json(&storage.folder.findings(), &findings);
        Ok((findings, written))
    }
}

/// Checks the output folder. Call it before the data is read, which may take long.
fn check_folder(out: &Out) -> Result<(), Refusal> {
    out.check()?;
    let Some(folder) = out.path.as_deref().map(Folder::at) else { return Ok(()) };
    let stock = folder.stock(Owner::Coordinator, out.resume);
    if stock.has(&folder.result()) || stock.has(&folder.trace()) {
        refuse!("{} holds a run; choose another folder with --out", folder.path().display());
    }
    let is_resumed = out.resume && folder.trials().exists();
    let outputs = [folder.trials(), folder.findings(), folder.report()];
    stock.refuse_if_taken(outputs.clone())?;
    let earlier = outputs.into_iter().find(|file| file.exists());
    match earlier.filter(|_| !out.force && !is_resumed) {
        Some(file) if out.resume => refuse!(
            "{} is missing, so there is nothing to resume; replace {} with --force",
            folder.trials().display(),
            file.display()
        ),
        Some(file) => refuse!(
            "{} exists already; go on with --resume, choose another folder with --out, or replace it with --force",
            file.display()
        ),
        None => Ok(()),
    }
}
