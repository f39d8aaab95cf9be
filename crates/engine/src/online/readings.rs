//! `readings-NAME.jsonl`: what each sample took from an agent's streams, and how far each was read.

use indexmap::IndexMap;
use proxmesh_model::{Array, Shape};
use serde::{Deserialize, Serialize};

use super::age::Stamp;
use super::journal::Journal;
use super::lines::Position;
use super::reading::{Object, Reading, parse};
use crate::store::{Folder, Value, Values};

pub struct Readings {
    pub journal: Journal,
    /// The last line when it was opened.
    last: Option<Vec<u8>>,
}

#[derive(Serialize)]
struct Taken {
    #[serde(flatten)]
    values: Values,
    /// By [`position_key`].
    #[serde(flatten)]
    positions: IndexMap<String, Option<Position>>,
    /// By [`stamp_key`], in real time.
    #[serde(flatten)]
    stamps: IndexMap<String, Stamp>,
}

/// The key of a stream's position, from the first name that it feeds. No data can have such a name.
fn position_key(name: &str) -> String {
    format!("@{name}")
}

fn stamp_key(name: &str) -> String {
    format!("@{name}.age")
}

/// The reading in a line. A stream whose last reading was kept is missing from it.
pub fn recalled(line: &[u8], expected: impl Iterator<Item = (String, Shape)>) -> Option<Reading> {
    let taken: Object = serde_json::from_slice(line).ok()?;
    parse(&taken, &Vec::from_iter(expected.filter(|(name, _)| taken.contains_key(name)))).ok()
}

impl Readings {
    pub fn open(folder: &Folder, agent: &str) -> Result<Self, String> {
        let (journal, last) = Journal::open(folder.record(), folder.readings(agent), true)?;
        Ok(Self { journal, last })
    }

    /// The position of the last line taken from the stream whose first name is `name`.
    pub fn position(&self, name: &str) -> Result<Option<Position>, String> {
        let read = |line: &Vec<u8>| {
            let position = serde_json::from_slice::<Object>(line).ok()?.remove(&position_key(name))?;
            Position::deserialize(position).ok()
        };
        let position = self.last.as_ref().map(read);
        position
            .map(|position| position.ok_or_else(|| self.journal.damaged(self.journal.samples() - 1)))
            .transpose()
    }

    /// The stamp of the reading in use from that stream. Without one on file, its age is unknown.
    pub fn stamp(&self, name: &str) -> Stamp {
        let read = |line: &Vec<u8>| {
            Stamp::deserialize(serde_json::from_slice::<Object>(line).ok()?.remove(&stamp_key(name))?).ok()
        };
        self.last.as_ref().and_then(read).unwrap_or_default()
    }

    /// Each stream is given by the name that it feeds first.
    pub fn append<'a>(
        &mut self,
        reading: Reading,
        streams: impl Iterator<Item = (&'a str, Option<Position>, Option<Stamp>)> + Clone,
    ) -> Result<(), String> {
        let values = reading.into_iter().filter_map(|(name, array)| match array {
            Array::Dense(shape, entries) => Some((name, Value::new(shape, &mut entries.into_iter()))),
            Array::Sparse(_) => None,
        });
        let positions = streams.clone().map(|(name, position, _)| (position_key(name), position)).collect();
        let stamps = streams.filter_map(|(name, _, stamp)| Some((stamp_key(name), stamp?))).collect();
        self.journal.append(&Taken { values: values.collect(), positions, stamps }).map(drop)
    }
}
