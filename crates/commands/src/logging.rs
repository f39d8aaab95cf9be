//! Logs: readable on standard error, and JSON lines in a file.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write, stderr};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result};
use proxmesh_methods::Verdict;
use tracing::level_filters::LevelFilter;
use tracing::{error, info};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use crate::output::{Folder, Owner, Record};

/// Past this many bytes a log is rotated.
const LONGEST_LOG: u64 = 8 << 20;

/// What has this target is printed in another form too, so it goes only to the file.
pub const FILE_ONLY: &str = "proxmesh::record";

/// `RUST_LOG` filters both. Without it the file has `info`, as has standard error unless it `is_shared` by all
/// agents.
pub fn start(folder: &Folder, owner: Owner, is_shared: bool) -> Result<()> {
    continue_in(folder, owner)?;
    // `EnvFilter` would bring regular expressions into the memory of every agent.
    let asked = directives(&std::env::var("RUST_LOG").unwrap_or_default());
    let filter = |level: LevelFilter| asked.clone().unwrap_or_else(|| Targets::new().with_default(level));
    let readable = filter(if is_shared { LevelFilter::WARN } else { LevelFilter::INFO })
        .with_target(FILE_ONLY, LevelFilter::OFF);
    let has_colour = stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    tracing_subscriber::registry()
        .with(fmt::layer().with_writer(stderr).with_ansi(has_colour).with_target(false).with_filter(readable))
        .with(
            fmt::layer().json().without_time().with_writer(|| Writer).with_filter(filter(LevelFilter::INFO)),
        )
        .try_init()?;
    Ok(())
}

/// Later lines go to this folder.
pub fn continue_in(folder: &Folder, owner: Owner) -> Result<()> {
    let path = folder.log(owner);
    let log =
        Log::open(folder.record(), &path).with_context(|| format!("cannot write {}", path.display()))?;
    *LOG.lock().unwrap_or_else(PoisonError::into_inner) = Some(log);
    Ok(())
}

/// Where a log is kept from one rotation to the next.
pub fn rotated(log: &Path) -> PathBuf {
    log.with_extension("old")
}

static LOG: Mutex<Option<Log>> = Mutex::new(None);

/// Writes to [`LOG`].
struct Writer;

struct Log {
    record: Record,
    path: PathBuf,
    file: File,
    length: u64,
}

impl Log {
    fn open(record: Record, path: &Path) -> io::Result<Self> {
        let file = record.open(path, File::options().append(true))?;
        // Held until the process ends, however it ends, which tells `logs --follow` that no more will come.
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

impl Write for Writer {
    /// Takes a whole line, and gives it its time under the lock, or one thread's earlier line could follow another's
    /// later one. If the log cannot be rotated, it grows on.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if let Some(log) = &mut *LOG.lock().unwrap_or_else(PoisonError::into_inner) {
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

/// Those that can be read, if there are any.
fn directives(text: &str) -> Option<Targets> {
    let pieces =
        text.split(',').map(|piece| piece.trim().trim_end_matches('=')).filter(|piece| !piece.is_empty());
    let warn = |piece: &str, error: &_| {
        crate::console::note(format_args!("warning: ignoring `{piece}` in RUST_LOG: {error}"))
    };
    let good: Vec<&str> = pieces
        .filter(|piece| piece.parse::<Targets>().inspect_err(|error| warn(piece, error)).is_ok())
        .collect();
    good.join(",").parse().ok().filter(|_| !good.is_empty())
}

/// The last line of a log.
pub fn record_end(agent: Option<&str>, round: Option<u64>, Verdict { status, message }: &Verdict) {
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
        for text in ["debug,", " ,debug", "proxmesh=", "debug,hyper=of", "warn, proxmesh=debug"] {
            assert!(directives(text).unwrap().would_enable("proxmesh_runtime", &Level::DEBUG), "{text}");
        }
        assert!(!directives("info,").unwrap().would_enable("proxmesh_runtime", &Level::DEBUG));
        assert!(["", ",", "a=b"].iter().all(|text| directives(text).is_none()));
    }
}
