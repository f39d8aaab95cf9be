//! CSV and its relatives, as programs and spreadsheets save them.

mod scan;
mod separator;

use crate::data::columns::{Selection, chosen_names};
use crate::data::error::{DataError, Result, quoted};
use crate::data::foreign::is_octave;
use crate::data::grid::{self, Cells, Kind, Origin, Row, Separator};
use crate::data::limits::{MAX_ROW_CELLS, check_cells};
use crate::data::names::same_name;
use crate::data::number::{Mark, is_number};
use crate::data::{Source, Table};
use scan::{Scanned, Scanner};

pub(crate) struct Delimited {
    cells: Cells,
    /// The file as one column, if nothing in it says whether its lines such as `12,5` are one number or two.
    as_one_column: Option<Cells>,
    /// Its format has no place for a header.
    is_headerless: bool,
}

impl Delimited {
    pub fn parse(text: &str, given: Option<char>) -> Result<Self> {
        let (cells, is_detected) = read(text, given)?;
        let is_in_doubt = is_detected
            && cells.origin == Origin::Text(Separator::Character(','))
            && could_be_one_column(&cells, text);
        let as_one_column = is_in_doubt.then(|| split(text, 1, Separator::None)).transpose()?;
        Ok(Self { cells, as_one_column, is_headerless: is_octave(text) })
    }

    pub fn table(&self, source: &Source) -> Result<Table> {
        source.allow_only(&[&grid::OPTIONS[..], &["separator", "encoding"]].concat(), "a CSV file")?;
        let cells = match &self.as_one_column {
            Some(column) if means_one_column(column, source)? => column,
            _ => &self.cells,
        };
        grid::table(
            cells,
            &Source { header: source.header.or(self.is_headerless.then_some(false)), ..source.clone() },
        )
    }
}

/// The cells, and whether their separator had to be detected.
pub(crate) fn read(text: &str, given: Option<char>) -> Result<(Cells, bool)> {
    check_cells(text.matches('\n').count())?;
    let declared = separator::declared(text);
    let (body, first_line) = declared.map_or((text, 1), |(_, body)| (body, 2));
    let given = given.map(|mark| if mark == ' ' { Separator::Spaces } else { Separator::Character(mark) });
    let known = given.or(declared.map(|(separator, _)| separator));
    Ok((split(body, first_line, known.unwrap_or_else(|| separator::detect(text)))?, known.is_none()))
}

fn split(body: &str, first_line: usize, separator: Separator) -> Result<Cells> {
    let lines = body.matches('\n').count();
    check_cells(match separator {
        Separator::Character(character) => lines + body.chars().filter(|&c| c == character).count(),
        Separator::Spaces => body.split_ascii_whitespace().count(),
        Separator::None => lines,
    })?;

    let mut cells = Cells::new(Origin::Text(separator));
    let mut scanner = Scanner::new(body, first_line, separator);
    let mut opening_comment = "";
    while let Some((line, scanned)) = scanner.advance()? {
        match scanned {
            Scanned::Blank(width) => cells.push_blanks(line..line + 1, width),
            Scanned::Comment(comment) if cells.rows().len() == 0 => opening_comment = comment,
            Scanned::Comment(_) => {}
            Scanned::Row => {
                cells.start_row(line, 0);
                scanner.cells.iter().zip(&scanner.kinds).for_each(|(cell, kind)| cells.push(cell, *kind));
            }
        }
    }
    cells.opening_comment = match separator {
        Separator::Character(character) => {
            opening_comment.split(character).take(MAX_ROW_CELLS).map(|name| name.trim().into()).collect()
        }
        _ => opening_comment.split_whitespace().take(MAX_ROW_CELLS).map(String::from).collect(),
    };
    Ok(cells)
}

/// A file of one column has no semicolons to show that `12,5` is one number rather than two.
fn could_be_one_column(cells: &Cells, text: &str) -> bool {
    let above = cells.rows().take_while(|row| !is_number(row.get(0))).last();
    let mut rows = cells.rows().skip_while(|row| !is_number(row.get(0)));
    let could_be_one = |row: Row| match row.len() {
        1 => !row.get(0).contains('.'),
        2 => row.kind(0) == Kind::Bare && is_number(&format!("{},{}", row.get(0), row.get(1))),
        _ => false,
    };
    // The line itself shows what the cells do not: `12, 5` is no number.
    let pair = rows.clone().find(|row| row.len() == 2).and_then(|row| text.lines().nth(row.line() - 1));
    pair.is_some_and(|line| is_number(line.trim()))
        && above.map_or(cells.opening_comment.len() != 2, |row| row.len() == 1)
        && rows.all(could_be_one)
}

/// Whether the options ask for the one `column`, rather than for two. It is an error if they fit both.
fn means_one_column(column: &Cells, source: &Source) -> Result<bool> {
    let above = column.rows().take_while(|row| !is_number(row.get(0))).last();
    let is_name = |row: Row| {
        source.header == Some(true) || chosen_names(source).any(|name| same_name(name, row.get(0)))
    };
    if source.row_names || source.header == Some(true) && above.is_none() {
        return Ok(false);
    }
    if source.decimal == Some(Mark::Comma) || source.header != Some(false) && above.is_some_and(is_name) {
        return Ok(true);
    }
    let pair = column.rows().find(|row| row.get(0).contains(',') && is_number(row.get(0)));
    let Some(pair) = pair.filter(|_| Selection::new(source, 1, None).is_ok()) else { return Ok(false) };
    let or = if above.is_none() { "; if the first line is a header, set `header = true`" } else { "" };
    Err(DataError::at(
        pair.line(),
        format!(
            "{} could be one number or two; set `decimal = \",\"` for one with a decimal comma, or \
             `separator = \",\"` for two columns{or}",
            quoted(pair.get(0))
        ),
    ))
}
