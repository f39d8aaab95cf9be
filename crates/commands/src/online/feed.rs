//! Feeds one agent its draws and readings, and writes down its decisions.
//!
//! All that a feed knows is in its files, so after a loss a new one goes on from any earlier sample.

use anyhow::{Error, Result};
use indexmap::IndexMap;
use proxmesh_methods::Status;
use proxmesh_model::{Array, SampleError};
use proxmesh_plan::{Part, Setup};
use proxmesh_runtime::{Answer, Apply, Fed, Feed, Mark};
use serde::{Deserialize, Serialize};
use serde_json::Map;
use tracing::warn;

use super::journal::Journal;
use super::lines::Position;
use super::reading::{Reading, parse};
use super::sensor::Sensor;
use super::{Complaint, Sources, spool};
use crate::console;
use crate::output::{AgentResult, Folder, Value, Values};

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
    /// What each sample took from the streams, if there are any.
    readings: Option<Journal>,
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

/// A line of `readings-NAME.jsonl`.
#[derive(Serialize)]
struct Taken {
    #[serde(flatten)]
    values: Values,
    /// How far each stream has been read, by [`position_key`].
    #[serde(flatten)]
    positions: IndexMap<String, Option<Position>>,
}

/// Of the stream that feeds this name first. No data can have such a name.
fn position_key(name: &str) -> String {
    format!("@{name}")
}

fn object(line: &[u8]) -> Option<Map<String, serde_json::Value>> {
    serde_json::from_slice(line).ok()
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
        let mut streams: IndexMap<_, Vec<_>> = IndexMap::new();
        part.streams()
            .for_each(|(name, stream)| streams.entry(&stream.path).or_default().push((name, stream)));
        let readings = (!streams.is_empty()).then(|| Journal::open(folder.readings(&setup.name), true));
        let readings = readings.transpose().map_err(Error::msg)?;
        let mut sensors = Vec::new();
        for (index, data) in streams.values().enumerate() {
            let mut position = None;
            if let Some((journal, Some(last))) = &readings {
                position = object(last)
                    .and_then(|last| Position::deserialize(last.get(&position_key(data[0].0))?).ok());
                anyhow::ensure!(position.is_some(), journal.damaged(journal.lines()));
            }
            sensors.push(Sensor::new(
                &setup.name,
                data,
                online,
                folder.spool(&setup.name, index),
                position,
                sources,
            ));
        }
        let is_prompt = outputs != Outputs::Batch || readings.is_some() || online.interval.is_some();
        Ok(Some(Box::new(Self {
            decisions: Journal::open(folder.samples(&setup.name), is_prompt).map_err(Error::msg)?.0,
            readings: readings.map(|(journal, _)| journal),
            outputs,
            part: part.clone(),
            setup,
            sensors,
        })))
    }

    /// What sample t took from the streams, if it has been here before.
    fn recall(&mut self, t: u64) -> Result<Option<Reading>, String> {
        let Some(journal) = &mut self.readings else { return Ok(None) };
        let read = |line: &[u8]| {
            // A stream whose last reading was kept is missing from the line.
            let taken = object(line)?;
            let expected = self.sensors.iter().flat_map(|sensor| &sensor.expected);
            parse(line, &Vec::from_iter(expected.filter(|(name, _)| taken.contains_key(name)).cloned())).ok()
        };
        journal.has(t)?.then(|| journal.recall(t, read)).transpose()
    }

    fn write_down(&mut self, reading: Reading) -> Result<(), String> {
        let Some(journal) = &mut self.readings else { return Ok(()) };
        let values = reading.into_iter().filter_map(|(name, array)| match array {
            Array::Dense(shape, entries) => Some((name, Value::new(shape, &mut entries.into_iter()))),
            Array::Sparse(_) => None,
        });
        let positions =
            self.sensors.iter().map(|sensor| (position_key(&sensor.expected[0].0), sensor.position));
        journal.append(&Taken { values: values.collect(), positions: positions.collect() }).map(drop)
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
        self.decisions.lines()
    }

    fn sync(&mut self) -> Result<(), String> {
        self.sensors.iter().try_for_each(|sensor| spool::sync(&sensor.spool))?;
        self.readings.iter_mut().chain([&mut self.decisions]).try_for_each(Journal::sync)
    }
}
