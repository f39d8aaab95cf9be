//! `--verify` for an online run: holds the decisions of each sample against its central optimum.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Lines, Write};
use std::iter::Peekable;

use anyhow::{Context, Result};
use proxmesh_methods::Status;
use proxmesh_model::{Coupling, Optimum, Oracle, Problem, assess, solve_central};
use tempfile::NamedTempFile;

use super::bound::{Bound, distance};
use super::replay::{Point, Replay};
use crate::checked::Checked;
use crate::console;
use crate::output::{Folder, RunResult, Tracking};

/// Writes `tracking.csv`, and completes the trace and the result. If that fails, the run stands without.
pub fn verify(checked: &Checked, folder: &Folder, result: &mut RunResult) {
    // Whoever interrupts a run does not want to wait.
    if result.verdict.status != Status::Interrupted
        && let Some(samples @ 1..) = result.samples
        && let Err(error) = replay(checked, folder, samples, result)
    {
        console::note(format_args!("warning: the run cannot be verified: {error:#}"));
    }
}

fn replay(checked: &Checked, folder: &Folder, samples: u64, result: &mut RunResult) -> Result<()> {
    let (mut replay, mut bound) = (Replay::new(checked, folder)?, Bound::new(checked));
    let mut trace = Trace::open(checked, folder, result.rounds)?;
    // Both files appear whole or not at all.
    let mut table = NamedTempFile::new_in(folder.path()).map(BufWriter::new)?;
    writeln!(table, "t,optimum,cost,error,cumulative_error,regret,violation")?;
    let (mut errors, mut regret, mut violation, mut solved) = (0.0, 0.0, 0.0, 0_u64);
    let (mut last, mut failure) = (None, None);
    for t in 0..samples {
        replay.advance(t)?;
        let Replay { problems, is_set_empty, held, decided, .. } = &mut replay;
        let central = (!*is_set_empty).then(|| solve_central(problems));
        let optimum = central.and_then(|central| central.map_err(|error| failure = Some(error)).ok());
        let [start, end] = [&*held, &*decided].map(|points| Offset::of(checked, points, optimum.as_ref()));
        if let Some(optimum) = &optimum {
            solved += 1;
            errors += end.stacked;
            // Both judge a decision by the sample after it, so the start does not count.
            if t > 0 {
                regret += cost(problems, held) - optimum.objective;
                violation += distance_from_sets(checked, problems, held);
            }
        }
        bound = bound.zip(optimum.as_ref()).and_then(|(bound, optimum)| bound.follow(problems, optimum));
        let (least, cost) = (optimum.map_or(f64::NAN, |optimum| optimum.objective), cost(problems, decided));
        let (error, mean) = (end.stacked, errors / solved as f64);
        writeln!(table, "{t},{least:?},{cost:?},{error:?},{mean:?},{regret:?},{violation:?}")?;
        trace.complete(t, least, [start.largest, end.largest])?;
        last = Some((least, end, mean));
    }
    if let Some(error) = failure.filter(|_| solved == 0) {
        return Err(error).context("no sample has a central optimum");
    }
    if solved < samples {
        let left_out = samples - solved;
        console::note(format_args!(
            "warning: the totals leave out {left_out} of {samples} samples with no central optimum"
        ));
    }
    let permissions = fs::metadata(folder.trace())?.permissions();
    for (file, path) in [(table, folder.tracking()), (trace.finish()?, folder.trace())] {
        file.into_inner()?.persist(path)?.set_permissions(permissions.clone())?;
    }

    let (least, end, mean) = last.context("there is no sample")?;
    let finite = |figure: f64| figure.is_finite().then_some(figure);
    // A run that was cut short has iterates beyond its last decision.
    if !matches!(result.verdict.status, Status::Diverged | Status::Failed) {
        result.optimum = finite(least);
        result.gap = result.objective.and_then(|objective| finite((objective - least).abs()));
        result.distance = finite(end.largest);
    }
    result.tracking = Some(Tracking {
        error: finite(end.stacked),
        cumulative_error: finite(mean),
        regret: finite(regret),
        violation: finite(violation),
        error_bound: bound.and_then(|bound| bound.value()),
    });
    Ok(())
}

/// From the central optimum; NaN where there is none.
#[derive(Clone, Copy)]
struct Offset {
    /// The Euclidean norm over all agents, and the largest entry.
    stacked: f64,
    largest: f64,
}

impl Offset {
    fn of(checked: &Checked, points: &[Point], optimum: Option<&Optimum>) -> Self {
        let Some(optimum) = optimum else { return Self { stacked: f64::NAN, largest: f64::NAN } };
        let offsets = points.iter().enumerate().flat_map(|(agent, point)| {
            point
                .compared(checked.public())
                .into_iter()
                .zip(checked.target(optimum, agent))
                .map(|(x, best)| x - best)
        });
        let (squares, largest) =
            offsets.fold((0.0, 0.0_f64), |(sum, most), d| (sum + d * d, most.max(d.abs())));
        Self { stacked: f64::sqrt(squares), largest: if squares.is_nan() { squares } else { largest } }
    }
}

fn cost(problems: &mut [Problem], points: &[Point]) -> f64 {
    let decisions: Vec<_> = points.iter().map(Point::decision).collect();
    assess(problems, &decisions).map_or(f64::NAN, |assessment| assessment.objective)
}

/// The Euclidean distance of all agents' points from the product of their sets, stacked with what the couplings miss.
fn distance_from_sets(checked: &Checked, problems: &mut [Problem], points: &[Point]) -> f64 {
    let (public, mut squares) = (checked.public(), 0.0);
    let mut sums = BTreeMap::<(String, usize), (f64, bool)>::new();
    for (agent, (problem, point)) in problems.iter_mut().zip(points).enumerate() {
        let mut x = point.steered(public).to_vec();
        if !point.prices.is_empty() {
            // The contributions of the same decision change with the sample.
            let variables = x.len() - point.prices.len();
            x = problem.point(&x[..variables], &point.private);
            let mut terms = x[variables..].iter();
            for Coupling { price, is_equality } in public.holders.couplings_of(agent) {
                for (entry, term) in terms.by_ref().take(price.shape.size()).enumerate() {
                    sums.entry((price.name.clone(), entry)).or_insert((0.0, is_equality)).0 += term;
                }
            }
        }
        let mut nearest = x.clone();
        let apart = problem.project(&mut nearest).map_or(f64::NAN, |()| distance(&x, &nearest));
        squares += apart * apart;
    }
    let missed = sums.into_values().filter(|&(sum, is_equality)| is_equality || !sum.is_sign_negative());
    (squares + missed.map(|(sum, _)| sum * sum).sum::<f64>()).sqrt()
}

/// Copies the trace, and gives its rows their `gap` and `distance`.
struct Trace {
    rows: Peekable<Lines<BufReader<File>>>,
    copy: BufWriter<NamedTempFile>,
    /// Whether the iterates after a round are a decision. Others are not kept, so they have no distance.
    ends_sample: Box<dyn Fn(u64) -> bool>,
}

impl Trace {
    fn open(checked: &Checked, folder: &Folder, rounds: u64) -> Result<Self> {
        let mut rows = BufReader::new(File::open(folder.trace())?).lines().peekable();
        let mut copy = BufWriter::new(NamedTempFile::new_in(folder.path())?);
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
    fn finish(mut self) -> Result<BufWriter<NamedTempFile>> {
        for row in self.rows {
            writeln!(self.copy, "{},NaN,NaN", row?)?;
        }
        Ok(self.copy)
    }
}
