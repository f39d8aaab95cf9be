//! CSV and its relatives, as programs and spreadsheets save them.

mod scan;
mod separator;

use scan::{Scanned, Scanner};

use crate::columns::{chosen_names, same_name};
use crate::error::{DataError, Result, quoted};
use crate::grid::{self, Cells, Origin, Row, Separator};
use crate::limits::{MAX_ROW_CELLS, check_cells};
use crate::number::is_number;
use crate::{Source, Table};

pub(crate) struct Delimited {
    cells: Cells,
    /// Commas separate the cells, and no `sep=` line said so.
    commas_are_assumed: bool,
}

impl Delimited {
    pub fn parse(text: &str) -> Result<Self> {
        let lines = text.matches('\n').count();
        check_cells(lines)?;
        let declared = separator::declared(text);
        let (separator, body) = declared.unwrap_or_else(|| (separator::detect(text), text));
        check_cells(match separator {
            Separator::Character(character) => lines + body.chars().filter(|&c| c == character).count(),
            Separator::Spaces => body.split_ascii_whitespace().count(),
            Separator::None => lines,
        })?;

        let mut cells = Cells::new(Origin::Text(separator));
        let mut scanner = Scanner::new(body, 1 + usize::from(declared.is_some()), separator);
        let (mut blank_above, mut opening_comment) = (None, "");
        while let Some((line, scanned)) = scanner.advance()? {
            match scanned {
                Scanned::Blank => blank_above = Some(line),
                Scanned::Comment(comment) if cells.rows().len() == 0 => opening_comment = comment,
                Scanned::Comment(_) => {}
                Scanned::Row => {
                    cells.start_row(line, blank_above.take(), 0);
                    scanner.cells.iter().for_each(|cell| cells.push_text(cell));
                }
            }
        }
        cells.opening_comment = match separator {
            Separator::Character(character) => {
                opening_comment.split(character).take(MAX_ROW_CELLS).map(|name| name.trim().into()).collect()
            }
            _ => opening_comment.split_whitespace().take(MAX_ROW_CELLS).map(String::from).collect(),
        };
        Ok(Self { cells, commas_are_assumed: separator == Separator::Character(',') && declared.is_none() })
    }

    pub fn table(&self, source: &Source) -> Result<Table> {
        source.allow_only(&["columns", "except", "labels", "header"], "a CSV file")?;
        if self.commas_are_assumed && is_one_column_with_commas(&self.cells, source)? {
            return grid::table(&rejoined(&self.cells), source);
        }
        grid::table(&self.cells, source)
    }
}

/// The same file as one column, its commas taken as part of the cells.
fn rejoined(cells: &Cells) -> Cells {
    let mut column = Cells::new(Origin::Text(Separator::None));
    for row in cells.rows() {
        column.start_row(row.line(), row.blank_above(), 0);
        column.push_text(&row.iter().collect::<Vec<_>>().join(","));
    }
    column
}

/// A file of one column has no semicolons to show that `12,5` is one number rather than two.
fn is_one_column_with_commas(cells: &Cells, source: &Source) -> Result<bool> {
    let above = cells.rows().take_while(|row| !is_number(row.get(0))).last();
    let rows = cells.rows().skip_while(|row| !is_number(row.get(0)));
    let could_be_one = |row: Row| match row.len() {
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
    let odd = |row: Row| {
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
