//! What the agents and the coordinator say to one another. A change here needs a new `wire::VERSION`.
//!
//! ```text
//! agent                    coordinator
//!   Hello::Join      ->
//!                    <-    Order::Welcome
//!   Reply::Ready     ->                         once its problem is checked
//!                    <-    Order::Start         once all are ready; agents dial their neighbours
//!                    <-    Order::Epoch         the first has no rounds, and measures x(0)
//!   Reply::Done      ->
//!                    <-    Order::Release       between the rounds of an epoch, with `lockstep`
//!   Reply::Report    ->
//!                    <-    Order::Decide        at the end of a sample
//!                    <-    Order::Read          when the next is due
//!   Reply::Fed       ->                         if any agent reads a stream
//!                    <-    Order::Epoch or Order::End
//! ```

use std::time::Duration;

use proxmesh_methods::{Advice, Holding, Online, Settings, Sketch, Tally, Verdict};
use proxmesh_model::{Audit, Coupling, Inquiry, Variable};
use proxmesh_network::Weight;
use serde::{Deserialize, Serialize};

use crate::{Fed, Mark};

/// The most rounds in an epoch, which bounds the size of orders and reports.
pub(crate) const MAX_EPOCH: u64 = 1000;
/// The most numbers that the measured iterates of an epoch hold together, unless one alone has more.
const SURVEY_ENTRIES: usize = 1 << 16;

/// How many iterates of this size an epoch may measure.
pub(crate) fn most_measured(size: usize) -> usize {
    (SURVEY_ENTRIES / size.max(1)).clamp(1, MAX_EPOCH as usize)
}

/// The first frame on every connection. The answer is a `Result<(), String>`, with the reason for a refusal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Hello {
    /// To the coordinator. `run` is a label that both were started with.
    Join { run: String, name: String, address: String },
    /// To the coordinator, on a second connection that carries only signs of life.
    Pulse { session: u64, agent: usize },
    /// To a neighbour with a higher index.
    Peer { session: u64, agent: usize },
}

/// The public plan, as far as it concerns one agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Brief {
    pub name: String,
    pub agent: usize,
    pub agents: usize,
    pub seed: u64,
    /// Those that it holds.
    pub variables: Vec<Variable>,
    pub couplings: Vec<Coupling>,
    /// Some variable or coupling of the plan is held by some agents only.
    pub has_borders: bool,
    pub online: Option<Online>,
    /// The `variables` are aggregates.
    pub has_aggregates: bool,
    /// Drawn afresh by each coordinator, to tell its agents from those of any other run.
    pub(crate) session: u64,
    /// The index and name of each neighbour, by slot.
    pub(crate) neighbours: Vec<(usize, String)>,
    /// The slots from which it ever hears, and those to which it ever sends. Only directed networks lack any.
    pub(crate) speakers: Vec<usize>,
    pub(crate) listeners: Vec<usize>,
    pub(crate) holding: Option<Holding>,
    pub(crate) lockstep: bool,
    pub(crate) timeout: Duration,
}

/// From the coordinator to an agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Order {
    Welcome(Brief),
    /// With each neighbour's address, by slot.
    Start(Settings, Vec<String>),
    Epoch(Epoch),
    Release,
    End(Verdict),
    /// The sample is over, and the iterate is its decision.
    Decide(Mark),
    /// Move on to the next sample. Trouble is reported even if no answer is asked for.
    Read {
        is_answered: bool,
    },
    /// The rounds are over, and some agent has scenarios.
    Audit(Inquiry),
}

/// Rounds `first..end`, which produce x(first + 1) to x(end).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Epoch {
    pub first: u64,
    pub end: u64,
    /// This agent's weights in round `first`, the next and so on, repeated if they run out.
    pub rows: Vec<Row>,
    /// The k for which x(k) is measured, in ascending order.
    pub measured: Vec<u64>,
    /// Present if the referee has just ruled.
    pub advice: Option<Advice>,
    /// The referee rules after this epoch. Then x(end) is measured.
    pub is_ruled: bool,
}

/// One agent's row of W(k), and its column of C(k).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub own: f64,
    pub links: Vec<Weight>,
    /// Left out where it equals `links`.
    pub sends: Option<Vec<Weight>>,
}

impl Row {
    pub fn sends(&self) -> &[Weight] {
        self.sends.as_ref().unwrap_or(&self.links)
    }
}

/// From an agent to the coordinator: scalars and fixed phrases only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reply {
    /// `is_live` if it reads a stream.
    Ready {
        sketch: Sketch,
        is_live: bool,
    },
    /// Its problem does not fit the plan. The reason may quote private data, so it stays with the agent.
    Refused,
    Done,
    Report(Report),
    Failed(String),
    LinkLost {
        peer: usize,
        reason: String,
    },
    Fed(Fed),
    Audit(Audit),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    /// One for each of the epoch's measured iterates.
    pub measures: Vec<Measure>,
    pub tally: Tally,
    /// Its own set is empty in this sample, so it has kept the numbers of an earlier one.
    pub is_set_empty: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measure {
    pub cost: f64,
    /// The largest difference in any entry from a neighbour.
    pub disagreement: f64,
    /// The largest difference in any entry from the central optimum, if the agent was given it.
    pub distance: Option<f64>,
}

/// Which exchange a message between neighbours belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Tag {
    pub round: u64,
    pub phase: u8,
}

impl Tag {
    /// The phase of the exchange after an epoch's last round, in which neighbours compare measured iterates.
    pub const SURVEY: u8 = u8::MAX;
}

/// An agent's sign of life. The answer is an `Option<Verdict>`, which is there if the run has been given up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pulse {
    /// Grows whenever anything arrives or leaves.
    pub activity: u64,
    /// How many exchanges it has finished.
    pub exchanges: u64,
    pub doing: Doing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Doing {
    #[default]
    Working,
    AwaitingOrder,
    AwaitingPeer(usize),
    /// It has heard from everyone, but this peer does not take its message.
    Sending(usize),
}
