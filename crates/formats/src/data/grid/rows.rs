//! Refuses rows that do not fit the table, whichever columns are chosen.

use proxmesh_linalg::MAX_ENTRIES;

use super::layout::Layout;
use super::{Cells, IF_NOT_DATA, Origin, Row};
use crate::data::EmptyRows;
use crate::data::columns::describe;
use crate::data::error::{DataError, Result};
use crate::data::labels::Labels;
use crate::data::names::same_name;
use crate::data::number::is_missing;

pub(super) fn check(cells: &Cells, layout: &Layout, labels: &Labels) -> Result<()> {
    let rows = cells.rows().skip(layout.skipped);
    let Some(last) = rows.clone().next_back() else {
        return Err(DataError::new("there are no data rows"));
    };
    let has_hash = |row: Row| row.get(0).starts_with('#');
    let hashes_are_data = cells.origin == Origin::Sheet || rows.clone().all(has_hash);
    for row in rows.clone() {
        let refuse = |why: &str| Err(DataError::at(row.line(), format!("{why}; {IF_NOT_DATA}")));
        if let Some(why) = misfit(row, layout) {
            return refuse(&why);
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

/// The lines of the empty rows that count as data.
///
/// A program writes a row of missing values just as a spreadsheet writes an empty one. Skipping it would move the
/// rows below out of line with other data, so only the user can tell. An empty line has too few cells to be a row,
/// unless there is one column.
pub(super) fn kept_empty(
    cells: &Cells,
    layout: &Layout,
    labels: &Labels,
    choice: Option<EmptyRows>,
) -> Result<Vec<usize>> {
    let line = |index| cells.rows().nth(index).map_or(0, Row::line);
    let width = if layout.has_one_column() { 1 } else { layout.columns.end };
    let is_written_out = width > 1 && cells.origin != Origin::Sheet;
    let start = match layout.skipped {
        skipped if layout.has_header => line(skipped - 1),
        0 if is_written_out => 0,
        skipped => line(skipped),
    };
    let empty = cells.blanks(width).filter(|&line| line > start);
    // Those at the end move no other row, but would count if empty cells have a value.
    let counts =
        |&empty: &usize| empty < line(cells.rows().len() - 1) || is_written_out && labels.get("").is_some();
    match (choice, empty.clone().next().filter(counts)) {
        (Some(EmptyRows::Keep), _) => Ok(empty.take(MAX_ENTRIES + 1).collect()),
        (None, Some(empty)) => {
            let is_below_title = width == 1 && empty < line(layout.skipped);
            let or = if is_below_title { "; if the row above is a title, start it with \"# \"" } else { "" };
            let why = "this empty row may be a gap or stand for missing values; set `empty_rows = \"skip\"` to pass \
                       over such rows, or `empty_rows = \"keep\"` with `labels = { \"\" = ... }` to fill them in";
            Err(DataError::at(empty, format!("{why}{or}")))
        }
        _ => Ok(Vec::new()),
    }
}

/// How a row is too short or too long.
fn misfit(row: Row, layout: &Layout) -> Option<String> {
    let width = layout.columns.end;
    let counts = |found| format!("the number of cells is {found} here but {width} in the table");
    if row.len() < width {
        Some(format!(
            "{}, so the row ends before {}",
            counts(row.len()),
            describe(row.len() - layout.columns.start, layout.names.as_deref())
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
