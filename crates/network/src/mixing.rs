//! One round's weights: the sparse doubly stochastic matrix W(k).

use serde::{Deserialize, Serialize};

use crate::Graph;
use crate::graph::{Edge, both_ways, row_starts};

/// The rule that turns a round's active edges into weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Weights {
    /// W_ij = 1 / (1 + max(d_i, d_j)) with this round's degrees; an agent keeps the rest.
    #[default]
    Metropolis,
    /// (I + W) / 2 for the Metropolis W, which has no negative eigenvalue.
    LazyMetropolis,
}

/// An active link of agent i, and the weight W_ij that i gives to what arrives over it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Weight {
    /// The index of j in [`Network::neighbours`](crate::Network::neighbours) of i.
    pub slot: usize,
    /// Zero only with given matrices, where W_ji alone keeps the link active.
    pub weight: f64,
}

/// The weights of one round. A link is active at both of its ends or at neither.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixing {
    own: Vec<f64>,
    /// Agent i's links are `links[starts[i]..starts[i + 1]]`.
    starts: Vec<usize>,
    links: Vec<Weight>,
}

impl Mixing {
    /// W_ii.
    pub fn own(&self, agent: usize) -> f64 {
        self.own[agent]
    }

    /// The agent's active links, in ascending order.
    pub fn row(&self, agent: usize) -> &[Weight] {
        &self.links[self.starts[agent]..self.starts[agent + 1]]
    }

    /// `active` is in canonical form, and a part of `graph`.
    pub(crate) fn by_rule(graph: &Graph, active: &[Edge], rule: Weights) -> Self {
        let share = match rule {
            Weights::Metropolis => 1.0,
            Weights::LazyMetropolis => 0.5,
        };
        let starts = row_starts(graph.agents(), active);
        let degree = |agent: usize| starts[agent + 1] - starts[agent];
        Self::with_weights(graph, active, |i, j| share / (1 + degree(i).max(degree(j))) as f64)
    }

    /// `weight(i, j)` is W_ij on an active edge. Each agent keeps what its links leave of 1.
    pub(crate) fn with_weights(graph: &Graph, active: &[Edge], weight: impl Fn(usize, usize) -> f64) -> Self {
        let starts = row_starts(graph.agents(), active);
        let mut next = starts.clone();
        let mut links = vec![Weight { slot: 0, weight: 0.0 }; 2 * active.len()];
        for (i, j) in both_ways(active) {
            let slot = graph.slot(i, j).expect("an active edge is an edge of the union graph");
            links[next[i]] = Weight { slot, weight: weight(i, j) };
            next[i] += 1;
        }
        let given_away = |row: &[usize]| links[row[0]..row[1]].iter().map(|link| link.weight).sum::<f64>();
        let own = starts.windows(2).map(|row| (1.0 - given_away(row)).max(0.0)).collect();
        Self { own, starts, links }
    }

    /// Entry `agent` of W x.
    pub(crate) fn average(&self, graph: &Graph, agent: usize, x: &[f64]) -> f64 {
        let neighbours = graph.neighbours(agent);
        let own = self.own[agent] * x[agent];
        self.row(agent).iter().fold(own, |sum, link| sum + link.weight * x[neighbours[link.slot]])
    }
}
