//! How a run ended.

use std::fmt;

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The answer is within ten times the tolerance of the central optimum.
    Converged,
    /// No tolerance was asked for, and all rounds ran.
    Completed,
    /// The budget was spent before the tolerance could be shown.
    NotConverged,
    Diverged,
    /// The agents' sets do not meet.
    Infeasible,
    Unbounded,
    /// A process or a link was lost, or a local solve failed.
    Failed,
    /// Bad input was found before round 1.
    Refused,
    Interrupted,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "converged",
            Self::Completed => "completed",
            Self::NotConverged => "not-converged",
            Self::Diverged => "diverged",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Failed => "failed",
            Self::Refused => "refused",
            Self::Interrupted => "interrupted",
        })
    }
}

/// A status with its reason, and what to try next.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Verdict {
    pub status: Status,
    pub message: String,
    /// The time limit has ended the run, and the answer meets a tolerance of about `error`, if that is known.
    #[serde(default)]
    pub timed_out: bool,
    pub error: Option<f64>,
}

/// A file has the time limit's fields only where that has ended the run. The wire has no fields that may be missing.
impl Serialize for Verdict {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let is_whole = self.timed_out || !serializer.is_human_readable();
        let mut fields = serializer.serialize_struct("Verdict", if is_whole { 4 } else { 2 })?;
        fields.serialize_field("status", &self.status)?;
        fields.serialize_field("message", &self.message)?;
        if is_whole {
            fields.serialize_field("timed_out", &self.timed_out)?;
            fields.serialize_field("error", &self.error)?;
        }
        fields.end()
    }
}

impl Verdict {
    pub fn new(status: Status, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), timed_out: false, error: None }
    }
}
