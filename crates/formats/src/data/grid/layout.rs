//! Tells a file's title, header and data apart.
//!
//! The rows at the end of the file show what data looks like. Above the first such row, a full row of text is
//! the header, and what is above the header is a title. Any row that could be data stays data, so that a
//! fault in it is reported rather than skipped.

use std::ops::Range;

use super::{Cells, Origin, Row, Separator, most_common, number_header};
use crate::data::Source;
use crate::data::columns::chosen_names;
use crate::data::error::{DataError, Result, quoted};
use crate::data::labels::Labels;
use crate::data::names::same_name;
use crate::data::number::{is_missing, is_number};

/// How many rows at the top may be title or header, and how many at the end are looked at.
const SAMPLE_ROWS: usize = 100;

pub(super) struct Layout<'a> {
    /// How many rows come before the data.
    pub skipped: usize,
    /// The last of them holds the names.
    pub has_header: bool,
    /// The table's columns among those of the cells. Its own are counted from the first of these.
    pub columns: Range<usize>,
    pub names: Option<Vec<&'a str>>,
    /// Which of its columns have neither a name nor a value.
    pub is_blank: Vec<bool>,
}

impl<'a> Layout<'a> {
    pub fn detect(cells: &'a Cells, source: &Source, labels: &Labels) -> Result<Self> {
        let top: Vec<_> = cells.rows().take(SAMPLE_ROWS).collect();
        let body = Body::sample(cells, labels);
        let first_data = top.iter().position(|&row| body.resembles(row)).unwrap_or(top.len());
        let is_title = |row: &&Row| body.is_title(**row, cells.origin, source.header == Some(false));
        let titles = top[..first_data].iter().take_while(is_title).count();
        if let Some(index) = body.short_header(cells, first_data, source)? {
            let (names, is_blank) = (Some(top[index].iter().collect()), vec![false; top[index].len()]);
            return Ok(Self {
                skipped: index + 1,
                has_header: true,
                columns: 1..body.length,
                names,
                is_blank,
            });
        }
        let commented = names_in_comment(cells).filter(|_| source.header.is_none());
        let has_names = commented.as_ref().is_some_and(|names| names.len() == body.width - body.first);
        let header = body.header(&top, titles..first_data, source, has_names)?;

        let width = body.width.max(header.map_or(0, |index| top[index].filled()));
        let mut is_blank = vec![true; width];
        for row in cells.rows().skip(header.unwrap_or(titles)) {
            row.columns().take_while(|&c| c < width).for_each(|c| is_blank[c] &= row.get(c).is_empty());
            if row.start() == 0 && !is_blank.contains(&true) {
                break;
            }
        }
        // A table may stand anywhere on a sheet, whereas every program counts a CSV file's columns from its edge.
        let margin = is_blank.iter().position(|blank| !blank).filter(|_| cells.origin == Origin::Sheet);
        let columns = margin.unwrap_or(0) + usize::from(source.row_names)..width;
        let names = match header {
            Some(index) => Some(columns.clone().map(|column| top[index].get(column)).collect()),
            None => commented.filter(|names| names.len() == columns.len()),
        };
        let (skipped, is_blank) =
            (header.map_or(titles, |index| index + 1), is_blank.split_off(columns.start));
        Ok(Self { skipped, has_header: header.is_some(), columns, names, is_blank })
    }

    pub fn name(&self, index: usize) -> Option<&str> {
        self.names.as_ref().map(|names| names[index]).filter(|name| !name.is_empty())
    }

    pub fn has_one_column(&self) -> bool {
        self.is_blank.iter().filter(|&&blank| !blank).count() <= 1
    }
}

fn names_in_comment(cells: &Cells) -> Option<Vec<&str>> {
    let names: Vec<_> = cells.opening_comment.iter().map(String::as_str).collect();
    names.iter().all(|name| !name.is_empty() && !is_number(name)).then_some(names)
}

/// What the data rows look like.
struct Body<'a> {
    /// Typical rows from the end of the file, never its first row.
    rows: Vec<Row<'a>>,
    /// Their number of cells, with and without trailing columns that are empty throughout.
    length: usize,
    width: usize,
    /// The first column that any of them fills.
    first: usize,
    labels: &'a Labels<'a>,
    /// Which columns mostly hold values.
    holds_values: Vec<bool>,
}

impl<'a> Body<'a> {
    fn sample(cells: &'a Cells, labels: &'a Labels<'a>) -> Self {
        let mut rows: Vec<_> = cells.rows().rev().take(SAMPLE_ROWS).collect();
        let has_value = |row: &Row| row.iter().any(|cell| is_value(cell, labels));
        let has_values = rows.iter().any(has_value);
        rows.retain(|row| !has_values || has_value(row));
        let length = most_common(rows.iter().rev().map(|row| row.len())).map_or(0, |(length, _)| length);
        let width =
            cells.rows().filter(|row| row.len() == length).skip_while(|row| has_values && !has_value(row));
        let width = width.map(Row::filled).max().unwrap_or(0).max(1);
        let first = rows.iter().map(|row| row.start()).min().unwrap_or(0).min(width - 1);
        let first_line = cells.rows().next().map(Row::line);
        rows.retain(|row| row.len() == length && Some(row.line()) != first_line);

        let mut body = Self { rows, length, width, first, labels, holds_values: Vec::new() };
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

    fn has_value(&self, row: Row) -> bool {
        row.iter().any(|cell| self.is_value(cell))
    }

    /// The cell with which `row` starts, which is empty if it starts later than the data does.
    fn lead(&self, row: Row<'a>) -> &'a str {
        row.get(row.start().min(self.first))
    }

    fn spans(&self, row: Row) -> bool {
        row.len() >= self.width && row.filled() <= self.length
    }

    /// The cells of `row` that stand above values, or those above text, with their columns.
    fn cells_above(&self, values: bool, row: Row<'a>) -> impl Iterator<Item = (usize, &'a str)> {
        (0..self.width)
            .filter(move |&column| self.holds_values[column] == values)
            .map(move |c| (c, row.get(c)))
    }

    /// Whether `row` could be data, even if faulty.
    fn resembles(&self, row: Row<'a>) -> bool {
        if self.is_value(self.lead(row)) {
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

        self.has_value(row) || self.cells_above(false, row).any(like_its_column) || self.names_nothing(row)
    }

    /// Whether all that `row` has above the values is missing or faulty values.
    fn names_nothing(&self, row: Row<'a>) -> bool {
        self.holds_values.contains(&true)
            && self.cells_above(true, row).all(|(_, cell)| is_missing(cell) || is_faulty_number(cell))
    }

    /// Whether `row` resembles data only by labels that stand above columns without any, as `b` does in the
    /// header `a,b,kind` when a kind is `B`.
    fn has_names_like_labels(&self, row: Row<'a>) -> bool {
        let is_label = |cell: &str| self.is_value(cell) && !is_number(cell);
        let mut labelled = (0..self.width).filter(|&column| is_label(row.get(column))).peekable();
        !row.iter().any(|cell| is_number(cell) || starts_like_a_number(cell) || is_missing(cell))
            && labelled.peek().is_some()
            && labelled.all(|column| self.column(column).all(is_number))
    }

    /// A header that is one cell short because the rows start with their names, as R's `write.table` has it.
    fn short_header(&self, cells: &Cells, first_data: usize, source: &Source) -> Result<Option<usize>> {
        if source.header == Some(false) {
            return Ok(None);
        }
        if cells.has_quoted_row_names() {
            return Ok(Some(0));
        }
        let mut at_the_top = cells.rows().enumerate().take(first_data + 1).skip(first_data.saturating_sub(1));
        let is_short =
            |&(index, row): &(usize, Row)| row.len() + 1 == self.length && cells.could_have_row_names(index);
        let Some((index, row)) = at_the_top.find(is_short) else { return Ok(None) };
        if source.row_names {
            return Ok(Some(index));
        }
        // R puts points for the spaces in a name, and a row with values is reported as a short one.
        if row.len() == 1 && row.get(0).contains(' ') || self.has_value(row) {
            return Ok(None);
        }
        Err(DataError::at(
            row.line(),
            "the number of cells is one less here than below; set `row_names = true` if this is a header and the \
             rows start with their names, as R writes them, or start it with \"# \" if it is a title",
        ))
    }

    /// The header among the `top` rows, of which the `unclear` ones are neither a title nor like data. If a comment
    /// `has_names` for the columns, numbers are no names.
    fn header(
        &self,
        top: &[Row<'a>],
        unclear: Range<usize>,
        source: &Source,
        has_names: bool,
    ) -> Result<Option<usize>> {
        if source.header == Some(false) {
            return Ok(None);
        }
        let is_named =
            |row: Row| chosen_names(source).any(|name| row.iter().any(|cell| same_name(cell, name)));
        // Names find their row even below details that could be data, such as `Year,2024`.
        let is_all_values = |row: Row| (self.first..self.width).all(|column| self.is_value(row.get(column)));
        let mut above_values = top.iter().enumerate().take_while(|&(_, &row)| !is_all_values(row));
        let named = above_values.find(|&(_, &row)| is_named(row) && self.could_be_header(row));
        if let Some(index) = named.map(|(index, _)| index).or_else(|| self.header_among(&top[..unclear.end]))
        {
            return Ok(Some(index));
        }
        let doubt = |index: usize| Some((index, self.doubt(top.get(index..)?, has_names)?));
        match doubt(unclear.start).or_else(|| doubt(unclear.end)) {
            None => Ok((source.header == Some(true) && unclear.end < top.len()).then_some(unclear.end)),
            Some((index, _))
                if source.header == Some(true)
                    || is_named(top[index])
                    || self.has_names_like_labels(top[index]) =>
            {
                Ok(Some(index))
            }
            Some((index, why)) => Err(DataError::at(
                top[index].line(),
                format!("this row may be a header or data: {why}; set `header = true` or `header = false`"),
            )),
        }
    }

    fn could_be_header(&self, row: Row<'a>) -> bool {
        self.spans(row)
            && row.filled() >= self.width.min(self.first + 2)
            && !self.has_value(row)
            && !self.names_nothing(row)
    }

    /// The header among the rows above the data.
    fn header_among(&self, rows: &[Row<'a>]) -> Option<usize> {
        // Only the first column, an index, and empty columns commonly go without a name.
        let is_filled =
            |&column: &usize| self.rows.is_empty() || self.column(column).any(|cell| !cell.is_empty());
        let to_name: Vec<_> = (self.first + 1..self.width).filter(is_filled).collect();
        let unnamed =
            |&index: &usize| to_name.iter().filter(|&&column| rows[index].get(column).is_empty()).count();
        let candidates = (0..rows.len()).filter(|&index| self.could_be_header(rows[index]));
        let fewest = candidates.clone().map(|index| unnamed(&index)).min()?;
        let mut candidates = candidates.filter(|index| unnamed(index) == fewest);
        // An empty line sets a title off. Within one block, the first row is taken: were it a later one, a
        // data row of nothing but text would vanish.
        let follows_a_gap =
            |&index: &usize| rows[index].follows_blank() || index > 0 && rows[index - 1].filled() == 0;
        candidates.clone().rfind(follows_a_gap).or(candidates.next())
    }

    /// Whether a row above data without a header is certainly not a data row or a header of the wrong length.
    fn is_title(&self, row: Row<'a>, origin: Origin, has_no_header: bool) -> bool {
        let is_within = row.filled() > self.first || row.filled() == 0;
        let could_be_data = self.spans(row)
            && is_within
            && (row.filled() > self.first + 1
                || self.width == self.first + 1
                || !self.holds_values[self.first]);
        !could_be_data
            && !self.has_value(row)
            && !starts_like_a_number(self.lead(row))
            && (row.filled() == row.start() + 1 || origin == Origin::Text(Separator::Spaces) || has_no_header)
    }

    /// Why the first of the `top` rows, which resembles data, might still be a header.
    fn doubt(&self, top: &[Row<'a>], has_names: bool) -> Option<String> {
        let (&row, next) = top.split_first()?;
        if !self.spans(row) {
            return None;
        }
        if let Some((_, text)) =
            self.cells_above(true, row).find(|(_, c)| !self.is_value(c) && !is_missing(c))
        {
            return Some(format!("it has {} above numbers", quoted(text)));
        }
        // The last rows alone would not do, as a series may end far from where it starts.
        let last = self.rows.iter().filter(|other| other.line() > next.last().unwrap_or(&row).line());
        let below =
            Vec::from_iter(next.iter().chain(last).copied().filter(|other| other.len() == self.length));
        if has_names || below.is_empty() {
            return None;
        }
        let is_above_dates = |&(column, cell): &(usize, &str)| {
            !is_missing(cell)
                && !starts_like_a_number(cell)
                && below.iter().all(|other| starts_like_a_number(other.get(column)))
        };
        if let Some((_, text)) = self.cells_above(false, row).find(is_above_dates) {
            return Some(format!("it has {} above dates or other figures", quoted(text)));
        }
        let columns = Vec::from_iter(self.cells_above(true, row).map(|(column, _)| column));
        number_header::doubt(row, &below, self.first, &columns).map(str::to_owned)
    }
}

fn is_value(cell: &str, labels: &Labels) -> bool {
    is_number(cell) || !cell.is_empty() && labels.get(cell).is_some()
}

/// As `-3x`, `$12` and `(4)` do, but not the names `#1` and `_1`.
fn starts_like_a_number(cell: &str) -> bool {
    cell.trim_start_matches(|c: char| !c.is_alphanumeric() && c != '#' && c != '_')
        .starts_with(char::is_numeric)
}

/// Also `about 1.5`, but not the name `Load 2`.
fn is_faulty_number(cell: &str) -> bool {
    starts_like_a_number(cell) || cell.split(' ').any(|word| word.contains(['.', ',']) && is_number(word))
}
