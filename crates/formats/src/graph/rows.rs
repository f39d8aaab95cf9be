//! The rows of a graph's table. The reader of data files cuts them into cells; this adds what only graph files have.

use std::borrow::Cow;

use crate::data::error::{DataError, Result};
use crate::data::grid::Cells;
use crate::data::{delimited, is_spreadsheet_error};
use crate::wording::quoted;

/// A line that holds something.
pub(super) struct Row<'a> {
    pub(super) line: usize,
    /// Trimmed, and without the quotes around them.
    pub(super) cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    pub(super) fn filled(&self) -> impl Iterator<Item = &'a str> {
        self.cells.iter().copied().filter(|cell| !cell.is_empty())
    }

    pub(super) fn error(&self, message: impl Into<String>) -> DataError {
        DataError::at(self.line, message)
    }
}

pub(super) fn split(text: &str, separator: Option<char>) -> Result<Cells> {
    let text: String = text.lines().flat_map(|line| [content(line), "\n".into()]).collect();
    let parse = |separator| delimited::read(&text, separator).map(|(cells, _)| cells);
    let table = parse(separator)?;
    if separator.is_some() {
        return Ok(table);
    }
    // What separates is detected by the numbers and by rows of one length, and a graph may have neither.
    if text.lines().filter(|line| !line.trim().is_empty()).all(ends_in_weight) {
        return parse(Some(' '));
    }
    if table.rows().any(|row| row.len() > 1) {
        return Ok(table);
    }
    let is_used =
        |mark: &char| text.lines().any(|line| line.split('"').step_by(2).any(|bare| bare.contains(*mark)));
    parse(['\t', ';', ','].into_iter().find(is_used).or(Some(' ')))
}

/// As `a b 0,5` does, whose comma separates nothing.
fn ends_in_weight(line: &str) -> bool {
    let words = Vec::from_iter(line.split(' '));
    matches!(words[..], [from, to, weight]
        if number(weight).is_some() && ![from, to].iter().any(|node| node.contains([',', ';', '\t', '|'])))
}

pub(super) fn read(table: &Cells) -> Result<Vec<Row<'_>>> {
    const GAPS: [char; 3] = [' ', '\t', ','];
    let mut rows = Vec::new();
    // R leaves out the cell above its row names.
    let mut corner = table.has_quoted_row_names().then_some("");
    for row in table.rows() {
        let cells = corner.take().into_iter().chain((0..row.len()).map(|column| row.get(column)));
        let mut row = Row { line: row.line(), cells: cells.collect() };
        if let Some(error) = row.filled().find(|cell| is_spreadsheet_error(cell)) {
            return Err(row.error(format!("{} is a spreadsheet's error; fill the cell in", quoted(error))));
        }
        let (first, second) = (row.filled().next(), row.filled().nth(1));
        match (first, second) {
            (None, _) => continue,
            (Some(first), _) if is_comment(first) => continue,
            // A name may hold spaces where they do not separate, but `0 1` is never one name.
            (Some(only), None)
                if only.contains(GAPS) && only.split(GAPS).all(|word| number(word).is_some()) =>
            {
                row.cells = only.split(GAPS).collect();
            }
            _ => {}
        }
        rows.push(row);
    }
    Ok(rows)
}

/// Which columns hold anything.
pub(super) fn used_columns(rows: &[Row]) -> Vec<bool> {
    let mut used = Vec::new();
    for row in rows {
        used.resize(used.len().max(row.cells.len()), false);
        used.iter_mut().zip(&row.cells).for_each(|(used, cell)| *used |= !cell.is_empty());
    }
    used
}

/// `Inf` may be a node's name, and is no weight.
pub(super) fn number(cell: &str) -> Option<f64> {
    crate::data::number(cell).filter(|value| value.is_finite())
}

/// The node that a cell names. Numerical tools write node 3 as `3.0` or `3.000000000000000000e+00`.
pub(super) fn name(cell: &str) -> Cow<'_, str> {
    let is_written_as_float = [".0", ",0", ".00", ",00"].iter().any(|end| cell.ends_with(end))
        || ["e+", "E+"].iter().any(|exponent| cell.contains(exponent));
    match is_written_as_float.then(|| number(cell)).flatten() {
        Some(value) if value.fract() == 0.0 && value.abs() < 1e15 => value.to_string().into(),
        _ => cell.into(),
    }
}

fn is_comment(text: &str) -> bool {
    ["%", "//"].iter().any(|mark| text.trim_start().starts_with(mark))
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == ';'
}

/// The line without its comment or the `{'weight': 2}` that NetworkX appends, and with its tuples in quotes.
fn content(line: &str) -> Cow<'_, str> {
    if is_comment(line) {
        return "".into();
    }
    let (mut kept, mut copied, mut in_quotes) = (Cow::from(""), 0, false);
    for (at, mark) in line.match_indices(['"', '#', '{', '(']) {
        let (before, rest) = line.split_at(at);
        let starts_cell = before.is_empty() || before.ends_with(is_gap);
        let ends_line = match mark {
            _ if at < copied => false,
            "\"" => {
                in_quotes = !in_quotes;
                false
            }
            _ if in_quotes || !starts_cell => false,
            "#" => {
                !before.ends_with([',', ';']) && !rest.split(is_gap).next().is_some_and(is_spreadsheet_error)
            }
            "{" => !before.is_empty(),
            _ => {
                let is_tuple = |tuple: &&str| {
                    tuple.contains(',') && rest[tuple.len()..].chars().next().is_none_or(is_gap)
                };
                if let Some(tuple) = bracketed(rest).filter(is_tuple) {
                    *kept.to_mut() += &format!("{}\"{}\"", &line[copied..at], tuple.replace('"', "\"\""));
                    copied = at + tuple.len();
                }
                false
            }
        };
        if ends_line {
            return kept + line[copied..at].trim_end_matches(is_gap);
        }
    }
    kept + &line[copied..]
}

/// From the bracket that starts `text` to the one that closes it, if that is near enough for a name.
fn bracketed(text: &str) -> Option<&str> {
    let mut depth = 0;
    let closes = |&(_, c): &(usize, char)| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    };
    text.char_indices().take(128).find(closes).map(|(end, _)| &text[..=end])
}
