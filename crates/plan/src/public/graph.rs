//! `network.graph`: a kind, a list of edges or a graph file.

use proxmesh_data::read_text;
use proxmesh_network::{Graph, GraphFile, NetworkError};

use super::roster::{self, Roster};
use crate::diagnostic::Result;
use crate::tree::{Node, Value};

#[derive(Clone, Copy)]
enum Kind {
    Plain(fn(usize) -> std::result::Result<Graph, NetworkError>),
    Circulant,
    Random,
}

const KINDS: [(&str, &[&str], Kind); 7] = [
    ("ring", &[], Kind::Plain(Graph::ring)),
    ("line", &[], Kind::Plain(Graph::line)),
    ("star", &[], Kind::Plain(Graph::star)),
    ("complete", &[], Kind::Plain(Graph::complete)),
    ("grid", &[], Kind::Plain(Graph::grid)),
    ("circulant", &["offsets"], Kind::Circulant),
    ("random", &["density"], Kind::Random),
];

/// A graph that is written out in the plan.
pub(super) fn read(node: &Node, roster: &Roster, seed: u64) -> Result<Graph> {
    let agents = roster.agents();
    if node.is_table() && node.get("kind").is_none() {
        node.only("a graph", &["kind", "edges", "file", "offsets", "density"])?;
    }
    let graph = if let Some(list) = node.get("edges") {
        node.only("a graph that lists its edges", &["edges"])?;
        Graph::from_edges(agents, &edges(list, roster)?)
    } else {
        match node.kind("graph", &KINDS)? {
            Kind::Plain(build) => build(agents),
            Kind::Circulant => {
                let offsets = node.require("offsets", "the graph")?.one_or_many().iter();
                let offsets = offsets.map(|offset| offset.count(1..=usize::MAX));
                Graph::circulant(agents, &offsets.collect::<Result<Vec<_>>>()?)
            }
            Kind::Random => Graph::random(agents, node.require("density", "the graph")?.number()?, seed),
        }
    };
    graph.map_err(|error| node.error(error.to_string()))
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

/// The graph of a file, and its agents' names. The plan's `agents` can confirm, order or name its nodes.
pub(super) fn read_file(file: &Node, agents: Option<&Node>) -> Result<(Vec<String>, Graph)> {
    let path = file.site.resolve(file.path()?);
    let refuse = |message: String| file.error(format!("{}: {message}", path.display()));
    let text = read_text(&path).map_err(|error| file.error(error.to_string()))?;
    let GraphFile { mut names, mut edges } =
        GraphFile::parse(&text, &path.extension().unwrap_or_default().to_string_lossy())
            .map_err(|error| file.error(format!("{}:{}: {}", path.display(), error.line, error.message)))?;
    names.iter().try_for_each(|name| roster::check_name(name)).map_err(refuse)?;

    if let Some(agents) = agents {
        let given = roster::read(agents)?;
        if given.len() != names.len() {
            let error = NetworkError::GraphSize { nodes: names.len(), agents: given.len() };
            return Err(agents.error(error.to_string()).note("with a graph file, `agents` can be left out"));
        }
        if matches!(agents.value, Value::List(_)) {
            let roster = Roster::new(&given);
            match names.iter().map(|name| roster.find(name, &agents.site)).collect::<Result<Vec<_>>>() {
                Ok(index) => edges.iter_mut().for_each(|edge| *edge = (index[edge.0], index[edge.1])),
                // Ids from 0 on are indices into the list.
                Err(_) if roster::is_numbered(&names) => {}
                Err(error) => return Err(error.note(format!("it is a node of {}", path.display()))),
            }
            names = given;
        }
    }
    let graph = Graph::from_edges(names.len(), &edges).map_err(|error| refuse(error.to_string()))?;
    Ok((names, graph))
}
