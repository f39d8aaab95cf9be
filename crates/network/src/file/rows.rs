//! Text in rows and cells, as programs, spreadsheets and people write it.

use std::borrow::Cow;

use super::ParseError;

/// How many lines are looked at to find the separator.
const SAMPLE_LINES: usize = 1000;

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

    pub(super) fn error(&self, message: impl Into<String>) -> ParseError {
        ParseError::new(self.line, message)
    }
}

/// Splits at tabs, semicolons or commas, whichever the file uses, or else at white space.
pub(super) fn read(text: &str) -> Result<Vec<Row<'_>>, ParseError> {
    let line_end = if text.contains('\n') { '\n' } else { '\r' };
    check_no_spreadsheet_error(text.split(line_end))?;
    let lines = || (1..).zip(text.split(line_end).map(content)).filter(|(_, line)| !line.trim().is_empty());
    let declared = text.split(line_end).next().and_then(declared_separator);
    let separator = (declared.and_then(|mark| mark.chars().next()))
        .or_else(|| separator(&Vec::from_iter(lines().take(SAMPLE_LINES).map(|(_, line)| line.trim()))));
    let mut rows = Vec::new();
    for (line, text) in lines() {
        if text.matches('"').count() % 2 == 1 {
            return Err(ParseError::new(line, "a quote on this line is not closed"));
        }
        let mut cells = cells(text, separator);
        if cells.iter().any(|cell| !cell.is_empty()) {
            cells.shrink_to_fit();
            rows.push(Row { line, cells });
        }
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

/// A finite number, with a decimal point or comma, and perhaps with its thousands set off.
pub(super) fn number(cell: &str) -> Option<f64> {
    let with_mark = |mark| {
        let (whole, fraction) = cell.rsplit_once(mark).unwrap_or((cell, ""));
        let is_gap = |c: char| c != mark && (c.is_whitespace() || ".,'".contains(c));
        // With points alone it is an address or a version.
        let is_grouped = whole.split(is_gap).skip(1).all(|group| group.len() == 3)
            && (!whole.contains('.') || !fraction.is_empty());
        is_grouped.then(|| format!("{}.{fraction}", whole.replace(is_gap, "")))?.parse().ok()
    };
    let is_local = cell.starts_with(|c: char| c.is_ascii_digit() || c == '-');
    (cell.parse().ok())
        .or_else(|| is_local.then(|| with_mark(',').or_else(|| with_mark('.')))?)
        .filter(|value: &f64| value.is_finite())
}

/// The node that a cell names. Numerical tools write node 3 as `3.0` or `3.000000000000000000e+00`.
pub(super) fn name(cell: &str) -> Cow<'_, str> {
    let is_written_as_float = [".0", ",0", ".00", ",00"].iter().any(|end| cell.ends_with(end))
        || ["e+", "E+"].iter().any(|exponent| cell.contains(exponent));
    match is_written_as_float.then(|| number(cell)).flatten() {
        Some(value) if value.fract() == 0.0 && value.abs() < 1e15 => value.to_string().into(),
        _ if cell.contains('"') => cell.replace("\"\"", "\"").into(),
        _ => cell.into(),
    }
}

/// What follows a spreadsheet's `sep=`.
fn declared_separator(line: &str) -> Option<&str> {
    let (word, mark) = line.trim_matches([' ', '"', '\r']).split_at_checked("sep=".len())?;
    (word.eq_ignore_ascii_case("sep=") && mark.bytes().all(|byte| mark.as_bytes()[0] == byte)).then_some(mark)
}

/// The mark that most lines have, as a title may hold any other. Failing that, the first that any line has.
fn separator(lines: &[&str]) -> Option<char> {
    let has = |line: &str, mark| {
        unquoted(line).any(|(_, c)| c == mark) && !(mark == ',' && has_only_decimal_commas(line))
    };
    let first = |is_used: &dyn Fn(char) -> bool| ['\t', ';', ','].into_iter().find(|&mark| is_used(mark));
    first(&|mark| 2 * lines.iter().filter(|line| has(line, mark)).count() > lines.len())
        .or_else(|| lines.iter().find_map(|line| first(&|mark| has(line, mark))))
}

/// As in `a b 0,5`.
fn has_only_decimal_commas(line: &str) -> bool {
    let is_decimal = |word: &str| !word.ends_with(',') && number(word).is_some();
    let mut words = line.split_whitespace();
    words.clone().nth(2).is_some() && words.all(|word| !word.contains(',') || is_decimal(word))
}

/// At the start of a line such a cell would pass for a comment, and its edge would be lost.
fn check_no_spreadsheet_error<'a>(lines: impl Iterator<Item = &'a str>) -> Result<(), ParseError> {
    const ERRORS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
    for (line, text) in (1..).zip(lines).filter(|(_, text)| text.contains('#')) {
        if let Some(error) = text.split([',', ';', '\t']).map(str::trim).find(|cell| ERRORS.contains(cell)) {
            let message = format!("`{error}` is a spreadsheet's error; fill the cell in");
            return Err(ParseError::new(line, message));
        }
    }
    Ok(())
}

/// The line without its comment, a spreadsheet's `sep=;`, or the `{'weight': 2}` that NetworkX appends.
fn content(line: &str) -> &str {
    let is_comment = ["%", "//"].iter().any(|mark| line.trim_start().starts_with(mark));
    if is_comment || declared_separator(line).is_some() {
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

fn cells(line: &str, separator: Option<char>) -> Vec<&str> {
    let pieces = || split(line, move |c| Some(c) == separator);
    let is_parted = pieces().filter(|piece| !piece.is_empty()).nth(1).is_some();
    // A name may hold spaces where they do not separate, but `0 1` is never one name.
    let is_numbers = |piece: &str| {
        piece.contains(char::is_whitespace)
            && piece.split_whitespace().all(|word| number(word).is_some())
            && !(is_parted && number(piece).is_some())
    };
    let mut cells = Vec::new();
    for piece in pieces() {
        if separator.is_none() || is_numbers(piece) {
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

fn without_quotes(cell: &str) -> &str {
    cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')).map_or(cell, str::trim)
}
