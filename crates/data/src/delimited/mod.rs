//! CSV and its relatives, as programs and spreadsheets save them.
//!
//! [`separator`] and [`scan`] turn text into [`Cells`], once per file. For each source, [`layout`] finds the
//! header and [`decimal`] reads the chosen cells.

mod cells;
mod decimal;
mod layout;
mod scan;
mod separator;

use std::collections::BTreeMap;

pub(crate) use cells::Cells;
use cells::RowView;
pub use cells::{Row, split_cells};
use decimal::Decimals;
use layout::{Layout, chosen_names};
use scan::Separator;

use crate::columns::{Selection, chooses, describe, same_name};
use crate::error::{DataError, Result, quoted};
use crate::labels::Labels;
use crate::number::{is_missing, is_number};
use crate::{Source, Table};

const IF_NOT_DATA: &str = "if the line is not data, start it with \"# \"";

pub(crate) fn table(cells: &Cells, source: &Source) -> Result<Table> {
    source.allow_only(&["columns", "except", "labels", "header"], "a CSV file")?;
    if is_one_column_with_commas(cells, source)? {
        return table(&cells.rejoined(), source);
    }
    let labels = Labels::new(&source.labels)?;
    let layout = Layout::detect(cells, source, &labels)?;
    check_rows(cells, &layout, &labels)?;
    let names = layout.names.as_deref();
    let selection = select(source, &layout)?;

    let rows = cells.rows().skip(layout.skipped);
    let decimals = Decimals::new(cells, layout.skipped, layout.width);
    let mut values = Vec::with_capacity(selection.shape(rows.len()).size());
    for row in rows.clone() {
        for &column in &selection.indices {
            let text = row.get(column);
            let value = match labels.get(text) {
                Some(value) => Ok(value),
                None => decimals.read(text, column).and_then(|value| {
                    value.ok_or_else(|| match labels.complaint(text) {
                        complaint if row.iter().any(is_number) => complaint,
                        complaint => format!("{complaint}; {IF_NOT_DATA}"),
                    })
                }),
            };
            values.push(
                value.map_err(|why| {
                    DataError::at(row.line(), format!("{}: {why}", describe(column, names)))
                })?,
            );
        }
    }
    Ok(selection.table(rows.len(), values, names))
}

fn select(source: &Source, layout: &Layout) -> Result<Selection> {
    let mut selection = Selection::new(source, layout.width, layout.names.as_deref())?;
    selection.is_vector |= layout.width == 1 && !chooses(source);
    let first_is_unnamed = layout.names.as_ref().is_some_and(|names| names[0].is_empty());
    if first_is_unnamed && source.columns.is_none() && selection.indices[0] == 0 {
        return Err(DataError::new(
            "the first column has no name, like the row numbers that pandas and R write; leave it out by adding 0 \
             to `except`, or keep it with `columns = \"0:\"`",
        ));
    }
    Ok(selection)
}

/// A file of one column has no semicolons to show that `12,5` is one number rather than two.
fn is_one_column_with_commas(cells: &Cells, source: &Source) -> Result<bool> {
    if cells.separator != Separator::Character(',') || cells.is_declared {
        return Ok(false);
    }
    let above = cells.rows().take_while(|row| !is_number(row.get(0))).last();
    let rows = cells.rows().skip_while(|row| !is_number(row.get(0)));
    let could_be_one = |row: RowView| match row.len() {
        1 => !row.get(0).contains('.'),
        2 => is_number(&format!("{},{}", row.get(0), row.get(1))),
        _ => false,
    };
    let Some(pair) = rows.clone().find(|row| row.len() == 2) else { return Ok(false) };
    if above.is_some_and(|row| row.len() > 1) || !rows.clone().all(could_be_one) {
        return Ok(false);
    }
    let name = above.filter(|_| source.header != Some(false)).map(|row| row.get(0));
    if name
        .is_some_and(|name| source.header == Some(true) || chosen_names(source).any(|c| same_name(c, name)))
    {
        return Ok(true);
    }
    // Nobody writes the whole numbers -0 and 05.
    let odd = |row: RowView| {
        row.len() == 1 || row.get(0) == "-0" || row.get(1).len() > 1 && row.get(1).starts_with('0')
    };
    if name.is_some() || rows.clone().any(odd) {
        let (whole, fraction) = (pair.get(0), pair.get(1));
        return Err(DataError::at(
            pair.line(),
            format!(
                "{} could be one number or two; start the file with the line `sep=;` for one, or `sep=,` for two",
                quoted(&format!("{whole},{fraction}"))
            ),
        ));
    }
    Ok(false)
}

/// Refuses rows that do not fit the table, whichever columns are chosen.
fn check_rows(cells: &Cells, layout: &Layout, labels: &Labels) -> Result<()> {
    let rows = cells.rows().skip(layout.skipped);
    let Some(last) = rows.clone().next_back() else {
        return Err(DataError::new("the file has no data rows"));
    };
    let width = layout.width;
    let has_hash = |row: RowView| row.get(0).starts_with('#');
    let all_have_hashes = rows.clone().all(has_hash);
    for (index, row) in rows.clone().enumerate() {
        if row.len() < width || row.filled() > width {
            let found = if row.len() < width { row.len() } else { row.filled() };
            let message =
                format!("the number of cells is {found} here but {width} in the table; {IF_NOT_DATA}");
            return Err(DataError::at(row.line(), message));
        }
        if let Some(line) = row.blank_above().filter(|_| width == 1 && index > 0) {
            let message =
                "in a file of one column, an empty line may be a missing value; fill it in or delete it";
            return Err(DataError::at(line, message));
        }
        if has_hash(row) && !all_have_hashes && !is_missing(row.get(0)) {
            return Err(DataError::at(
                row.line(),
                format!("this may be a comment or data; remove the #, or {IF_NOT_DATA}"),
            ));
        }
    }
    let says_total = |row: RowView| row.iter().find(|cell| !cell.is_empty()).is_some_and(is_total);
    if says_total(last)
        && rows.filter(|&row| says_total(row)).count() == 1
        && last.iter().all(|c| labels.get(c).is_none())
    {
        let message = format!("the last row looks like a total; {IF_NOT_DATA}, or else give it another name");
        return Err(DataError::at(last.line(), message));
    }
    Ok(())
}

fn is_total(cell: &str) -> bool {
    const WORDS: [&str; 9] =
        ["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "average", "mean"];
    WORDS.iter().any(|word| same_name(word, cell.trim_end_matches(':')))
}

/// The most common value and its count. On a tie, the one that occurs last.
fn most_common(values: impl Iterator<Item = usize>) -> Option<(usize, usize)> {
    let mut counts = BTreeMap::new();
    let running =
        values.map(|value| (value, *counts.entry(value).and_modify(|count| *count += 1).or_insert(1)));
    running.max_by_key(|&(_, count)| count)
}
