//! Turns the coordinator's events into the trace, its log and the figures of the result.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use proxmesh_runtime::{Event, Summary, TraceRow};
use tracing::{info, warn};

use super::{Folder, RunResult};
use crate::logging;

/// The least time between two lines of progress in the log, which is also how far the trace may lag on disk.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

/// The least time between two warnings of silent streams.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

pub struct Recorder {
    path: PathBuf,
    /// Holds the first error, so that a full disk does not end the run.
    trace: io::Result<BufWriter<File>>,
    /// The objective at the central optimum.
    optimum: Option<f64>,
    method: Option<String>,
    launched: Instant,
    started: Option<Instant>,
    measured: Instant,
    logged: Instant,
    warned: Option<Instant>,
}

impl Recorder {
    pub fn new(folder: &Folder, optimum: Option<f64>, launched: Instant) -> Result<Self> {
        let path = folder.trace();
        let trace = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        let mut recorder = Self {
            path,
            trace: Ok(BufWriter::new(trace)),
            optimum,
            method: None,
            launched,
            started: None,
            measured: launched,
            logged: launched,
            warned: None,
        };
        let verified = if optimum.is_some() { ",gap,distance" } else { "" };
        recorder.write(|trace| writeln!(trace, "round,t,objective,disagreement{verified}"));
        Ok(recorder)
    }

    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Configured(configured) => self.method = Some(configured.settings.method.clone()),
            Event::Started => {
                info!(method = self.method, "all agents are linked");
                self.started = Some(Instant::now());
            }
            Event::Row(row) => {
                let TraceRow { round, t, objective, disagreement, distance, .. } = *row;
                let verified =
                    self.gap(row).map(|gap| format!(",{gap:?},{:?}", distance.unwrap_or(f64::NAN)));
                let verified = verified.unwrap_or_default();
                self.write(|trace| writeln!(trace, "{round},{t},{objective:?},{disagreement:?}{verified}"));
            }
            Event::Progress(row) => {
                self.measured = Instant::now();
                if self.measured - self.logged >= LOG_INTERVAL {
                    self.logged = self.measured;
                    info!(
                        round = row.round,
                        objective = row.objective,
                        disagreement = row.disagreement,
                        "epoch done"
                    );
                    self.write(BufWriter::flush);
                }
            }
            Event::Silent(name) if self.warned.is_none_or(|then| then.elapsed() >= WARNING_INTERVAL) => {
                self.warned = Some(Instant::now());
                warn!(peer = name, "the stream of an agent is silent");
                self.write(BufWriter::flush);
            }
            _ => {}
        }
    }

    /// The result without the agents' parts, and whether the trace is whole.
    pub fn finish(mut self, summary: Summary) -> (RunResult, Result<()>) {
        logging::record_end(None, summary.last.map(|row| row.round), &summary.verdict);
        let mut result = RunResult::new(summary.verdict, self.method.take());
        result.optimum = self.optimum;
        (result.samples, result.late) =
            summary.samples.map_or((None, None), |samples| (Some(samples.decided), samples.late));
        if let Some(row) = summary.last {
            result.rounds = row.round;
            (result.objective, result.disagreement) = (Some(row.objective), Some(row.disagreement));
            (result.gap, result.distance) = (self.gap(&row), row.distance);
        }
        let started = self.started.unwrap_or_else(Instant::now);
        result.seconds.startup = (started - self.launched).as_secs_f64();
        result.seconds.rounds = self.measured.saturating_duration_since(started).as_secs_f64();
        self.write(BufWriter::flush);
        (result, self.trace.map(drop).with_context(|| format!("cannot write {}", self.path.display())))
    }

    fn gap(&self, row: &TraceRow) -> Option<f64> {
        self.optimum.map(|optimum| (row.objective - optimum).abs())
    }

    fn write(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) {
        if let Ok(Err(error)) = self.trace.as_mut().map(write) {
            self.trace = Err(error);
        }
    }
}
