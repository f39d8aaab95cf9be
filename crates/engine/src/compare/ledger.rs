//! `trials.jsonl`: a line for each finished trial, in the order in which they ended.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{BufReader, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::trial::Outcome;
use crate::Refusal;
use crate::store::{FORMAT, Folder, keep_whole_lines, refuse_newer};

/// A comparison goes on with the methods, defaults and relays of the edition that began it. The first has no number
/// on file, and knows a problem by its [text](proxmesh_formats::Part::text_fingerprint).
const EDITION: u32 = 2;

pub struct Ledger {
    path: PathBuf,
    /// Locked for as long as it is open.
    file: File,
    length: u64,
    /// The bytes of each line, by variant and trial. Only one variant's outcomes are ever in memory.
    lines: BTreeMap<(usize, usize), Range<u64>>,
    fingerprint: String,
    edition: Option<u32>,
}

#[derive(Serialize, Deserialize)]
struct Line {
    format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    edition: Option<u32>,
    /// Of the whole comparison.
    fingerprint: String,
    variant: usize,
    trial: usize,
    #[serde(flatten)]
    outcome: Outcome,
}

/// Whether the folder holds a comparison that release 0.1.0 began.
pub fn is_first_edition(folder: &Folder) -> bool {
    let first = |file| serde_json::Deserializer::from_reader(BufReader::new(file)).into_iter().next()?.ok();
    // Opening a pipe would wait for a writer.
    let file = folder.trials().is_file().then(|| File::open(folder.trials()).ok());
    file.flatten().and_then(first).is_some_and(|line: Line| line.edition.is_none())
}

impl Ledger {
    /// If it `resumes`, the trials that are there stay, and a last line that a kill has torn is dropped.
    pub fn open(folder: &Folder, fingerprint: u64, resumes: bool, is_first_edition: bool) -> Result<Self> {
        let path = folder.trials();
        let refuse = |cause: String| Refusal(format!("{} {cause}", path.display()));
        let file = folder.record().open(&path, File::options().read(true).append(true));
        let file = file.map_err(|error| refuse(format!("cannot be written: {error}")))?;
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            bail!(refuse("belongs to a comparison that is still running".into()));
        }
        let fingerprint = format!("{fingerprint:016x}");
        if !resumes {
            file.set_len(0).map_err(|error| refuse(format!("cannot be written: {error}")))?;
        }
        let (mut number, mut length, mut lines) = (0, 0, BTreeMap::new());
        let take = |text: &[u8]| {
            number += 1;
            let Some(line) = serde_json::from_slice::<Line>(text).ok().filter(|line| line.format == FORMAT)
            else {
                refuse_newer(&path, text)?;
                bail!(refuse(format!(
                    "is damaged in line {number}; delete that line, and its trial is run again"
                )));
            };
            if line.fingerprint != fingerprint {
                bail!(refuse(
                    "is from a changed plan or changed data; undo the change, or start afresh with --force"
                        .into()
                ));
            }
            lines.insert((line.variant, line.trial), length..length + text.len() as u64);
            length += text.len() as u64;
            Ok(())
        };
        keep_whole_lines(&file, take).map_err(|error| {
            error.downcast().unwrap_or_else(|error| refuse(format!("cannot be read: {error}")))
        })?;
        Ok(Self { path, file, length, lines, fingerprint, edition: (!is_first_edition).then_some(EDITION) })
    }

    pub fn has(&self, variant: usize, trial: usize) -> bool {
        self.lines.contains_key(&(variant, trial))
    }

    pub fn add(&mut self, variant: usize, trial: usize, outcome: Outcome) -> Result<()> {
        let (edition, fingerprint) = (self.edition, self.fingerprint.clone());
        let line = Line { format: FORMAT, edition, fingerprint, variant, trial, outcome };
        let text = serde_json::to_string(&line)? + "\n";
        // On a full disk, half a line must not stay for another thread to write after.
        (self.file.write_all(text.as_bytes()).inspect_err(|_| _ = self.file.set_len(self.length)))
            .with_context(|| format!("cannot write {}", self.path.display()))?;
        self.lines.insert((variant, trial), self.length..self.length + text.len() as u64);
        self.length += text.len() as u64;
        Ok(())
    }

    /// Those of the variant's first `trials` that have ended, in order.
    pub fn outcomes(&self, variant: usize, trials: usize) -> Result<Vec<Outcome>> {
        let read = |bytes: &Range<u64>| -> Result<Outcome> {
            let mut text = vec![0; (bytes.end - bytes.start) as usize];
            self.file.read_exact_at(&mut text, bytes.start)?;
            Ok(serde_json::from_slice::<Line>(&text)?.outcome)
        };
        let outcomes = self.lines.range((variant, 0)..(variant, trials)).map(|(_, bytes)| read(bytes));
        outcomes.collect::<Result<_>>().with_context(|| format!("cannot read {}", self.path.display()))
    }
}
