//! Turns the coordinator's events into the trace, its log, the records for a report and the figures of the result.

use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_plan::Public;
use proxmesh_runtime::{Event, Summary, TraceRow};
use tracing::{debug, info, warn};

use super::trace::Trace;
use super::{Events, FORMAT, Folder, Happening, RunResult, UsageFile};
use crate::certificate::ScenarioReport;
use crate::logging;

/// The least time between two lines of progress in the log, which is also how far the trace may lag on disk.
const LOG_INTERVAL: Duration = Duration::from_secs(1);
/// The least time between two warnings of silent streams.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

pub struct Recorder {
    trace: Trace,
    events: Events,
    folder: Folder,
    /// The public plan, until it is written.
    plan: Option<String>,
    /// The objective at the central optimum.
    optimum: Option<f64>,
    method: Option<String>,
    /// The latest measure, which a run that ends in the middle of a recovery does not report.
    last: Option<TraceRow>,
    launched: Instant,
    started: Option<Instant>,
    measured: Instant,
    saving: Duration,
    logged: Instant,
    warned: Option<Instant>,
}

impl Recorder {
    pub fn new(folder: &Folder, public: &Public, optimum: Option<f64>, launched: Instant) -> Result<Self> {
        let is_first = !folder.trace().exists();
        let trace = Trace::open(folder, optimum)?;
        let mut events = Events::new(folder);
        events.push(Happening::Began { format: FORMAT });
        let mut plan = Some(public.to_toml());
        if is_first {
            begin_records(folder, &mut plan, &mut events);
        }
        let (measured, logged) = (launched, launched);
        let (method, last, started, saving, warned) = Default::default();
        Ok(Self {
            trace,
            events,
            folder: folder.clone(),
            plan,
            optimum,
            method,
            last,
            launched,
            started,
            measured,
            saving,
            logged,
            warned,
        })
    }

    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Configured(configured) => self.method = Some(configured.settings.method.clone()),
            Event::Started { round, rows } => {
                self.trace.cut(*rows);
                info!(method = self.method, round, "all agents are linked");
                self.events.push(Happening::Linked { round: *round, method: self.method.clone() });
                begin_records(&self.folder, &mut self.plan, &mut self.events);
                self.started.get_or_insert_with(Instant::now);
            }
            Event::Row(row) => self.trace.push(row),
            Event::Progress(row) => {
                (self.measured, self.last) = (Instant::now(), Some(*row));
                self.events.push(Happening::Progress { round: row.round });
                if self.measured - self.logged >= LOG_INTERVAL {
                    self.logged = self.measured;
                    info!(
                        round = row.round,
                        objective = row.objective,
                        disagreement = row.disagreement,
                        "epoch done"
                    );
                    self.trace.flush();
                }
            }
            Event::Saving => self.trace.sync(),
            Event::Saved(round) => {
                // A checkpoint begins as its epoch ends.
                self.saving += self.measured.elapsed();
                debug!(round, "committed a checkpoint");
                self.events.push(Happening::Checkpoint { round: *round });
            }
            Event::Regrouping(reason) => {
                warn!(reason, "going back to the last checkpoint");
                self.events
                    .push(Happening::Lost { round: self.last.map(|row| row.round), reason: reason.clone() });
            }
            Event::Silent(name) if self.warned.is_none_or(|then| then.elapsed() >= WARNING_INTERVAL) => {
                self.warned = Some(Instant::now());
                warn!(peer = name, "the stream of an agent is silent");
                self.events.push(Happening::Silent { agent: name.clone() });
                self.trace.flush();
            }
            _ => {}
        }
    }

    /// The result without the agents' parts.
    pub fn result(&mut self, public: &Public, summary: Summary) -> RunResult {
        self.trace.flush();
        let last = summary.last.or(self.last);
        logging::record_end(None, last.map(|row| row.round), &summary.verdict);
        self.events
            .push(Happening::Ended { round: last.map(|row| row.round), status: summary.verdict.status });
        if self.started.is_some() {
            warn_unless_written(UsageFile::add(&self.folder, &summary.usage));
        }
        let scenarios = ScenarioReport::new(public, summary.verdict.status, &summary.audits);
        let mut result = RunResult::new(summary.verdict, self.method.clone());
        (result.optimum, result.scenarios, result.recoveries) = (self.optimum, scenarios, summary.recoveries);
        (result.samples, result.late) =
            summary.samples.map_or((None, None), |samples| (Some(samples.decided), samples.late));
        result.stale = summary.samples.and_then(|samples| samples.stale);
        result.take_certificate(summary.progress, &summary.conflict, &public.names);
        if let Some(row) = last {
            result.rounds = row.round;
            (result.objective, result.disagreement) = (Some(row.objective), Some(row.disagreement));
            (result.gap, result.distance) = (self.trace.gap(&row), row.distance);
        }
        let started = self.started.unwrap_or_else(Instant::now);
        result.seconds.startup = (started - self.launched).as_secs_f64();
        result.seconds.rounds = self.measured.saturating_duration_since(started).as_secs_f64();
        result.seconds.checkpoints = self.saving.as_secs_f64();
        result
    }

    /// Whether the trace is whole.
    pub fn close(self) -> Result<()> {
        self.trace.close()
    }
}

/// Once. A resume waits with this until the rounds go on, so that one which is refused changes nothing.
fn begin_records(folder: &Folder, plan: &mut Option<String>, events: &mut Events) {
    if let Some(plan) = plan.take() {
        warn_unless_written(folder.write_text(&folder.public_plan(), &plan));
        events.open();
    }
}

/// Only a report needs these files, so the run goes on without them.
fn warn_unless_written(written: Result<()>) {
    if let Err(error) = written {
        warn!("{error:#}");
    }
}
