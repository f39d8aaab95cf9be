//! Where an agent's decisions go: to its file, and maybe to its standard output.
//!
//! In real time a thread repeats the last decision while no other comes, as the rounds may be what is stuck.

use std::io::{Write, stdout};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde::Deserialize;
use tokio::sync::SetOnce;

use super::journal::Journal;
use crate::process::lock;
use crate::store::{Decision, Folder};

/// Is set once standard output takes no more decisions, to the cause.
pub static BROKEN_OUTPUT: SetOnce<String> = SetOnce::const_new();

#[derive(Clone)]
pub struct Outlet(Arc<Mutex<State>>);

struct State {
    journal: Journal,
    is_printed: bool,
    interval: Option<Duration>,
    /// The line that repeats the last answer.
    held: Option<Decision>,
    /// When the last decision came, while more are expected, and how many intervals since then have their line.
    since: Option<Instant>,
    covered: u128,
    /// The error from writing a held line, which the next `put` reports.
    failure: Option<String>,
    /// The sample that was looked up last.
    recalled: Option<(u64, Flags)>,
}

/// What a line says of its timing.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default)]
pub struct Flags {
    pub late: bool,
    pub stale: bool,
}

impl Outlet {
    /// Lines are written in batches unless it `is_prompt`.
    pub fn open(
        folder: &Folder,
        agent: &str,
        interval: Option<Duration>,
        is_prompt: bool,
        is_printed: bool,
    ) -> Result<Self, String> {
        let (journal, last) = Journal::open(folder.record(), folder.samples(agent), is_prompt)?;
        let held = last.and_then(|line| serde_json::from_slice(&line).ok()).and_then(Decision::held);
        let outlet = Self(Arc::new(Mutex::new(State {
            journal,
            is_printed,
            interval,
            held,
            since: None,
            covered: 0,
            failure: None,
            recalled: None,
        })));
        if let Some(interval) = interval {
            let state = Arc::downgrade(&outlet.0);
            let hold = move || {
                while let Some(pause) = state.upgrade().map(|state| lock(&state).hold(interval)) {
                    std::thread::sleep(pause);
                }
            };
            let thread = std::thread::Builder::new().name("held".into());
            thread.spawn(hold).map_err(|error| format!("cannot start a thread: {error}"))?;
        }
        Ok(outlet)
    }

    /// Writes the decision of sample t, unless it already has a line.
    pub fn put(&self, t: u64, decision: impl FnOnce() -> Decision) -> Result<(), String> {
        let mut state = lock(&self.0);
        state.failure.clone().map_or(Ok(()), Err)?;
        let is_new = !state.journal.has(t)?;
        if is_new {
            let decision = decision();
            let line = state.journal.append(&decision)?;
            state.print(&line);
            if state.interval.is_some() {
                state.held = decision.held().or(state.held.take());
            }
        }
        // Held lines start only now, as a run that is refused must leave the file as it is.
        if is_new || state.since.is_none() {
            (state.since, state.covered) = (Some(Instant::now()), 1);
        }
        Ok(())
    }

    /// Those of sample t, if it has its line.
    pub fn flags(&self, t: u64) -> Option<Flags> {
        let mut state = lock(&self.0);
        if t < state.journal.samples() && state.recalled.is_none_or(|(recalled, _)| recalled != t) {
            let flags = state.journal.recall(t, |line| serde_json::from_slice(line).ok());
            state.recalled = Some((t, flags.unwrap_or_default()));
        }
        state.recalled.filter(|&(recalled, _)| recalled == t).map(|(_, flags)| flags)
    }

    /// Whether an interval has gone by without a decision.
    pub fn is_overdue(&self) -> bool {
        lock(&self.0).covered > 1
    }

    pub fn decided(&self) -> u64 {
        lock(&self.0).journal.samples()
    }

    /// Stops repeating the last decision until the next one comes.
    pub fn rest(&self) {
        lock(&self.0).since = None;
    }

    pub fn sync(&self) -> Result<(), String> {
        lock(&self.0).journal.sync()
    }
}

impl State {
    /// Repeats the last answer if that is due, and returns the time until it may next be.
    ///
    /// One decision may come at the start of its interval and the next at the end of its own, so the first
    /// repeat is due after two intervals. A process that was itself frozen does not catch up on missed lines.
    fn hold(&mut self, interval: Duration) -> Duration {
        let Some(silence) = self.since.map(|since| since.elapsed()) else { return interval };
        let length = interval.as_nanos().max(1);
        let passed = silence.as_nanos() / length;
        if passed > self.covered {
            self.covered = passed;
            self.failure = self.failure.take().or_else(|| self.repeat().err());
        }
        Duration::from_nanos(
            ((self.covered + 1) * length - silence.as_nanos()).try_into().unwrap_or(u64::MAX),
        )
    }

    fn repeat(&mut self) -> Result<(), String> {
        if let Some(held) = &self.held {
            let line = self.journal.interject(held)?;
            self.print(&line);
        }
        Ok(())
    }

    fn print(&self, line: &str) {
        if self.is_printed
            && let Err(error) = stdout().write_all(line.as_bytes())
        {
            _ = BROKEN_OUTPUT.set(format!("its standard output is closed or full: {error}"));
        }
    }
}
