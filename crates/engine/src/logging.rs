//! Logs: readable on standard error, and JSON lines in a file.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write, stderr};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use proxmesh_methods::Verdict;
use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, error, info};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Layer, fmt};

use crate::Warnings;
use crate::process::lock;
use crate::store::{Folder, Owner, Record};

/// Past this many bytes a log is rotated.
const LONGEST_LOG: u64 = 8 << 20;

/// Events with this target go only to the file, as they are also printed in another form.
pub const FILE_ONLY: &str = "proxmesh::record";

/// Where logs are shown. `RUST_LOG` filters the log file, `Own` and `Shared`. Without it, the file has `info`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Console {
    /// On standard error, from `info` on.
    Own,
    /// On a standard error that all agents share, so only warnings.
    Shared,
    /// The text of each warning, as a line on standard error, which a launcher passes on.
    Relayed,
    /// The same, to the job's [`Warnings`].
    Warnings,
}

/// The file of a process or a simulation, once it is open.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Option<LogFile>>>);

impl Log {
    /// Also returns the subscriber that writes to it.
    pub fn start(
        folder: &Folder,
        owner: Owner,
        console: Console,
        warnings: &Warnings,
    ) -> Result<(Self, Dispatch)> {
        let log = Self::default();
        log.open(folder, owner)?;
        Ok((log.clone(), log.subscriber(console, warnings)))
    }

    /// Later lines go to this folder.
    pub fn open(&self, folder: &Folder, owner: Owner) -> Result<()> {
        let path = folder.log(owner);
        let file = LogFile::open(folder.record(), &path)
            .with_context(|| format!("cannot write {}", path.display()))?;
        *lock(&self.0) = Some(file);
        Ok(())
    }

    pub(crate) fn subscriber(&self, console: Console, warnings: &Warnings) -> Dispatch {
        // `EnvFilter` would bring regular expressions into the memory of every agent.
        let asked = directives(&std::env::var("RUST_LOG").unwrap_or_default(), warnings);
        let from = |level| Targets::new().with_default(level);
        let shown = match console {
            Console::Own => asked.clone().unwrap_or(from(LevelFilter::INFO)),
            Console::Shared => asked.clone().unwrap_or(from(LevelFilter::WARN)),
            Console::Relayed | Console::Warnings => from(LevelFilter::WARN),
        };
        let (readable, warnings, log) = (fmt::layer().with_target(false), warnings.clone(), self.clone());
        let readable = match console {
            Console::Own | Console::Shared => {
                let has_colour = stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
                readable.with_writer(stderr).with_ansi(has_colour).boxed()
            }
            Console::Relayed | Console::Warnings => {
                let writer = match console {
                    Console::Relayed => BoxMakeWriter::new(stderr),
                    _ => BoxMakeWriter::new(move || Warn(warnings.clone())),
                };
                readable.with_writer(writer).with_ansi(false).with_level(false).without_time().boxed()
            }
        };
        let file = fmt::layer().json().without_time().with_writer(move || log.clone());
        tracing_subscriber::registry()
            .with(readable.with_filter(shown.with_target(FILE_ONLY, LevelFilter::OFF)))
            .with(file.with_filter(asked.unwrap_or(from(LevelFilter::INFO))))
            .into()
    }
}

/// Takes a whole line at a time.
struct Warn(Warnings);

impl Write for Warn {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.0.warn(String::from_utf8_lossy(line).trim());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The path that a log is moved to when it is rotated.
pub fn rotated(log: &Path) -> PathBuf {
    log.with_extension("old")
}

struct LogFile {
    record: Record,
    path: PathBuf,
    file: File,
    length: u64,
}

impl LogFile {
    fn open(record: Record, path: &Path) -> io::Result<Self> {
        let file = record.open(path, File::options().append(true))?;
        // The lock lasts until the run or its process ends in any way, so `logs --follow` knows when to stop.
        _ = file.lock();
        Ok(Self { record, path: path.into(), length: file.metadata()?.len(), file })
    }

    fn rotate(&mut self) -> io::Result<()> {
        self.record.add(&rotated(&self.path))?;
        let renamed = fs::rename(&self.path, rotated(&self.path));
        *self = Self::open(self.record.clone(), &self.path)?;
        renamed
    }
}

impl Drop for LogFile {
    /// A fork of this process would keep the lock, were the file only closed.
    fn drop(&mut self) {
        _ = self.file.unlock();
    }
}

impl Write for Log {
    /// Takes a whole line, and stamps it under the lock so that times never go backwards in the file. If the
    /// log cannot be rotated, it keeps growing.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if let Some(log) = &mut *lock(&self.0) {
            if log.length >= LONGEST_LOG && log.rotate().is_err() {
                log.length = 0;
            }
            let stamped = stamped(line)?;
            log.length += stamped.len() as u64;
            log.file.write_all(&stamped)?;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A JSON object, with the present time as its first key.
fn stamped(object: &[u8]) -> io::Result<Vec<u8>> {
    let mut time = String::new();
    SystemTime.format_time(&mut fmt::format::Writer::new(&mut time)).map_err(io::Error::other)?;
    Ok([format!(r#"{{"timestamp":"{time}","#).as_bytes(), object.strip_prefix(b"{").unwrap_or(object)]
        .concat())
}

/// The valid directives of `RUST_LOG`, if there are any. Warns of the others.
fn directives(text: &str, warnings: &Warnings) -> Option<Targets> {
    let pieces =
        text.split(',').map(|piece| piece.trim().trim_end_matches('=')).filter(|piece| !piece.is_empty());
    let warn =
        |piece: &str, error: &_| warnings.warn(format_args!("ignoring `{piece}` in RUST_LOG: {error}"));
    let good: Vec<&str> = pieces
        .filter(|piece| piece.parse::<Targets>().inspect_err(|error| warn(piece, error)).is_ok())
        .collect();
    good.join(",").parse().ok().filter(|_| !good.is_empty())
}

/// The last line of a log.
pub fn record_end(agent: Option<&str>, round: Option<u64>, Verdict { status, message, .. }: &Verdict) {
    match crate::exit_code(*status) {
        0 => info!(target: FILE_ONLY, agent, round, %status, "ended"),
        _ => error!(target: FILE_ONLY, agent, round, %status, reason = message, "ended"),
    }
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::*;

    #[test]
    fn a_slip_in_rust_log_costs_only_its_own_directive() {
        let directives = |text: &str| directives(text, &Warnings::default());
        for text in ["debug,", " ,debug", "proxmesh=", "debug,hyper=of", "warn, proxmesh=debug"] {
            assert!(directives(text).unwrap().would_enable("proxmesh_runtime", &Level::DEBUG), "{text}");
        }
        assert!(!directives("info,").unwrap().would_enable("proxmesh_runtime", &Level::DEBUG));
        assert!(["", ",", "a=b"].iter().all(|text| directives(text).is_none()));
    }
}
