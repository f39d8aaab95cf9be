//! Where an agent's decisions go: to its file, and maybe to its standard output.
//!
//! In real time a thread repeats the last decision while no other comes, as the rounds may be what is stuck.

use std::io::{Write, stdout};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use proxmesh_methods::Status;
use serde::{Deserialize, Serialize};
use tokio::sync::SetOnce;

use super::journal::Journal;
use crate::store::{Folder, Values};

/// Is set once standard output takes no more decisions, to the cause.
pub static BROKEN_OUTPUT: SetOnce<String> = SetOnce::const_new();

#[derive(Clone)]
pub struct Outlet(Arc<Mutex<State>>);

struct State {
    journal: Journal,
    is_printed: bool,
    interval: Option<Duration>,
    /// The last line with an answer.
    answer: Option<Vec<u8>>,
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

/// What is repeated of a decision.
#[derive(Serialize, Deserialize)]
struct Held {
    t: u64,
    variables: Values,
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    prices: Values,
    status: String,
}

/// Whether a line only repeats an earlier decision. Such a line belongs to no sample.
pub fn is_held(line: &[u8]) -> bool {
    line.trim_ascii_end().ends_with(br#""status":"held"}"#)
}

/// The variables of a sample without a solution must never pass for a decision.
fn has_answer(line: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Line {
        status: Status,
    }
    !matches!(serde_json::from_slice(line), Ok(Line { status: Status::Infeasible | Status::Unbounded }))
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
        let answer = last.filter(|line| has_answer(line));
        let outlet = Self(Arc::new(Mutex::new(State {
            journal,
            is_printed,
            interval,
            answer,
            since: None,
            covered: 0,
            failure: None,
            recalled: None,
        })));
        if let Some(interval) = interval {
            let state = Arc::downgrade(&outlet.0);
            let hold = move || {
                while let Some(pause) = state.upgrade().map(|state| Self(state).lock().hold(interval)) {
                    std::thread::sleep(pause);
                }
            };
            let thread = std::thread::Builder::new().name("held".into());
            thread.spawn(hold).map_err(|error| format!("cannot start a thread: {error}"))?;
        }
        Ok(outlet)
    }

    /// Writes the decision of sample t, unless it already has a line.
    pub fn put<T: Serialize>(&self, t: u64, decision: impl FnOnce() -> T) -> Result<(), String> {
        let mut state = self.lock();
        state.failure.clone().map_or(Ok(()), Err)?;
        let is_new = !state.journal.has(t)?;
        if is_new {
            let line = state.journal.append(&decision())?;
            state.print(&line);
            if state.interval.is_some() && has_answer(line.as_bytes()) {
                state.answer = Some(line.into());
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
        let mut state = self.lock();
        if t < state.journal.samples() && state.recalled.is_none_or(|(recalled, _)| recalled != t) {
            let flags = state.journal.recall(t, |line| serde_json::from_slice(line).ok());
            state.recalled = Some((t, flags.unwrap_or_default()));
        }
        state.recalled.filter(|&(recalled, _)| recalled == t).map(|(_, flags)| flags)
    }

    /// Whether an interval has gone by without a decision.
    pub fn is_overdue(&self) -> bool {
        self.lock().covered > 1
    }

    pub fn decided(&self) -> u64 {
        self.lock().journal.samples()
    }

    /// Stops repeating the last decision until the next one comes.
    pub fn rest(&self) {
        self.lock().since = None;
    }

    pub fn sync(&self) -> Result<(), String> {
        self.lock().journal.sync()
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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
        if let Some(last) = self.answer.as_ref().and_then(|line| serde_json::from_slice(line).ok()) {
            let line = self.journal.interject(&Held { status: "held".into(), ..last })?;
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
