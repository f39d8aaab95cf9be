//! A random schedule of one-way edges, as a pure function of seed and round.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::digraph::{Arrow, Digraph, sorted};
use super::reach::backbone;
use crate::NetworkError;
use crate::random::{Draws, Purpose};
use crate::schedule::{check_lottery, deal, draw_edges};

/// A strongly connected backbone is dealt into B groups. Round k adds each edge of group k mod B, unless the edges
/// that it drew already lead from either end to the other. So any B consecutive rounds together lead along every
/// edge of the backbone, and are strongly connected.
#[derive(Debug)]
pub(crate) struct OneWayLottery {
    /// The edges that are ever active.
    pub(super) graph: Digraph,
    probability: (f64, f64),
    backbone: Vec<Vec<Arrow>>,
    seed: u64,
}

impl OneWayLottery {
    pub(super) fn new(
        graph: Digraph,
        probability: (f64, f64),
        period: usize,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        check_lottery(graph.agents(), probability, period)?;
        let mut draws = Draws::new(seed, Purpose::Backbone);
        let mut edges = backbone(&graph, draws.below(graph.agents() as u64) as usize);
        draws.shuffle(&mut edges);
        let backbone = deal(&edges, period);
        let graph = if probability.1 > 0.0 { graph } else { Digraph::build(graph.agents(), edges) };
        Ok(Self { graph, probability, backbone, seed })
    }

    /// The round's active edges, in ascending order.
    pub(crate) fn draw(&self, round: u64) -> Vec<Arrow> {
        let drawn = draw_edges(self.graph.edges(), self.probability, self.seed, round);
        let group = components(self.graph.agents(), &drawn);
        let due = &self.backbone[(round % self.backbone.len() as u64) as usize];
        sorted(drawn.into_iter().chain(due.iter().copied().filter(|&(from, to)| group[from] != group[to])))
    }
}

/// For each agent, a number that it shares with those that it reaches and that reach it.
fn components(agents: usize, edges: &[Arrow]) -> Vec<usize> {
    let graph = DiGraph::<(), ()>::from_edges(edges.iter().map(|&(from, to)| (from as u32, to as u32)));
    let mut group: Vec<usize> = (0..agents).collect();
    for members in kosaraju_scc(&graph) {
        members.iter().for_each(|member| group[member.index()] = members[0].index());
    }
    group
}
