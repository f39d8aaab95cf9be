//! A whole file's cells, stored compactly.

use super::scan::{Scanned, Scanner, Separator};
use super::separator;
use crate::error::{DataError, Result};
use crate::limits::MAX_ENTRIES;

/// A row of a delimited file that is not empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    /// Where the row starts, counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
}

/// Splits text from [`read_text`](crate::read_text) into rows of cells, detecting the separator.
///
/// Quotes, padding, `#` comments, empty rows and trailing columns that are empty throughout are removed.
/// Titles and headers stay, so rows may differ in length. An error has a line but no path.
pub fn split_cells(text: &str) -> Result<Vec<Row>> {
    let cells = Cells::split(text)?;
    let width = cells.rows().map(RowView::filled).max().unwrap_or(0);
    let owned =
        |row: RowView| Row { line: row.line(), cells: row.iter().take(width).map(str::to_owned).collect() };
    Ok(cells.rows().map(owned).collect())
}

pub(crate) struct Cells {
    pub(super) separator: Separator,
    /// A `sep=` line named the separator.
    pub(super) is_declared: bool,
    /// The last comment above the first row, which is where NumPy writes a header.
    pub(super) opening_comment: String,
    /// All cells end to end: a string for each would take several times the file's size.
    text: String,
    /// Cell `i` is `text[bounds[i]..bounds[i + 1]]`. The limit on files keeps all offsets within 32 bits.
    bounds: Vec<u32>,
    rows: Vec<RowEntry>,
}

struct RowEntry {
    line: u32,
    first_cell: u32,
    length: u32,
    /// The latest empty line since the previous row, or 0.
    blank_above: u32,
}

#[derive(Clone, Copy)]
pub(super) struct RowView<'a> {
    cells: &'a Cells,
    entry: &'a RowEntry,
}

impl Cells {
    pub fn split(text: &str) -> Result<Self> {
        let declared = separator::declared(text);
        let (separator, body) = declared.unwrap_or_else(|| (separator::detect(text), text));
        let mut cells = Self::empty(separator, declared.is_some());
        cells.text.reserve(body.len());
        let mut scanner = Scanner::new(body, 1 + usize::from(declared.is_some()), separator);
        let mut blank_above = None;
        while let Some((line, scanned)) = scanner.advance()? {
            match scanned {
                Scanned::Blank => blank_above = Some(line),
                Scanned::Comment(comment) if cells.rows.is_empty() => {
                    comment.clone_into(&mut cells.opening_comment)
                }
                Scanned::Comment(_) => {}
                Scanned::Row if cells.bounds.len() - 1 + scanner.cells.len() > MAX_ENTRIES => {
                    return Err(DataError::at(
                        line,
                        format!("the file is past the limit of {MAX_ENTRIES} cells"),
                    ));
                }
                Scanned::Row => cells.push(line, blank_above.take(), &scanner.cells),
            }
        }
        Ok(cells)
    }

    /// The same file as one column, its commas taken as part of the cells.
    pub(super) fn rejoined(&self) -> Self {
        let mut cells = Self::empty(Separator::None, true);
        for row in self.rows() {
            cells.push(row.line(), row.blank_above(), &[row.iter().collect::<Vec<_>>().join(",")]);
        }
        cells
    }

    fn empty(separator: Separator, is_declared: bool) -> Self {
        let (opening_comment, text) = Default::default();
        Self { separator, is_declared, opening_comment, text, bounds: vec![0], rows: Vec::new() }
    }

    fn push(&mut self, line: usize, blank_above: Option<usize>, cells: &[impl AsRef<str>]) {
        self.rows.push(RowEntry {
            line: line as u32,
            first_cell: self.bounds.len() as u32 - 1,
            length: cells.len() as u32,
            blank_above: blank_above.unwrap_or(0) as u32,
        });
        for cell in cells {
            self.text.push_str(cell.as_ref());
            self.bounds.push(self.text.len() as u32);
        }
    }

    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = RowView<'_>> + DoubleEndedIterator + Clone {
        self.rows.iter().map(|entry| RowView { cells: self, entry })
    }

    /// Whether any cell holds a comma.
    pub(super) fn has_commas(&self) -> bool {
        self.text.contains(',')
    }
}

impl<'a> RowView<'a> {
    pub fn line(self) -> usize {
        self.entry.line as usize
    }

    /// An empty line between this row and the previous one.
    pub fn blank_above(self) -> Option<usize> {
        (self.entry.blank_above > 0).then_some(self.entry.blank_above as usize)
    }

    pub fn len(self) -> usize {
        self.entry.length as usize
    }

    /// The length without trailing empty cells.
    pub fn filled(self) -> usize {
        (0..self.len()).rfind(|&column| !self.get(column).is_empty()).map_or(0, |column| column + 1)
    }

    /// Empty past the end of the row.
    pub fn get(self, column: usize) -> &'a str {
        if column >= self.len() {
            return "";
        }
        let bounds = &self.cells.bounds[self.entry.first_cell as usize + column..];
        &self.cells.text[bounds[0] as usize..bounds[1] as usize]
    }

    pub fn iter(self) -> impl Iterator<Item = &'a str> + Clone {
        (0..self.len()).map(move |column| self.get(column))
    }
}
