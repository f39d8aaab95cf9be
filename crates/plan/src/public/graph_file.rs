//! `network.graph = { file = ... }`, unless it names a topology file.

use std::path::Path;

use proxmesh_data::{Array, Reader, Shape, SheetText, Source, read_sheet};
use proxmesh_network::{GraphFile, NetworkError};

use super::graph::{Edges, tidied};
use super::roster::{self, Roster};
use crate::diagnostic::Result;
use crate::private::sheet;
use crate::text;
use crate::tree::{Node, Value};

pub(super) const WORKBOOKS: [&str; 2] = ["xlsx", "xlsm"];

/// The graph of a file, and its agents' names. The plan's `agents` can confirm, order or name its nodes.
pub(super) fn read(graph: &Node, agents: Option<&Node>, is_directed: bool) -> Result<(Vec<String>, Edges)> {
    let file = graph.require("file", "the graph")?;
    let path = file.site.resolve(file.path()?);
    let refuse = |message: String| file.error(format!("{}: {message}", path.display()));
    let parse = if is_directed { GraphFile::parse_directed } else { GraphFile::parse };
    let GraphFile { mut names, mut edges } = match extension(&path).as_str() {
        extension if WORKBOOKS.contains(&extension) => {
            let SheetText { name, text } =
                read_sheet(&path, graph.optional("sheet", sheet)?.as_ref(), text::MAX_BYTES)
                    .map_err(|error| file.error(error.to_string()))?;
            parse(&text, "tsv")
                .map_err(|error| refuse(format!("sheet {name:?}, row {}: {}", error.line, error.message)))?
        }
        "mtx" => {
            let source = Source { path: path.clone(), ..Source::default() };
            let table = Reader::default().read(&source).map_err(|error| file.error(error.to_string()))?;
            adjacency(&table.array, is_directed).map_err(refuse)?
        }
        other => parse(&text::read(&path).map_err(refuse)?, other)
            .map_err(|error| file.error(format!("{}:{}: {}", path.display(), error.line, error.message)))?,
    };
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

/// In lower case.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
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
