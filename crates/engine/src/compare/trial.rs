//! One simulation, measured as `--verify` would measure it.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::Result;
use indexmap::IndexMap;
use proxmesh_linalg::larger;
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::{Optimum, Problem, assess};
use proxmesh_runtime::{
    Answer, Archive, Event, Feed, Local, Simulation, Sketches, Summary, Threads, TraceRow,
};
use serde::{Deserialize, Serialize};

use super::Cost;
use super::feed::{Steps, feeds};
use super::meter::{Curves, Meter};
use crate::checked::Checked;
use crate::store::Tracking;
use crate::verification::{Balance, Central, Point, Standing, Tracker};

/// What came of a trial.
#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub status: Status,
    pub message: String,
    /// Why there is no central optimum. Figures that need one are then missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_optimum: Option<String>,
    pub spent: Cost,
    /// A figure that is not finite is `null`. A trial that [is lost](Self::is_lost) has none.
    #[serde(rename = "final")]
    pub last: IndexMap<String, Option<f64>>,
    /// By accuracy.
    pub reached: Vec<Option<Cost>>,
    pub curves: Curves,
}

#[derive(Clone, Copy)]
pub struct Trial<'a> {
    pub interrupt: &'a AtomicBool,
    pub checked: &'a Checked,
    pub accuracies: &'a [f64],
    /// Gives the central optimum of a sample.
    pub solve: &'a dyn Fn(u64, &[Problem]) -> Central,
    /// Is told the round after each epoch.
    pub progress: &'a dyn Fn(u64),
}

impl Outcome {
    pub fn unstarted(Verdict { status, message, .. }: Verdict) -> Self {
        let (no_optimum, spent, last, reached, curves) = Default::default();
        Self { status, message, no_optimum, spent, last, reached, curves }
    }

    /// It broke off, so its last iterates are no result.
    pub fn is_lost(&self) -> bool {
        matches!(self.status, Status::Diverged | Status::Failed | Status::Refused)
    }

    fn new(summary: Summary, spent: Cost, meter: Meter, last: &[(&str, f64)]) -> Self {
        let mut outcome = Self { spent, curves: meter.curves, ..Self::unstarted(summary.verdict) };
        if outcome.is_lost() {
            outcome.reached = vec![None; meter.reached.len()];
        } else {
            outcome.reached = meter.reached;
            outcome.last = last.iter().map(|&(name, x)| (name.into(), x.is_finite().then_some(x))).collect();
        }
        outcome
    }
}

pub fn offline(trial @ Trial { checked, accuracies, solve, .. }: Trial) -> Result<Outcome> {
    let mut problems = checked.problems()?;
    let central = solve(0, &problems);
    let optimum = central.as_deref().ok();
    let scale = optimum.map_or(1.0, magnitude);
    let figures = |row: &TraceRow| {
        let mut figures = vec![("objective", row.objective), ("disagreement", row.disagreement)];
        let mut error = f64::NAN;
        if let Some(optimum) = optimum {
            let gap = (row.objective - optimum.objective).abs();
            let (relative, distance) =
                (gap / optimum.objective.abs().max(1.0), row.distance.unwrap_or(f64::NAN));
            error = larger(relative, row.disagreement / scale);
            figures.extend([
                ("gap", gap),
                ("relative_gap", relative),
                ("distance", distance),
                ("error", error),
            ]);
        }
        (figures, error)
    };

    // By default the trace thins out by itself.
    let every = checked.public().run.trace_every;
    let mut meter =
        Meter::new(accuracies, every.map_or(0, |every| checked.configured.settings.rounds / every));
    let (mut clock, mut rows, mut count) = (Clock::new(), Vec::new(), 0);
    let mut take = |rows: &mut Vec<TraceRow>, clock: &Clock| {
        for row in rows.drain(..) {
            let (mut figures, error) = figures(&row);
            figures.push(("bytes", row.bytes as f64));
            meter.judge(error, clock.cost(&row));
            meter.plot(count, row.round, &figures);
            count += 1;
        }
    };
    let (summary, answers) = run(trial, optimum, Vec::new(), |event| {
        clock.observe(&event);
        match event {
            Event::Row(row) => rows.push(row),
            Event::Progress(_) => take(&mut rows, &clock),
            _ => {}
        }
    })?;
    take(&mut rows, &clock);

    let spent = summary.last.map(|row| clock.cost(&row)).unwrap_or_default();
    let (mut last, error) = summary.last.as_ref().map_or((Vec::new(), f64::NAN), figures);
    let violation = violation(checked, &mut problems, answers, scale);
    let error = larger(error, violation);
    meter.judge(error, spent);
    last.push(("violation", violation));
    last.extend(optimum.map(|_| ("error", error)));
    let no_optimum = central.as_ref().err().map(ToString::to_string);
    Ok(Outcome { no_optimum, ..Outcome::new(summary, spent, meter, &last) })
}

pub fn online(trial @ Trial { checked, accuracies, solve, .. }: Trial, samples: u64) -> Result<Outcome> {
    let (feeds, mut steps) = feeds(checked)?;
    let (mut tracker, mut meter) = (Tracker::new(checked)?, Meter::new(accuracies, samples));
    // The last measure of each sample that is yet to be tracked.
    let mut ends = VecDeque::<(TraceRow, Cost)>::new();
    let mut track = |steps: &mut Steps, ends: &mut VecDeque<(TraceRow, Cost)>| -> Result<()> {
        while let Some(steps) = steps.take() {
            let Standing { t, end, cumulative_error, regret, violation, .. } =
                tracker.follow(steps, solve)?;
            let (row, cost) = ends.pop_front().expect("a sample is measured before it is decided");
            meter.judge(end.stacked, cost);
            let figures = [
                ("error", end.stacked),
                ("cumulative_error", cumulative_error),
                ("regret", regret),
                ("regret_per_sample", regret / t.max(1) as f64),
                ("violation", violation),
                ("disagreement", row.disagreement),
            ];
            meter.plot(t + 1, t, &figures);
        }
        Ok(())
    };
    let (mut clock, mut tracked) = (Clock::new(), Ok(()));
    let (summary, _) = run(trial, None, feeds, |event| {
        clock.observe(&event);
        if let (Event::Progress(row), Ok(())) = (event, &tracked) {
            ends.pop_back_if(|(earlier, _)| earlier.t == row.t);
            ends.push_back((row, clock.cost(&row)));
            tracked = clock.pause_for(|| track(&mut steps, &mut ends));
        }
    })?;
    tracked.and_then(|()| track(&mut steps, &mut ends))?;

    let spent = summary.last.map(|row| clock.cost(&row)).unwrap_or_default();
    let mut last = Vec::new();
    last.extend(
        summary
            .last
            .iter()
            .flat_map(|row| [("objective", row.objective), ("disagreement", row.disagreement)]),
    );
    let mut no_optimum = None;
    if tracker.solved == 0 {
        meter.curves.figures.retain(|name, _| name == "disagreement");
        no_optimum = tracker.failure.as_ref().map(ToString::to_string);
    } else if let (Some(row), Some(standing), Some(Tracking { error_bound, .. })) =
        (summary.last, tracker.last, tracker.tracking())
    {
        let Standing { t, optimum, end, cumulative_error, regret, violation, .. } = standing;
        let gap = (row.objective - optimum).abs();
        last.extend([
            ("gap", gap),
            ("relative_gap", gap / optimum.abs().max(1.0)),
            ("distance", end.largest),
            ("error", end.stacked),
            ("cumulative_error", cumulative_error),
            ("regret", regret),
            ("regret_per_sample", regret / t.max(1) as f64),
            ("violation", violation),
            ("error_bound", error_bound.unwrap_or(f64::NAN)),
        ]);
    }
    Ok(Outcome { no_optimum, ..Outcome::new(summary, spent, meter, &last) })
}

fn run(
    Trial { checked, interrupt, progress, .. }: Trial,
    optimum: Option<&Optimum>,
    feeds: Vec<Box<dyn Feed>>,
    mut observe: impl FnMut(Event),
) -> Result<(Summary, Vec<Answer>)> {
    let mut feeds = feeds.into_iter();
    let local = |(agent, problem): (usize, Problem)| Local {
        problem,
        sketches: Sketches::default(),
        optimum: optimum.map(|optimum| checked.target(optimum, agent)),
        feed: feeds.next(),
        archive: Archive::none(),
    };
    let locals = checked.problems()?.into_iter().enumerate().map(local).collect();
    let mut simulation =
        Simulation::new(checked.public().spec.clone(), Archive::none(), locals, Threads::default());
    loop {
        match simulation.step(interrupt) {
            Event::Ended(summary) => return Ok((summary, simulation.answers())),
            event => {
                if let Event::Progress(row) = &event {
                    progress(row.round);
                }
                observe(event);
            }
        }
    }
}

/// The largest shared entry or price of the optimum, but at least 1.
fn magnitude(optimum: &Optimum) -> f64 {
    let held = (0..optimum.private.len()).flat_map(|agent| optimum.held(agent)).flatten();
    held.fold(1.0, |most, entry| entry.abs().max(most))
}

/// The most by which the answers break an agent's own constraint, relative to `scale` or to its private variables,
/// or a coupling, relative to its largest contribution.
fn violation(checked: &Checked, problems: &mut [Problem], answers: Vec<Answer>, scale: f64) -> f64 {
    let (mut points, mut balance) = (Vec::new(), Balance::default());
    for (agent, (problem, answer)) in problems.iter_mut().zip(answers).enumerate() {
        let point = Point::new(problem, &checked.parts[agent], answer);
        balance.add(checked.public(), agent, &point.shared[point.shared.len() - point.prices.len()..]);
        points.push(point);
    }
    let Ok(assessment) = assess(problems, &Vec::from_iter(points.iter().map(Point::decision))) else {
        return f64::NAN;
    };
    let scale = |point: &Point| point.private.iter().fold(scale, |most, entry| entry.abs().max(most));
    let own = assessment.violations.iter().zip(&points).map(|(violation, point)| violation / scale(point));
    own.chain(balance.missed().map(|sum| sum.total.abs() / sum.largest.max(1.0))).fold(0.0, larger)
}

/// The seconds since round 1 began.
struct Clock {
    started: Instant,
    /// The round and the time at the start and at the end of the latest epoch.
    epoch: [(u64, f64); 2],
}

impl Clock {
    fn new() -> Self {
        Self { started: Instant::now(), epoch: Default::default() }
    }

    fn observe(&mut self, event: &Event) {
        match event {
            Event::Progress(row) if row.round == 0 => *self = Self::new(),
            Event::Progress(row) => {
                self.epoch = [self.epoch[1], (row.round, self.started.elapsed().as_secs_f64())]
            }
            _ => {}
        }
    }

    fn pause_for<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let (began, output) = (Instant::now(), work());
        self.started += began.elapsed();
        output
    }

    /// Up to a row of the latest epoch, whose rounds are taken to be equally long.
    fn cost(&self, row: &TraceRow) -> Cost {
        let [(first, began), (end, ended)] = self.epoch;
        let share = row.round.saturating_sub(first) as f64 / (end - first).max(1) as f64;
        let seconds = began + share * (ended - began);
        Cost { rounds: row.round as f64, messages: row.messages as f64, bytes: row.bytes as f64, seconds }
    }
}
