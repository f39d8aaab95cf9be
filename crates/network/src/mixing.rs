//! One round's weights: the row-stochastic W(k), with which agents average what they hear, and the
//! column-stochastic C(k), by which they split what they send. Where links work both ways, C = W.

use serde::{Deserialize, Serialize};

use crate::Graph;
use crate::graph::{Edge, both_ways};
use crate::lists::Lists;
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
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
    rows: Lists<Weight>,
    /// Left out where they equal the rows.
    columns: Option<Lists<Weight>>,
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

    /// `active` is tidy, and a part of `graph`.
    pub(crate) fn by_rule(graph: &Graph, active: &[Edge], rule: Weights) -> Self {
        let share = match rule {
            Weights::Metropolis => 1.0,
            Weights::LazyMetropolis => 0.5,
        };
        let mut degrees = vec![0_usize; graph.agents()];
        both_ways(active).for_each(|(agent, _)| degrees[agent] += 1);
        let weight = |i: usize, j: usize| Some(share / (1 + degrees[i].max(degrees[j])) as f64);
        Self::new(links(graph, both_ways(active), weight), None)
    }

    /// Two-way edges with a doubly stochastic matrix, which is both W and C.
    pub(crate) fn two_way(graph: &Graph, active: &[Edge], w: &Matrix) -> Self {
        let rows = links(graph, both_ways(active), |i, j| Some(w[i][j]));
        Self::new(rows, Some(links(graph, both_ways(active), |j, i| Some(w[i][j]))))
    }

    /// One-way edges in ascending order. A matrix that is not given is uniform.
    pub(crate) fn one_way(graph: &Graph, active: &[Edge], w: Option<&Matrix>, c: Option<&Matrix>) -> Self {
        let rows = links(graph, active.iter().map(|&(from, to)| (to, from)), |i, j| Some(w?[i][j]));
        Self::new(rows, Some(links(graph, active.iter().copied(), |j, i| Some(c?[i][j]))))
    }

    fn new(rows: Lists<Weight>, columns: Option<Lists<Weight>>) -> Self {
        let own = (0..rows.agents()).map(|agent| Weight::rest(rows.of(agent))).collect();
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

/// From (agent, neighbour) pairs, in which each agent's neighbours ascend. `weight` gives a pair's weight; where
/// it gives none, the agent's links weigh as much as it keeps.
fn links(
    graph: &Graph,
    pairs: impl Iterator<Item = (usize, usize)> + Clone,
    weight: impl Fn(usize, usize) -> Option<f64>,
) -> Lists<Weight> {
    Lists::new(graph.agents(), pairs, |(i, j), count| Weight {
        slot: graph.slot(i, j).expect("an active edge is an edge of the union graph"),
        weight: weight(i, j).unwrap_or_else(|| 1.0 / (1 + count) as f64),
    })
}
