//! Graphs, with and without directions.

use crate::NetworkError;
use crate::limits::{check_agents, check_edges};
use crate::lists::Lists;

/// (from, to) in a directed graph, and else (lower, higher).
pub(crate) type Edge = (usize, usize);

pub type Graph = GraphOf<false>;
pub type Digraph = GraphOf<true>;

/// A graph on agents `0..n`, without self-loops or repeated edges. It need not be connected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphOf<const DIRECTED: bool> {
    edges: Vec<Edge>,
    neighbours: Lists<usize>,
}

impl<const DIRECTED: bool> GraphOf<DIRECTED> {
    /// The given edges. Their order does not matter, and repeats merge.
    pub fn from_edges(n: usize, edges: &[(usize, usize)]) -> Result<Self, NetworkError> {
        check_agents(n)?;
        check_ends(n, edges)?;
        Ok(Self::build(n, edges.iter().copied()))
    }

    /// The number of agents.
    pub fn agents(&self) -> usize {
        self.neighbours.agents()
    }

    /// Every edge once, in ascending order: as (from, to) if the graph is directed, and else as (lower, higher).
    pub fn edges(&self) -> &[(usize, usize)] {
        &self.edges
    }

    /// The agents to which this one's edges lead, in ascending order.
    pub fn neighbours(&self, agent: usize) -> &[usize] {
        self.neighbours.of(agent)
    }

    /// Where `neighbour` stands among the neighbours of `agent`.
    pub(crate) fn slot(&self, agent: usize, neighbour: usize) -> Option<usize> {
        self.neighbours(agent).binary_search(&neighbour).ok()
    }

    /// The edges must join distinct agents below `n`.
    pub(crate) fn build(n: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let edges = tidy(edges, DIRECTED);
        let neighbour = |(_, neighbour), _| neighbour;
        let neighbours = match DIRECTED {
            true => Lists::new(n, edges.iter().copied(), neighbour),
            false => Lists::new(n, both_ways(&edges), neighbour),
        };
        Self { edges, neighbours }
    }

    pub(crate) fn reversed(&self) -> Self {
        Self::build(self.agents(), self.edges.iter().map(|&(from, to)| (to, from)))
    }
}

pub(crate) fn check_ends(agents: usize, edges: &[(usize, usize)]) -> Result<(), NetworkError> {
    check_edges(edges.len() as u64)?;
    for &(first, second) in edges {
        if first.max(second) >= agents {
            return Err(NetworkError::UnknownAgent { agent: first.max(second), agents });
        }
        if first == second {
            return Err(NetworkError::SelfLoop { agent: first });
        }
    }
    Ok(())
}

/// The edges in the form and the order of [`GraphOf::edges`].
pub fn tidy(edges: impl IntoIterator<Item = (usize, usize)>, is_directed: bool) -> Vec<Edge> {
    let mut edges =
        Vec::from_iter(edges.into_iter().map(|edge| if is_directed { edge } else { ordered(edge) }));
    edges.sort_unstable();
    edges.dedup();
    edges
}

/// (agent, neighbour) for both ends of each edge. Tidy edges give each agent ascending neighbours.
pub fn both_ways(edges: &[Edge]) -> impl Iterator<Item = (usize, usize)> + Clone {
    edges.iter().flat_map(|&(i, j)| [(i, j), (j, i)])
}

pub(crate) fn ordered((first, second): (usize, usize)) -> Edge {
    (first.min(second), first.max(second))
}

pub(crate) fn pair_count(n: usize) -> u64 {
    n as u64 * (n as u64 - 1) / 2
}
