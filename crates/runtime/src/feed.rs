//! Where an online agent's numbers come from, and where its decisions go.

use std::collections::BTreeMap;
use std::time::Duration;

use proxmesh_methods::{Residuals, Status, Verdict};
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

    /// Whether its owner asks for each solve. Such a run has samples though its plan is not online, and keeps no
    /// checkpoint: after a loss it starts afresh, from the numbers that are then asked for.
    fn is_on_demand(&self) -> bool {
        false
    }

    /// Applies the data of sample t. It may block for a moment, but not for as long as a second.
    fn advance(&mut self, t: u64, apply: Apply) -> Fed;

    /// The timing of the present sample, t, in a real-time run. It is called after every epoch.
    fn timing(&mut self, _t: u64) -> Timing {
        Timing::default()
    }

    /// On demand, this comes before `record`, with the verdict and the rounds of all samples so far.
    fn explain(&mut self, _verdict: Verdict, _rounds: u64) {}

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

    /// No more decisions will come.
    fn finish(&mut self) -> Result<(), String> {
        self.sync()
    }
}

/// One agent's view of the present sample, in real time or on demand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    /// The time until the first of its readings is too old, if it has any.
    pub fresh_for: Option<Duration>,
    /// The sample is late. Only the agent knows this if a loss has reset the coordinator's clock.
    pub is_late: bool,
    /// The sample is only replayed, and its decision on file is stale.
    pub was_stale: bool,
    /// Until its owner wants an answer.
    pub time_left: Option<Duration>,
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub status: Status,
    /// Those of a mixing method.
    pub residuals: Option<Residuals>,
    /// It overran its interval.
    pub is_late: bool,
    /// The time that was left until the first of all agents' readings is too old. If it is zero, the sample is stale.
    pub fresh_for: Option<Duration>,
}
