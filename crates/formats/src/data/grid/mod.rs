//! From the [`Cells`] of a CSV file or a sheet to a table of numbers.
//!
//! [`layout`] finds the header, [`rows`] checks what is below it, and [`decimal`] reads the chosen cells.

mod cells;
mod decimal;
mod layout;
mod number_header;
mod rows;

use std::collections::BTreeMap;

pub(crate) use cells::{Cells, Kind, Origin, Row, Separator, column_letters};
use decimal::Decimals;
use layout::Layout;

use crate::data::columns::{Selection, chooses, describe};
use crate::data::error::{DataError, Result};
use crate::data::labels::Labels;
use crate::data::limits::check_dense;
use crate::data::number::is_number;
use crate::data::{Column, Source, Table};

/// The options that all tables take.
pub(crate) const OPTIONS: [&str; 7] =
    ["columns", "except", "labels", "header", "row_names", "empty_rows", "decimal"];

const IF_NOT_DATA: &str = "if the row is not data, delete it or start it with \"# \"";

/// An error's line is the number of the row, for a sheet.
pub(crate) fn table(cells: &Cells, source: &Source) -> Result<Table> {
    let labels = Labels::new(&source.labels)?;
    let layout = Layout::detect(cells, source, &labels)?;
    rows::check(cells, &layout, &labels)?;
    let empty = rows::kept_empty(cells, &layout, &labels, source.empty_rows)?;
    let selection = select(cells, source, &layout)?;
    let rows = cells.rows().skip(layout.skipped);
    let height = rows.len() + empty.len();
    check_dense(selection.shape(height))?;

    let columns = Vec::from_iter(selection.indices.iter().map(|index| layout.columns.start + index));
    let decimals = Decimals::new(cells, layout.skipped, &columns, source.decimal);
    let filler = match empty.first() {
        Some(&line) => labels.get("").ok_or_else(|| DataError::at(line, labels.complaint("")))?,
        None => 0.0,
    };
    let mut values = Vec::with_capacity(height * columns.len());
    for (above, row) in rows.enumerate() {
        values.resize((above + empty.partition_point(|&line| line < row.line())) * columns.len(), filler);
        for (place, &index) in selection.indices.iter().enumerate() {
            let value = match labels.get(row.get(columns[place])) {
                Some(value) => Ok(value),
                None => (decimals.read(row, place))
                    .and_then(|value| value.ok_or_else(|| complaint(cells, &layout, &labels, row, index))),
            };
            values.push(value.map_err(|why| in_cell(cells, &layout, row, index, &why))?);
        }
    }
    values.resize(height * columns.len(), filler);
    Ok(selection.table(height, values, layout.names.as_deref()))
}

fn select(cells: &Cells, source: &Source, layout: &Layout) -> Result<Selection> {
    let mut selection = Selection::new(source, layout.columns.len(), layout.names.as_deref())?;
    if source.columns.is_none() && layout.names.is_some() {
        selection.indices.retain(|&index| !layout.is_blank[index]);
    }
    if selection.indices.is_empty() {
        return Err(DataError::new("`except` and `row_names` leave no column"));
    }
    check_no_row_names(cells, source, layout, &selection)?;
    selection.is_vector |= layout.has_one_column() && selection.indices.len() == 1 && !chooses(source);
    Ok(selection)
}

/// pandas and R write the rows' names or numbers in a first column without a name, and do not count it as one.
fn check_no_row_names(cells: &Cells, source: &Source, layout: &Layout, selection: &Selection) -> Result<()> {
    let Some(first) = layout.is_blank.iter().position(|blank| !blank) else { return Ok(()) };
    let (name, all) = (layout.name(first).unwrap_or_default(), format!("{first}:"));
    let is_wanted = (source.columns.iter().flat_map(|columns| columns.as_slice()))
        .any(|column| matches!(column, Column::Name(wanted) if wanted == name || *wanted == all));
    if is_wanted || source.row_names || !selection.indices.contains(&first) {
        return Ok(());
    }
    let is_numbered = |(number, row): (usize, Row)| {
        row.kind(0) == Kind::Quoted
            && row.get(0).parse() == Ok(number)
            && row.len() > 1
            && row.kind(row.len() - 1) == Kind::Bare
    };
    let (sign, by_name) = match layout.names {
        // The last two are what pandas and readr call that column once they have read it.
        Some(_) if ["", "Unnamed: 0", "...1"].contains(&name) => {
            ("has no name in the header", format!("as {name:?} or "))
        }
        None if (1..).zip(cells.rows()).all(is_numbered) => ("counts up in quotes", String::new()),
        None if source.columns.is_none() && !layout.has_one_column() && counts_rows(cells, layout, first) => {
            ("counts the rows", String::new())
        }
        _ => return Ok(()),
    };
    Err(DataError::new(format!(
        "the first column {sign}, like the row names or row numbers that pandas and R write; leave it out with \
         `row_names = true`, or choose it {by_name}within {all:?} in `columns`"
    )))
}

/// Whether the table's column `index` holds 0, 1, 2, ... or 1, 2, 3, ... In three rows that is often chance.
fn counts_rows(cells: &Cells, layout: &Layout, index: usize) -> bool {
    let column = || cells.rows().skip(layout.skipped).map(|row| row.get(layout.columns.start + index));
    let counts_from = |start: usize| (start..).zip(column()).all(|(number, cell)| cell.parse() == Ok(number));
    column().len() > 3 && (counts_from(0) || counts_from(1))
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
