//! `network.graph`: a kind, or a list of edges.

use proxmesh_network::{Digraph, Graph, GraphOf, NetworkError};

use super::roster::Roster;
use crate::diagnostic::Result;
use crate::keys::network::{DENSITY, EDGE_LIST, FILE, GRAPHS, OFFSETS};
use crate::tree::Node;

/// Each once and in ascending order: as (from, to) if the graph is directed, and else as (lower, higher).
pub(super) type Edges = Vec<(usize, usize)>;

type Made<G> = std::result::Result<G, NetworkError>;

/// A graph that is written out in the plan.
pub(super) fn read(node: &Node, roster: &Roster, is_directed: bool, seed: u64) -> Result<Edges> {
    let agents = roster.agents();
    if node.is_table() && node.get("kind").is_none() {
        node.only("a graph", &[&[GRAPHS[0].key()], EDGE_LIST, &[FILE, OFFSETS, DENSITY]])?;
    }
    let offsets = || -> Result<Vec<_>> {
        let offsets = node.require("offsets", "the graph")?.one_or_many().iter();
        offsets.map(|offset| offset.count(1..=usize::MAX)).collect()
    };
    let density = || node.require("density", "the graph")?.number();
    let graph = if let Some(list) = node.get("edges") {
        node.only("a graph that lists its edges", &[EDGE_LIST])?;
        tidied(agents, &edges(list, roster)?, is_directed)
    } else {
        match (node.kind("graph", GRAPHS)?, is_directed) {
            ("ring", false) => listed(Graph::ring(agents)),
            ("ring", true) => listed(Digraph::ring(agents)),
            ("complete", false) => listed(Graph::complete(agents)),
            ("complete", true) => listed(Digraph::complete(agents)),
            ("circulant", false) => listed(Graph::circulant(agents, &offsets()?)),
            ("circulant", true) => listed(Digraph::circulant(agents, &offsets()?)),
            ("random", false) => listed(Graph::random(agents, density()?, seed)),
            ("random", true) => listed(Digraph::random(agents, density()?, seed)),
            ("line", false) => listed(Graph::line(agents)),
            ("star", false) => listed(Graph::star(agents)),
            (_, false) => listed(Graph::grid(agents)),
            (_, true) => {
                let refusal = node.error("with one-way edges this graph would not be strongly connected");
                return Err(
                    refusal.note("use `ring`, `complete`, `circulant` or `random`, or list the edges")
                );
            }
        }
    };
    graph.map_err(|error| node.error(error.to_string()))
}

fn listed<const DIRECTED: bool>(graph: Made<GraphOf<DIRECTED>>) -> Made<Edges> {
    Ok(graph?.edges().to_vec())
}

pub(super) fn tidied(agents: usize, edges: &[(usize, usize)], is_directed: bool) -> Made<Edges> {
    if is_directed {
        listed(Digraph::from_edges(agents, edges))
    } else {
        listed(Graph::from_edges(agents, edges))
    }
}

pub(super) fn edges(list: &Node, roster: &Roster) -> Result<Vec<(usize, usize)>> {
    list.each("a list of edges such as [[0, 1], [1, 2]]", |edge| {
        let [first, second] = edge.one_or_many() else {
            return Err(edge.expected("an edge such as [0, 1]"));
        };
        match (roster.agent(first)?, roster.agent(second)?) {
            (agent, other) if agent == other => Err(edge.error(NetworkError::SelfLoop { agent }.to_string())),
            ends => Ok(ends),
        }
    })
}
