//! Edge lists: each row has two nodes and perhaps a weight, or one node that is named without an edge.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::ends::Ends;
use super::rows::{Row, name, number};
use super::{GraphFile, GraphOptions};
use crate::data::error::{DataError, Result};
use crate::data::is_missing;
use crate::wording::quoted;

pub(super) fn parse(rows: &[Row], options: &GraphOptions, is_edge_list: bool) -> Result<GraphFile> {
    let mut builder = Builder::new(options.directed);
    if let Some(Ends { columns, has_header }) = Ends::find(rows, options, is_edge_list)? {
        let (header, body) = rows.split_at(usize::from(has_header));
        check_no_missing_node(body, columns)?;
        read_columns(&mut builder, header.first(), body, columns)?;
    } else {
        check_no_missing_node(rows, [0, 1])?;
        read_plain(&mut builder, rows)?;
    }
    builder.finish_typed(rows)
}

/// Whether the rows are what an edge list would hold: no self-loop, repeat, zero weight or fractional name.
pub(super) fn is_plausible(rows: &[Row]) -> bool {
    let mut seen = BTreeSet::new();
    rows.iter().all(|row| match row.cells[..] {
        [from, to, ref rest @ ..] => {
            let is_name = |cell| number(cell).is_none_or(|value| value.fract() == 0.0);
            let has_weight = rest.first().is_none_or(|weight| number(weight) != Some(0.0));
            from != to && seen.insert((from, to)) && is_name(from) && is_name(to) && has_weight
        }
        _ => true,
    })
}

fn read_columns(builder: &mut Builder, header: Option<&Row>, rows: &[Row], ends: [usize; 2]) -> Result<()> {
    // Gephi marks one-way edges in this column.
    let kind =
        header.and_then(|header| header.cells.iter().position(|cell| cell.eq_ignore_ascii_case("type")));
    for row in rows {
        let cell = |column: usize| row.cells.get(column).copied();
        if let Some(header) = header.filter(|header| row.cells.len() > header.cells.len().max(3)) {
            let (own, named) = (row.cells.len(), header.cells.len());
            return Err(row.error(format!("this row has {own} cells, but the header has {named}")));
        }
        let from = builder.node(&name(cell(ends[0]).unwrap_or_default()), row.line)?;
        if let Some(to) = cell(ends[1]) {
            let to = builder.node(&name(to), row.line)?;
            let is = |word| kind.and_then(cell).is_some_and(|kind| kind.eq_ignore_ascii_case(word));
            let directed = is("directed") || (builder.one_way && !is("undirected"));
            builder.edge((from, to), directed, row.line)?;
        }
    }
    Ok(())
}

fn read_plain(builder: &mut Builder, rows: &[Row]) -> Result<()> {
    for row in rows {
        let filled = row.cells.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0);
        let refuse = |message: String| Err(row.error(message));
        match &row.cells[..=filled] {
            [node] => drop(builder.node(&name(node), row.line)?),
            [_, _, weight] if number(weight).is_none() => {
                return refuse(format!(
                    "expected two nodes and a weight, but {} is not a number; \
                     put names that have spaces in double quotes, or say which columns hold the nodes with `columns`",
                    quoted(weight)
                ));
            }
            [from, to] | [from, to, _] => {
                let ends = (builder.node(&name(from), row.line)?, builder.node(&name(to), row.line)?);
                builder.edge(ends, builder.one_way, row.line)?;
            }
            cells => {
                return refuse(format!(
                    "this row has {} cells, but an edge is two nodes and at most a weight; an adjacency matrix \
                     must be square and in a .csv file, and among more columns, `columns` must name the source and the target",
                    cells.len()
                ));
            }
        }
    }
    check_not_adjacency_list(rows)
}

/// An empty cell would lose an edge. Among numbered nodes, `NaN` or `NA` is a gap too, and would become an agent.
fn check_no_missing_node(rows: &[Row], ends: [usize; 2]) -> Result<()> {
    let nodes = rows.iter().flat_map(|row| ends.map(|end| Some((row.line, row.cells.get(end)?)))).flatten();
    if let Some((line, _)) = nodes.clone().find(|(_, cell)| cell.is_empty()) {
        return Err(DataError::at(line, "a node of this edge is missing; fill it in, or delete the row"));
    }
    let mut texts = nodes.filter(|(_, cell)| number(cell).is_none());
    match texts.next() {
        Some((line, cell)) if is_missing(cell) && texts.all(|(_, cell)| is_missing(cell)) => {
            Err(DataError::at(line, format!("{} is no node; fill it in, or delete the row", quoted(cell))))
        }
        _ => Ok(()),
    }
}

/// An adjacency list of low degree would pass for edges with weights, and lose edges in silence.
/// It gives itself away by rows of one, two and three cells side by side.
fn check_not_adjacency_list(rows: &[Row]) -> Result<()> {
    let of_width = |width| rows.iter().find(|row| row.cells.len() == width);
    match (of_width(1), of_width(2), of_width(3)) {
        (Some(_), Some(_), Some(row)) => Err(DataError::at(
            row.line,
            "the third cell could be a weight or a second neighbour; \
             name the file .adjlist if it lists neighbours, or else remove the weights",
        )),
        _ => Ok(()),
    }
}
