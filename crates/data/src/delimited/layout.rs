//! Tells a file's title, header and data apart.
//!
//! The rows at the end of the file show what data looks like. Above the first such row, a full row of text is
//! the header, and what is above the header is a title. Any row that could be data stays data, so that a
//! fault in it is reported rather than skipped.

use super::cells::{Cells, RowView};
use super::most_common;
use super::scan::Separator;
use crate::columns::same_name;
use crate::error::{DataError, Result, quoted};
use crate::labels::Labels;
use crate::number::{is_missing, is_number};
use crate::{Column, Columns, Source};

/// How many rows at the top may be title or header, and how many at the end are looked at.
const SAMPLE_ROWS: usize = 100;

pub(super) struct Layout<'a> {
    pub names: Option<Vec<&'a str>>,
    /// How many rows come before the data.
    pub skipped: usize,
    pub width: usize,
}

impl<'a> Layout<'a> {
    pub fn detect(cells: &'a Cells, source: &Source, labels: &Labels) -> Result<Self> {
        let top: Vec<_> = cells.rows().take(SAMPLE_ROWS).collect();
        let body = Body::sample(cells, labels);
        let first_data = top.iter().position(|&row| body.resembles(row)).unwrap_or(top.len());
        let named_in =
            |row: RowView| chosen_names(source).any(|name| row.iter().any(|cell| same_name(cell, name)));

        let mut header =
            body.header_among(&top[..first_data], named_in).filter(|_| source.header != Some(false));
        if header.is_none()
            && let Some(&row) = top.get(first_data)
        {
            match (source.header, body.doubt(row)) {
                (Some(true), _) => header = Some(first_data),
                (None, Some(_)) if named_in(row) || body.has_names_like_labels(row) => {
                    header = Some(first_data)
                }
                (None, Some(why)) => {
                    return Err(DataError::at(
                        row.line(),
                        format!(
                            "this row may be a header or data: {why}; set `header = true` or `header = false`"
                        ),
                    ));
                }
                _ => {}
            }
        }
        if let Some(index) = header {
            let width = body.width.max(top[index].filled());
            let names = (0..width).map(|column| top[index].get(column)).collect();
            return Ok(Self { names: Some(names), skipped: index + 1, width });
        }
        let is_title = |row: &&RowView| body.is_title(**row, cells.separator, source.header == Some(false));
        let skipped = top[..first_data].iter().take_while(is_title).count();
        let names =
            names_in_comment(cells).filter(|names| names.len() == body.width && source.header.is_none());
        Ok(Self { names, skipped, width: body.width })
    }
}

/// The names by which the source asks for columns.
pub(super) fn chosen_names(source: &Source) -> impl Iterator<Item = &str> {
    source.columns.iter().chain(&source.except).flat_map(Columns::as_slice).filter_map(
        |column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Index(_) => None,
        },
    )
}

fn names_in_comment(cells: &Cells) -> Option<Vec<&str>> {
    let names: Vec<_> = match cells.separator {
        Separator::Character(separator) => cells.opening_comment.split(separator).map(str::trim).collect(),
        _ => cells.opening_comment.split_whitespace().collect(),
    };
    names.iter().all(|name| !name.is_empty() && !is_number(name)).then_some(names)
}

/// What the data rows look like.
struct Body<'a> {
    /// Typical rows from the end of the file, never its first row.
    rows: Vec<RowView<'a>>,
    /// Their number of cells, with and without trailing columns that are empty throughout.
    length: usize,
    width: usize,
    labels: &'a Labels<'a>,
    /// Which columns mostly hold values.
    holds_values: Vec<bool>,
}

impl<'a> Body<'a> {
    fn sample(cells: &'a Cells, labels: &'a Labels<'a>) -> Self {
        let mut rows: Vec<_> = cells.rows().rev().take(SAMPLE_ROWS).collect();
        let has_value = |row: &RowView| row.iter().any(|cell| is_value(cell, labels));
        let has_values = rows.iter().any(has_value);
        rows.retain(|row| !has_values || has_value(row));
        let length = most_common(rows.iter().rev().map(|row| row.len())).map_or(0, |(length, _)| length);
        let width =
            cells.rows().filter(|row| row.len() == length).skip_while(|row| has_values && !has_value(row));
        let width = width.map(RowView::filled).max().unwrap_or(0).max(1);
        let first_line = cells.rows().next().map(RowView::line);
        rows.retain(|row| row.len() == length && Some(row.line()) != first_line);

        let mut body = Self { rows, length, width, labels, holds_values: Vec::new() };
        body.holds_values = (0..width)
            .map(|column| {
                2 * body.column(column).filter(|cell| body.is_value(cell)).count() > body.rows.len()
            })
            .collect();
        body
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &'a str> {
        self.rows.iter().map(move |row| row.get(column))
    }

    fn is_value(&self, cell: &str) -> bool {
        is_value(cell, self.labels)
    }

    fn spans(&self, row: RowView) -> bool {
        row.len() >= self.width && row.filled() <= self.length
    }

    /// The cells of `row` that stand above values, or those above text, with their columns.
    fn cells_above(&self, values: bool, row: RowView<'a>) -> impl Iterator<Item = (usize, &'a str)> {
        (0..self.width)
            .filter(move |&column| self.holds_values[column] == values)
            .map(move |c| (c, row.get(c)))
    }

    /// Whether `row` could be data, even if faulty.
    fn resembles(&self, row: RowView<'a>) -> bool {
        if self.is_value(row.get(0)) {
            return true;
        }

        // A title and its details, such as `Rows,29,,`, do not reach the last column.
        if !self.spans(row) || row.filled() < self.width {
            return false;
        }
        let like_its_column = |(column, cell): (usize, &str)| {
            let others =
                self.rows.iter().filter(|other| other.line() > row.line()).map(|other| other.get(column));
            let mut others = others.filter(|other| !other.is_empty());
            others.any(|other| other == cell || starts_like_a_number(other) && starts_like_a_number(cell))
        };

        row.iter().any(|cell| self.is_value(cell))
            || self.cells_above(false, row).any(like_its_column)
            || self.names_nothing(row)
    }

    /// Whether all that `row` has above the values is missing or faulty values.
    fn names_nothing(&self, row: RowView<'a>) -> bool {
        self.holds_values.contains(&true)
            && self.cells_above(true, row).all(|(_, cell)| is_missing(cell) || starts_like_a_number(cell))
    }

    /// Whether `row` resembles data only by labels that stand above columns without any, as `b` does in the
    /// header `a,b,kind` when a kind is `B`.
    fn has_names_like_labels(&self, row: RowView<'a>) -> bool {
        let is_label = |cell: &str| self.is_value(cell) && !is_number(cell);
        let mut labelled = (0..self.width).filter(|&column| is_label(row.get(column))).peekable();
        !row.iter().any(|cell| is_number(cell) || starts_like_a_number(cell) || is_missing(cell))
            && labelled.peek().is_some()
            && labelled.all(|column| self.column(column).all(is_number))
    }

    /// The header among the rows above the data.
    fn header_among(&self, rows: &[RowView<'a>], named_in: impl Fn(RowView) -> bool) -> Option<usize> {
        let could_be = |&index: &usize| {
            let row = rows[index];
            self.spans(row)
                && row.filled() >= self.width.min(2)
                && !row.iter().any(|cell| self.is_value(cell))
                && !self.names_nothing(row)
        };
        // Only the first column, an index, commonly goes without a name.
        let complete = |&index: &usize| (1..self.width).all(|column| !rows[index].get(column).is_empty());
        let candidates: Vec<_> = (0..rows.len()).filter(could_be).collect();
        let named = candidates.iter().copied().find(|&index| named_in(rows[index]));
        // An empty line sets a title off. Within one block, the first row is taken: were it a later one, a
        // data row of nothing but text would vanish.
        let follows_a_gap = |&index: &usize| {
            rows[index].blank_above().is_some() || index > 0 && rows[index - 1].filled() == 0
        };
        let block = candidates.iter().copied().filter(complete).rfind(follows_a_gap);
        named.or(block).or_else(|| candidates.iter().copied().find(complete)).or(candidates.first().copied())
    }

    /// Whether a row above data without a header is certainly not a data row or a header of the wrong length.
    fn is_title(&self, row: RowView, separator: Separator, has_no_header: bool) -> bool {
        let could_be_data = self.spans(row) && (row.filled() > 1 || self.width == 1 || !self.holds_values[0]);
        !could_be_data
            && !row.iter().any(|cell| self.is_value(cell))
            && !starts_like_a_number(row.get(0))
            && (row.filled() == 1 || separator == Separator::Spaces || has_no_header)
    }

    /// Why the first row that resembles data might still be a header.
    fn doubt(&self, row: RowView<'a>) -> Option<String> {
        if !self.spans(row) {
            return None;
        }
        if let Some((_, text)) =
            self.cells_above(true, row).find(|(_, c)| !self.is_value(c) && !is_missing(c))
        {
            return Some(format!("it has {} above numbers", quoted(text)));
        }
        // Headers of numbers count up: years, or the 0, 1, 2 that pandas writes for unnamed columns.
        let start = usize::from(!is_number(row.get(0)));
        let first: usize = row.get(start).parse().ok().filter(|&first| first <= 2100)?;
        let counts_up = |row: RowView, first: usize| {
            (start..self.width).zip(first..).all(|(column, count)| row.get(column).parse() == Ok(count))
        };
        if self.width < start + 2 || !counts_up(row, first) {
            return None;
        }
        let below = || self.rows.iter().filter(|other| other.line() > row.line());
        let whole = |other: &RowView| other.get(start).parse::<i64>().ok();
        let unlike_the_rest = match first {
            0 if row.get(0).is_empty() => true,
            0 | 1 if first <= start => {
                below().all(|other| (start..self.width).all(|c| other.get(c).parse::<i64>().is_err()))
            }
            1900.. => below().any(|other| !whole(other).is_some_and(|year| (1900..=2100).contains(&year))),
            _ => false,
        };
        (unlike_the_rest && below().next().is_some()).then(|| format!("it counts up from {first}"))
    }
}

fn is_value(cell: &str, labels: &Labels) -> bool {
    is_number(cell) || !cell.is_empty() && labels.get(cell).is_some()
}

fn starts_like_a_number(cell: &str) -> bool {
    cell.trim_start_matches(['+', '-', '.']).starts_with(|c: char| c.is_ascii_digit())
}
