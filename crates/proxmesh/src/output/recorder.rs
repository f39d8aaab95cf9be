//! Turns the coordinator's events into the trace, its log and the figures of the result.

use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_plan::Public;
use proxmesh_runtime::{Event, Summary, TraceRow};
use tracing::{debug, info, warn};

use super::trace::Trace;
use super::{Folder, RunResult};
use crate::certificate::ScenarioReport;
use crate::logging;

/// The least time between two lines of progress in the log, which is also how far the trace may lag on disk.
const LOG_INTERVAL: Duration = Duration::from_secs(1);
/// The least time between two warnings of silent streams.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

pub struct Recorder {
    trace: Trace,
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
    pub fn new(folder: &Folder, optimum: Option<f64>, launched: Instant) -> Result<Self> {
        let trace = Trace::open(folder.trace(), optimum)?;
        let (measured, logged) = (launched, launched);
        let (method, last, started, saving, warned) = Default::default();
        Ok(Self { trace, optimum, method, last, launched, started, measured, saving, logged, warned })
    }

    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Configured(configured) => self.method = Some(configured.settings.method.clone()),
            Event::Started { round, rows } => {
                self.trace.cut(*rows);
                info!(method = self.method, round, "all agents are linked");
                self.started.get_or_insert_with(Instant::now);
            }
            Event::Row(row) => self.trace.push(row),
            Event::Progress(row) => {
                (self.measured, self.last) = (Instant::now(), Some(*row));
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
            }
            Event::Regrouping(reason) => warn!(reason, "going back to the last checkpoint"),
            Event::Silent(name) if self.warned.is_none_or(|then| then.elapsed() >= WARNING_INTERVAL) => {
                self.warned = Some(Instant::now());
                warn!(peer = name, "the stream of an agent is silent");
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
        let scenarios = ScenarioReport::new(public, summary.verdict.status, &summary.audits);
        let mut result = RunResult::new(summary.verdict, self.method.clone());
        (result.optimum, result.scenarios, result.recoveries) = (self.optimum, scenarios, summary.recoveries);
        (result.samples, result.late) =
            summary.samples.map_or((None, None), |samples| (Some(samples.decided), samples.late));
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
