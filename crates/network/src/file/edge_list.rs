//! Edge lists: each row has two nodes and perhaps a weight, or one node that is named without an edge.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::rows::{Row, name, number};
use super::{GraphFile, ParseError, quoted};

/// What headers call the two ends, in lower case and without punctuation.
const HEADERS: [[&str; 2]; 14] = [
    ["source", "target"],
    ["source", "destination"],
    ["src", "dst"],
    ["src", "dest"],
    ["from", "to"],
    ["fromnodeid", "tonodeid"],
    ["node1", "node2"],
    ["nodea", "nodeb"],
    ["agent1", "agent2"],
    ["id1", "id2"],
    ["tail", "head"],
    ["start", "end"],
    ["u", "v"],
    ["i", "j"],
];

pub(super) fn parse(rows: &[Row], one_way: bool) -> Result<GraphFile, ParseError> {
    let mut builder = Builder::new(one_way);
    if let Some(columns) = header(rows) {
        check_no_missing_node(&rows[1..], columns)?;
        read_columns(&mut builder, &rows[0], &rows[1..], columns)?;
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

/// The columns that the first row names as the two ends, if it does and those words are not nodes.
pub(super) fn named_columns(rows: &[Row]) -> Option<[usize; 2]> {
    let (first, rest) = rows.split_first()?;
    let word = |cell: &&str| cell.replace(|c: char| !c.is_alphanumeric(), "").to_lowercase();
    let words: Vec<String> = first.cells.iter().map(word).collect();
    let column = |name| words.iter().position(|word| word == name);
    let columns = HEADERS.iter().find_map(|&[from, to]| Some([column(from)?, column(to)?]))?;
    let recurs = |&column: &usize| rest.iter().any(|row| row.cells.contains(&first.cells[column]));
    // On its own, `u v` is an edge.
    (!rest.is_empty() && !columns.iter().any(recurs)).then_some(columns)
}

/// The columns of the two ends, if the first row is a header: it has known words, a blank above the index that pandas
/// and R write, or text above numbers.
fn header(rows: &[Row]) -> Option<[usize; 2]> {
    let is_numeric =
        |row: &Row, column: usize| row.cells.get(column).is_some_and(|cell| number(cell).is_some());
    let text_above_numbers = |column| {
        rows.len() > 1
            && rows[0].cells.len() > column
            && !is_numeric(&rows[0], column)
            && rows[1..].iter().all(|row| is_numeric(row, column))
    };
    let (first, rest) = rows.split_first()?;
    let is_node = |cell| number(cell).is_some() || rest.iter().any(|row| row.cells.contains(&cell));
    let is_header = || {
        (text_above_numbers(0) && text_above_numbers(1))
            || (text_above_numbers(2) && !first.cells[..2].iter().any(|&cell| is_node(cell)))
    };
    named_columns(rows).or_else(|| match first.cells[..] {
        ["", _, _] | ["", _, _, _] if text_above_numbers(0) => Some([1, 2]),
        [_, _] | [_, _, _] if is_header() => Some([0, 1]),
        _ => None,
    })
}

fn read_columns(
    builder: &mut Builder,
    header: &Row,
    rows: &[Row],
    ends: [usize; 2],
) -> Result<(), ParseError> {
    // Gephi marks one-way edges in this column.
    let kind = header.cells.iter().position(|cell| cell.eq_ignore_ascii_case("type"));
    for row in rows {
        let cell = |column: usize| row.cells.get(column).copied();
        if row.cells.len() > header.cells.len().max(3) {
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

fn read_plain(builder: &mut Builder, rows: &[Row]) -> Result<(), ParseError> {
    for row in rows {
        let filled = row.cells.iter().rposition(|cell| !cell.is_empty()).unwrap_or(0);
        let refuse = |message: String| Err(row.error(message));
        match &row.cells[..=filled] {
            [node] => drop(builder.node(&name(node), row.line)?),
            [_, _, weight] if number(weight).is_none() => {
                return refuse(format!(
                    "expected two nodes and a weight, but {} is not a number; \
                     put names that have spaces in double quotes",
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
                     must be square and in a .csv file, and more columns need a header with `source` and `target`",
                    cells.len()
                ));
            }
        }
    }
    check_not_adjacency_list(rows)
}

/// An empty cell would lose an edge. Among numbered nodes, `NaN` or `NA` is a gap too, and would become an agent.
fn check_no_missing_node(rows: &[Row], ends: [usize; 2]) -> Result<(), ParseError> {
    let is_missing = |cell: &str| {
        ["nan", "na", "n/a", "null", "-", "?"].iter().any(|word| cell.eq_ignore_ascii_case(word))
    };
    let nodes = rows.iter().flat_map(|row| ends.map(|end| Some((row.line, row.cells.get(end)?)))).flatten();
    if let Some((line, _)) = nodes.clone().find(|(_, cell)| cell.is_empty()) {
        return Err(ParseError::new(line, "a node of this edge is missing; fill it in, or delete the row"));
    }
    let mut texts = nodes.filter(|(_, cell)| number(cell).is_none());
    match texts.next() {
        Some((line, cell)) if is_missing(cell) && texts.all(|(_, cell)| is_missing(cell)) => {
            Err(ParseError::new(line, format!("{} is no node; fill it in, or delete the row", quoted(cell))))
        }
        _ => Ok(()),
    }
}

/// An adjacency list of low degree would pass for edges with weights, and lose edges in silence.
/// It gives itself away by rows of one, two and three cells side by side.
fn check_not_adjacency_list(rows: &[Row]) -> Result<(), ParseError> {
    let of_width = |width| rows.iter().find(|row| row.cells.len() == width);
    match (of_width(1), of_width(2), of_width(3)) {
        (Some(_), Some(_), Some(row)) => Err(ParseError::new(
            row.line,
            "the third cell could be a weight or a second neighbour; \
             name the file .adjlist if it lists neighbours, or else remove the weights",
        )),
        _ => Ok(()),
    }
}
