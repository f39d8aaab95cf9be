//! `proxmesh logs`.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::fmt::{self, Display};
use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use proxmesh_engine::logging::rotated;
use proxmesh_engine::refuse;
use proxmesh_engine::store::{Folder, Owner};
use serde::Deserialize;
use serde_json::{Map, Value};
use tracing::Level;

use crate::console;

const FOLLOW_INTERVAL: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub struct Args {
    /// The output folder of a run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Show only this agent, or `coordinator`
    #[arg(long, value_name = "NAME")]
    agent: Option<String>,
    /// Show only this level and graver ones: error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL", default_value = "trace")]
    level: Level,
    /// Keep showing new lines until the run ends
    #[arg(long, short)]
    follow: bool,
}

pub fn execute(arguments: &Args) -> Result<()> {
    let folder = Folder::at(&arguments.folder);
    let mut logs: BTreeMap<PathBuf, Log> = BTreeMap::new();
    if !folder.logs().is_dir() {
        refuse!("{} has no logs; name the output folder of a run", folder.path().display());
    }
    let mut was_over = false;
    loop {
        // Looked at first, so that nothing written before the end is missed, and twice, as a log exists for a
        // moment before it is locked.
        let is_over = is_over(&folder);
        let is_last = !arguments.follow || (was_over && is_over);
        was_over = is_over;
        for path in folder.log_files().into_iter().filter(|path| arguments.may_use(&folder, path)) {
            if !logs.contains_key(&path) {
                logs.insert(path.clone(), Log::open(path)?);
            }
        }
        match show_new_lines(arguments, &mut logs.values_mut().collect::<Vec<_>>()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
            shown => shown?,
        }
        if is_last {
            break;
        }
        std::thread::sleep(FOLLOW_INTERVAL);
    }
    match &arguments.agent {
        Some(name) if logs.is_empty() => {
            refuse!("{} has no log of agent {name:?}", folder.logs().display())
        }
        _ => Ok(()),
    }
}

/// Whether every process that logs here has ended.
fn is_over(folder: &Folder) -> bool {
    let has_ended = |path: &PathBuf| match File::open(path).map(|file| file.try_lock_shared()) {
        Ok(Err(TryLockError::WouldBlock)) => false,
        // This file system has no locks.
        Ok(Err(TryLockError::Error(_))) => folder.result().exists(),
        Ok(Ok(())) | Err(_) => true,
    };
    let files = folder.log_files();
    if files.is_empty() { folder.result().exists() } else { files.iter().all(has_ended) }
}

impl Args {
    /// Whether this file can hold lines of the agent asked for.
    fn may_use(&self, folder: &Folder, path: &Path) -> bool {
        self.agent.as_deref().is_none_or(|name| {
            let owners = [Owner::Agent(name), Owner::Run(""), Owner::Coordinator];
            owners
                .iter()
                .take(if name == "coordinator" { 3 } else { 2 })
                .any(|&owner| folder.log(owner) == path)
        })
    }

    fn wants(&self, line: &Line) -> bool {
        line.level.parse().is_ok_and(|level: Level| level <= self.level)
            && self.agent.as_deref().is_none_or(|name| name == line.agent().unwrap_or("coordinator"))
    }
}

/// Holds one line of each log at a time, however long they are.
fn show_new_lines(arguments: &Args, logs: &mut [&mut Log]) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut earliest = BinaryHeap::new();
    let count = logs.len();
    let mut next = |index: usize| -> io::Result<_> {
        let line = logs[index].next(|line| arguments.wants(line))?;
        Ok(line.map(|line| Reverse((line.timestamp.clone(), index, line.to_string()))))
    };
    for index in 0..count {
        earliest.extend(next(index)?);
    }
    while let Some(Reverse((_, index, text))) = earliest.pop() {
        writeln!(out, "{text}")?;
        earliest.extend(next(index)?);
    }
    out.flush()
}

struct Log {
    path: PathBuf,
    reader: BufReader<File>,
    /// A line whose end has not been written yet.
    unfinished: Vec<u8>,
    lines: usize,
}

impl Log {
    fn open(path: PathBuf) -> Result<Self> {
        let file = File::open(rotated(&path)).or_else(|_| File::open(&path));
        let file = file.with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Self { path, reader: BufReader::new(file), unfinished: Vec::new(), lines: 0 })
    }

    fn next(&mut self, is_wanted: impl Fn(&Line) -> bool) -> io::Result<Option<Line>> {
        while self.read_line()? {
            self.lines += 1;
            match serde_json::from_slice(&std::mem::take(&mut self.unfinished)) {
                Ok(line) if is_wanted(&line) => return Ok(Some(line)),
                Ok(_) => {}
                Err(_) => console::note(format_args!(
                    "warning: {}:{}: not a line of a log",
                    self.path.display(),
                    self.lines
                )),
            }
        }
        Ok(None)
    }

    /// Whether there is a whole one, in this file or in those that rotations have put after it.
    fn read_line(&mut self) -> io::Result<bool> {
        let mut next = None;
        // It is read once more after the next is found, as it may have grown just before its rotation.
        while self.reader.read_until(b'\n', &mut self.unfinished)? == 0 || !self.unfinished.ends_with(b"\n") {
            if let Some(file) = next.take() {
                (self.reader, self.unfinished, self.lines) = (BufReader::new(file), Vec::new(), 0);
                continue;
            }
            let own = self.reader.get_ref().metadata()?.ino();
            let files = [&self.path, &rotated(&self.path)].map(File::open).into_iter().flatten();
            next = files.take_while(|file| file.metadata().is_ok_and(|found| found.ino() != own)).last();
            if next.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// A line as tracing writes it. Timestamps are UTC and of one width, so they sort as text.
#[derive(Deserialize)]
struct Line {
    timestamp: String,
    level: String,
    fields: Map<String, Value>,
}

impl Line {
    fn agent(&self) -> Option<&str> {
        self.fields.get("agent")?.as_str()
    }
}

impl Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let who = self.agent().map_or("coordinator".into(), |name| format!("agent-{name}"));
        let message = self.fields.get("message").and_then(Value::as_str).unwrap_or_default();
        write!(f, "{} {:>5} {who}: {message}", self.timestamp, self.level)?;
        let mut others = self.fields.iter().filter(|(key, _)| !matches!(key.as_str(), "agent" | "message"));
        others.try_for_each(|(key, value)| write!(f, " {key}={value}"))
    }
}
