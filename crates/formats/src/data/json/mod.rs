//! JSON: a number, a list of numbers, a list of rows or a list of records, anywhere in a document.

mod tree;

use std::collections::BTreeSet;

pub(crate) use tree::{Node, parse};

use crate::data::columns::{Selection, chooses, describe, no_columns};
use crate::data::error::{DataError, Result, quoted, suggestion};
use crate::data::labels::Labels;
use crate::data::limits::check_dense;
use crate::data::number::plain;
use crate::data::{Source, Table};
use proxmesh_linalg::Array;

type Fields = [(String, Node)];

pub(crate) fn recognises(text: &str) -> bool {
    let text = text.trim_start();
    // "[Data]" is a title.
    text.starts_with('{') || text.strip_prefix('[').is_some_and(|rest| !rest.starts_with(char::is_alphabetic))
}

pub(crate) fn table(root: &Node, source: &Source) -> Result<Table> {
    source.allow_only(&["columns", "except", "labels", "key", "encoding"], "a JSON file")?;
    match &source.key {
        None => convert(root, source),
        Some(key) => convert(locate(root, key)?, source)
            .map_err(|error| DataError::new(format!("key {}: {}", quoted(key), error.message))),
    }
}

/// Follows a dotted path of keys and list positions. A key that itself has dots wins.
fn locate<'a>(mut node: &'a Node, mut path: &str) -> Result<&'a Node> {
    loop {
        let (step, rest) = path.split_once('.').map_or((path, None), |(step, rest)| (step, Some(rest)));
        let missing = |why: String| DataError::new(format!("there is no key {}; {why}", quoted(step)));
        node = match node {
            Node::Object(fields) => match field(fields, path)? {
                Some(found) => return Ok(found),
                None => field(fields, step)?.ok_or_else(|| missing(suggestion(step, keys(fields))))?,
            },
            Node::List(items) => {
                (step.parse().ok().and_then(|index: usize| items.get(index))).ok_or_else(|| {
                    missing(format!("this is a list of length {}, counted from 0", items.len()))
                })?
            }
            _ => return Err(missing("this is a single value".to_owned())),
        };
        let Some(rest) = rest else { return Ok(node) };
        path = rest;
    }
}

fn keys(fields: &Fields) -> impl Iterator<Item = &str> + Clone {
    fields.iter().map(|(key, _)| key.as_str())
}

fn field<'a>(fields: &'a Fields, key: &str) -> Result<Option<&'a Node>> {
    let mut found = fields.iter().filter(|field| field.0 == key).map(|field| &field.1);
    match (found.next(), found.next()) {
        (first, None) => Ok(first),
        _ => Err(DataError::new(format!("the key {} is given twice", quoted(key)))),
    }
}

fn convert(node: &Node, source: &Source) -> Result<Table> {
    let labels = Labels::new(&source.labels)?;
    let array = match node {
        Node::Object(fields) => {
            let keys = suggestion("", keys(fields));
            return Err(DataError::new(format!(
                "this is an object: choose one of its keys with `key`; {keys}"
            )));
        }
        Node::List(items) => match items.first() {
            Some(Node::List(first)) => return rows(items, first.len(), source, &labels),
            Some(Node::Object(_)) => return records(items, source, &labels),
            _ => {
                let values = items.iter().enumerate().map(|(index, item)| {
                    number(item, &labels)
                        .map_err(|why| DataError::new(format!("entry {index} (counting from 0): {why}")))
                });
                Array::vector(values.collect::<Result<_>>()?)
            }
        },
        _ => Array::scalar(number(node, &labels).map_err(DataError::new)?),
    };
    if chooses(source) { Err(no_columns(array.shape())) } else { Ok(array.into()) }
}

fn rows(items: &[Node], width: usize, source: &Source, labels: &Labels) -> Result<Table> {
    let selection = Selection::new(source, width, None)?;
    let mut values = Vec::new();
    for (row, item) in items.iter().enumerate() {
        let cells = match item {
            Node::List(cells) if cells.len() == width => cells,
            _ => {
                return Err(DataError::new(format!(
                    "row {row} is not a list of length {width}, as row 0 is"
                )));
            }
        };
        for &column in &selection.indices {
            values.push(number(&cells[column], labels).map_err(|why| in_cell(row, column, None, &why))?);
        }
    }
    Ok(selection.table(items.len(), values, None))
}

/// The columns are the records' keys, in order of first appearance.
fn records(items: &[Node], source: &Source, labels: &Labels) -> Result<Table> {
    let records = items.iter().enumerate().map(|(row, item)| match item {
        Node::Object(fields) => Ok(&**fields),
        _ => Err(DataError::new(format!("row {row} is not an object, as row 0 is"))),
    });
    let records = records.collect::<Result<Vec<_>>>()?;
    let mut seen = BTreeSet::new();
    let names: Vec<_> =
        records.iter().flat_map(|fields| keys(fields)).filter(|&key| seen.insert(key)).collect();
    let selection = Selection::new(source, names.len(), Some(&names))?;
    check_dense(selection.shape(records.len()))?;
    let mut values = Vec::new();
    for (row, fields) in records.iter().enumerate() {
        let mut sorted: Vec<_> = fields.iter().collect();
        sorted.sort_by_key(|field| &field.0);
        for &column in &selection.indices {
            let name = names[column];
            let value = match sorted[sorted.partition_point(|field| field.0.as_str() < name)..] {
                [_, second, ..] if second.0 == name => Err("the key is given twice".to_owned()),
                [(key, node), ..] if key == name => number(node, labels),
                _ => Err("the key is missing".to_owned()),
            };
            values.push(value.map_err(|why| in_cell(row, column, Some(&names), &why))?);
        }
    }
    Ok(selection.table(records.len(), values, Some(&names)))
}

fn in_cell(row: usize, column: usize, names: Option<&[&str]>, why: &str) -> DataError {
    DataError::new(format!("row {row}, {}: {why}", describe(column, names)))
}

fn number(node: &Node, labels: &Labels) -> std::result::Result<f64, String> {
    match node {
        Node::Number(value) => Ok(labels.get_number(*value).unwrap_or(*value)),
        Node::Text(text) => labels.get(text).or_else(|| plain(text)).ok_or_else(|| labels.complaint(text)),
        _ => Err("expected a number, found a list or an object".to_owned()),
    }
}
