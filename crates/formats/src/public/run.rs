//! `[run]`.

use std::time::Duration;

use proxmesh_methods::Choice;
use proxmesh_runtime::RunOptions;

use crate::diagnostic::Result;
use crate::keys::public::RUN;
use crate::tree::Node;

/// Every round up to here is exact as a float, which is how step rules see it.
const MAX_ROUNDS: u64 = 1_000_000_000_000_000;

pub(super) fn read(table: &Node, choice: &mut Choice) -> Result<RunOptions> {
    table.only("[run]", &[RUN])?;
    let positive = |node: &Node| node.number_that("a finite number above 0", |x| x > 0.0 && x.is_finite());
    choice.rounds = table.optional("rounds", rounds)?;
    choice.tolerance = table.optional("tolerance", positive)?;
    choice.forbids_handover = table.optional("handover", Node::switch)? == Some(false);
    let usual = RunOptions::default();
    Ok(RunOptions {
        seed: table.optional("seed", |seed| seed.whole(0..=u64::MAX))?.unwrap_or(usual.seed),
        lockstep: table.optional("lockstep", Node::switch)?.unwrap_or(usual.lockstep),
        mask: table.optional("mask", Node::switch)?.unwrap_or(usual.mask),
        trace_every: table.optional("trace_every", rounds)?,
        time_limit: table.optional("time_limit", seconds)?,
        timeout: table.optional("timeout", seconds)?.unwrap_or(usual.timeout),
        startup_timeout: table.optional("startup_timeout", seconds)?.unwrap_or(usual.startup_timeout),
        recovery_timeout: table
            .optional("recovery_timeout", seconds_or_zero)?
            .unwrap_or(usual.recovery_timeout),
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
