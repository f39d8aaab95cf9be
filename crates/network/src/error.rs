use crate::limits::{MAX_AGENTS, MAX_EDGES};

/// Why a graph or a network was refused. Agents, phases, matrices, rows and columns count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum NetworkError {
    #[error("a network has from 1 to {MAX_AGENTS} agents, not {agents}")]
    AgentCount { agents: usize },

    #[error("the network would have {edges} edges, and the limit is {MAX_EDGES}; use a sparser graph")]
    TooManyEdges { edges: u64 },

    #[error("an edge names agent {agent}, but the {agents} agents are numbered from 0 to {}", agents - 1)]
    UnknownAgent { agent: usize, agents: usize },

    #[error(
        "an edge joins agent {agent} to itself; leave it out, as every agent keeps a share of its own value"
    )]
    SelfLoop { agent: usize },

    #[error("the offsets of a circulant graph must be at least 1")]
    ZeroOffset,

    #[error("the density is a share of all possible edges, above 0 and at most 1, not {density}")]
    Density { density: f64 },

    #[error("the network needs a graph, such as \"ring\"; only a cycle of phases does without")]
    MissingGraph,

    #[error("the graph has {nodes} nodes, but the network has {agents} agents")]
    GraphSize { nodes: usize, agents: usize },

    #[error("the period must be from 1 to {limit} rounds for this many agents, not {period}")]
    Period { period: usize, limit: usize },

    #[error("a probability must be from 0 to 1, not {probability}")]
    Probability { probability: f64 },

    #[error("a range of probabilities is written [low, high], but {low} is above {high}")]
    ProbabilityRange { low: f64, high: f64 },

    #[error("phase {phase} uses the edge between agents {first} and {second}, which is not in the graph")]
    EdgeNotInGraph { phase: usize, first: usize, second: usize },

    #[error("the network is not connected: no path ever joins agent {first} and agent {second}")]
    Disconnected { first: usize, second: usize },

    #[error("phase {phase} uses the edge from agent {from} to agent {to}, which is not in the graph")]
    ArrowNotInGraph { phase: usize, from: usize, to: usize },

    #[error("the network is not strongly connected: no path ever leads from agent {from} to agent {to}")]
    NoPath { from: usize, to: usize },

    #[error("the list of weight matrices is empty")]
    NoMatrices,

    #[error("weight matrix {matrix} has {rows} rows, but needs one for each of the {agents} agents")]
    MatrixSize { matrix: usize, rows: usize, agents: usize },

    #[error("weight matrix {matrix} is not square: it has {rows} rows, but row {row} has {entries} entries")]
    NotSquare { matrix: usize, rows: usize, row: usize, entries: usize },

    #[error(
        "weight matrix {matrix} is not doubly stochastic: row {row}, column {column} is {weight}, \
         and weights must be from 0 to 1"
    )]
    BadWeight { matrix: usize, row: usize, column: usize, weight: f64 },

    #[error("weight matrix {matrix} is not doubly stochastic: row {row} sums to {sum}, not 1{}", digits_hint(*sum))]
    RowSum { matrix: usize, row: usize, sum: f64 },

    #[error(
        "weight matrix {matrix} is not doubly stochastic: column {column} sums to {sum}, not 1{}",
        digits_hint(*sum)
    )]
    ColumnSum { matrix: usize, column: usize, sum: f64 },

    #[error(
        "the weights are neither row- nor column-stochastic: row {} of matrix {} sums to {}, and column {} of \
         matrix {} to {}, not 1{}",
        row.1, row.0, row.2, column.1, column.0, column.2, digits_hint(row.2)
    )]
    /// Each is the matrix, the index in it and the sum.
    NotStochastic { row: (usize, usize, f64), column: (usize, usize, f64) },

    #[error(
        "row {row}, column {column} of weight matrix {matrix} is {weight}, but weights must be from 0 to 1, and \
         above 0 on the diagonal"
    )]
    BadOneWayWeight { matrix: usize, row: usize, column: usize, weight: f64 },

    #[error(
        "these weights never reach agreement: they pass values around without mixing them all; \
         give every agent some weight on its own value, for example with (I + W) / 2"
    )]
    NoAgreement,
}

fn digits_hint(sum: f64) -> &'static str {
    if (sum - 1.0).abs() < 0.02 { "; if the weights are rounded, write them to 12 digits" } else { "" }
}
