//! A sheet as text, for tables that are not data, such as a graph's.

use std::path::Path;

use super::{Workbook, in_sheet};
use crate::Sheet;
use crate::error::{DataError, Result};
use crate::grid::{Cells, column_letters};
use crate::labels::formula_complaint;
use crate::number::is_formula;
use crate::text::read_bytes;

/// A sheet with tabs between its cells. Each row is on the line of its number.
pub struct SheetText {
    pub name: String,
    pub text: String,
}

/// Reads the given sheet, or else the only one that holds anything. A text past `most_bytes` is refused.
pub fn read_sheet(path: &Path, sheet: Option<&Sheet>, most_bytes: usize) -> Result<SheetText> {
    let read = || {
        let mut workbook = Workbook::open(read_bytes(path)?)?;
        let name = match sheet {
            Some(sheet) => workbook.name_of(sheet)?,
            None => workbook.only_sheet_with(|cell| !cell.is_empty())?,
        };
        let text = tabbed(workbook.cells(&name)?, most_bytes).map_err(|error| in_sheet(&name, error))?;
        Ok(SheetText { name, text })
    };
    read().map_err(|error: DataError| error.in_file(path))
}

fn tabbed(cells: &Cells, most_bytes: usize) -> Result<String> {
    let (mut text, mut line) = (String::new(), 1);
    for row in cells.rows() {
        if text.len() + (row.line() - line) + row.len() + row.iter().map(str::len).sum::<usize>() > most_bytes
        {
            let message = format!("the table is past the limit of {} MiB as text", most_bytes >> 20);
            return Err(DataError::at(row.line(), message));
        }
        if let Some(column) = row.columns().find(|&column| is_formula(row.get(column))) {
            let why = formula_complaint(row.get(column));
            return Err(DataError::new(format!("cell {}{}: {why}", column_letters(column), row.line())));
        }
        text += &"\n".repeat(row.line() - line);
        text += &Vec::from_iter((0..row.len()).map(|column| quoted_if_needed(row.get(column)))).join("\t");
        line = row.line();
    }
    Ok(text)
}

fn quoted_if_needed(cell: &str) -> String {
    if cell.contains(|c: char| c.is_whitespace() || "\",;".contains(c)) {
        format!("\"{}\"", cell.replace(char::is_control, " ").replace('"', "\"\""))
    } else {
        cell.to_owned()
    }
}
