//! Directed graphs, and the families that plans can name.

use std::collections::BTreeSet;

use crate::NetworkError;
use crate::graph::{check_ends, pair_count, share_of};
use crate::limits::{check_agents, check_edges};
use crate::random::{Draws, Purpose};

/// (from, to).
pub(crate) type Arrow = (usize, usize);

/// A directed graph on agents `0..n`, without self-loops or repeated edges. It need not be connected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Digraph {
    agents: usize,
    edges: Vec<Arrow>,
}

impl Digraph {
    /// Each agent sends to the next, and the last to the first.
    pub fn ring(n: usize) -> Result<Self, NetworkError> {
        Self::circulant(n, &[1])
    }

    /// Every agent sends to every other.
    pub fn complete(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        Self::circulant(n, &Vec::from_iter(1..n))
    }

    /// Agent i sends to (i + offset) mod n for each offset. A multiple of n adds no edge.
    pub fn circulant(n: usize, offsets: &[usize]) -> Result<Self, NetworkError> {
        check_agents(n)?;
        if offsets.contains(&0) {
            return Err(NetworkError::ZeroOffset);
        }
        let steps: BTreeSet<usize> =
            offsets.iter().map(|offset| offset % n).filter(|&step| step > 0).collect();
        check_edges(steps.len() as u64 * n as u64)?;
        Ok(Self::build(n, steps.iter().flat_map(|step| (0..n).map(move |i| (i, (i + step) % n)))))
    }

    /// A strongly connected graph with that share of all n (n - 1) possible edges, rounded, but at least the n
    /// that connect it: a ring in random order, and the rest drawn uniformly.
    pub fn random(n: usize, density: f64, seed: u64) -> Result<Self, NetworkError> {
        check_agents(n)?;
        let wanted = share_of(2 * pair_count(n), density)?;
        if n == 1 {
            return Self::ring(1);
        }

        let mut draws = Draws::new(seed, Purpose::Graph);
        let mut order: Vec<usize> = (0..n).collect();
        draws.shuffle(&mut order);
        // Number e stands for the edge that leads 1 + e / n places on from place e mod n, so the first n are the
        // ring. Floyd's algorithm draws the others without repeats.
        let (ring, all) = (n as u64, 2 * pair_count(n));
        let mut chosen: BTreeSet<u64> = (0..ring).collect();
        for last in all - wanted.saturating_sub(ring)..all {
            if !chosen.insert(ring + draws.below(last + 1 - ring)) {
                chosen.insert(last);
            }
        }
        let at = |place: u64| order[(place % ring) as usize];
        Ok(Self::build(n, chosen.into_iter().map(|e| (at(e), at(e + 1 + e / ring)))))
    }

    /// The given edges, as (from, to). Their order does not matter, and repeats merge.
    pub fn from_edges(n: usize, edges: &[(usize, usize)]) -> Result<Self, NetworkError> {
        check_agents(n)?;
        check_ends(n, edges)?;
        Ok(Self::build(n, edges.iter().copied()))
    }

    /// The number of agents.
    pub fn agents(&self) -> usize {
        self.agents
    }

    /// Every edge once, as (from, to), in ascending order.
    pub fn edges(&self) -> &[(usize, usize)] {
        &self.edges
    }

    pub(crate) fn has(&self, edge: Arrow) -> bool {
        self.edges.binary_search(&edge).is_ok()
    }

    /// The edges must join distinct agents below `agents`.
    pub(crate) fn build(agents: usize, edges: impl IntoIterator<Item = Arrow>) -> Self {
        Self { agents, edges: sorted(edges) }
    }
}

/// Each edge once, in ascending order.
pub fn sorted(edges: impl IntoIterator<Item = Arrow>) -> Vec<Arrow> {
    let mut edges: Vec<Arrow> = edges.into_iter().collect();
    edges.sort_unstable();
    edges.dedup();
    edges
}
