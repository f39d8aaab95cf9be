//! Which edges are active in which round.

use petgraph::unionfind::UnionFind;

use crate::graph::{Edge, checked_edges};
use crate::limits::{check_period, check_phases};
use crate::random::{Draws, Purpose};
use crate::{Graph, NetworkError};

/// Which edges are active in round k.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// All of them.
    #[default]
    Static,
    /// Edge e of [`Graph::edges`] is active when k and e are equal modulo `period`.
    Rotate { period: usize },
    /// Each round draws p between the two probabilities and each edge with probability p, and adds what
    /// keeps every `period` consecutive rounds connected.
    Random { probability: (f64, f64), period: usize },
    /// `phases[k % phases.len()]`.
    Cycle { phases: Vec<Vec<(usize, usize)>> },
}

/// Deals the edges into groups like cards.
pub(crate) fn deal(edges: &[Edge], groups: usize) -> Vec<Vec<Edge>> {
    (0..groups).map(|group| edges.iter().copied().skip(group).step_by(groups).collect()).collect()
}

/// A cycle's phases, checked and in canonical form.
pub(crate) fn checked_phases(
    agents: usize,
    graph: Option<&Graph>,
    phases: &[Vec<(usize, usize)>],
) -> Result<Vec<Vec<Edge>>, NetworkError> {
    check_phases(phases, agents)?;
    let check = |(phase, edges): (usize, &Vec<(usize, usize)>)| {
        let edges = checked_edges(agents, edges)?;
        match graph.and_then(|graph| edges.iter().find(|&&(i, j)| graph.slot(i, j).is_none())) {
            Some(&(first, second)) => Err(NetworkError::EdgeNotInGraph { phase, first, second }),
            None => Ok(edges),
        }
    };
    phases.iter().enumerate().map(check).collect()
}

pub(crate) fn check_lottery(
    agents: usize,
    (low, high): (f64, f64),
    period: usize,
) -> Result<(), NetworkError> {
    check_period(period, agents)?;
    if let Some(probability) = [low, high].into_iter().find(|p| !(0.0..=1.0).contains(p)) {
        return Err(NetworkError::Probability { probability });
    }
    if low > high { Err(NetworkError::ProbabilityRange { low, high }) } else { Ok(()) }
}

/// Draws the round's probability, and then each edge with it.
pub(crate) fn draw_edges(edges: &[Edge], (low, high): (f64, f64), seed: u64, round: u64) -> Vec<Edge> {
    let mut draws = Draws::new(seed, Purpose::Round(round));
    let probability = low + (high - low) * draws.uniform();
    edges.iter().copied().filter(|_| draws.uniform() < probability).collect()
}

/// A random schedule, as a pure function of seed and round.
///
/// A seeded spanning tree, the backbone, is dealt into B groups. Round k adds each edge of group k mod B
/// whose ends its other edges do not already join. Any B consecutive rounds meet every group, so together
/// they join the ends of every edge of the tree, and are connected.
#[derive(Debug)]
pub(crate) struct Lottery {
    probability: (f64, f64),
    backbone: Vec<Vec<Edge>>,
    seed: u64,
}

impl Lottery {
    pub(crate) fn new(
        graph: &Graph,
        probability: (f64, f64),
        period: usize,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        check_lottery(graph.agents(), probability, period)?;
        let mut tree = graph.edges().to_vec();
        Draws::new(seed, Purpose::Backbone).shuffle(&mut tree);
        let mut groups = UnionFind::new(graph.agents());
        tree.retain(|&(i, j)| groups.union(i, j));
        Ok(Self { probability, backbone: deal(&tree, period), seed })
    }

    /// The part of `graph` that is ever active. Methods that keep state on an edge need it to come up.
    pub(crate) fn used_part(&self, graph: Graph) -> Graph {
        if self.probability.1 > 0.0 { graph } else { Graph::build(graph.agents(), self.backbone.concat()) }
    }

    /// The round's active edges, in canonical form.
    pub(crate) fn draw(&self, graph: &Graph, round: u64) -> Vec<Edge> {
        let mut active = draw_edges(graph.edges(), self.probability, self.seed, round);
        let mut groups = UnionFind::new(graph.agents());
        for &(i, j) in &active {
            groups.union(i, j);
        }
        let due = &self.backbone[(round % self.backbone.len() as u64) as usize];
        active.extend(due.iter().filter(|&&(i, j)| groups.union(i, j)));
        // The stable sort is linear on the part that is in order already.
        active.sort();
        active
    }
}
