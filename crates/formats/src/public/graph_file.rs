//! `network.graph = { file = ... }`, unless it names a topology file.

use proxmesh_linalg::{Array, Shape};
use proxmesh_network::NetworkError;

use super::graph::{Edges, tidied};
use super::roster::{self, Roster};
use crate::data::{Column, Columns, Document, Source, extension};
use crate::diagnostic::Result;
use crate::graph::{GraphFile, GraphOptions};
use crate::private::file_options;
use crate::text;
use crate::tree::{Node, Value};

/// These are no text, or take little memory for their size.
const COMPACT: [&str; 5] = ["xlsx", "xlsm", "mtx", "npy", "npz"];

/// The graph of a file, and its agents' names. The plan's `agents` can confirm, order or name its nodes.
pub(super) fn read(graph: &Node, agents: Option<&Node>, is_directed: bool) -> Result<(Vec<String>, Edges)> {
    let file = graph.require("file", "the graph")?;
    let path = file.site.resolve(file.path()?);
    let refuse = |message: String| file.error(format!("{}: {message}", path.display()));
    let GraphFile { mut names, mut edges } = parse(graph, file, is_directed)?;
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

fn parse(graph: &Node, file: &Node, directed: bool) -> Result<GraphFile> {
    let source = Source { path: file.site.resolve(file.path()?), ..file_options::read(graph)? };
    let options = GraphOptions {
        directed,
        columns: graph.optional("columns", ends)?,
        header: source.header,
        separator: source.separator,
        names: graph.optional("names", Node::text)?.map(str::to_owned),
    };
    let (path, extension) = (source.path.display(), extension(&source.path));
    let refuse = |message: String| file.error(format!("{path}: {message}"));
    if !COMPACT.contains(&extension.as_str()) {
        text::check_size(source.path.metadata().map_or(0, |file| file.len())).map_err(refuse)?;
    }
    match Document::open(&source).map_err(|error| file.error(error.to_string()))? {
        Document::Text(text) => {
            text::check_size(text.len() as u64).map_err(refuse)?;
            GraphFile::parse(&text, &extension, &options)
                .map_err(|error| file.error(format!("{path}:{}: {}", error.line, error.message)))
        }
        Document::Sheet(name, table) => {
            text::check_size(table.size() as u64).map_err(refuse)?;
            GraphFile::from_table(&table, &options)
                .map_err(|error| refuse(format!("sheet {name:?}, row {}: {}", error.line, error.message)))
        }
        Document::Array(matrix) => {
            options.only(&[], "an array").map_err(|error| refuse(error.message))?;
            adjacency(&matrix, directed).map_err(refuse)
        }
    }
}

fn ends(node: &Node) -> Result<[Column; 2]> {
    match file_options::columns(node)? {
        Columns::Many(columns) => columns.try_into().ok(),
        Columns::One(_) => None,
    }
    .ok_or_else(|| node.expected("the two columns that hold an edge's nodes"))
}

fn adjacency(matrix: &Array, is_directed: bool) -> std::result::Result<GraphFile, String> {
    let nodes = match matrix.shape() {
        Shape::Matrix(rows, columns) if rows == columns => rows,
        shape => return Err(format!("an adjacency matrix must be square, but this is {shape}")),
    };
    let entries: Box<dyn Iterator<Item = (usize, usize, &f64)>> = match matrix {
        Array::Sparse(matrix) => Box::new(matrix.triplet_iter()),
        Array::Dense(_, values) => {
            Box::new(values.iter().enumerate().map(|(at, value)| (at / nodes, at % nodes, value)))
        }
    };
    GraphFile::from_entries(nodes, entries.map(|(row, column, &value)| (row, column, value)), is_directed)
}
