//! What an agent asks of its driver, and why it may be unable to go on.

use std::panic::{AssertUnwindSafe, catch_unwind};

use proxmesh_methods::{Fault, Verdict};

#[cfg(doc)]
use super::Agent;
use crate::checkpoint::CheckpointError;
use crate::protocol::{Reply, Tag};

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
    /// What the panic says may be private, so only the agent's own standard error has it.
    #[error("its code panicked")]
    Panicked,
}

/// A cost or a method may be a user's. Its panic would only come again after a recovery, so it ends the run.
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

/// What the driver has to do next.
#[derive(Debug)]
pub(crate) enum Task {
    /// Carry the [`Agent::post`], and call [`Agent::handle_exchange`].
    Exchange(Tag),
    /// As `Reply(Done)`. The release leads to this exchange, whose messages may leave at once. They then cross while
    /// the barrier is met, and the agent sleeps once in a round and not twice.
    Barrier(Tag),
    /// Send this to the coordinator, and call [`Agent::handle_order`] with its answer.
    Reply(Reply),
    /// Call [`Agent::handle_order`] with the coordinator's next order.
    Listen,
    /// Link to the neighbours at these addresses, by slot, and call `Member::handle_linked`.
    Link(Vec<String>),
    /// Put [`Agent::answer`] somewhere safe, and reply `Finished`.
    Finish(Verdict),
}

/// The messages of one exchange, by slot. Each is the `broadcast` and then what the `outbox` has for its slot.
pub(crate) struct Post<'a> {
    pub broadcast: [&'a [f64]; 2],
    pub outbox: &'a [Vec<f64>],
    /// For the speakers' messages. Each is as long as the one for that slot, unless this `is_turn`.
    pub inbox: &'a mut [Vec<f64>],
    /// The slots from which the agent hears, and those to which it sends.
    pub speakers: &'a [usize],
    pub listeners: &'a [usize],
    /// The exchange is one of a timetable. Each link then carries one message one way, and other agents sit it out.
    pub is_turn: bool,
}

impl Post<'_> {
    /// How many numbers go each way in this slot.
    pub fn length(&self, slot: usize) -> usize {
        self.broadcast[0].len() + self.broadcast[1].len() + self.outbox[slot].len()
    }
}
