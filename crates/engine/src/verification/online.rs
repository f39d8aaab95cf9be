//! `--verify` for an online run: tracks the decisions that it has left in its folder.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Lines, Seek, Write};
use std::iter::Peekable;
use std::sync::Arc;

use anyhow::{Context, Result};
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::solve_central;
use tempfile::tempfile_in;

use super::contradiction;
use super::replay::Journals;
use super::tracker::{Standing, Tracker};
use crate::Warnings;
use crate::checked::Checked;
use crate::store::{Folder, RunResult};

/// Writes `tracking.csv`, and completes the trace and the result. If that fails, the run stands without.
pub fn verify(checked: &Checked, folder: &Folder, result: &mut RunResult, warnings: &Warnings) {
    // Whoever interrupts a run does not want to wait.
    if result.verdict.status != Status::Interrupted
        && let Some(samples @ 1..) = result.samples
        && let Err(error) = replay(checked, folder, samples, result, warnings)
    {
        warnings.warn(format_args!("the run cannot be verified: {error:#}"));
    }
}

fn replay(
    checked: &Checked,
    folder: &Folder,
    samples: u64,
    result: &mut RunResult,
    warnings: &Warnings,
) -> Result<()> {
    let (mut journals, mut tracker) = (Journals::open(checked, folder)?, Tracker::new(checked)?);
    let mut trace = Trace::open(checked, folder, result.rounds)?;
    // Both files appear whole or not at all.
    let mut table = tempfile_in(folder.path()).map(BufWriter::new)?;
    writeln!(table, "t,optimum,cost,error,cumulative_error,regret,violation")?;
    let status = result.verdict.status;
    for t in 0..samples {
        let mut failure = None;
        let solve = |_, problems: &[_]| {
            solve_central(problems).map(Arc::new).inspect_err(|error| failure = Some(error.clone()))
        };
        let Standing { optimum, cost, start, end, cumulative_error, regret, violation, .. } =
            tracker.follow(journals.steps(t)?, solve)?;
        // A run that succeeded had that status in every sample, so the first contradicted sample withdraws it.
        if crate::exit_code(result.verdict.status) == 0
            && let Some(found) =
                contradiction(checked, status, cost, failure.as_ref().map_or(Ok(optimum), Err))
        {
            result.verdict = Verdict::new(found.status, format!("at t = {t} {}", found.message));
        }
        let error = end.stacked;
        writeln!(table, "{t},{optimum:?},{cost:?},{error:?},{cumulative_error:?},{regret:?},{violation:?}")?;
        trace.complete(t, optimum, [start.largest, end.largest])?;
    }
    if let Some(error) = tracker.failure.take().filter(|_| tracker.solved == 0) {
        return Err(error).context("no sample has a central optimum");
    }
    if tracker.solved < samples {
        let left_out = samples - tracker.solved;
        warnings.warn(format_args!(
            "the totals leave out {left_out} of {samples} samples with no central optimum"
        ));
    }
    for (file, path) in [(table, folder.tracking()), (trace.finish()?, folder.trace())] {
        let mut file = file.into_inner()?;
        file.rewind()?;
        (folder.record().write(&path, |copy| io::copy(&mut file, copy).map(drop)))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }

    let Standing { optimum, end, .. } = tracker.last.context("there is no sample")?;
    let finite = |figure: f64| figure.is_finite().then_some(figure);
    // A run that was cut short has iterates beyond its last decision.
    if !matches!(result.verdict.status, Status::Diverged | Status::Failed) {
        result.optimum = finite(optimum);
        result.gap = result.objective.and_then(|objective| finite((objective - optimum).abs()));
        result.distance = finite(end.largest);
    }
    result.tracking = tracker.tracking();
    Ok(())
}

/// Copies the trace, and gives its rows their `gap` and `distance`.
struct Trace {
    rows: Peekable<Lines<BufReader<File>>>,
    copy: BufWriter<File>,
    /// Whether the iterates after a round are a decision. Others are not kept, so they have no distance.
    ends_sample: Box<dyn Fn(u64) -> bool>,
}

impl Trace {
    fn open(checked: &Checked, folder: &Folder, rounds: u64) -> Result<Self> {
        let mut rows = BufReader::new(File::open(folder.trace())?).lines().peekable();
        let mut copy = BufWriter::new(tempfile_in(folder.path())?);
        writeln!(copy, "{},gap,distance", rows.next().context("the trace is empty")??)?;
        let (settings, is_by_sample) =
            (&checked.configured.settings, checked.public().run.trace_every.is_none());
        let length = settings.tolerance.is_none().then_some(settings.rounds);
        let ends_sample = move |round: u64| {
            is_by_sample || round == rounds || length.is_some_and(|length| round.is_multiple_of(length))
        };
        Ok(Self { rows, copy, ends_sample: Box::new(ends_sample) })
    }

    /// Takes the rows of sample t, with the distances at its start and at its end.
    fn complete(&mut self, t: u64, optimum: f64, [start, end]: [f64; 2]) -> Result<()> {
        while let Some(Ok(row)) = self.rows.peek() {
            let mut cells = row.split(',');
            let mut cell = || cells.next().unwrap_or_default();
            let (round, sample, objective): (u64, u64, f64) =
                (cell().parse()?, cell().parse()?, cell().parse()?);
            if sample > t {
                break;
            }
            let distance = match round {
                0 => start,
                _ if (self.ends_sample)(round) => end,
                _ => f64::NAN,
            };
            writeln!(self.copy, "{row},{:?},{distance:?}", (objective - optimum).abs())?;
            self.rows.next();
        }
        Ok(())
    }

    /// The rows that are left belong to a sample without a decision.
    fn finish(mut self) -> Result<BufWriter<File>> {
        for row in self.rows {
            writeln!(self.copy, "{},NaN,NaN", row?)?;
        }
        Ok(self.copy)
    }
}
