//! Refuses rows that do not fit the table, whichever columns are chosen.

use super::layout::Layout;
use super::{Cells, IF_NOT_DATA, Origin, Row};
use crate::columns::{describe, same_name};
use crate::error::{DataError, Result};
use crate::labels::Labels;
use crate::number::is_missing;

pub(super) fn check(cells: &Cells, layout: &Layout, labels: &Labels) -> Result<()> {
    let rows = cells.rows().skip(layout.skipped);
    let Some(last) = rows.clone().next_back() else {
        return Err(DataError::new("there are no data rows"));
    };
    let has_one_column = layout.has_one_column();
    let has_hash = |row: Row| row.get(0).starts_with('#');
    let hashes_are_data = cells.origin == Origin::Sheet || rows.clone().all(has_hash);
    for (index, row) in rows.clone().enumerate() {
        let refuse = |why: &str| Err(DataError::at(row.line(), format!("{why}; {IF_NOT_DATA}")));
        if let Some(why) = misfit(row, layout) {
            return refuse(&why);
        }
        if let Some(line) = row.blank_above().filter(|_| has_one_column && (index > 0 || layout.has_header)) {
            let or = if index == 0 { ", or start the row above with \"# \" if that is a title" } else { "" };
            let why =
                "in a table of one column, an empty row may be a missing value; fill it in or delete it";
            return Err(DataError::at(line, format!("{why}{or}")));
        }
        if has_hash(row) && !hashes_are_data && !is_missing(row.get(0)) {
            return refuse("this may be a comment or data; remove the # if it is data");
        }
        if cells.totals.binary_search(&row.line()).is_ok() {
            return refuse(
                "a formula here looks like its column's total; replace it by its value if it is data",
            );
        }
    }
    // A word that other rows start with too is a kind of row, not a total.
    let word = last.get(last.start());
    if is_total(word)
        && rows.filter(|row| same_name(row.get(row.start()), word)).count() == 1
        && labels.get(word).is_none()
    {
        let message = format!("the last row looks like a total; {IF_NOT_DATA}, or else give it another name");
        return Err(DataError::at(last.line(), message));
    }
    Ok(())
}

/// How a row is too short or too long.
fn misfit(row: Row, layout: &Layout) -> Option<String> {
    let width = layout.columns.end;
    let counts = |found| format!("the number of cells is {found} here but {width} in the table");
    if row.len() < width {
        Some(format!(
            "{}, so the row ends before {}",
            counts(row.len()),
            describe(row.len(), layout.names.as_deref())
        ))
    } else {
        (row.filled() > width).then(|| counts(row.filled()))
    }
}

fn is_total(cell: &str) -> bool {
    const WORDS: &str =
        "total,totals,grand total,subtotal,sum,average,mean,summe,gesamt,totaal,totale,somme,suma";
    WORDS.split(',').any(|word| same_name(word, cell.trim_end_matches(':')))
}
