//! One round's weights: the row-stochastic W(k), with which agents average what they hear, and the
//! column-stochastic C(k), by which they split what they send. Where links work both ways, C = W.

use serde::{Deserialize, Serialize};

use crate::Graph;
use crate::directed::Arrow;
use crate::graph::{Edge, both_ways, row_starts, running_counts};
use crate::matrices::Matrix;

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

/// Which sums of the weights are 1, in every round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stochastic {
    /// The rows and the columns of W. This always holds where links work both ways.
    Doubly,
    /// The rows of the given matrices, which are W. C is uniform.
    Rows,
    /// The columns of the given matrices, which are C. W is uniform.
    Columns,
    /// The rows of W and the columns of C, which are both uniform.
    Either,
}

/// An active link of agent i, with W_ij for what arrives over it, or C_ji for what leaves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Weight {
    /// The index of j in [`Network::neighbours`](crate::Network::neighbours) of i.
    pub slot: usize,
    /// Zero only with given matrices, where the other direction alone keeps a two-way link active.
    pub weight: f64,
}

/// The weights of one round. Agent i hears from j exactly if j sends to i.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixing {
    own: Vec<f64>,
    rows: Lists,
    /// Left out where they equal the rows.
    columns: Option<Lists>,
}

/// Agent i's links are `links[starts[i]..starts[i + 1]]`.
#[derive(Clone, Debug, PartialEq)]
struct Lists {
    starts: Vec<usize>,
    links: Vec<Weight>,
}

impl Lists {
    /// From (agent, neighbour) pairs, in which each agent's neighbours ascend. `weight` gives a pair's weight; where
    /// it gives none, the agent's links weigh as much as it keeps.
    fn new(
        graph: &Graph,
        pairs: impl Iterator<Item = (usize, usize)> + Clone,
        weight: impl Fn(usize, usize) -> Option<f64>,
    ) -> Self {
        let starts = running_counts(graph.agents(), pairs.clone().map(|(agent, _)| agent));
        let mut next = starts.clone();
        let mut links = vec![Weight { slot: 0, weight: 0.0 }; starts[graph.agents()]];
        for (i, j) in pairs {
            let slot = graph.slot(i, j).expect("an active edge is an edge of the union graph");
            let uniform = || 1.0 / (1 + starts[i + 1] - starts[i]) as f64;
            links[next[i]] = Weight { slot, weight: weight(i, j).unwrap_or_else(uniform) };
            next[i] += 1;
        }
        Self { starts, links }
    }

    fn of(&self, agent: usize) -> &[Weight] {
        &self.links[self.starts[agent]..self.starts[agent + 1]]
    }
}

impl Weight {
    /// What these links leave of 1, for the agent itself.
    pub fn rest(links: &[Self]) -> f64 {
        (1.0 - links.iter().map(|link| link.weight).sum::<f64>()).max(0.0)
    }
}

impl Mixing {
    /// W_ii.
    pub fn own(&self, agent: usize) -> f64 {
        self.own[agent]
    }

    /// The links over which the agent hears, in ascending order, with W_ij.
    pub fn row(&self, agent: usize) -> &[Weight] {
        self.rows.of(agent)
    }

    /// The links over which the agent sends, in ascending order, with C_ji.
    pub fn column(&self, agent: usize) -> &[Weight] {
        self.columns.as_ref().unwrap_or(&self.rows).of(agent)
    }

    /// `active` is in canonical form, and a part of `graph`.
    pub(crate) fn by_rule(graph: &Graph, active: &[Edge], rule: Weights) -> Self {
        let share = match rule {
            Weights::Metropolis => 1.0,
            Weights::LazyMetropolis => 0.5,
        };
        let starts = row_starts(graph.agents(), active);
        let degree = |agent: usize| starts[agent + 1] - starts[agent];
        let weight = |i, j| Some(share / (1 + degree(i).max(degree(j))) as f64);
        Self::new(Lists::new(graph, both_ways(active), weight), None)
    }

    /// Two-way edges with a doubly stochastic matrix, which is both W and C.
    pub(crate) fn two_way(graph: &Graph, active: &[Edge], w: &Matrix) -> Self {
        let rows = Lists::new(graph, both_ways(active), |i, j| Some(w[i][j]));
        Self::new(rows, Some(Lists::new(graph, both_ways(active), |j, i| Some(w[i][j]))))
    }

    /// One-way edges in ascending order. A matrix that is not given is uniform.
    pub(crate) fn one_way(graph: &Graph, active: &[Arrow], w: Option<&Matrix>, c: Option<&Matrix>) -> Self {
        let rows = Lists::new(graph, active.iter().map(|&(from, to)| (to, from)), |i, j| Some(w?[i][j]));
        Self::new(rows, Some(Lists::new(graph, active.iter().copied(), |j, i| Some(c?[i][j]))))
    }

    fn new(rows: Lists, columns: Option<Lists>) -> Self {
        let own = (0..rows.starts.len() - 1).map(|agent| Weight::rest(rows.of(agent))).collect();
        Self { own, columns: columns.filter(|columns| *columns != rows), rows }
    }

    /// Entry `agent` of W x.
    pub(crate) fn average(&self, graph: &Graph, agent: usize, x: &[f64]) -> f64 {
        let neighbours = graph.neighbours(agent);
        let own = self.own[agent] * x[agent];
        self.row(agent).iter().fold(own, |sum, link| sum + link.weight * x[neighbours[link.slot]])
    }

    /// Writes C y.
    pub(crate) fn push(&self, graph: &Graph, y: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (agent, y) in y.iter().enumerate() {
            let column = self.column(agent);
            out[agent] += Weight::rest(column) * y;
            column.iter().for_each(|link| out[graph.neighbours(agent)[link.slot]] += link.weight * y);
        }
    }

    /// Of W.
    pub(crate) fn column_sums(&self, graph: &Graph) -> Vec<f64> {
        let mut sums = self.own.clone();
        for agent in 0..sums.len() {
            self.row(agent).iter().for_each(|link| sums[graph.neighbours(agent)[link.slot]] += link.weight);
        }
        sums
    }
}
