//! Text in rows and cells, and whether it is an edge list or an adjacency matrix.

use super::adjacency::Matrix;
use super::{GraphFile, ParseError, edge_list};

/// A line that holds something.
pub(super) struct Row {
    pub(super) line: usize,
    pub(super) cells: Vec<String>,
}

pub(super) fn parse(text: &str, one_way: bool) -> Result<GraphFile, ParseError> {
    let rows = rows(text)?;
    let list = edge_list::parse(&rows, one_way);
    let Some(matrix) = Matrix::find(&rows).filter(|_| edge_list::named_columns(&rows).is_none()) else {
        return check_not_ragged_matrix(&rows).and(list);
    };
    // A table of two or three columns can have the shape of both, so its entries must tell.
    match list {
        Ok(list) if !matrix.is_plausible() => Ok(list),
        Ok(list) if edge_list::is_plausible(&rows) && matrix.parse(one_way).as_ref() != Ok(&list) => {
            let message = "this table could be an edge list or an adjacency matrix; give an edge list \
                           the header `source,target`, or a matrix the names of its rows and columns";
            Err(ParseError::new(rows[0].line, message))
        }
        Err(error) if !matrix.is_plausible() && rows.iter().all(|row| row.cells.len() == 2) => Err(error),
        _ => matrix.parse(one_way),
    }
}

/// Points at the row that spoils a matrix, which the edge list's complaint about the first row would not.
fn check_not_ragged_matrix(rows: &[Row]) -> Result<(), ParseError> {
    let Some(width) = rows.first().map(|row| row.cells.len()) else { return Ok(()) };
    let is_meant_as_matrix = width > 3 && edge_list::named_columns(rows).is_none();
    match rows.iter().find(|row| row.cells.len() != width) {
        Some(row) if is_meant_as_matrix => {
            let message =
                format!("this row has {} cells, but the matrix's first row has {width}", row.cells.len());
            Err(ParseError::new(row.line, message))
        }
        _ => Ok(()),
    }
}

/// Splits at tabs, semicolons or commas, whichever the file uses, or else at white space.
pub(super) fn rows(text: &str) -> Result<Vec<Row>, ParseError> {
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    check_no_spreadsheet_error(text.split(line_end))?;
    let lines = || (1..).zip(text.split(line_end).map(content)).filter(|(_, line)| !line.trim().is_empty());
    let separator = lines().find_map(|(_, line)| {
        ['\t', ';', ','].into_iter().find(|&mark| unquoted(line.trim()).any(|(_, c)| c == mark))
    });
    let mut rows = Vec::new();
    for (line, text) in lines() {
        if text.matches('"').count() % 2 == 1 {
            return Err(ParseError::new(line, "a quote on this line is not closed"));
        }
        let cells = cells(text, separator);
        if cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { line, cells });
        }
    }
    // Some tools end every row with a separator.
    if rows.iter().all(|row| row.cells.last().is_some_and(String::is_empty)) {
        rows.iter_mut().for_each(|row| drop(row.cells.pop()));
    }
    Ok(rows)
}

/// At the start of a line such a cell would pass for a comment, and its edge would be lost.
fn check_no_spreadsheet_error<'a>(lines: impl Iterator<Item = &'a str>) -> Result<(), ParseError> {
    const ERRORS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
    for (line, text) in (1..).zip(lines) {
        if let Some(error) = text.split([',', ';', '\t']).map(str::trim).find(|cell| ERRORS.contains(cell)) {
            return Err(ParseError::new(
                line,
                format!("`{error}` is a spreadsheet's error; fill the cell in"),
            ));
        }
    }
    Ok(())
}

/// A finite number, with a decimal point or comma.
pub(super) fn number(cell: &str) -> Option<f64> {
    cell.parse().or_else(|_| cell.replace(',', ".").parse()).ok().filter(|value: &f64| value.is_finite())
}

/// The line without its comment, a spreadsheet's `sep=;`, or the `{'weight': 2}` that NetworkX appends.
fn content(line: &str) -> &str {
    let names_separator = line.trim().strip_prefix("sep=").is_some_and(|mark| mark.len() <= 1);
    if names_separator || ["%", "//"].iter().any(|mark| line.trim_start().starts_with(mark)) {
        return "";
    }
    let is_gap = |c: char| c.is_whitespace() || c == ',' || c == ';';
    let end = unquoted(line).find(|&(at, c)| match c {
        '#' => line[..at].chars().next_back().is_none_or(char::is_whitespace),
        '{' => line[..at].ends_with(is_gap),
        _ => false,
    });
    end.map_or(line, |(at, _)| line[..at].trim_end_matches(is_gap))
}

fn cells(line: &str, separator: Option<char>) -> Vec<String> {
    let is_numbers = |piece: &str| piece.split_whitespace().all(|word| number(word).is_some());
    let mut cells = Vec::new();
    for piece in split(line, |c| Some(c) == separator) {
        // A name may hold spaces where they do not separate, but `0 1` is never one name.
        if !piece.is_empty() && (separator.is_none() || is_numbers(piece)) {
            cells.extend(
                split(piece, char::is_whitespace).filter(|word| !word.is_empty()).map(without_quotes),
            );
        } else {
            cells.push(without_quotes(piece));
        }
    }
    cells
}

/// The trimmed pieces between the separators that are outside quotes.
fn split(text: &str, separates: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let mut in_quotes = false;
    let ends_piece = move |c| {
        in_quotes ^= c == '"';
        !in_quotes && separates(c)
    };
    text.split(ends_piece).map(str::trim)
}

/// The characters outside double quotes, with their offsets.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut in_quotes = false;
    text.char_indices().filter(move |&(_, c)| {
        in_quotes ^= c == '"';
        !in_quotes
    })
}

fn without_quotes(cell: &str) -> String {
    let inside = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    inside.map_or_else(|| cell.to_owned(), |inside| inside.replace("\"\"", "\""))
}
