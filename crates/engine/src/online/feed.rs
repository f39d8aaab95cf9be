//! Feeds one agent its draws and readings, and writes down its decisions.
//!
//! All that a feed knows is in its files, so after a loss a new one goes on from any earlier sample.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::{Error, Result};
use proxmesh_formats::Part;
use proxmesh_methods::Status;
use proxmesh_model::{ModelError, SampleError};
use proxmesh_runtime::{AgentSpec, Answer, Apply, Fed, Feed, Mark, Timing};
use serde::{Deserialize, Serialize};
use tracing::warn;

use super::Sources;
use super::outlet::Outlet;
use super::reading::Reading;
use super::readings::{Readings, recalled};
use super::sensor::Sensor;
use super::sources::Keep;
use crate::Warnings;
use crate::store::{AgentResult, Decision, Folder};

/// Who is waiting for the decisions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outputs {
    /// Nobody, unless the run is live or in real time, so lines may be written in batches.
    Batch,
    /// The agent was started by `run`.
    Launcher,
    Console,
}

/// An error in a sample. A launched agent has only a copy of its problem, so it sends this to the launcher as
/// a line of its standard output, and the launcher points to the place in the user's own file.
#[derive(Serialize, Deserialize)]
pub struct Complaint {
    pub agent: usize,
    pub error: ModelError,
}

impl Complaint {
    /// In one write, as all agents share the pipe.
    pub(crate) fn send(&self) {
        let line = serde_json::to_string(self).expect("a complaint is plain data") + "\n";
        _ = io::stdout().write_all(line.as_bytes());
    }
}

pub struct AgentFeed {
    warnings: Warnings,
    part: Part,
    spec: AgentSpec,
    sensors: Vec<Sensor>,
    outputs: Outputs,
    decisions: Outlet,
    /// If there are streams, and the run can be resumed.
    readings: Option<Readings>,
    keep: Keep,
    /// The sample after the present one, and the one after that of the latest checkpoint.
    next: u64,
    saved: u64,
    /// When it last gave its timing.
    reported: Instant,
}

impl AgentFeed {
    /// Nothing unless the run is online. An earlier feed of this agent must have been dropped.
    pub fn of(
        part: &Part,
        spec: AgentSpec,
        folder: &Folder,
        outputs: Outputs,
        sources: &mut Sources,
    ) -> Result<Option<Box<dyn Feed>>> {
        let Some(online) = spec.online else { return Ok(None) };
        let (sensors, readings) = sources.subscribe(part, &spec, folder)?;
        let is_prompt = outputs != Outputs::Batch || part.is_live() || online.interval.is_some();
        let open =
            || Outlet::open(folder, &spec.name, online.interval, is_prompt, outputs == Outputs::Console);
        let decisions = sources.outlets.remove(&spec.name).map_or_else(open, Ok).map_err(Error::msg)?;
        sources.outlets.extend(online.interval.map(|_| (spec.name.clone(), decisions.clone())));
        Ok(Some(Box::new(Self {
            warnings: sources.warnings.clone(),
            decisions,
            readings,
            keep: sources.keep,
            next: 0,
            saved: 0,
            reported: Instant::now(),
            outputs,
            part: part.clone(),
            spec,
            sensors,
        })))
    }

    /// What sample t took from the streams, if it is being replayed.
    fn recall(&mut self, t: u64) -> Result<Option<Reading>, String> {
        let Some(Readings { journal, .. }) = &mut self.readings else { return Ok(None) };
        let expected = self.sensors.iter().flat_map(|sensor| sensor.expected.iter().cloned());
        journal.has(t)?.then(|| journal.recall(t, |line| recalled(line, expected))).transpose()
    }

    fn write_down(&mut self, t: u64, reading: Reading) -> Result<(), String> {
        self.sensors.iter_mut().for_each(|sensor| sensor.settle(t, &reading));
        let streams =
            self.sensors.iter().map(|sensor| (&*sensor.expected[0].0, sensor.position, sensor.stamp()));
        self.readings.as_mut().map_or(Ok(()), |readings| readings.append(reading, streams))?;
        self.sensors.iter_mut().for_each(|sensor| sensor.taken = sensor.position);
        Ok(())
    }

    /// Returns the part of `reading` that was taken, or why the sample cannot be had.
    fn apply(&self, t: u64, reading: Reading, apply: Apply) -> Result<Reading, String> {
        let mut data = self.part.draws(&self.spec, t);
        data.extend(reading.clone());
        let error = match apply(&data) {
            Err(SampleError::Bad(error)) => error,
            Err(SampleError::EmptySet) if t == 0 => {
                return Err(format!("its set is empty{}", self.source(&reading)));
            }
            Ok(()) | Err(_) => return Ok(reading),
        };
        // The diagnostic may quote data, so it is for this agent's owner alone.
        match self.outputs {
            Outputs::Launcher => Complaint { agent: self.spec.agent, error }.send(),
            _ => self.warnings.send(self.part.error(&self.spec, &error)),
        }
        let cause =
            format!("its problem is not valid at t = {t}{}; its own output says why", self.source(&reading));
        if t == 0 || reading.is_empty() || !self.sensors.iter().all(|sensor| sensor.keeps_going) {
            return Err(cause);
        }
        warn!(agent = self.spec.name, t, cause, "kept the last reading");
        self.apply(t, Reading::new(), apply)
    }

    fn interval(&self) -> Option<Duration> {
        self.spec.online?.interval
    }

    /// Counts the time that the order to decide took to arrive, which is long for a frozen agent. The first
    /// interval of that is ignored, so that in a normal run all agents agree.
    fn is_stale(&self, mark: Mark) -> bool {
        let waited = || self.reported.elapsed().saturating_sub(self.interval().unwrap_or_default());
        mark.fresh_for.is_some_and(|left| left <= waited())
    }

    fn source(&self, reading: &Reading) -> String {
        let places: Vec<String> = self.sensors.iter().map(Sensor::place).collect();
        if reading.is_empty() { String::new() } else { format!(" with {}", places.join(" and ")) }
    }
}

impl Feed for AgentFeed {
    fn is_live(&self) -> bool {
        !self.sensors.is_empty()
    }

    fn advance(&mut self, t: u64, apply: Apply) -> Fed {
        // Samples are skipped only after a checkpoint was loaded.
        if t > self.next {
            self.saved = t;
        }
        self.next = t + 1;
        if let Some(recalled) = self.recall(t).transpose() {
            let taken = recalled.and_then(|reading| self.apply(t, reading, apply));
            return taken.map_or_else(Fed::Bad, |_| Fed::Ready { is_silent: false });
        }
        let mut is_silent = false;
        for sensor in &mut self.sensors {
            match sensor.read(t) {
                Fed::Ready { is_silent: is_this_silent } => is_silent |= is_this_silent,
                other => return other,
            }
        }
        let reading = self.sensors.iter_mut().filter_map(|sensor| sensor.reading.take()).flatten().collect();
        let taken = self.apply(t, reading, apply).and_then(|reading| self.write_down(t, reading));
        taken.map_or_else(Fed::Bad, |()| Fed::Ready { is_silent })
    }

    fn timing(&mut self, t: u64) -> Timing {
        if self.interval().is_none() {
            return Timing::default();
        }
        self.reported = Instant::now();
        let filed = self.decisions.flags(t);
        Timing {
            fresh_for: self.sensors.iter_mut().filter_map(|sensor| sensor.fresh_for(t)).min(),
            is_late: filed.map_or_else(|| self.decisions.is_overdue(), |flags| flags.late),
            was_stale: filed.is_some_and(|flags| flags.stale),
            time_left: None,
        }
    }

    fn record(&mut self, t: u64, decision: &Answer, mark: Mark) -> Result<(), String> {
        self.decisions.put(t, || {
            let AgentResult { variables, prices, .. } =
                AgentResult::new(&self.spec, self.part.private(), decision);
            let (late, stale) = (mark.is_late, self.is_stale(mark));
            let status = match mark.status {
                Status::Completed | Status::Converged if stale => "stale".into(),
                Status::Completed | Status::Converged if late => "late".into(),
                status => status.to_string(),
            };
            Decision { t, variables, prices, status, residuals: mark.residuals, late, stale }
        })
    }

    fn decided(&self) -> u64 {
        self.decisions.decided()
    }

    fn finish(&mut self) -> Result<(), String> {
        self.decisions.rest();
        self.sync()
    }

    fn sync(&mut self) -> Result<(), String> {
        self.decisions.sync()?;
        let Some(Readings { journal, .. }) = &mut self.readings else { return Ok(()) };
        journal.sync()?;
        // This checkpoint may never be committed, but the one before it has been.
        let committed = std::mem::replace(&mut self.saved, self.next);
        if self.keep != Keep::ForVerifying {
            journal.forget_before(committed)?;
        }
        self.sensors.iter().try_for_each(Sensor::sync)
    }
}
