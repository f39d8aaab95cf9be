//! The LIBSVM format: one `label index:value index:value ...` per line.

use proxmesh_linalg::{Array, MAX_ENTRIES, Shape};

use crate::data::error::{DataError, Result, quoted};
use crate::data::labels::Labels;
use crate::data::limits::{check_dense, check_sparse};
use crate::data::names::same_name;
use crate::data::number::plain;
use crate::data::sparse::SparseRows;
use crate::data::{Column, Columns, Source, Table};

/// Whether the first line with more than a label goes on with `index:value`.
pub(crate) fn recognises(text: &str) -> bool {
    let first_pair = records(text).take(1000).find_map(|(_, label, rest)| Some((label, pairs(rest).next()?)));
    first_pair.is_some_and(|(label, pair)| {
        // A date and a time of day have the same outline.
        let is_label = plain(label).is_some() || label.chars().all(char::is_alphanumeric);
        is_label && split_pair(pair).is_some_and(|(_, value)| value.parse::<f64>().is_ok())
    })
}

pub(crate) fn table(text: &str, source: &Source) -> Result<Table> {
    let asks_for =
        |part| matches!(&source.columns, Some(Columns::One(Column::Name(name))) if same_name(name, part));
    if records(text).next().is_none() {
        Err(DataError::new("the file holds no data"))
    } else if asks_for("features") {
        source.allow_only(&["columns", "first_index", "encoding"], "the features of a LIBSVM file")?;
        features(text, source.first_index)
    } else if asks_for("label") {
        source
            .allow_only(&["columns", "labels", "first_index", "encoding"], "the labels of a LIBSVM file")?;
        labels(text, &Labels::new(&source.labels)?).map(Table::from)
    } else {
        Err(DataError::new("a LIBSVM file needs `columns = \"features\"` or `columns = \"label\"`"))
    }
}

/// Each record's line, its label and the rest.
fn records(text: &str) -> impl Iterator<Item = (usize, &str, &str)> {
    (1..).zip(text.lines()).filter_map(|(line, content)| {
        let content = content.split('#').next()?.trim();
        let (label, rest) = content.split_once(char::is_whitespace).unwrap_or((content, ""));
        (!label.is_empty()).then_some((line, label, rest))
    })
}

fn pairs(rest: &str) -> impl Iterator<Item = &str> {
    rest.split_whitespace().filter(|pair| !pair.starts_with("qid:"))
}

fn split_pair(pair: &str) -> Option<(usize, &str)> {
    // On so short a text, a plain loop is much quicker than `split_once`.
    let colon = pair.bytes().position(|byte| byte == b':')?;
    Some((pair[..colon].parse().ok()?, &pair[colon + 1..]))
}

fn labels(text: &str, labels: &Labels) -> Result<Array> {
    check_dense(Shape::Vector(records(text).count()))?;
    let values = records(text).map(|(line, label, _)| {
        let value = labels.get(label).or_else(|| plain(label));
        value.ok_or_else(|| DataError::at(line, format!("the label: {}", labels.complaint(label))))
    });
    values.collect::<Result<_>>().map(Array::vector)
}

fn features(text: &str, first_index: Option<usize>) -> Result<Table> {
    let (mut rows, mut entries) = (SparseRows::default(), Vec::new());
    let (mut highest, mut counts_from_zero) = (0, first_index == Some(0));
    for (line, label, rest) in records(text) {
        read_entries(label, rest, &mut entries).map_err(|message| DataError::at(line, message))?;
        counts_from_zero |= entries.first().is_some_and(|entry| entry.0 == 0);
        if counts_from_zero && first_index == Some(1) {
            return Err(DataError::at(line, "there is a feature 0, but `first_index` is 1"));
        }
        highest = entries.last().map_or(highest, |entry| entry.0.max(highest));
        rows.push(entries.drain(..));
        check_sparse(rows.rows(), highest, rows.entries())
            .map_err(|error| DataError::at(line, error.message))?;
    }
    if !counts_from_zero {
        rows.shift_left();
    }
    let width = highest + usize::from(counts_from_zero);
    let shape = Shape::Matrix(rows.rows(), width);
    let matrix = rows.finish(width);
    let assumed_first_index = first_index.is_none().then_some(usize::from(!counts_from_zero));
    let table = |array| Ok(Table { assumed_first_index, ..Table::from(array) });
    // From half full on, dense storage is both smaller and faster.
    if shape.size() > MAX_ENTRIES.min(2 * matrix.nnz()) {
        return table(Array::Sparse(matrix));
    }
    let mut values = vec![0.0; shape.size()];
    matrix.triplet_iter().for_each(|(row, column, value)| values[row * width + column] = *value);
    table(Array::Dense(shape, values))
}

/// Fills an empty list with one record's features, in order.
fn read_entries(label: &str, rest: &str, entries: &mut Vec<(usize, f64)>) -> std::result::Result<(), String> {
    if split_pair(label).is_some() {
        return Err(format!("the line starts with {}, not with a label", quoted(label)));
    }
    for pair in pairs(rest) {
        let (index, text) =
            split_pair(pair).ok_or_else(|| format!("{} is not `index:value`", quoted(pair)))?;
        let value =
            plain(text).ok_or_else(|| format!("feature {index}: {} is not a number", quoted(text)))?;
        entries.push((index, value));
    }
    entries.sort_by_key(|entry| entry.0);
    match entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(format!("feature {} is given twice", pair[0].0)),
        None => Ok(()),
    }
}
