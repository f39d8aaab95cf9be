//! What the agents and the coordinator say to one another. A change here needs a new `wire::VERSION`.
//!
//! ```text
//! agent                    coordinator
//!   Hello::Join      ->
//!                    <-    Order::Welcome
//!   Reply::Ready     ->                         once its problem is checked
//!                    <-    Order::Outline       if the outlines lack sizes that are needed; answered by Reply::Ready
//!                    <-    Order::Sketch        if they rule out the methods over the tree; answered by Reply::Ready
//!                    <-    Order::Link          once all are ready; agents link to their neighbours, and agree on masks
//!   Reply::Linked    ->
//!                    <-    Order::Figures       for a mixing method; answered by Reply::Figures
//!                    <-    Order::Start
//!   Reply::Done      ->                         once it has loaded the checkpoint, if there is one
//!                    <-    Order::Epoch         the first has no rounds, and measures x(0)
//!   Reply::Done      ->
//!                    <-    Order::Release       between the rounds of an epoch, with `lockstep`
//!   Reply::Report    ->
//!                    <-    Order::Prove         when a verdict is in sight; answered by Reply::Finding
//!                    <-    Order::Outline       on a suspicion; answered by Reply::Outline, and followed by Order::Settle
//!                    <-    Order::Decide        at the end of a sample
//!                    <-    Order::Save          now and then, answered by Reply::Done
//!                    <-    Order::Read          when the next is due
//!   Reply::Fed       ->                         if any agent reads a stream
//!                    <-    Order::Epoch, or Order::Finish
//!   Reply::Finished  ->                         once its answer is on disk
//!                    <-    Order::Dismiss       which may also come at any other time
//! ```

use std::sync::Arc;
use std::time::Duration;

use proxmesh_linalg::larger;
use proxmesh_methods::{
    Broadcast, Claim, Figures, Finding, Holding, Place, Reduction, Settings, Sketch, Spec, Total, Verdict,
};
use proxmesh_model::{Audit, Inquiry};
use proxmesh_network::Weight;
use serde::{Deserialize, Serialize};

use crate::checkpoint::CheckpointId;
use crate::privacy::{Masking, Offer, Share};
use crate::{AgentSpec, Fed, JobSpec, Mark, Timing, wire};

/// The most rounds in an epoch, which bounds the size of orders and reports.
pub(crate) const MAX_EPOCH: u64 = 1000;
/// The most numbers that the measured iterates of an epoch hold together, unless one alone has more.
const COMPARISON_ENTRIES: usize = 1 << 16;

/// How many iterates of this size an epoch may measure.
pub(crate) fn most_measured(size: usize) -> usize {
    (COMPARISON_ENTRIES / size.max(1)).clamp(1, MAX_EPOCH as usize)
}

/// The first frame on every connection. The answer is a `Result<(), String>`, with the reason for a refusal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Hello {
    /// To the coordinator. `run` is a label that both were started with. One that `is_returning` has been in the run.
    /// One without an `address` listens nowhere.
    Join { run: String, name: String, address: Option<String>, is_returning: bool },
    /// To the coordinator, on a second connection that carries only heartbeats.
    Heartbeat { generation: u64, agent: usize },
    /// To a neighbour.
    Peer { generation: u64, agent: usize },
    /// To the coordinator, which then sends an `Overview`.
    Status { run: String },
    /// To the coordinator, which answers once the `peer` has called too, and then passes their bytes on.
    Relay { generation: u64, agent: usize, peer: usize },
}

/// The coordinator's answer to an agent that joins: its part of the job, its links, and where the run stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Welcome {
    pub spec: AgentSpec,
    /// The name of the method.
    pub method: String,
    /// Of the whole public plan.
    pub fingerprint: u64,
    /// There has been a loss or an earlier coordinator, so agents may have taken readings even without a checkpoint.
    pub is_under_way: bool,
    /// On demand: how many solves earlier generations have ended.
    pub solves: u64,
    /// The checkpoint from which the run goes on.
    pub(crate) checkpoint: Option<CheckpointId>,
    /// Drawn by each coordinator and changed at each recovery, so that frames of other runs and attempts are refused.
    pub(crate) generation: u64,
    /// The index and name of each neighbour, by slot.
    pub neighbours: Vec<(usize, String)>,
    /// The slots from which it ever hears, and those to which it ever sends. Only directed networks lack any.
    pub(crate) speakers: Vec<usize>,
    pub(crate) listeners: Vec<usize>,
    pub holding: Option<Holding>,
    /// Present while the run may get a method that works over the tree.
    pub place: Option<Place>,
    /// Unless `run.mask` is false.
    pub(crate) masking: Option<Masking>,
    /// In a whole sketch.
    pub(crate) wants_figures: bool,
    pub(crate) lockstep: bool,
    pub(crate) timeout: Duration,
    pub(crate) recovery_timeout: Duration,
    /// How long to keep calling a neighbour.
    pub(crate) link_timeout: Duration,
}

impl Welcome {
    pub(crate) fn new(job: &JobSpec, agent: usize, generation: u64) -> Self {
        let JobSpec { names, network, holders, choice, .. } = job;
        let slots = || network.neighbours(agent).iter().enumerate();
        Self {
            spec: job.agent_spec(agent),
            wants_figures: choice.wants_figures(),
            holding: holders.of(agent, network.neighbours(agent)),
            method: choice
                .name
                .clone()
                .unwrap_or_else(|| Spec::default_for(choice, network.is_directed()).name.into()),
            fingerprint: 0,
            is_under_way: false,
            solves: 0,
            checkpoint: None,
            place: None,
            masking: None,
            generation,
            neighbours: network.neighbours(agent).iter().map(|&j| (j, names[j].clone())).collect(),
            speakers: slots().filter(|&(_, &j)| network.sends(j, agent)).map(|(slot, _)| slot).collect(),
            listeners: slots().filter(|&(_, &j)| network.sends(agent, j)).map(|(slot, _)| slot).collect(),
            lockstep: job.run.lockstep,
            timeout: job.run.timeout,
            recovery_timeout: job.run.recovery_timeout,
            link_timeout: job.run.startup_timeout,
        }
    }

    /// Whether the run goes on from a checkpoint, and not from round 0.
    pub fn has_checkpoint(&self) -> bool {
        self.checkpoint.is_some()
    }

    /// Identifies the agents that reach an answer together: it is the same for them, and for nobody else.
    pub fn run_id(&self) -> String {
        run_id(self.generation)
    }
}

/// The generation is a secret of the run, so only half of it is ever written down.
pub(crate) fn stamp(generation: u64) -> u32 {
    generation as u32
}

pub(crate) fn run_id(generation: u64) -> String {
    format!("{:08x}", stamp(generation))
}

/// From the coordinator to an agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Order {
    Welcome(Box<Welcome>),
    Start(Arc<Settings>),
    Epoch(Epoch),
    Release,
    /// The run is over, and the agent may exit.
    Dismiss(Verdict),
    /// The sample is over, and the iterate is its decision. On demand, it comes with its verdict.
    Decide(Mark, Option<Verdict>),
    /// Move on to the next sample. Trouble is reported even if no answer is asked for.
    Read {
        is_answered: bool,
    },
    /// The rounds are over, and some agent has scenarios.
    Audit(Inquiry),
    Save(CheckpointId),
    /// The iterate is the answer.
    Finish(Verdict),
    /// The outlines rule out the methods over the tree, so send a whole sketch.
    Sketch,
    /// Outline the problem with its size for this place in the tree, as `interior-point` may be picked, or take over.
    Outline(Place),
    /// `interior-point` takes over.
    Settle,
    Prove(Claim),
    Link(Introductions),
    Figures,
}

/// The address of each neighbour that has one, by slot, and the offer of each partner for masks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Introductions {
    pub addresses: Vec<Option<String>>,
    pub offers: Vec<Offer>,
}

impl Order {
    /// The part that must be the same for all agents, if it bears on what they add to a sum.
    pub fn common_part(&self) -> Option<Vec<u8>> {
        match self {
            Self::Epoch(Epoch {
                first,
                end,
                measured,
                broadcast,
                is_checked,
                skips_comparison,
                timetable,
                ..
            }) => {
                let stops = timetable.as_ref().map(|timetable| &timetable.stops);
                Some(wire::encoded(&(
                    u32::MAX,
                    first,
                    end,
                    measured,
                    broadcast,
                    is_checked,
                    skips_comparison,
                    stops,
                )))
            }
            Self::Start(_) | Self::Prove(_) | Self::Settle | Self::Figures | Self::Decide(..) => {
                Some(wire::encoded(self))
            }
            _ => None,
        }
    }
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
    /// Present if the coordinator has just made a check.
    pub broadcast: Option<Broadcast>,
    /// The coordinator makes a check after this epoch. Then x(end) is measured.
    pub is_checked: bool,
    /// Neighbours do not compare their iterates after it, so its measures hold no disagreement.
    pub skips_comparison: bool,
    /// For a method that works over the tree. Then each of the `rows` is for one turn.
    pub timetable: Option<Timetable>,
}

/// An agent's schedule in an epoch that is one iteration. The epoch ends with the trip that completes the
/// iteration, and at its `end` only if the budget cuts it short.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timetable {
    /// The rounds in which it sends or hears, in ascending order.
    pub turns: Vec<u64>,
    /// The end of each trip.
    pub stops: Vec<u64>,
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
    /// Nothing is mixed in a turn, so the weights mean nothing.
    pub fn of_turn(links: Vec<Weight>, sends: Vec<Weight>) -> Self {
        Self { own: 1.0, links, sends: Some(sends) }
    }

    pub fn sends(&self) -> &[Weight] {
        self.sends.as_ref().unwrap_or(&self.links)
    }
}

/// From an agent to the coordinator: scalars and fixed phrases only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Reply {
    Ready(Box<Readiness>),
    /// Its problem does not fit the plan. The reason may quote private data, so it stays with the agent.
    Refused,
    Done,
    Report(Box<Report>),
    Failed(String),
    LinkLost(Lost),
    Fed(Fed),
    Audit(Audit),
    /// Its checkpoint cannot be used, for this reason.
    Unfit(String),
    Finished,
    Outline(Box<Sketch>),
    Finding(Share<Finding>),
    /// With the neighbours to which its link is relayed.
    Linked {
        relayed: Vec<usize>,
    },
    Figures(Box<Share<Figures>>),
    /// What the coordinator has said differs from the public plan, or is not vouched for. The text follows the agent's name.
    Distrust(String),
}

impl Reply {
    /// Whether it is what an agent says after an error.
    pub fn is_failure(&self) -> bool {
        matches!(self, Self::Failed(_) | Self::Unfit(_))
    }
}

/// Unless the link `was_made`, the peer could not be reached at all.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lost {
    pub peer: usize,
    pub reason: String,
    pub was_made: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Readiness {
    pub sketch: Sketch,
    pub is_on_demand: bool,
    /// It reads a stream.
    pub is_live: bool,
    /// How many decisions it has written before this generation.
    pub decided: u64,
    /// A driver with masks fills this in.
    pub offer: Option<Offer>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    /// Where the epoch has ended.
    pub round: u64,
    pub totals: Share<Totals>,
    /// For each measured iterate, in the rounds since the one before.
    pub sent: Vec<Traffic>,
    /// Its own set is empty in this sample, so it has kept the numbers of an earlier one.
    pub is_set_empty: bool,
    /// What it sent to compare iterates.
    pub compared: Traffic,
    /// How long it has worked and waited since its last report. A driver with a clock fills this in.
    pub lap: Option<[Duration; 2]>,
    pub timing: Timing,
}

/// Of one agent, or of all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Totals {
    /// One for each of the epoch's measured iterates.
    pub measures: Vec<Measure>,
    pub reduction: Reduction,
}

impl Total for Totals {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        self.measures.iter_mut().for_each(|measure| visit(&mut measure.cost));
        self.reduction.sums(visit);
    }

    fn merge(&mut self, other: Self) {
        self.measures.truncate(other.measures.len());
        for (all, other) in self.measures.iter_mut().zip(other.measures) {
            all.disagreement = larger(all.disagreement, other.disagreement);
            all.distance = all.distance.zip(other.distance).map(|(a, b)| larger(a, b));
        }
        self.reduction.merge(other.reduction);
    }
}

/// Frames to neighbours, without what TCP and TLS add.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Traffic {
    pub messages: u64,
    pub bytes: u64,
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
    pub const COMPARISON: u8 = u8::MAX;
    /// That in which maxima go up the funnel.
    pub const GATHERING: u8 = u8::MAX - 1;
}

/// An agent's heartbeat. The answer is an `Option<Verdict>`, which is `Some` once the run is over.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Heartbeat {
    /// Grows whenever anything arrives or leaves.
    pub activity: u64,
    /// How many exchanges it has finished.
    pub exchanges: u64,
    /// The round of its latest exchange.
    pub round: u64,
    pub doing: Doing,
    /// For how long it has been doing that, and how long it has worked in this generation.
    pub since: Duration,
    pub worked: Duration,
    /// The neighbour for which it has waited longest in all, and how long.
    pub slowest: Option<(usize, Duration)>,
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
