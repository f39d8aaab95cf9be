//! Topology files: a `[network]` table in a file of its own.

use proxmesh_data::extension;

use super::graph_file;
use crate::diagnostic::Result;
use crate::tree::{self, Node, Value};

const KEYS: [&str; 5] = ["agents", "directed", "graph", "schedule", "weights"];

/// Checks the keys of `[network]`, and fills in those it lacks from the topology file that it may name.
pub(super) fn merge(mut network: Node) -> Result<Node> {
    check_keys(&network, "[network]", &[])?;
    let Some(file) = topology_file(&network)? else { return Ok(network) };
    let mut topology = tree::load_named(&file.site.resolve(file.path()?), &file.site)?;
    check_keys(&topology, "a topology file", &["edges", "format"])?;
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
    for key in KEYS {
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

fn check_keys(table: &Node, name: &str, more: &[&str]) -> Result<()> {
    table.only(name, &[&KEYS, more].concat())
}

fn topology_file(network: &Node) -> Result<Option<&Node>> {
    let Some(graph) = network.get("graph") else { return Ok(None) };
    let Some(file) = graph.get("file") else { return Ok(None) };
    let is_topology = extension(file.path()?.as_ref()) == "toml";
    graph.only("a graph that names a file", if is_topology { &["file"] } else { &graph_file::KEYS })?;
    Ok(is_topology.then_some(file))
}
