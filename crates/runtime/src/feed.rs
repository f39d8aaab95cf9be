//! Where an online agent's numbers come from, and where its decisions go.

use std::collections::BTreeMap;

use proxmesh_methods::Status;
use proxmesh_model::{Array, SampleError};
use serde::{Deserialize, Serialize};

use crate::Answer;

/// Gives a problem the new values of its data. After an error the problem is as before, so it may be called again.
pub type Apply<'a> = &'a mut dyn FnMut(&BTreeMap<String, Array>) -> Result<(), SampleError>;

/// For each sample the calls are [`advance`](Self::advance), until it no longer waits, and [`record`](Self::record).
///
/// After a loss they may start again from an earlier sample. That gets the data it had, and is not recorded twice.
pub trait Feed: Send {
    /// Whether it reads streams, so that it may have to wait, or end.
    fn is_live(&self) -> bool;

    /// Applies the data of sample t. It may block for a moment, but not for as long as a second.
    fn advance(&mut self, t: u64, apply: Apply) -> Fed;

    /// An error ends the run, and its text goes to the coordinator.
    fn record(&mut self, t: u64, decision: &Answer, mark: Mark) -> Result<(), String>;

    /// How many decisions are on file.
    fn decided(&self) -> u64 {
        0
    }

    /// Makes all that is on file outlast a power cut.
    fn sync(&mut self) -> Result<(), String> {
        Ok(())
    }
}

/// What came of asking for a sample's data. A stream `is_silent` if it has had nothing for a suspiciously long time.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Fed {
    Ready {
        is_silent: bool,
    },
    Waiting {
        is_silent: bool,
    },
    Ended,
    /// The text goes to the coordinator, so it quotes no data.
    Bad(String),
}

/// How a sample ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mark {
    pub status: Status,
    /// It overran its interval.
    pub is_late: bool,
}
