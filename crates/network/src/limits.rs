//! Sizes past which a network is refused, before anything is allocated for it.

use crate::NetworkError;

/// The most agents in a network.
pub const MAX_AGENTS: usize = 1_000_000;

/// The most edges in a graph, and in all the phases of a cycle together.
pub const MAX_EDGES: usize = 5_000_000;

/// The longest period of a schedule. Above 1,000 agents, period times agents is at most ten million.
pub const MAX_PERIOD: usize = 10_000;

/// A periodic network stores a row of weights for each agent in each phase.
const MAX_ROWS: usize = 10_000_000;

pub(crate) fn check_agents(agents: usize) -> Result<(), NetworkError> {
    if (1..=MAX_AGENTS).contains(&agents) { Ok(()) } else { Err(NetworkError::AgentCount { agents }) }
}

pub(crate) fn check_edges(edges: u64) -> Result<(), NetworkError> {
    if edges <= MAX_EDGES as u64 { Ok(()) } else { Err(NetworkError::TooManyEdges { edges }) }
}

/// Of a cycle.
pub(crate) fn check_phases(phases: &[Vec<(usize, usize)>], agents: usize) -> Result<(), NetworkError> {
    check_period(phases.len(), agents)?;
    check_edges(phases.iter().map(|edges| edges.len() as u64).sum())
}

pub(crate) fn check_period(period: usize, agents: usize) -> Result<(), NetworkError> {
    let limit = MAX_PERIOD.min(MAX_ROWS / agents);
    if (1..=limit).contains(&period) { Ok(()) } else { Err(NetworkError::Period { period, limit }) }
}
