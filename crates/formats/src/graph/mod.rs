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

use crate::data::error::{DataError, Result};
use crate::data::opened::Opened;
use crate::data::text::read_bytes;
use crate::data::workbook::in_sheet;
use crate::data::{Column, Source, extension, foreign, refuse_others};
use crate::text;

/// These are no text, or take little memory for their size.
const COMPACT: [&str; 5] = ["xlsx", "xlsm", "mtx", "npy", "npz"];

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

impl GraphFile {
    /// Heeds the source's `encoding`, `sheet` and `key`. By default the sheet is the only one that holds anything.
    pub(crate) fn read(source: &Source, options: &GraphOptions) -> Result<Self> {
        let extension = extension(&source.path);
        let check_size = |size: u64| text::check_size(size).map_err(DataError::new);
        if !COMPACT.contains(&extension.as_str()) {
            check_size(source.path.metadata().map_or(0, |file| file.len()))?;
        }
        match Opened::new(&mut read_bytes(&source.path)?, source)? {
            Opened::Text(text) => {
                source.allow_only(&["encoding", "separator", "columns", "header"], "a text file")?;
                check_size(text.len() as u64)?;
                Self::parse(&text, &extension, options)
            }
            Opened::Workbook(workbook) => {
                source.allow_only(&["sheet", "columns", "header"], "a workbook")?;
                let (name, cells) = workbook.into_sheet(source.sheet.as_ref())?;
                check_size(cells.rows().map(|row| row.len() as u64).sum())?;
                table::parse(&cells, options, false).map_err(|error| in_sheet(&name, error))
            }
            Opened::Npz(mut npz) => {
                source.allow_only(&["key"], "a .npz file")?;
                adjacency::of_array(&npz.array(source.key.as_deref())?, options)
            }
            Opened::Array(format, array) => {
                source.allow_only(&[], format)?;
                adjacency::of_array(&array, options)
            }
        }
    }

    /// Reads an edge list, an adjacency matrix or list, GraphML, GML or DOT.
    ///
    /// The file name's extension picks the format; one that does not, such as `txt` or none, leaves it to
    /// the content.
    pub fn parse(text: &str, extension: &str, options: &GraphOptions) -> Result<Self> {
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
            _ => table::parse(&rows::split(text, options.separator)?, options, false),
        }
    }
}

/// As an extension.
fn format_by_content(text: &str) -> Result<&'static str> {
    let start = text.trim_start();
    if start.starts_with('<') {
        Ok("graphml")
    } else if dot::recognises(text) {
        Ok("dot")
    } else if gml::recognises(text) {
        Ok("gml")
    } else if start.starts_with(['{', '[']) {
        Err(not_read(1, "JSON"))
    } else {
        Ok("csv")
    }
}

impl GraphOptions {
    /// Refuses the first option that is set but is not among those that `format` takes.
    fn only(&self, allowed: &[&str], format: &str) -> Result<&Self> {
        let options = [
            ("columns", self.columns.is_some()),
            ("header", self.header.is_some()),
            ("separator", self.separator.is_some()),
            ("names", self.names.is_some()),
        ];
        refuse_others(&options, allowed, format).map(|()| self)
    }
}

fn not_read(line: usize, format: &str) -> DataError {
    DataError { line: Some(line), ..foreign::not_read(format, foreign::AS_GRAPH) }
}
