//! What an agent asks of its driver, and why it may be unable to go on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use proxmesh_methods::{Fault, Verdict};

#[cfg(doc)]
use super::Agent;
use crate::checkpoint::{CheckpointError, CheckpointId};
use crate::protocol::{Introductions, Reply, Tag};
use crate::{Answer, Mark};
use proxmesh_model::Saver;

#[derive(Debug, thiserror::Error)]
pub(crate) enum AgentError {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error("the coordinator sent an order that cannot be followed")]
    BadOrder,
    #[error("{0}")]
    Record(String),
    /// Its checkpoint cannot be used.
    #[error(transparent)]
    Unfit(CheckpointError),
    /// The panic's message may hold private data, so it goes only to the agent's own standard error.
    #[error("its code panicked")]
    Panicked,
}

/// A cost or a method may be user code. Its panic would recur after a recovery, so it ends the run.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, AgentError> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| AgentError::Panicked)
}

impl From<AgentError> for Reply {
    fn from(error: AgentError) -> Self {
        match error {
            AgentError::Unfit(_) => Self::Unfit(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// What an agent answers to an order. [`Storage`](crate::storage::Storage) carries out all but the first.
pub(crate) enum Request {
    Task(Task),
    /// File this decision of the present sample, and listen.
    Record(Box<Answer>, Mark, Option<Verdict>),
    /// Sync the decisions, as a rollback cannot remake those before this checkpoint. Then store it, and reply `Done`.
    Store(CheckpointId, Saver),
    /// Offer the next sample's readings to [`Agent::try_data`], and once it has them call [`Agent::handle_sample`].
    Read {
        is_answered: bool,
    },
    /// Put the decisions on disk, and then [finish](Task::Finish).
    Close(Verdict),
}

/// What the driver has to do next.
#[derive(Debug)]
pub(crate) enum Task {
    /// Send and receive the messages of the [`Agent::post`], and call [`Agent::handle_exchange`].
    Exchange(Tag),
    /// Like `Reply(Done)`, but the messages of this next exchange may be sent before the release. They then
    /// travel during the barrier, so the agent sleeps once per round and not twice.
    Barrier(Tag),
    /// Send this to the coordinator, and call [`Agent::handle_order`] with its answer.
    Reply(Reply),
    /// Call [`Agent::handle_order`] with the coordinator's next order.
    Listen,
    /// Link to the neighbours and agree on masks, and call `Member::handle_linked`.
    Link(Introductions),
    /// Put [`Agent::answer`] somewhere safe, and reply `Finished`.
    Finish(Verdict),
}

/// The messages of one exchange, by slot. Each is `for_all` and then what the `outbox` has for its slot.
pub(crate) struct Post<'a> {
    pub for_all: [&'a [f64]; 2],
    pub outbox: &'a [Vec<f64>],
    /// Room for the speakers' messages. Unless `is_turn`, each is as long as the outgoing one for that slot.
    pub inbox: &'a mut [Vec<f64>],
    /// The slots from which the agent hears, and those to which it sends.
    pub speakers: &'a [usize],
    pub listeners: &'a [usize],
    /// The exchange belongs to a timetable: each link carries one message one way, and other agents take no part.
    pub is_turn: bool,
}

impl Post<'_> {
    /// The message for this slot is these, end to end.
    pub fn parts(&self, slot: usize) -> [&[f64]; 3] {
        [self.for_all[0], self.for_all[1], &self.outbox[slot]]
    }

    /// How many numbers go each way in this slot.
    pub fn length(&self, slot: usize) -> usize {
        self.for_all[0].len() + self.for_all[1].len() + self.outbox[slot].len()
    }
}
