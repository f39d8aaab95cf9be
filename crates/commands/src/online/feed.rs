//! Feeds one agent its draws and readings, and writes down its decisions.
//!
//! All that a feed knows is in its files, so after a loss a new one goes on from any earlier sample.

use anyhow::{Error, Result};
use proxmesh_methods::Status;
use proxmesh_model::SampleError;
use proxmesh_plan::{Part, Setup};
use proxmesh_runtime::{Answer, Apply, Fed, Feed, Mark};
use serde::Serialize;
use tracing::warn;

use super::journal::Journal;
use super::reading::Reading;
use super::readings::{Readings, recalled};
use super::sensor::Sensor;
use super::sources::Keep;
use super::{Complaint, Sources};
use crate::console;
use crate::output::{AgentResult, Folder, Values};

/// Who is waiting for the decisions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outputs {
    /// Nobody, unless the run is live or in real time, so lines may be written in batches.
    Batch,
    /// The agent was started by `run`.
    Launcher,
    Console,
}

pub struct AgentFeed {
    part: Part,
    setup: Setup,
    sensors: Vec<Sensor>,
    outputs: Outputs,
    decisions: Journal,
    /// If there are streams, and the run can be resumed.
    readings: Option<Readings>,
    keep: Keep,
    /// The sample after the present one, and the one after that of the latest checkpoint.
    next: u64,
    saved: u64,
}

/// A line of `samples-NAME.jsonl`.
#[derive(Serialize)]
struct Decision {
    t: u64,
    variables: Values,
    #[serde(skip_serializing_if = "Values::is_empty")]
    prices: Values,
    status: String,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    late: bool,
}

impl AgentFeed {
    /// Nothing unless the run is online. An earlier feed of this agent must have been dropped.
    pub fn of(
        part: &Part,
        setup: Setup,
        folder: &Folder,
        outputs: Outputs,
        sources: &mut Sources,
    ) -> Result<Option<Box<dyn Feed>>> {
        let Some(online) = setup.online else { return Ok(None) };
        let (sensors, readings) = sources.subscribe(part, &setup, folder)?;
        let is_prompt = outputs != Outputs::Batch || part.is_live() || online.interval.is_some();
        let decisions = Journal::open(folder.record(), folder.samples(&setup.name), is_prompt);
        Ok(Some(Box::new(Self {
            decisions: decisions.map_err(Error::msg)?.0,
            readings,
            keep: sources.keep,
            next: 0,
            saved: 0,
            outputs,
            part: part.clone(),
            setup,
            sensors,
        })))
    }

    /// What sample t took from the streams, if it has been here before.
    fn recall(&mut self, t: u64) -> Result<Option<Reading>, String> {
        let Some(Readings { journal, .. }) = &mut self.readings else { return Ok(None) };
        let expected = self.sensors.iter().flat_map(|sensor| sensor.expected.iter().cloned());
        journal.has(t)?.then(|| journal.recall(t, |line| recalled(line, expected))).transpose()
    }

    fn write_down(&mut self, reading: Reading) -> Result<(), String> {
        let positions = self.sensors.iter().map(|sensor| (sensor.expected[0].0.as_str(), sensor.position));
        self.readings.as_mut().map_or(Ok(()), |readings| readings.append(reading, positions))?;
        self.sensors.iter_mut().for_each(|sensor| sensor.taken = sensor.position);
        Ok(())
    }

    /// Returns the part of `reading` that was taken, or why the sample cannot be had.
    fn apply(&self, t: u64, reading: Reading, apply: Apply) -> Result<Reading, String> {
        let mut data = self.part.draws(&self.setup, t);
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
            Outputs::Launcher => Complaint { agent: self.setup.agent, error }.send(),
            _ => console::note(self.part.error(&self.setup, &error)),
        }
        let cause =
            format!("its problem is not valid at t = {t}{}; its own output says why", self.source(&reading));
        if t == 0 || reading.is_empty() || !self.sensors.iter().all(|sensor| sensor.keeps_going) {
            return Err(cause);
        }
        warn!(agent = self.setup.name, t, cause, "kept the last reading");
        self.apply(t, Reading::new(), apply)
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
        // Only a checkpoint that was loaded leaves samples out.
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
        let taken = self.apply(t, reading, apply).and_then(|reading| self.write_down(reading));
        taken.map_or_else(Fed::Bad, |()| Fed::Ready { is_silent })
    }

    fn record(&mut self, t: u64, decision: &Answer, mark: Mark) -> Result<(), String> {
        if self.decisions.has(t)? {
            return Ok(());
        }
        let AgentResult { variables, prices, .. } =
            AgentResult::new(&self.setup, self.part.private(), decision);
        let has_answer = matches!(mark.status, Status::Completed | Status::Converged);
        let status = if mark.is_late && has_answer { "late".into() } else { mark.status.to_string() };
        let line = self.decisions.append(&Decision { t, variables, prices, status, late: mark.is_late })?;
        if self.outputs == Outputs::Console {
            console::show(line.trim_end());
        }
        Ok(())
    }

    fn decided(&self) -> u64 {
        self.decisions.samples()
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
