//! The families of graphs that plans can name.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::graph::{Edge, ordered, pair_count};
use crate::limits::{check_agents, check_edges};
use crate::random::{Draws, Purpose};
use crate::{Digraph, Graph, GraphOf, NetworkError};

impl<const DIRECTED: bool> GraphOf<DIRECTED> {
    /// An edge leads from each agent to the next, and from the last to the first.
    pub fn ring(n: usize) -> Result<Self, NetworkError> {
        Self::circulant(n, &[1])
    }

    /// An edge leads from every agent to every other.
    pub fn complete(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        Self::circulant(n, &Vec::from_iter(1..n))
    }

    /// An edge leads from agent i to (i + offset) mod n for each offset. A multiple of n adds none.
    pub fn circulant(n: usize, offsets: &[usize]) -> Result<Self, NetworkError> {
        check_agents(n)?;
        if offsets.contains(&0) {
            return Err(NetworkError::ZeroOffset);
        }
        // Without directions, a step and its opposite give the same edges.
        let shortest = |step: usize| if DIRECTED { step } else { step.min(n - step) };
        let steps: BTreeSet<usize> =
            offsets.iter().map(|offset| shortest(offset % n)).filter(|&step| step > 0).collect();
        check_edges(
            steps.iter().map(|&step| if !DIRECTED && 2 * step == n { step } else { n } as u64).sum(),
        )?;
        Ok(Self::build(n, steps.iter().flat_map(|step| (0..n).map(move |i| (i, (i + step) % n)))))
    }
}

impl Graph {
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

    /// Rows of ceil(sqrt(n)) agents, of which the last may be short.
    pub fn grid(n: usize) -> Result<Self, NetworkError> {
        check_agents(n)?;
        let width = (n - 1).isqrt() + 1;
        let across = (1..n).filter(|i| i % width != 0).map(|i| (i - 1, i));
        let down = (width..n).map(|i| (i - width, i));
        Ok(Self::build(n, across.chain(down)))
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
}

impl Digraph {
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
}

/// How many of the possible edges a random graph has.
fn share_of(possible: u64, density: f64) -> Result<u64, NetworkError> {
    if !(density > 0.0 && density <= 1.0) {
        return Err(NetworkError::Density { density });
    }
    let edges = (density * possible as f64).round() as u64;
    check_edges(edges).map(|()| edges)
}

/// Entry `index` of (0, 1), (0, 2), (1, 2), (0, 3), ...
fn nth_pair(index: u64) -> Edge {
    let higher = (8 * index + 1).isqrt().div_ceil(2) as usize;
    ((index - pair_count(higher)) as usize, higher)
}
