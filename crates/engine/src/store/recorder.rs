//! Turns the coordinator's events into the trace, its log, the records for a report and the figures of the result.

use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_formats::PublicPlan;
use proxmesh_runtime::{Event, Summary, TraceRow};
use tracing::{debug, info, warn};

use super::trace::Trace;
use super::{Events, FORMAT, Folder, Logged, Run, RunResult, UsageFile};
use crate::logging;
use crate::scenarios::ScenarioReport;

/// The least time between two lines of progress in the log, which is also how far the trace may lag on disk.
const LOG_INTERVAL: Duration = Duration::from_secs(1);
/// The least time between two warnings of silent streams.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

pub struct Recorder {
    trace: Trace,
    events: Events,
    /// Without one, all is kept in memory.
    folder: Option<Folder>,
    usage: Option<UsageFile>,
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
    pub fn new(
        folder: Option<&Folder>,
        public: &PublicPlan,
        optimum: Option<f64>,
        launched: Instant,
    ) -> Result<Self> {
        let is_first = folder.is_some_and(|folder| !folder.trace().exists());
        let mut recorder = Self {
            trace: Trace::open(folder, optimum)?,
            events: Events::default(),
            folder: folder.cloned(),
            usage: None,
            plan: folder.map(|_| public.to_toml()),
            optimum,
            method: None,
            last: None,
            launched,
            started: None,
            measured: launched,
            saving: Duration::ZERO,
            logged: launched,
            warned: None,
        };
        recorder.events.push(Logged::Began { format: FORMAT });
        if is_first {
            recorder.begin_records();
        }
        Ok(recorder)
    }

    /// Writes the public plan and opens the events, once. A resume waits until the rounds go on, so that a
    /// refused one changes nothing.
    fn begin_records(&mut self) {
        if let Some((folder, plan)) = self.folder.as_ref().zip(self.plan.take()) {
            warn_unless_written(folder.write_text(&folder.public_plan(), &plan));
            self.events.open(folder);
        }
    }

    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Configured(configured) => self.method = Some(configured.settings.method.clone()),
            Event::Started { round, rows } => {
                self.trace.cut(*rows);
                info!(method = self.method, round, "all agents are linked");
                self.events.push(Logged::Linked { round: *round, method: self.method.clone() });
                self.begin_records();
                self.started.get_or_insert_with(Instant::now);
            }
            Event::Row(row) => self.trace.push(row),
            Event::Progress(row) => {
                (self.measured, self.last) = (Instant::now(), Some(*row));
                self.events.push(Logged::Progress { round: row.round });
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
                self.events.push(Logged::Checkpoint { round: *round });
            }
            Event::Regrouping(reason) => {
                warn!(reason, "going back to the last checkpoint");
                self.events
                    .push(Logged::Lost { round: self.last.map(|row| row.round), reason: reason.clone() });
            }
            Event::Silent(name) if self.warned.is_none_or(|then| then.elapsed() >= WARNING_INTERVAL) => {
                self.warned = Some(Instant::now());
                warn!(peer = name, "the stream of an agent is silent");
                self.events.push(Logged::Silent { agent: name.clone() });
                self.trace.flush();
            }
            _ => {}
        }
    }

    /// The result without the agents' parts.
    pub fn result(&mut self, public: &PublicPlan, mut summary: Summary) -> RunResult {
        self.trace.flush();
        let last = summary.last.or(self.last);
        logging::record_end(None, last.map(|row| row.round), &summary.verdict);
        self.events.push(Logged::Ended { round: last.map(|row| row.round), status: summary.verdict.status });
        if self.started.is_some() {
            let usage = UsageFile::new(&summary.usage);
            match &self.folder {
                Some(folder) => warn_unless_written(usage.add_to(folder)),
                None => self.usage = Some(usage),
            }
        }
        summary.last = last;
        self.figures(public, summary)
    }

    /// The same, with no record of an end.
    pub fn figures(&self, public: &PublicPlan, summary: Summary) -> RunResult {
        let scenarios = ScenarioReport::new(public, summary.verdict.status, &summary.audits);
        let mut result = RunResult::new(summary.verdict, self.method.clone());
        (result.optimum, result.scenarios, result.recoveries) = (self.optimum, scenarios, summary.recoveries);
        (result.samples, result.late) =
            summary.samples.map_or((None, None), |samples| (Some(samples.decided), samples.late));
        result.stale = summary.samples.and_then(|samples| samples.stale);
        result.relayed =
            summary.relayed.iter().map(|ends| ends.map(|agent| public.names[agent].clone())).collect();
        result.handed_over = summary.handed_over;
        result.take_certificate(summary.progress, &summary.conflict, &public.names);
        if let Some(row) = summary.last {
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

    /// What has been kept in memory, and whether the trace is whole.
    pub fn close(mut self) -> (Run, Result<()>) {
        let trace = std::mem::take(&mut self.trace.table);
        (Run { trace, usage: self.usage, events: self.events.waiting, ..Run::default() }, self.trace.close())
    }
}

/// Only a report needs these files, so the run goes on without them.
fn warn_unless_written(written: Result<()>) {
    if let Err(error) = written {
        warn!("{error:#}");
    }
}
