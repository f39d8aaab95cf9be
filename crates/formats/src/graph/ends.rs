//! Which two columns of an edge list hold the nodes, and whether its first row is a header.

use std::collections::{HashMap, HashSet};

use petgraph::unionfind::UnionFind;

use super::GraphOptions;
use super::rows::{Row, name, number};
use crate::data::error::Result;
use crate::data::{Column, same_name};
use crate::wording::quoted;

/// What headers call the two ends, in lower case and without punctuation.
const HEADERS: [[&str; 2]; 19] = [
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
    ["origin", "destination"],
    ["fbus", "tbus"],
    ["bus0", "bus1"],
    ["bus1", "bus2"],
    ["node0", "node1"],
];

/// What the first five of them may go with, as in `from_bus` and `bus_from`.
const NOUNS: [&str; 7] = ["bus", "node", "agent", "site", "vertex", "id", "nodeid"];

/// What headers call a weight.
const WEIGHTS: [&str; 9] = ["weight", "w", "cost", "length", "distance", "km", "capacity", "value", "count"];

pub(super) struct Ends {
    pub(super) columns: [usize; 2],
    pub(super) has_header: bool,
}

impl Ends {
    /// Nothing if the rows are plain: without a header, and each two nodes and perhaps a weight.
    pub(super) fn find(rows: &[Row], options: &GraphOptions, is_edge_list: bool) -> Result<Option<Self>> {
        let Some(first) = rows.first() else { return Ok(None) };
        let named = named_columns(rows).filter(|_| options.header != Some(false));
        if let Some([from, to]) = &options.columns {
            let columns = [index(rows, from)?, index(rows, to)?];
            if columns[0] == columns[1] {
                return Err(first.error("`columns` holds one column twice"));
            }
            let is_evident =
                named.is_some() || (0..first.cells.len()).any(|column| is_text_above_numbers(rows, column));
            let has_header = is_named_by(first, options) || options.header.unwrap_or(is_evident);
            return Ok(Some(Self { columns, has_header }));
        }
        // A header that is one cell short may lack the name of the weights, or that of R's row names.
        if let Some(columns) = named.filter(|_| rows[1].cells.len() <= first.cells.len()) {
            return Ok(Some(Self { columns, has_header: true }));
        }
        let has_fraction = |row: &Row| is_numeric(row, 2) && row.cells[2].parse::<i64>().is_err();
        let is_unlike_the_rest =
            first.cells == ["0", "1", "2"] && rows.len() > 1 && rows[1..].iter().all(has_fraction);
        if is_unlike_the_rest && options.header.is_none() && !is_edge_list {
            return Err(first.error(
                "this row may be an edge, or the header that pandas writes; set `header = true` or `header = false`",
            ));
        }
        // pandas and R write an index without a name.
        let start =
            usize::from(first.cells.len() > 2 && first.cells[0].is_empty() && is_text_above_numbers(rows, 0));
        let has_header = options.header.unwrap_or_else(|| named.is_some() || has_header(rows, start));
        let start = if has_header { start } else { 0 };
        let is_weight = first.cells.get(start + 2).is_some_and(|cell| WEIGHTS.contains(&word(cell).as_str()));
        if (has_header || !is_edge_list) && !is_weight && could_start_with_ids(rows, start, has_header) {
            return Err(first.error(format!(
                "each row could be two nodes and a weight, or an id and two nodes; say which columns hold the nodes \
                 with `columns = [{start}, {0}]` or `columns = [{0}, {1}]`",
                start + 1,
                start + 2
            )));
        }
        Ok(has_header.then(|| Self { columns: named.unwrap_or([start, start + 1]), has_header }))
    }
}

/// Whether `columns` holds names, and the row has them.
pub(super) fn is_named_by(row: &Row, options: &GraphOptions) -> bool {
    let mut names =
        options.columns.iter().flatten().filter(|column| matches!(column, Column::Name(_))).peekable();
    names.peek().is_some() && names.all(|column| index(std::slice::from_ref(row), column).is_ok())
}

fn index(rows: &[Row], column: &Column) -> Result<usize> {
    let (first, cells) = (&rows[0], &rows[0].cells);
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    match column {
        Column::Index(index) if *index < width => Ok(*index),
        Column::Index(index) => {
            Err(first.error(format!("there is no column {index}: the table has {width}, counted from 0")))
        }
        Column::Name(_) if width > cells.len() => {
            Err(first.error("this header has fewer cells than the rows below; give `columns` as indices"))
        }
        Column::Name(name) => (cells.iter().position(|cell| cell == name))
            .or_else(|| cells.iter().position(|cell| same_name(cell, name)))
            .ok_or_else(|| {
                first.error(format!("no column is named {} in {}", quoted(name), quoted(&cells.join(","))))
            }),
    }
}

fn word(cell: &str) -> String {
    cell.replace(|c: char| !c.is_alphanumeric(), "").to_lowercase()
}

/// The columns that the first row names as the two ends, if it does and those words are not nodes.
pub(super) fn named_columns(rows: &[Row]) -> Option<[usize; 2]> {
    let (first, rest) = rows.split_first()?;
    let words: Vec<String> = first.cells.iter().map(|cell| word(cell)).collect();
    let column = |end: &str, noun: &str| {
        words
            .iter()
            .position(|word| word.strip_prefix(end) == Some(noun) || word.strip_suffix(end) == Some(noun))
    };
    let with = |noun: &str, headers: &[[&str; 2]]| {
        headers.iter().find_map(|&[from, to]| Some([column(from, noun)?, column(to, noun)?]))
    };
    // `start` and `end` may be times, so `from_bus` comes before them.
    let columns = (with("", &HEADERS[..5]))
        .or_else(|| NOUNS.iter().find_map(|noun| with(noun, &HEADERS[..5])))
        .or_else(|| with("", &HEADERS[5..]))?;
    let recurs = |&column: &usize| rest.iter().any(|row| row.cells.contains(&first.cells[column]));
    // On its own, `u v` is an edge.
    (!rest.is_empty() && !columns.iter().any(recurs)).then_some(columns)
}

fn is_numeric(row: &Row, column: usize) -> bool {
    row.cells.get(column).is_some_and(|cell| number(cell).is_some())
}

fn is_text_above_numbers(rows: &[Row], column: usize) -> bool {
    rows.len() > 1
        && rows[0].cells.len() > column
        && !is_numeric(&rows[0], column)
        && rows[1..].iter().all(|row| is_numeric(row, column))
}

/// Whether the first row is a header without known words: it stands above an index that ends before the column
/// `start`, or has text above numbers, or pandas' `0,1` above text.
fn has_header(rows: &[Row], start: usize) -> bool {
    let (first, rest) = (&rows[0].cells, &rows[1..]);
    let is_node = |cell| number(cell).is_some() || rest.iter().any(|row| row.cells.contains(&cell));
    let above_numbers = |column| is_text_above_numbers(rows, column);
    (2..=3).contains(&(first.len() - start))
        && (start > 0
            || above_numbers(0) && above_numbers(1)
            || above_numbers(2) && !first[..2].iter().any(|&cell| is_node(cell))
            || first[..2] == ["0", "1"]
                && !rest.is_empty()
                && !rest.iter().any(|row| is_numeric(row, 0) || is_numeric(row, 1)))
}

/// Whether the column `start` could hold the edges' ids: it has no repeat, and the next two make a connected graph.
fn could_start_with_ids(rows: &[Row], start: usize, has_header: bool) -> bool {
    let rows = &rows[usize::from(has_header)..];
    let (mut ids, mut nodes, mut thirds) = (HashSet::new(), HashMap::new(), HashSet::new());
    let (mut groups, mut joins) = (UnionFind::<usize>::new(2 * rows.len()), 0);
    for row in rows {
        let Some(&[id, from, to]) = row.cells.get(start..) else { return false };
        let is_name = number(to).is_none_or(|value| value.fract() == 0.0) && !to.is_empty();
        if !ids.insert(id)
            || !is_name
            || number(from).is_some() != number(to).is_some()
            || from == to && !has_header
        {
            return false;
        }
        thirds.insert(to);
        let [from, to] = [from, to].map(|node| {
            let next = nodes.len();
            *nodes.entry(name(node)).or_insert(next)
        });
        joins += usize::from(groups.union(from, to));
    }
    // Equal weights always make a star.
    rows.len() > 1 && joins + 1 == nodes.len() && (has_header || thirds.len() > 1)
}
