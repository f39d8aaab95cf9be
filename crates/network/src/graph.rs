//! Undirected graphs, and the families that plans can name.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::NetworkError;
use crate::directed::sorted;
use crate::limits::{check_agents, check_edges};
use crate::random::{Draws, Purpose};

/// Two agents, the lower index first.
pub(crate) type Edge = (usize, usize);

/// An undirected graph on agents `0..n`, without self-loops or repeated edges. It need not be connected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    edges: Vec<Edge>,
    /// Agent i's neighbours are `neighbours[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    neighbours: Vec<usize>,
}

impl Graph {
    /// Each agent is joined to the next, and the last to the first.
    pub fn ring(n: usize) -> Result<Self, NetworkError> {
        Self::circulant(n, &[1])
    }

    /// Each agent is joined to the next.
    pub fn line(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        Ok(Self::build(n, (1..n).map(|i| (i - 1, i))))
    }

    /// Agent 0 is joined to every other.
    pub fn star(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        Ok(Self::build(n, (1..n).map(|i| (0, i))))
    }

    /// Every agent is joined to every other.
    pub fn complete(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        check_edges(pair_count(n))?;
        Ok(Self::build(n, (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j)))))
    }

    /// Rows of ceil(sqrt(n)) agents, of which the last may be short.
    pub fn grid(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        let width = (n - 1).isqrt() + 1;
        let across = (1..n).filter(|i| i % width != 0).map(|i| (i - 1, i));
        let down = (width..n).map(|i| (i - width, i));
        Ok(Self::build(n, across.chain(down)))
    }

    /// Agent i is joined to (i + offset) mod n for each offset. A multiple of n adds no edge.
    pub fn circulant(n: usize, offsets: &[usize]) -> Result<Self, NetworkError> {
        check_agents(n)?;
        if offsets.contains(&0) {
            return Err(NetworkError::ZeroOffset);
        }
        let steps: BTreeSet<usize> =
            offsets.iter().map(|offset| (offset % n).min(n - offset % n)).filter(|&step| step > 0).collect();
        check_edges(steps.iter().map(|&step| if 2 * step == n { step } else { n } as u64).sum())?;
        Ok(Self::build(n, steps.iter().flat_map(|step| (0..n).map(move |i| (i, (i + step) % n)))))
    }

    /// A connected graph with that share of all possible edges, rounded, but at least the n - 1 that
    /// connect it: a random tree, and the rest drawn uniformly.
    pub fn random(n: usize, density: f64, seed: u64) -> Result<Self, NetworkError> {
        check_agents(n)?;
        let pairs = pair_count(n);
        let wanted = share_of(pairs, density)?;

        let mut draws = Draws::new(seed, Purpose::Graph);
        let mut order: Vec<usize> = (0..n).collect();
        draws.shuffle(&mut order);
        let mut edges: Vec<Edge> =
            (1..n).map(|i| ordered((order[i], order[draws.below(i as u64) as usize]))).collect();
        let tree: HashSet<Edge> = edges.iter().copied().collect();

        // A Fisher-Yates shuffle of all pairs that stores only the entries it has moved.
        let mut moved = HashMap::new();
        let mut left = pairs;
        while (edges.len() as u64) < wanted {
            let place = draws.below(left);
            left -= 1;
            let last = moved.remove(&left).unwrap_or(left);
            let index = if place == left { last } else { moved.insert(place, last).unwrap_or(place) };
            edges.extend(Some(nth_pair(index)).filter(|edge| !tree.contains(edge)));
        }
        Ok(Self::build(n, edges))
    }

    /// The given edges. Their order and direction do not matter, and repeats merge.
    pub fn from_edges(n: usize, edges: &[(usize, usize)]) -> Result<Self, NetworkError> {
        check_agents(n)?;
        Ok(Self::build(n, checked_edges(n, edges)?))
    }

    /// The number of agents.
    pub fn agents(&self) -> usize {
        self.starts.len() - 1
    }

    /// Every edge once, as (lower, higher), in ascending order.
    pub fn edges(&self) -> &[(usize, usize)] {
        &self.edges
    }

    /// The agent's neighbours, in ascending order.
    pub fn neighbours(&self, agent: usize) -> &[usize] {
        &self.neighbours[self.starts[agent]..self.starts[agent + 1]]
    }

    /// Where `neighbour` stands among the neighbours of `agent`.
    pub(crate) fn slot(&self, agent: usize, neighbour: usize) -> Option<usize> {
        self.neighbours(agent).binary_search(&neighbour).ok()
    }

    /// The edges must join distinct agents below `n`.
    pub(crate) fn build(n: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let edges = canonical(edges);
        let starts = row_starts(n, &edges);
        let mut next = starts.clone();
        let mut neighbours = vec![0; 2 * edges.len()];
        for (agent, neighbour) in both_ways(&edges) {
            neighbours[next[agent]] = neighbour;
            next[agent] += 1;
        }
        Self { edges, starts, neighbours }
    }
}

/// `nodes` are those of a network's graph, if it has one.
pub(crate) fn check_nodes(agents: usize, nodes: Option<usize>) -> Result<(), NetworkError> {
    check_agents(agents)?;
    match nodes {
        Some(nodes) if nodes != agents => Err(NetworkError::GraphSize { nodes, agents }),
        _ => Ok(()),
    }
}

/// How many of the possible edges a random graph has.
pub(crate) fn share_of(possible: u64, density: f64) -> Result<u64, NetworkError> {
    if !(density > 0.0 && density <= 1.0) {
        return Err(NetworkError::Density { density });
    }
    let edges = (density * possible as f64).round() as u64;
    check_edges(edges).map(|()| edges)
}

/// A user's edges, checked and in canonical form.
pub(crate) fn checked_edges(agents: usize, edges: &[(usize, usize)]) -> Result<Vec<Edge>, NetworkError> {
    check_ends(agents, edges).map(|()| canonical(edges.iter().copied()))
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

/// Each edge once, the lower agent first, in ascending order.
pub fn canonical(edges: impl IntoIterator<Item = (usize, usize)>) -> Vec<Edge> {
    sorted(edges.into_iter().map(ordered))
}

/// (agent, neighbour) for both ends of each edge. Canonical edges give each agent ascending neighbours.
pub fn both_ways(edges: &[Edge]) -> impl Iterator<Item = (usize, usize)> + Clone {
    edges.iter().flat_map(|&(i, j)| [(i, j), (j, i)])
}

/// The running sum of the agents' degrees, from 0.
pub(crate) fn row_starts(agents: usize, edges: &[Edge]) -> Vec<usize> {
    running_counts(agents, both_ways(edges).map(|(agent, _)| agent))
}

/// The running sum of how often each agent is mentioned, from 0.
pub(crate) fn running_counts(agents: usize, mentions: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0; agents + 1];
    for agent in mentions {
        starts[agent + 1] += 1;
    }
    for agent in 0..agents {
        starts[agent + 1] += starts[agent];
    }
    starts
}

fn ordered((first, second): (usize, usize)) -> Edge {
    (first.min(second), first.max(second))
}

pub(crate) fn pair_count(n: usize) -> u64 {
    n as u64 * (n as u64 - 1) / 2
}

/// Entry `index` of (0, 1), (0, 2), (1, 2), (0, 3), ...
fn nth_pair(index: u64) -> Edge {
    let higher = (8 * index + 1).isqrt().div_ceil(2) as usize;
    ((index - pair_count(higher)) as usize, higher)
}
