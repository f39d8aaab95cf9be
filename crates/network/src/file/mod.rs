//! Graph files. Only nodes and edges are read; weights, labels and other attributes are skipped.

mod adjacency;
mod builder;
mod dot;
mod edge_list;
mod gml;
mod graphml;
mod rows;
mod scanner;
mod table;

/// The nodes and edges of a graph, as a file gives them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphFile {
    /// The node ids: in numeric order if all are integers, else in order of first appearance.
    pub names: Vec<String>,
    /// Indices into `names`: each edge once, in ascending order, without self-loops. It is (lower, higher), or
    /// (from, to) if read as directed.
    pub edges: Vec<(usize, usize)>,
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
    /// the content. A directed graph is read only if every edge has its reverse.
    pub fn parse(text: &str, extension: &str) -> Result<Self, ParseError> {
        Self::read(text, extension, false)
    }

    /// As [`parse`](Self::parse), but keeps directions. The rows of a list or matrix lead from their first node;
    /// an edge that the file marks as undirected goes both ways.
    pub fn parse_directed(text: &str, extension: &str) -> Result<Self, ParseError> {
        Self::read(text, extension, true)
    }

    /// From the (row, column, value) of an adjacency matrix, whose nodes are numbered from 0.
    pub fn from_entries(
        nodes: usize,
        entries: impl Iterator<Item = (usize, usize, f64)>,
        one_way: bool,
    ) -> Result<Self, String> {
        adjacency::from_entries(nodes, entries, one_way).map_err(|error| error.message)
    }

    fn read(text: &str, extension: &str, one_way: bool) -> Result<Self, ParseError> {
        let text = text.trim_start_matches('\u{feff}');
        match extension.trim_start_matches('.').to_ascii_lowercase().as_str() {
            "graphml" => graphml::parse(text, one_way),
            "gml" => gml::parse(text, one_way),
            "dot" | "gv" => dot::parse(text, one_way),
            "edges" | "edgelist" => table::parse_list(text, one_way),
            "adjlist" => adjacency::parse_list(&rows::read(text)?, one_way),
            "csv" | "tsv" => table::parse(text, one_way),
            _ => parse_by_content(text, one_way),
        }
    }
}

fn parse_by_content(text: &str, one_way: bool) -> Result<GraphFile, ParseError> {
    let starts_with = |prefix: &str| {
        text.trim_start().get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
    };
    if starts_with("<") {
        graphml::parse(text, one_way)
    } else if dot::recognises(text) {
        dot::parse(text, one_way)
    } else if gml::recognises(text) {
        gml::parse(text, one_way)
    } else if starts_with("%%MatrixMarket") {
        Err(ParseError::new(1, "give a Matrix Market file the extension .mtx"))
    } else if ["{", "[", "*Vertices", "*Network"].into_iter().any(starts_with) {
        let known = "an edge list, an adjacency matrix, GraphML, GML or DOT";
        Err(ParseError::new(1, format!("this format is not read; save the graph as {known}")))
    } else {
        table::parse(text, one_way)
    }
}

impl ParseError {
    fn new(line: usize, message: impl Into<String>) -> Self {
        Self { line, message: message.into() }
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
