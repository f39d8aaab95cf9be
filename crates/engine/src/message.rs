//! Errors and warnings, as the callers get them.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use proxmesh_formats::Diagnostic;
use proxmesh_methods::{Status, Verdict};
use serde::{Deserialize, Serialize};

/// It displays as the command prints it. It may quote private data: show it to the owner only.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message {
    pub level: Level,
    pub cause: String,
    /// Present if it is about a part of a plan.
    pub place: Option<Box<Place>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    Note,
    Warning,
    /// The input is at fault.
    Refusal,
    /// The system is at fault.
    Failure,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Place {
    pub file: Option<PathBuf>,
    pub line: Option<usize>,
    /// For a value in memory, the way to it through the plan's tables and lists.
    pub keys: Option<Vec<String>>,
    pub notes: Vec<String>,
    /// The whole message, with the line at fault.
    shown: String,
}

/// Bad input that is not a line of a plan.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(pub String);

/// Returns a [`Refusal`], as `bail!` returns an error.
#[macro_export]
macro_rules! refuse {
    ($($words:tt)+) => {
        return Err(::std::convert::From::from($crate::Refusal(format!($($words)+))))
    };
}

/// Takes what a job has to say while it goes on, from any thread. By default that goes to standard error.
#[derive(Clone)]
pub struct Warnings(Arc<dyn Fn(Message) + Send + Sync>);

impl Message {
    /// Why a run has ended, for a caller who wanted more of it.
    pub fn of_end(Verdict { status, message, .. }: Verdict) -> Self {
        Self::new(if status == Status::Refused { Level::Refusal } else { Level::Failure }, message)
    }

    pub fn new(level: Level, cause: impl ToString) -> Self {
        Self { level, cause: cause.to_string(), place: None }
    }
}

impl From<Diagnostic> for Message {
    fn from(diagnostic: Diagnostic) -> Self {
        let (file, line) = diagnostic.place().unzip();
        let (keys, notes) = (diagnostic.keys().map(Vec::from), diagnostic.notes().into());
        let place = Place {
            file: file.map(Into::into),
            line: line.flatten(),
            keys,
            notes,
            shown: diagnostic.to_string(),
        };
        let level = if diagnostic.is_warning() { Level::Warning } else { Level::Refusal };
        Self { level, cause: diagnostic.title(), place: Some(place.into()) }
    }
}

impl From<Refusal> for Message {
    fn from(refusal: Refusal) -> Self {
        Self::new(Level::Refusal, refusal)
    }
}

impl From<anyhow::Error> for Message {
    fn from(error: anyhow::Error) -> Self {
        let known =
            error.downcast_ref::<Diagnostic>().cloned().map(Self::from).or(error.downcast_ref().cloned());
        let level = if error.is::<Refusal>() { Level::Refusal } else { Level::Failure };
        known.unwrap_or_else(|| Self::new(level, format_args!("{error:#}")))
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.place, self.level) {
            (Some(place), _) => f.write_str(&place.shown),
            (None, Level::Note) => f.write_str(&self.cause),
            (None, Level::Warning) => write!(f, "warning: {}", self.cause),
            (None, Level::Refusal | Level::Failure) => write!(f, "error: {}", self.cause),
        }
    }
}

impl std::error::Error for Message {}

impl Warnings {
    pub fn to(take: impl Fn(Message) + Send + Sync + 'static) -> Self {
        Self(Arc::new(take))
    }

    pub fn send(&self, message: impl Into<Message>) {
        (self.0)(message.into());
    }

    pub fn warn(&self, cause: impl ToString) {
        self.send(Message::new(Level::Warning, cause));
    }
}

impl Default for Warnings {
    fn default() -> Self {
        use std::io::Write;
        Self::to(|message| _ = writeln!(std::io::stderr().lock(), "{message}"))
    }
}
