//! Reads whatever an output folder holds. A file may be missing or still growing, but not damaged.

mod samples;
mod table;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use proxmesh_formats::PublicPlan;
use proxmesh_methods::Status;
use serde::de::DeserializeOwned;

use crate::store::{AgentFile, AgentResult, Entry, Folder, Logged, Owner, RunResult, UsageFile};
pub use samples::Decisions;
pub use table::Table;

/// All that is known of a run.
#[derive(Default)]
pub struct Run {
    /// The folder's own name.
    pub name: String,
    /// Of the last attempt.
    pub result: Option<RunResult>,
    /// Some process of the run is alive.
    pub is_under_way: bool,
    pub public: Option<PublicPlan>,
    /// Of all agents, or else of those whose parts are here.
    pub names: Vec<String>,
    /// The parts that the result does not hold, such as an agent's in its own folder.
    pub parts: Vec<AgentResult>,
    /// How the run ended for the first agent with a file of its own.
    pub own_end: Option<(String, Status, String)>,
    pub trace: Table,
    pub tracking: Table,
    pub usage: Option<UsageFile>,
    pub events: Vec<Entry>,
    pub decisions: Decisions,
}

impl Run {
    /// Completes a run that was kept in memory.
    pub fn of(self, public: PublicPlan) -> Self {
        Self { name: "the run".into(), names: public.names.clone(), public: Some(public), ..self }
    }

    pub fn read(folder: &Folder) -> Result<Self> {
        let path = fs::read_dir(folder.path()).and_then(|_| folder.path().canonicalize());
        let path = path.with_context(|| format!("cannot read {}", folder.path().display()))?;
        let is_under_way = folder.is_in_use();
        folder.refuse_if_newer(Owner::Run(""))?;
        let events = events(&folder.events())?;
        let mut result = json::<RunResult>(&folder.result())?.filter(|result| !is_overtaken(result, &events));
        let public = plan(&folder.public_plan())?;

        // Only a run that has come to a proper end has finished every line.
        let has_ended = |result: &RunResult| [0, 3].contains(&crate::exit_code(result.verdict.status));
        let is_whole = !is_under_way && result.as_ref().is_some_and(has_ended);
        let trace = Table::read(&folder.trace(), &["round", "t", "objective", "disagreement"], is_whole)?;
        let tracking = Table::read(&folder.tracking(), &["t", "error", "cumulative_error", "regret"], true)?;

        let (mut parts, mut own_end) = (Vec::new(), None);
        if result.as_ref().is_none_or(|result| result.agents.is_empty()) {
            for file in folder.parts() {
                let Some(part) = json::<AgentFile>(&file)? else { continue };
                own_end.get_or_insert_with(|| {
                    (part.name.clone(), part.verdict.status, part.verdict.message.clone())
                });
                // Answers that an earlier attempt has left do not count.
                let is_current =
                    result.as_ref().map_or(events.is_empty(), |result| result.run_id == part.run_id);
                parts.extend(part.into_result().filter(|_| is_current));
            }
        }
        if let Some((result, public)) = result.as_mut().zip(public.as_ref()) {
            gather(result, public, &mut parts);
        }
        let held =
            result.iter().flat_map(|result| &result.agents).chain(&parts).map(|agent| agent.name.clone());
        let names: Vec<String> =
            public.as_ref().map_or_else(|| held.collect(), |public| public.names.clone());

        let usage = json::<UsageFile>(&folder.usage())?;
        if let Some(usage) = &usage {
            let agents = public.as_ref().map_or(usage.bytes.len(), |public| public.names.len());
            ensure!(
                usage.is_of(agents),
                "{} is damaged: it does not list {agents} agents",
                folder.usage().display()
            );
        }
        let decisions = Decisions::read(folder, &names)?;
        let has_files = [folder.result(), folder.trace()].iter().any(|file| file.exists());
        if !has_files && public.is_none() && own_end.is_none() && decisions.agents.is_empty() {
            let (path, result) = (folder.path().display(), folder.result());
            bail!("{path} holds nothing of a run, such as {}; name an output folder", result.display());
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy().into();
        Ok(Self {
            name,
            result,
            is_under_way,
            public,
            names,
            parts,
            own_end,
            trace,
            tracking,
            usage,
            events,
            decisions,
        })
    }

    pub fn agents(&self) -> &[AgentResult] {
        self.result
            .as_ref()
            .map(|result| &result.agents)
            .filter(|agents| !agents.is_empty())
            .unwrap_or(&self.parts)
    }

    pub fn is_online(&self) -> bool {
        self.public.as_ref().is_some_and(|public| public.choice.online.is_some())
            || self.result.as_ref().is_some_and(|result| result.samples.is_some())
            || !self.decisions.agents.is_empty()
            || self.trace.last("t").is_some_and(|t| t > 0.0)
    }

    /// How many coordinators have worked on it, and how many of them came to an end.
    pub fn attempts(&self) -> (usize, usize) {
        let count = |is: fn(&Logged) -> bool| self.events.iter().filter(|entry| is(&entry.event)).count();
        (
            count(|event| matches!(event, Logged::Began { .. })),
            count(|event| matches!(event, Logged::Ended { .. })),
        )
    }

    /// It comes from `solve`.
    pub fn is_central(&self) -> bool {
        self.result.as_ref().is_some_and(|result| result.method.as_deref() == Some("central"))
    }
}

/// Whether the run was resumed after this result and has not ended since. A void result is never overtaken,
/// as a launcher that gives up writes one without an `Ended` event.
fn is_overtaken(result: &RunResult, events: &[Entry]) -> bool {
    let mut since = events.iter().rev().take_while(|entry| !matches!(entry.event, Logged::Ended { .. }));
    !result.is_void() && since.any(|entry| matches!(entry.event, Logged::Linked { .. }))
}

/// A coordinator and its agents may share a folder, which then holds the whole answer.
fn gather(result: &mut RunResult, public: &PublicPlan, parts: &mut Vec<AgentResult>) {
    if !parts.is_empty() {
        parts.sort_by_cached_key(|part| public.names.iter().position(|name| *name == part.name));
        if parts.iter().map(|part| &part.name).eq(&public.names) {
            result.gather(public, std::mem::take(parts));
        }
    }
}

fn events(path: &Path) -> Result<Vec<Entry>> {
    let mut events = Vec::new();
    if let Some(file) = open(path)? {
        each_line(path, file, |line| json_line(line.as_bytes()).map(|entry| events.push(entry)))?;
    }
    Ok(events)
}

fn plan(path: &Path) -> Result<Option<PublicPlan>> {
    let public = open(path)?.map(|_| PublicPlan::read(path, &[])).transpose();
    public.map_err(|error| anyhow!("{} is damaged:\n{error}", path.display()))
}

/// Nothing if there is no such file.
fn open(path: &Path) -> Result<Option<File>> {
    let context = || format!("cannot read {}", path.display());
    match fs::metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        // Opening a pipe would wait for a writer.
        Ok(metadata) if !metadata.is_file() => bail!("{}: it is not a plain file", context()),
        _ => File::open(path).map(Some).with_context(context),
    }
}

fn json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let Some(mut file) = open(path)? else { return Ok(None) };
    let mut text = Vec::new();
    std::io::copy(&mut file, &mut text).with_context(|| format!("cannot read {}", path.display()))?;
    serde_json::from_slice(&text).map(Some).with_context(|| format!("{} is damaged", path.display()))
}

/// Hands over each finished line, without its end. Returns the number of a last line that is not finished.
fn each_line(path: &Path, file: File, mut take: impl FnMut(&str) -> Result<()>) -> Result<Option<u64>> {
    let (mut reader, mut line, mut number) = (BufReader::with_capacity(1 << 16, file), Vec::new(), 0);
    loop {
        line.clear();
        number += 1;
        reader.read_until(b'\n', &mut line).with_context(|| format!("cannot read {}", path.display()))?;
        let Some(text) = line.strip_suffix(b"\n") else { return Ok((!line.is_empty()).then_some(number)) };
        let text = str::from_utf8(text).map_err(|_| anyhow!("it is not text"));
        text.and_then(|text| take(text.trim_end_matches('\r')))
            .with_context(|| damaged_line(path, number))?;
    }
}

fn damaged_line(path: &Path, number: u64) -> String {
    format!("line {number} of {} is damaged", path.display())
}

/// Parses one line of JSON. The error omits serde's line number, which is always 1.
fn json_line<T: DeserializeOwned>(line: &[u8]) -> Result<T> {
    serde_json::from_slice(line)
        .map_err(|error| anyhow!("{}", error.to_string().replace("line 1 column", "column")))
}
