//! Topology files: a `[network]` table in a file of its own.

use crate::data::extension;
use crate::diagnostic::Result;
use crate::keys::FORMAT;
use crate::keys::network::{FILE, GRAPH_FILE, NETWORK, TOPOLOGY};
use crate::tree::{self, Node, Value};

/// Checks the keys of `[network]`, and fills in those it lacks from the topology file that it may name.
pub(super) fn merge(mut network: Node) -> Result<Node> {
    network.only("[network]", &[NETWORK])?;
    let Some(file) = topology_file(&network)? else { return Ok(network) };
    let mut topology = tree::load_named(&file.site.resolve(file.path()?), &file.site)?;
    topology.only("a topology file", &[NETWORK, TOPOLOGY, FORMAT])?;
    if let Some(file) = topology_file(&topology)? {
        return Err(file.error("a topology file cannot name another topology file"));
    }
    if let Some(edges) = topology.remove("edges") {
        if topology.get("graph").is_some() {
            return Err(edges.key_error("give `edges` or `graph`, not both"));
        }
        let site = edges.site.clone();
        topology.insert(Node::implied("graph", &site, Value::Table(vec![edges])));
    }
    network.remove("graph");
    for key in NETWORK.iter().map(|key| key.name) {
        if let (None, Some(entry)) = (network.get(key), topology.remove(key)) {
            network.insert(entry);
        }
    }
    Ok(network)
}

/// Of a merged `[network]`.
pub(super) fn is_directed(network: &Node) -> Result<bool> {
    Ok(network.optional("directed", Node::switch)? == Some(true))
}

fn topology_file(network: &Node) -> Result<Option<&Node>> {
    let Some(graph) = network.get("graph") else { return Ok(None) };
    let Some(file) = graph.get("file") else { return Ok(None) };
    let is_topology = extension(file.path()?.as_ref()) == "toml";
    graph.only("a graph that names a file", &[if is_topology { &[FILE] } else { GRAPH_FILE }])?;
    Ok(is_topology.then_some(file))
}
