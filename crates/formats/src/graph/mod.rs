//! Graph files. Only nodes and edges are read; weights and other attributes are skipped.

mod adjacency;
mod builder;
mod dot;
mod edge_list;
mod ends;
mod gml;
mod graphml;
mod rows;
mod scanner;
mod table;

use crate::data::{Column, TextTable};

/// The nodes and edges of a graph, as a file gives them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphFile {
    /// The nodes: in numeric order if all are integers, else in order of first appearance.
    pub names: Vec<String>,
    /// Indices into `names`: each edge once, in ascending order, without self-loops. It is (lower, higher), or
    /// (from, to) if read as directed.
    pub edges: Vec<(usize, usize)>,
}

/// How to read a file. An option that does not apply to its format is refused.
#[derive(Clone, Debug, Default)]
pub struct GraphOptions {
    /// Keeps directions. The rows of a list or matrix lead from their first node; an edge that the file marks as
    /// undirected goes both ways. Otherwise a directed graph is read only if every edge has its reverse.
    pub directed: bool,
    /// The columns of an edge list that hold the two ends.
    pub columns: Option<[Column; 2]>,
    /// Whether an edge list has a header. By default it is detected.
    pub header: Option<bool>,
    /// What stands between a table's cells. By default it is detected.
    pub separator: Option<char>,
    /// The attribute that names the nodes in GML and GraphML.
    pub names: Option<String>,
}

/// What is wrong with a graph file, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct ParseError {
    /// Counted from 1.
    pub line: usize,
    pub message: String,
}

impl GraphFile {
    /// Reads an edge list, an adjacency matrix or list, GraphML, GML or DOT.
    ///
    /// The file name's extension picks the format; one that does not, such as `txt` or none, leaves it to
    /// the content.
    pub fn parse(text: &str, extension: &str, options: &GraphOptions) -> Result<Self, ParseError> {
        let extension = extension.to_ascii_lowercase();
        let format = match extension.as_str() {
            known @ ("graphml" | "gml" | "dot" | "gv" | "edges" | "edgelist" | "adjlist" | "csv" | "tsv") => {
                known
            }
            _ => format_by_content(text)?,
        };
        match format {
            "graphml" => graphml::parse(text, options.only(&["names"], "GraphML")?),
            "gml" => gml::parse(text, options.only(&["names"], "GML")?),
            "dot" | "gv" => dot::parse(text, options.only(&[], "DOT")?.directed),
            "adjlist" => adjacency::parse_list(text, options.only(&["separator"], "an adjacency list")?),
            "edges" | "edgelist" => table::parse(&rows::split(text, options.separator)?, options, true),
            _ => Self::from_table(&rows::split(text, options.separator)?, options),
        }
    }

    /// From an edge list or an adjacency matrix that is in cells already, as in a sheet.
    pub fn from_table(table: &TextTable, options: &GraphOptions) -> Result<Self, ParseError> {
        table::parse(table, options, false)
    }

    /// From the (row, column, value) of an adjacency matrix, whose nodes are numbered from 0.
    pub fn from_entries(
        nodes: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
        one_way: bool,
    ) -> Result<Self, String> {
        adjacency::from_entries(nodes, entries, one_way).map_err(|error| error.message)
    }
}

/// As an extension.
fn format_by_content(text: &str) -> Result<&'static str, ParseError> {
    let start = text.trim_start();
    if start.starts_with('<') {
        Ok("graphml")
    } else if dot::recognises(text) {
        Ok("dot")
    } else if gml::recognises(text) {
        Ok("gml")
    } else if start.starts_with(['{', '[']) {
        Err(ParseError::not_read(1, "JSON"))
    } else {
        Ok("csv")
    }
}

impl GraphOptions {
    /// Refuses the first option that is set but is not among those that `format` takes.
    pub fn only(&self, allowed: &[&str], format: &str) -> Result<&Self, ParseError> {
        let options = [
            ("columns", self.columns.is_some()),
            ("header", self.header.is_some()),
            ("separator", self.separator.is_some()),
            ("names", self.names.is_some()),
        ];
        match options.iter().find(|(name, set)| *set && !allowed.contains(name)) {
            Some((name, _)) => {
                Err(ParseError::new(1, format!("`{name}` does not apply to {format}; remove it")))
            }
            None => Ok(self),
        }
    }
}

impl ParseError {
    fn new(line: usize, message: impl Into<String>) -> Self {
        Self { line, message: message.into() }
    }

    fn not_read(line: usize, format: &str) -> Self {
        let remedy = "save the graph as an edge list or as GraphML";
        Self::new(line, format!("this is {format}, and that format is not read; {remedy}"))
    }
}

/// A piece of the file, for a message.
fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}
