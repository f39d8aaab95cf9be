//! Adjacency matrices, with or without names, and adjacency lists.

use std::collections::{HashMap, HashSet};

use proxmesh_linalg::{Array, Shape};

use super::builder::Builder;
use super::rows::{self, Row, name, number};
use super::{GraphFile, GraphOptions, not_read};
use crate::data::error::{DataError, Result};
use crate::data::{composed, folded};
use crate::wording::quoted;

/// A table that has the shape of an adjacency matrix. Any entry but 0 is an edge.
pub(super) struct Matrix<'a> {
    /// The columns' names and their row, if the table has them.
    header: Option<(&'a [&'a str], &'a Row<'a>)>,
    has_row_names: bool,
    body: &'a [Row<'a>],
}

impl<'a> Matrix<'a> {
    /// Finds the layout from the shape. Names of columns, of rows, of both or of neither are all in use.
    pub(super) fn find(rows: &'a [Row]) -> Option<Self> {
        let (first, rest) = rows.split_first()?;
        let has_width = |body: &[Row], width| body.iter().all(|row| row.cells.len() == width);
        let n = rest.len();
        let (names, has_row_names, body) = if n > 0 && has_width(rest, n + 1) && has_both_names(first, rest) {
            (Some(&first.cells[first.cells.len() - n..]), true, rest)
        } else if has_width(rows, n + 1) {
            (None, false, rows)
        } else if has_width(rows, n) {
            (Some(&first.cells[..]), false, rest)
        } else if has_width(rows, n + 2) && (n > 1 || rows.iter().all(|row| number(row.cells[0]).is_none())) {
            (None, true, rows)
        } else {
            return None;
        };
        Some(Self { header: names.map(|names| (names, first)), has_row_names, body })
    }

    /// Whether the entries look like a graph's: all from 0 to 1, or symmetric. Two rows such as `0,1` and
    /// `1,2` are symmetric by chance, so these need a zero diagonal too.
    pub(super) fn is_plausible(&self) -> bool {
        let n = self.body.len();
        let entry = |i: usize, j: usize| weight(self.entries(&self.body[i])[j]);
        let places = || (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
        let is_small = places().all(|(i, j)| entry(i, j).is_some_and(|weight| weight <= 1.0));
        let is_symmetric = places().all(|(i, j)| entry(i, j).is_some() && entry(i, j) == entry(j, i));
        is_small || (is_symmetric && (n > 2 || (0..n).all(|i| entry(i, i) == Some(0.0))))
    }

    /// Whether it links each node to all others and to itself.
    pub(super) fn is_full(&self) -> bool {
        self.body.iter().flat_map(|row| self.entries(row)).all(|cell| weight(cell) != Some(0.0))
    }

    /// Whether it has names on both sides and a blank corner, as no edge list does.
    pub(super) fn is_labelled(&self) -> bool {
        self.has_row_names && self.header.is_some_and(|(_, row)| row.cells[0].is_empty())
    }

    pub(super) fn parse(&self, one_way: bool) -> Result<GraphFile> {
        let (mut builder, places) = (Builder::new(one_way), self.places()?);
        let mut names = vec![(String::new(), 0); places.len()];
        for (row, &place) in self.body.iter().zip(&places) {
            let (cell, line) = match self.header {
                _ if self.has_row_names => (name(row.cells[0]), row.line),
                Some((across, header)) => (name(across[place]), header.line),
                None => (place.to_string().into(), row.line),
            };
            names[place] = (cell.into_owned(), line);
        }
        if let Some((_, line)) = names.iter().find(|(name, _)| name.is_empty()) {
            let message = "a row or column of this matrix has no name, or it has more of one than of the other; \
                           remove any totals, units and notes";
            return Err(DataError::at(*line, message));
        }
        names.iter().try_for_each(|(name, line)| builder.declare(name, *line).map(drop))?;

        let others = |(row, &from): (&Row<'a>, &usize)| {
            self.entries(row).iter().enumerate().any(|(to, &cell)| to != from && number(cell) == Some(0.0))
        };
        let writes_zeros = self.body.iter().zip(&places).any(others);
        for (row, &from) in self.body.iter().zip(&places) {
            for (to, &cell) in self.entries(row).iter().enumerate() {
                let refuse =
                    |cause| row.error(format!("in the column of node {}: {cause}", quoted(&names[to].0)));
                match weight(cell) {
                    _ if cell.is_empty() && writes_zeros && to != from => {
                        return Err(refuse("the entry is missing; write 0 for no edge, or 1".into()));
                    }
                    Some(weight) if weight > 0.0 => builder.edge((from, to), true, row.line)?,
                    Some(_) => {}
                    None => {
                        let cause =
                            format!("an adjacency matrix holds numbers from 0 up, not {}", quoted(cell));
                        return Err(refuse(cause));
                    }
                }
            }
        }
        builder.finish()
    }

    /// For each row, the column of the same node.
    fn places(&self) -> Result<Vec<usize>> {
        let Some((across, header)) = self.header.filter(|_| self.has_row_names) else {
            return Ok((0..self.body.len()).collect());
        };
        matched(across, self.body).map_err(|row| {
            let (name, line) = (quoted(row.cells[0]), header.line);
            row.error(format!(
                "the row {name} has no column of its own in line {line}; name rows and columns alike"
            ))
        })
    }

    fn entries<'r>(&self, row: &'r Row<'a>) -> &'r [&'a str] {
        &row.cells[usize::from(self.has_row_names)..]
    }
}

/// For each row the column of the same name, if need be in another letter case. Or else a row that has none.
fn matched<'a>(across: &[&str], body: &'a [Row<'a>]) -> std::result::Result<Vec<usize>, &'a Row<'a>> {
    let by = |key: fn(&str) -> String| {
        let mut columns: HashMap<String, usize> = across.iter().map(|cell| key(cell)).zip(0..).collect();
        body.iter()
            .map(|row| columns.remove(&key(row.cells[0])).ok_or(row))
            .collect::<std::result::Result<_, _>>()
    };
    by(|cell| composed(&name(cell)).into_owned()).or_else(|_| by(|cell| folded(&name(cell)).collect()))
}

/// Whether the first row, less its corner if it has one, and the first column are names.
fn has_both_names(first: &Row, rest: &[Row]) -> bool {
    match first.cells.len().checked_sub(rest.len()) {
        Some(0) => matched(&first.cells, rest).is_ok(),
        // A number in the corner makes it a matrix without names.
        Some(1) if number(first.cells[0]).is_none() => {
            // It is too wide for an edge list, and no other blank accounts for its corner.
            let is_evident = rest.len() > 3
                && first.cells[0].is_empty()
                && rest.iter().all(|row| !row.cells.contains(&""));
            is_evident || matched(&first.cells[1..], rest).is_ok()
        }
        _ => false,
    }
}

pub(super) fn weight(cell: &str) -> Option<f64> {
    match cell {
        "" | "False" | "FALSE" | "false" => Some(0.0),
        "True" | "TRUE" | "true" => Some(1.0),
        _ => number(cell).filter(|&weight| weight >= 0.0),
    }
}

/// Its nodes are numbered from 0.
pub(super) fn of_array(matrix: &Array, options: &GraphOptions) -> Result<GraphFile> {
    let mut builder = Builder::new(options.only(&[], "an array")?.directed);
    let nodes = match matrix.shape() {
        Shape::Matrix(rows, columns) if rows == columns => rows,
        shape => {
            return Err(DataError::new(format!("an adjacency matrix must be square, but this is {shape}")));
        }
    };
    let entries: Box<dyn Iterator<Item = (usize, usize, &f64)>> = match matrix {
        Array::Sparse(matrix) => Box::new(matrix.triplet_iter()),
        Array::Dense(_, values) => {
            Box::new(values.iter().enumerate().map(|(at, value)| (at / nodes, at % nodes, value)))
        }
    };
    let build = || {
        (0..nodes).try_for_each(|node| builder.node(&node.to_string(), 1).map(drop))?;
        for (from, to, &weight) in entries.filter(|&(.., &weight)| weight != 0.0) {
            if weight < 0.0 {
                let cause = format!("an adjacency matrix holds numbers from 0 up, not {weight}");
                return Err(DataError::new(format!("row {}, column {}: {cause}", from + 1, to + 1)));
            }
            builder.edge((from, to), true, 1)?;
        }
        builder.finish()
    };
    // An array has no lines.
    build().map_err(|error| DataError::new(error.message))
}

/// Each row is a node and then its neighbours.
pub(super) fn parse_list(text: &str, options: &GraphOptions) -> Result<GraphFile> {
    if let Some(index) =
        text.lines().position(|line| !line.starts_with('#') && line.contains(" {") && line.ends_with('}'))
    {
        return Err(not_read(index + 1, "NetworkX's multiline adjacency list"));
    }
    let (table, one_way) = (rows::split(text, options.separator)?, options.directed);
    let rows = &rows::read(&table)?;
    if text.lines().nth(1).is_some_and(|line| line.starts_with("# GMT ")) {
        check_names_are_whole(rows)?;
    }
    let mut builder = Builder::new(one_way);
    for row in rows {
        let node = builder.node(&name(row.cells[0]), row.line)?;
        for cell in row.filled().skip(1) {
            let neighbour = builder.node(&name(cell), row.line)?;
            builder.edge((node, neighbour), one_way, row.line)?;
        }
    }
    builder.finish_typed(rows)
}

/// NetworkX, known by its time stamp, gives each node one row. It does not quote a name that has spaces, whose
/// words would pass for nodes.
fn check_names_are_whole(rows: &[Row]) -> Result<()> {
    let mut nodes = HashSet::new();
    let repeated = rows.iter().find(|row| !nodes.insert(row.cells[0])).map(|row| (row, row.cells[0]));
    let unknown =
        || rows.iter().find_map(|row| Some((row, row.filled().find(|cell| !nodes.contains(cell))?)));
    let Some((row, word)) = repeated.or_else(unknown) else { return Ok(()) };
    Err(row.error(format!(
        "{} does not start exactly one row, so it may be part of a name with spaces; save the list with \
         `delimiter=\",\"`, or give each node one row",
        quoted(word)
    )))
}
