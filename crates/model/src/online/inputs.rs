//! The nodes of a problem that a new sample sets, and why it may be refused.

use std::collections::BTreeMap;

use crate::ModelError;
use crate::graph::Id;
use crate::lower::Failure;

/// Why a sample is refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SampleError {
    #[error("no point meets the constraints")]
    EmptySet,
    /// The message may quote private data: show it to the owner only.
    #[error(transparent)]
    Bad(#[from] ModelError),
}

impl From<Failure> for SampleError {
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Empty(_) => Self::EmptySet,
            other => Self::Bad(other.into()),
        }
    }
}

/// The nodes through which a sample enters the graph.
#[derive(Debug, Default)]
pub(crate) struct Inputs {
    /// `t`, if it changes.
    pub time: Option<Id>,
    /// Streams, changing data and states.
    pub named: BTreeMap<String, Id>,
    /// The streams, until they have had their first values.
    pub awaited: Vec<String>,
    /// The constants that stand for variables in `next`, each with the index of the variable's first entry.
    pub last: Vec<(usize, Id)>,
    pub feedback: Vec<Feedback>,
}

#[derive(Debug)]
pub(crate) struct Feedback {
    pub name: String,
    pub state: Id,
    pub next: Id,
}

impl Inputs {
    pub fn new(time: Option<Id>) -> Self {
        Self { time, ..Self::default() }
    }
}
