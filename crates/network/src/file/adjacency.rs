//! Adjacency matrices, with or without names, and adjacency lists.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::table::{Row, number};
use super::{GraphFile, ParseError, quoted};

/// A table that has the shape of an adjacency matrix. Any entry but 0 is an edge.
pub(super) struct Matrix<'a> {
    /// The columns' names and their line, if the table has them.
    header: Option<(&'a [String], usize)>,
    has_row_names: bool,
    body: &'a [Row],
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
        } else if has_width(rows, n + 2) && (n > 1 || rows.iter().all(|row| number(&row.cells[0]).is_none()))
        {
            (None, true, rows)
        } else {
            return None;
        };
        Some(Self { header: names.map(|names| (names, first.line)), has_row_names, body })
    }

    /// Whether the entries look like a graph's: all from 0 to 1, or symmetric. Two rows such as `0,1` and
    /// `1,2` are symmetric by chance, so these need a zero diagonal too.
    pub(super) fn is_plausible(&self) -> bool {
        let n = self.body.len();
        let entry = |i: usize, j: usize| weight(&self.entries(&self.body[i])[j]);
        let places = || (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
        let is_small = places().all(|(i, j)| entry(i, j).is_some_and(|weight| weight <= 1.0));
        let is_symmetric = places().all(|(i, j)| entry(i, j).is_some() && entry(i, j) == entry(j, i));
        is_small || (is_symmetric && (n > 2 || (0..n).all(|i| entry(i, i) == Some(0.0))))
    }

    pub(super) fn parse(&self, one_way: bool) -> Result<GraphFile, ParseError> {
        let mut builder = Builder::new(one_way);
        for (column, row) in self.body.iter().enumerate() {
            match self.header {
                Some((names, line)) => builder.declare(&names[column], line)?,
                None if self.has_row_names => builder.declare(&row.cells[0], row.line)?,
                None => builder.declare(&column.to_string(), row.line)?,
            };
        }
        for (position, row) in self.body.iter().enumerate() {
            let from = if self.has_row_names { builder.declared(&row.cells[0], row.line)? } else { position };
            for (to, cell) in self.entries(row).iter().enumerate() {
                let Some(weight) = weight(cell) else {
                    let message =
                        format!("an adjacency matrix holds numbers from 0 up, not {}", quoted(cell));
                    return Err(ParseError::new(row.line, message));
                };
                if weight > 0.0 {
                    builder.edge((from, to), true, row.line)?;
                }
            }
        }
        builder.finish()
    }

    fn entries<'r>(&self, row: &'r Row) -> &'r [String] {
        &row.cells[usize::from(self.has_row_names)..]
    }
}

/// Whether the first row, less its corner if it has one, and the first column hold the same distinct names.
fn has_both_names(first: &Row, rest: &[Row]) -> bool {
    let across = match first.cells.len().checked_sub(rest.len()) {
        Some(0) => &first.cells[..],
        // A number in the corner makes it a matrix without names.
        Some(1) if number(&first.cells[0]).is_none() => &first.cells[1..],
        _ => return false,
    };
    let across: BTreeSet<&String> = across.iter().collect();
    across.len() == rest.len() && across == rest.iter().map(|row| &row.cells[0]).collect()
}

fn weight(cell: &str) -> Option<f64> {
    match cell {
        "" | "False" | "FALSE" | "false" => Some(0.0),
        "True" | "TRUE" | "true" => Some(1.0),
        _ => number(cell).filter(|&weight| weight >= 0.0),
    }
}

/// Each row is a node and then its neighbours.
pub(super) fn parse_list(rows: &[Row], one_way: bool) -> Result<GraphFile, ParseError> {
    let mut builder = Builder::new(one_way);
    for row in rows {
        let node = builder.node(&row.cells[0], row.line)?;
        for name in &row.cells[1..] {
            let neighbour = builder.node(name, row.line)?;
            builder.edge((node, neighbour), one_way, row.line)?;
        }
    }
    builder.finish()
}
