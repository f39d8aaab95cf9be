//! Feeds one agent its draws and readings, and writes down its decisions.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use indexmap::IndexMap;
use proxmesh_methods::Status;
use proxmesh_model::{Array, SampleError};
use proxmesh_plan::{Part, Setup};
use proxmesh_runtime::{Answer, Apply, Fed, Feed, Mark};
use serde::Serialize;
use tracing::warn;

use super::Sources;
use super::reading::Reading;
use super::sensor::Sensor;
use crate::console;
use crate::output::{AgentResult, Folder, Value, Values};

/// Who is waiting for the decisions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outputs {
    /// Nobody, unless the run is live or in real time, so lines may be written in batches.
    Batch,
    File,
    FileAndConsole,
}

pub struct AgentFeed {
    part: Part,
    setup: Setup,
    sensors: Vec<Sensor>,
    is_printed: bool,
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

impl AgentFeed {
    /// Nothing unless the run is online.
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
        let sensors: Vec<_> =
            streams.values().map(|data| Sensor::new(&setup.name, data, online, sources)).collect();
        let is_live = !sensors.is_empty();
        let is_prompt = outputs != Outputs::Batch || is_live || online.interval.is_some();
        Ok(Some(Box::new(Self {
            decisions: Journal::create(folder.samples(&setup.name), is_prompt)?,
            readings: is_live.then(|| Journal::create(folder.readings(&setup.name), true)).transpose()?,
            is_printed: outputs == Outputs::FileAndConsole,
            part: part.clone(),
            setup,
            sensors,
        })))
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
        console::note(self.part.error(&self.setup, &error));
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
        let mut is_silent = false;
        for sensor in &mut self.sensors {
            match sensor.read(t) {
                Fed::Ready { is_silent: is_this_silent } => is_silent |= is_this_silent,
                other => return other,
            }
        }
        let reading = self.sensors.iter_mut().filter_map(|sensor| sensor.reading.take()).flatten().collect();
        let taken = self.apply(t, reading, apply).and_then(|reading| {
            let values = reading.into_iter().filter_map(|(name, array)| match array {
                Array::Dense(shape, entries) => Some((name, Value::new(shape, &mut entries.into_iter()))),
                Array::Sparse(_) => None,
            });
            self.readings
                .as_mut()
                .map_or(Ok(()), |journal| journal.append(&values.collect::<Values>()).map(drop))
        });
        taken.map_or_else(Fed::Bad, |()| Fed::Ready { is_silent })
    }

    fn record(&mut self, t: u64, decision: &Answer, mark: Mark) -> Result<(), String> {
        let AgentResult { variables, prices, .. } =
            AgentResult::new(&self.setup, self.part.private(), decision);
        let has_answer = matches!(mark.status, Status::Completed | Status::Converged);
        let status = if mark.is_late && has_answer { "late".into() } else { mark.status.to_string() };
        let line = self.decisions.append(&Decision { t, variables, prices, status, late: mark.is_late })?;
        if self.is_printed {
            console::show(line.trim_end());
        }
        Ok(())
    }
}

/// A file that only ever gets whole lines.
struct Journal {
    path: PathBuf,
    file: BufWriter<File>,
    /// Each line is written at once.
    is_prompt: bool,
}

impl Journal {
    fn create(path: PathBuf, is_prompt: bool) -> Result<Self> {
        let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(Self { path, file: BufWriter::new(file), is_prompt })
    }

    /// Returns the line.
    fn append(&mut self, entry: &impl Serialize) -> Result<String, String> {
        let line = serde_json::to_string(entry).expect("an entry is plain data") + "\n";
        let written = self.file.write_all(line.as_bytes());
        match written.and_then(|()| if self.is_prompt { self.file.flush() } else { Ok(()) }) {
            Ok(()) => Ok(line),
            Err(error) => Err(format!("cannot write {}: {error}", self.path.display())),
        }
    }
}
