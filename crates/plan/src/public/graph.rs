//! `network.graph`: a kind, or a list of edges.

use proxmesh_network::{Digraph, Graph, NetworkError};

use super::roster::Roster;
use crate::diagnostic::Result;
use crate::tree::Node;

/// Each once and in ascending order: as (from, to) if the graph is directed, and else as (lower, higher).
pub(super) type Edges = Vec<(usize, usize)>;

type Made<G> = std::result::Result<G, NetworkError>;

#[derive(Clone, Copy)]
enum Kind {
    /// With its directed form, if it has one.
    Plain(fn(usize) -> Made<Graph>, Option<fn(usize) -> Made<Digraph>>),
    Circulant,
    Random,
}

const KINDS: [(&str, &[&str], Kind); 7] = [
    ("ring", &[], Kind::Plain(Graph::ring, Some(Digraph::ring))),
    ("line", &[], Kind::Plain(Graph::line, None)),
    ("star", &[], Kind::Plain(Graph::star, None)),
    ("complete", &[], Kind::Plain(Graph::complete, Some(Digraph::complete))),
    ("grid", &[], Kind::Plain(Graph::grid, None)),
    ("circulant", &["offsets"], Kind::Circulant),
    ("random", &["density"], Kind::Random),
];

/// A graph that is written out in the plan.
pub(super) fn read(node: &Node, roster: &Roster, is_directed: bool, seed: u64) -> Result<Edges> {
    let agents = roster.agents();
    if node.is_table() && node.get("kind").is_none() {
        node.only("a graph", &["kind", "edges", "file", "offsets", "density"])?;
    }
    let offsets = || -> Result<Vec<_>> {
        let offsets = node.require("offsets", "the graph")?.one_or_many().iter();
        offsets.map(|offset| offset.count(1..=usize::MAX)).collect()
    };
    let density = || node.require("density", "the graph")?.number();
    let graph = if let Some(list) = node.get("edges") {
        node.only("a graph that lists its edges", &["edges"])?;
        tidied(agents, &edges(list, roster)?, is_directed)
    } else {
        match (node.kind("graph", &KINDS)?, is_directed) {
            (Kind::Plain(build, _), false) => two_way(build(agents)),
            (Kind::Plain(_, Some(build)), true) => one_way(build(agents)),
            (Kind::Plain(_, None), true) => {
                let refusal = node.error("with one-way edges this graph would not be strongly connected");
                return Err(
                    refusal.note("use `ring`, `complete`, `circulant` or `random`, or list the edges")
                );
            }
            (Kind::Circulant, false) => two_way(Graph::circulant(agents, &offsets()?)),
            (Kind::Circulant, true) => one_way(Digraph::circulant(agents, &offsets()?)),
            (Kind::Random, false) => two_way(Graph::random(agents, density()?, seed)),
            (Kind::Random, true) => one_way(Digraph::random(agents, density()?, seed)),
        }
    };
    graph.map_err(|error| node.error(error.to_string()))
}

fn two_way(graph: Made<Graph>) -> Made<Edges> {
    Ok(graph?.edges().to_vec())
}

fn one_way(graph: Made<Digraph>) -> Made<Edges> {
    Ok(graph?.edges().to_vec())
}

pub(super) fn tidied(agents: usize, edges: &[(usize, usize)], is_directed: bool) -> Made<Edges> {
    if is_directed {
        one_way(Digraph::from_edges(agents, edges))
    } else {
        two_way(Graph::from_edges(agents, edges))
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
