//! `network.graph = { file = ... }`, unless it names a topology file.

use proxmesh_network::NetworkError;

use super::graph::{Edges, tidied};
use super::roster::{self, Roster};
use crate::data::{Column, Columns, Source};
use crate::diagnostic::Result;
use crate::graph::{GraphFile, GraphOptions};
use crate::private::file_options;
use crate::tree::{Node, Value};

/// The graph of a file, and its agents' names. The plan's `agents` can confirm, order or name its nodes.
pub(super) fn read(graph: &Node, agents: Option<&Node>, is_directed: bool) -> Result<(Vec<String>, Edges)> {
    let file = graph.require("file", "the graph")?;
    let path = file.site.resolve(file.path()?);
    let source = Source { path: path.clone(), ..file_options::read(graph)? };
    let options = GraphOptions {
        directed: is_directed,
        columns: graph.optional("columns", ends)?,
        header: source.header,
        separator: source.separator,
        names: graph.optional("names", Node::text)?.map(str::to_owned),
    };
    let refuse = |message: String| file.error(format!("{}: {message}", path.display()));
    let GraphFile { mut names, mut edges } =
        GraphFile::read(&source, &options).map_err(|error| file.error(error.in_file(&path).to_string()))?;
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
    let graph = tidied(names.len(), &edges, is_directed).map_err(|error| refuse(error.to_string()))?;
    Ok((names, graph))
}

fn ends(node: &Node) -> Result<[Column; 2]> {
    match file_options::columns(node)? {
        Columns::Many(columns) => columns.try_into().ok(),
        Columns::One(_) => None,
    }
    .ok_or_else(|| node.expected("the two columns that hold an edge's nodes"))
}
