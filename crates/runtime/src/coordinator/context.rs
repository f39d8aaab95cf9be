//! What the coordinator has at every stage, and what it hands to its driver.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use proxmesh_methods::{Configured, Iterations, Remark, Verdict};
use proxmesh_model::{Audit, Saver};

use super::recovery::Recovery;
use super::topology::Topology;
use super::{Samples, TraceRow, Usage};
use crate::checkpoint::{CheckpointId, Stored};
use crate::privacy::Funnel;
use crate::protocol::{Order, run_id, stamp};
use crate::{JobSpec, Overview};

/// What a run tells its owner as it goes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The method does not fit the problem. The run ends as refused.
    Misfit(Remark),
    Configured(Configured),
    /// Every agent is linked, and the rounds go on from here. Only the first `rows` of the trace still hold.
    Started {
        round: u64,
        rows: u64,
    },
    Row(TraceRow),
    /// The latest measure, at the end of an epoch.
    Progress(TraceRow),
    /// On demand: a solve has ended, and the agents have been told. Its rounds and iterations are its own.
    Solved(Summary),
    /// A checkpoint is being taken. The rows so far must be on disk when the observer returns.
    Saving,
    /// The checkpoint at this round is committed.
    Saved(u64),
    /// Something was lost, for this reason, and everyone is to join again.
    Regrouping(String),
    /// This agent sends no heartbeats, though its links are open.
    Frozen(usize),
    /// This agent's stream has had nothing for a while. Comes again and again while that lasts.
    Silent(String),
    /// The coordinator is alive. Comes several times in each `timeout`, over TCP.
    Tick,
    /// Comes twice a second over TCP, if the coordinator `is_watched`.
    Overview(Arc<Overview>),
    /// The agents are dismissed only after this, so what the observer writes now is never lost to a crash.
    Ended(Summary),
}

/// How a run ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    pub verdict: Verdict,
    /// The latest measure. Unless the run was given up, it is that of the agents' answers.
    pub last: Option<TraceRow>,
    /// What the method has shown by then, if it works over the tree.
    pub progress: Option<Iterations>,
    /// `interior-point` has taken over the run, or its last sample.
    pub handed_over: bool,
    /// The agents on which a proof of infeasibility rests.
    pub conflict: Vec<usize>,
    pub samples: Option<Samples>,
    /// Each agent's counts, if any has scenarios and the run has an answer to try them on.
    pub audits: Vec<Audit>,
    /// By agent.
    pub usage: Vec<Usage>,
    /// The links that passed through the coordinator in the last generation, by their ends.
    pub relayed: Vec<[usize; 2]>,
    /// How often this coordinator went back to a checkpoint.
    pub recoveries: u64,
    /// As in each agent's [`Welcome::run_id`](crate::Welcome::run_id).
    pub run_id: String,
}

pub(crate) enum Output {
    /// [Commit](crate::Archive::commit) this, and call `handle_stored` before anything else.
    Store(CheckpointId, Saver),
    Order(usize, Order),
    /// After [`Event::Regrouping`], drop every link. After [`Event::Ended`], dismiss the agents wherever they are.
    Event(Event),
}

pub(super) struct Context {
    pub job: JobSpec,
    pub topology: Topology,
    pub funnel: Funnel,
    /// As in the [`Summary`].
    pub relayed: Vec<[usize; 2]>,
    /// Of the public plan.
    pub fingerprint: u64,
    pub keeps_checkpoints: bool,
    /// Present once an agent solves on demand: how many solves have ended.
    pub solves: Option<u64>,
    /// The last commit.
    pub stored: Option<Stored>,
    pub recovery: Recovery,
    pub usage: Vec<Usage>,
    pub generation: u64,
    pub now: Duration,
    pub is_interrupted: bool,
    pub outputs: VecDeque<Output>,
}

impl Context {
    pub fn announce(&mut self, event: Event) {
        self.outputs.push_back(Output::Event(event));
    }

    pub fn order_all(&mut self, order: &Order) {
        self.outputs.extend((0..self.job.names.len()).map(|agent| Output::Order(agent, order.clone())));
    }

    pub fn committed(&self) -> Option<CheckpointId> {
        self.stored.as_ref().map(|stored| stored.checkpoint)
    }

    /// The next checkpoint, in the slot that the last commit does not name.
    pub fn checkpoint(&self, round: u64) -> CheckpointId {
        let slot = self.committed().map_or(0, |committed| u8::from(committed.slot == 0));
        CheckpointId { round, slot, stamp: stamp(self.generation) }
    }

    pub fn summary(&self, verdict: Verdict) -> Summary {
        Summary {
            verdict,
            last: None,
            progress: None,
            handed_over: false,
            conflict: Vec::new(),
            samples: None,
            audits: Vec::new(),
            usage: self.usage.clone(),
            relayed: self.relayed.clone(),
            recoveries: self.recovery.count,
            run_id: run_id(self.generation),
        }
    }
}
