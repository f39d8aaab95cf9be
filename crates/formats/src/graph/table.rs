//! Where a table begins, and whether it is an edge list or an adjacency matrix.

use std::collections::HashSet;

use super::adjacency::{Matrix, weight};
use super::rows::{self, Row, number, used_columns};
use super::{GraphFile, GraphOptions, edge_list, ends};
use crate::data::error::{DataError, Result};
use crate::data::grid::Cells;

/// The most rows of title and header.
const MAX_HEADING: usize = 10;
const IF_LIST: &str = "if it is an edge list, say which columns hold the nodes with `columns`";

/// If the file's name says that it `is_edge_list`, it is no matrix, and a third column without a name holds weights.
pub(super) fn parse(table: &Cells, options: &GraphOptions, is_edge_list: bool) -> Result<GraphFile> {
    let one_way = options.only(&["columns", "header", "separator"], "a table")?.directed;
    let rows = trimmed(rows::read(table)?, options)?;
    let list = || edge_list::parse(&rows, options, is_edge_list);
    if is_edge_list || options.columns.is_some() || options.header.is_some() {
        return list();
    }
    let Some(matrix) = Matrix::find(&rows).filter(|_| ends::named_columns(&rows).is_none()) else {
        return check_not_ragged_matrix(&rows).and_then(|()| list());
    };
    // A table of two or three columns can have the shape of both, so its entries must tell.
    match list() {
        _ if matrix.is_labelled() => matrix.parse(one_way),
        Ok(list) if !matrix.is_plausible() => Ok(list),
        Ok(list) if edge_list::is_plausible(&rows) && matrix.parse(one_way).as_ref() != Ok(&list) => {
            Err(rows[0].error(
                "this table could be an edge list or an adjacency matrix; set `columns = [0, 1]` for an edge list, \
                 or give a matrix the names of its rows and columns",
            ))
        }
        Err(error) if !matrix.is_plausible() && rows.iter().all(|row| row.cells.len() <= 3) => Err(error),
        _ if matrix.is_plausible() => matrix.parse(one_way),
        // An edge list with ids and attributes can have the shape of a matrix too, but seldom has a gap.
        _ => match matrix.parse(one_way) {
            Ok(_) if matrix.is_full() => Err(rows[0].error(format!(
                "as an adjacency matrix, this table is not symmetric and has no 0, not even on its diagonal; {IF_LIST}"
            ))),
            parsed => parsed.map_err(|error| DataError { message: format!("{}; {IF_LIST}", error.message), ..error }),
        },
    }
}

/// The rows from the header on, without the columns that are empty throughout.
fn trimmed<'a>(mut rows: Vec<Row<'a>>, options: &GraphOptions) -> Result<Vec<Row<'a>>> {
    let named = rows.iter().take(MAX_HEADING).position(|row| ends::is_named_by(row, options));
    rows.drain(..named.map_or_else(|| title(&rows), Ok)?);
    let used = used_columns(&rows);
    for row in &mut rows {
        let mut used = used.iter();
        row.cells.retain(|_| used.next() == Some(&true));
    }
    Ok(rows)
}

/// How many rows are a title. They name no node, and what follows shows that it is the table: by a known header,
/// or by its numbers. Above an edge list of names alone, a title cannot be told from a node.
fn title(rows: &[Row]) -> Result<usize> {
    let foreign = foreign_rows(rows);
    let mut starts = 0..rows.len().min(MAX_HEADING);
    if let Some(header) = starts.find(|&start| ends::named_columns(&rows[start..]).is_some()) {
        let is_new = |cell| !rows[..header].iter().any(|row| row.cells.contains(&cell));
        if header <= foreign {
            return Ok(header);
        } else if rows[header].filled().all(is_new) {
            return Err(rows[header].error(
                "this row looks like a header, but is not the first; start the lines above it with `#`",
            ));
        }
    }
    let (heading, body) = rows.split_at(foreign);
    let is_numeric = |row: &Row| row.filled().nth(1).and_then(weight).is_some();
    // The first may hold the names of a matrix's columns.
    if heading.is_empty() || !body.last().is_some_and(is_numeric) || !body[1..].iter().all(is_numeric) {
        return Ok(0);
    }
    let width = used_columns(body).into_iter().filter(|&used| used).count();
    // A header may leave an index column unnamed.
    let unnamed = |row: &Row| usize::from(row.cells[0].is_empty() && !body[0].cells[0].is_empty());
    let is_header = |row: &Row| is_numeric(&body[0]) && row.filled().count() + unnamed(row) == width;
    Ok(foreign - usize::from(heading.last().is_some_and(is_header)))
}

/// How many rows at the top start with text, and have no cell that a later row has too.
fn foreign_rows(rows: &[Row]) -> usize {
    let is_foreign = |&index: &usize| {
        let cells: HashSet<String> = rows[index].filled().map(str::to_lowercase).collect();
        rows[index].filled().next().and_then(number).is_none()
            && !rows[index + 1..]
                .iter()
                .flat_map(Row::filled)
                .any(|cell| cells.contains(&cell.to_lowercase()))
    };
    (0..rows.len().min(MAX_HEADING)).take_while(is_foreign).count()
}

/// Points at the row that spoils a matrix, which the edge list's complaint about the first row would not.
fn check_not_ragged_matrix(rows: &[Row]) -> Result<()> {
    let Some(width) = rows.first().map(|row| row.cells.len()) else { return Ok(()) };
    let is_meant_as_matrix = width > 3 && ends::named_columns(rows).is_none();
    match rows.iter().find(|row| row.cells.len() != width) {
        Some(row) if is_meant_as_matrix => {
            Err(row.error(format!("this row has {} cells, but the first row has {width}", row.cells.len())))
        }
        _ => Ok(()),
    }
}
