//! From the [`Cells`] of a CSV file or a sheet to a table of numbers.
//!
//! [`layout`] finds the header, [`rows`] checks what is below it, and [`decimal`] reads the chosen cells.

mod cells;
mod decimal;
mod layout;
mod rows;

use std::collections::BTreeMap;

pub(crate) use cells::{Cells, Origin, Row, Separator, column_letters};
use decimal::Decimals;
use layout::Layout;

use crate::columns::{Selection, chooses, describe};
use crate::error::{DataError, Result};
use crate::labels::Labels;
use crate::limits::check_dense;
use crate::number::is_number;
use crate::{Source, Table};

const IF_NOT_DATA: &str = "if the row is not data, delete it or start it with \"# \"";

/// An error's line is the number of the row, for a sheet.
pub(crate) fn table(cells: &Cells, source: &Source) -> Result<Table> {
    let labels = Labels::new(&source.labels)?;
    let layout = Layout::detect(cells, source, &labels)?;
    rows::check(cells, &layout, &labels)?;
    let selection = select(source, &layout)?;
    let rows = cells.rows().skip(layout.skipped);
    let shape = selection.shape(rows.len());
    check_dense(shape)?;

    let decimals = Decimals::new(cells, layout.skipped, layout.columns.end);
    let mut values = Vec::with_capacity(shape.size());
    for row in rows.clone() {
        for &index in &selection.indices {
            let column = layout.columns.start + index;
            let value = match labels.get(row.get(column)) {
                Some(value) => Ok(value),
                None => (decimals.read(row, column))
                    .and_then(|value| value.ok_or_else(|| complaint(cells, &layout, &labels, row, index))),
            };
            values.push(value.map_err(|why| in_cell(cells, &layout, row, index, &why))?);
        }
    }
    Ok(selection.table(rows.len(), values, layout.names.as_deref()))
}

fn select(source: &Source, layout: &Layout) -> Result<Selection> {
    let mut selection = Selection::new(source, layout.columns.len(), layout.names.as_deref())?;
    if let (None, Some(names)) = (&source.columns, &layout.names) {
        selection.indices.retain(|&index| !layout.is_blank[index]);
        let Some(&first) = selection.indices.first() else {
            return Err(DataError::new("`except` leaves no column"));
        };
        if names[first].is_empty() && !layout.is_blank[..first].contains(&false) {
            return Err(DataError::new(format!(
                "the first column has no name, like the row numbers that pandas and R write; leave it out by \
                 adding {first} to `except`, or keep it with `columns = \"{first}:\"`"
            )));
        }
    }
    selection.is_vector |= layout.has_one_column() && selection.indices.len() == 1 && !chooses(source);
    Ok(selection)
}

/// Why the cell in the table's column `index` has no value, and what to do about it.
fn complaint(cells: &Cells, layout: &Layout, labels: &Labels, row: Row, index: usize) -> String {
    let text = row.get(layout.columns.start + index);
    let mut complaint = labels.complaint(text);
    if !row.iter().any(is_number) {
        complaint += &format!("; {IF_NOT_DATA}");
    }
    if cells.origin != Origin::Sheet || !text.is_empty() {
        return complaint;
    }
    // One forgotten cell stretches the table over empty ones.
    let widest = cells.rows().skip(layout.skipped).max_by_key(|row| row.filled()).unwrap_or(row);
    if layout.is_blank.contains(&true) && (layout.name(index).is_none() || row.start() + 1 == widest.filled())
    {
        format!("{complaint}; the table reaches as far as cell {}", address(widest, widest.filled() - 1))
    } else {
        format!("{complaint}; of merged cells, only the first has a value")
    }
}

fn in_cell(cells: &Cells, layout: &Layout, row: Row, index: usize, why: &str) -> DataError {
    let column = describe(index, layout.names.as_deref());
    if cells.origin != Origin::Sheet {
        return DataError::at(row.line(), format!("{column}: {why}"));
    }
    let column = layout.name(index).map_or(String::new(), |_| format!(", {column}"));
    DataError::new(format!("cell {}{column}: {why}", address(row, layout.columns.start + index)))
}

fn address(row: Row, column: usize) -> String {
    format!("{}{}", column_letters(column), row.line())
}

/// The most common value and its count. On a tie, the one that occurs last.
pub(crate) fn most_common(values: impl Iterator<Item = usize>) -> Option<(usize, usize)> {
    let mut counts = BTreeMap::new();
    let running =
        values.map(|value| (value, *counts.entry(value).and_modify(|count| *count += 1).or_insert(1)));
    running.max_by_key(|&(_, count)| count)
}
