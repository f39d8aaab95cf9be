//! `[run]`.

use std::time::Duration;

use proxmesh_methods::Choice;

use crate::diagnostic::Result;
use crate::tree::Node;

const KEYS: [&str; 10] = [
    "rounds",
    "tolerance",
    "handover",
    "seed",
    "lockstep",
    "trace_every",
    "timeout",
    "startup_timeout",
    "recovery_timeout",
    "checkpoint_every",
];

/// Every round up to here is exact as a float, which is how step rules see it.
const MAX_ROUNDS: u64 = 1_000_000_000_000_000;

/// How a run is carried out. When it ends is part of the [`Choice`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunOptions {
    pub seed: u64,
    /// Whether the barrier is met in every round, or only once an epoch.
    pub lockstep: bool,
    /// Rounds between rows of the trace. By default they thin out.
    pub trace_every: Option<u64>,
    /// The silence after which a process or link counts as lost.
    pub timeout: Duration,
    /// How long to wait for everyone to join.
    pub startup_timeout: Duration,
    /// How long to wait for what is lost to come back. With zero, any loss ends the run.
    pub recovery_timeout: Duration,
    /// The time between checkpoints. By default it follows from what they cost.
    pub checkpoint_every: Option<Duration>,
}

pub(super) fn read(table: &Node, choice: &mut Choice) -> Result<RunOptions> {
    table.only("[run]", &KEYS)?;
    let positive = |node: &Node| node.number_that("a finite number above 0", |x| x > 0.0 && x.is_finite());
    choice.rounds = table.optional("rounds", rounds)?;
    choice.tolerance = table.optional("tolerance", positive)?;
    choice.forbids_handover = table.optional("handover", Node::switch)? == Some(false);
    Ok(RunOptions {
        seed: table.optional("seed", |seed| seed.whole(0..=u64::MAX))?.unwrap_or(0),
        lockstep: table.optional("lockstep", Node::switch)?.unwrap_or(true),
        trace_every: table.optional("trace_every", rounds)?,
        timeout: table.optional("timeout", seconds)?.unwrap_or(Duration::from_secs(10)),
        startup_timeout: table.optional("startup_timeout", seconds)?.unwrap_or(Duration::from_secs(60)),
        recovery_timeout: table
            .optional("recovery_timeout", seconds_or_zero)?
            .unwrap_or(Duration::from_secs(60)),
        checkpoint_every: table.optional("checkpoint_every", seconds_or_zero)?,
    })
}

pub(super) fn rounds(node: &Node) -> Result<u64> {
    node.whole(1..=MAX_ROUNDS)
}

fn seconds_or_zero(node: &Node) -> Result<Duration> {
    node.number_that("from 0 to 1e7 seconds", |seconds| (0.0..=1e7).contains(&seconds))
        .map(Duration::from_secs_f64)
}

pub(super) fn seconds(node: &Node) -> Result<Duration> {
    let seconds = node.number_that("from 0.001 to 1e7 seconds", |seconds| (1e-3..=1e7).contains(&seconds))?;
    Ok(Duration::from_secs_f64(seconds))
}
