//! The cells of a whole file or sheet, stored compactly.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Text(Separator),
    Sheet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Separator {
    Character(char),
    /// Runs of spaces and tabs.
    Spaces,
    /// Each line is one cell.
    None,
}

/// The rows that are neither empty nor comments, without quotes and padding.
pub(crate) struct Cells {
    pub origin: Origin,
    /// The cells of the last comment above the first row, which is where NumPy writes a header.
    pub opening_comment: Vec<String>,
    /// The lines on which a formula sums up its own column, in order.
    pub totals: Vec<usize>,
    /// All cells end to end: a string for each would take several times the file's size.
    text: String,
    /// Cell `i` is `text[bounds[i]..bounds[i + 1]]`. The limit on files keeps all offsets within 32 bits.
    bounds: Vec<u32>,
    /// Which cells a sheet stores as numbers. It ends at the last of them.
    is_typed: Vec<bool>,
    rows: Vec<RowEntry>,
    /// The length of the longest row.
    width: usize,
}

struct RowEntry {
    line: u32,
    /// The latest empty line since the previous row, or 0.
    blank_above: u32,
    /// How many empty cells come before the stored ones.
    indent: u32,
    first_cell: u32,
    stored: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    cells: &'a Cells,
    entry: &'a RowEntry,
}

impl Cells {
    pub fn new(origin: Origin) -> Self {
        let (opening_comment, totals, text, is_typed, rows) = Default::default();
        Self { origin, opening_comment, totals, text, bounds: vec![0], is_typed, rows, width: 0 }
    }

    /// The cells that are pushed next go into this row, from `column` on.
    pub fn start_row(&mut self, line: usize, blank_above: Option<usize>, column: usize) {
        self.rows.push(RowEntry {
            line: line as u32,
            blank_above: blank_above.unwrap_or(0) as u32,
            indent: column as u32,
            first_cell: self.bounds.len() as u32 - 1,
            stored: 0,
        });
    }

    pub fn push_text(&mut self, text: &str) {
        let row = self.rows.last_mut().expect("a row was started");
        row.stored += 1;
        self.width = self.width.max((row.indent + row.stored) as usize);
        self.text.push_str(text);
        self.bounds.push(self.text.len() as u32);
    }

    /// Adds a number that is spelled as Rust does, so that its decimal mark is in no doubt.
    pub fn push_typed(&mut self, text: &str) {
        self.is_typed.resize(self.bounds.len() - 1, false);
        self.is_typed.push(true);
        self.push_text(text);
    }

    /// About how much memory the cells take.
    pub fn bytes(&self) -> usize {
        self.text.len() + 5 * self.bounds.len()
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator + Clone {
        self.rows.iter().map(|entry| Row { cells: self, entry })
    }

    /// Whether any cell holds a comma.
    pub fn has_commas(&self) -> bool {
        self.text.contains(',')
    }
}

impl<'a> Row<'a> {
    /// Where the row starts in a file, or its number in a sheet, counted from 1.
    pub fn line(self) -> usize {
        self.entry.line as usize
    }

    /// An empty line between this row and the previous one.
    pub fn blank_above(self) -> Option<usize> {
        (self.entry.blank_above > 0).then_some(self.entry.blank_above as usize)
    }

    /// All rows of a sheet are equally long.
    pub fn len(self) -> usize {
        if self.cells.origin == Origin::Sheet { self.cells.width } else { self.columns().end }
    }

    /// The columns outside of which all cells are empty.
    pub fn columns(self) -> Range<usize> {
        self.entry.indent as usize..(self.entry.indent + self.entry.stored) as usize
    }

    /// The first column that is not empty, or 0.
    pub fn start(self) -> usize {
        self.columns().find(|&column| !self.get(column).is_empty()).unwrap_or(0)
    }

    /// The length without trailing empty cells.
    pub fn filled(self) -> usize {
        self.columns().rfind(|&column| !self.get(column).is_empty()).map_or(0, |column| column + 1)
    }

    /// Empty past the end of the row.
    pub fn get(self, column: usize) -> &'a str {
        let Cells { text, bounds, .. } = self.cells;
        self.index(column).map_or("", |index| &text[bounds[index] as usize..bounds[index + 1] as usize])
    }

    /// Whether a sheet stores the cell as a number rather than as text.
    pub fn is_typed(self, column: usize) -> bool {
        self.index(column).is_some_and(|index| self.cells.is_typed.get(index) == Some(&true))
    }

    pub fn iter(self) -> impl Iterator<Item = &'a str> + Clone {
        self.columns().map(move |column| self.get(column))
    }

    fn index(self, column: usize) -> Option<usize> {
        let columns = self.columns();
        columns.contains(&column).then(|| self.entry.first_cell as usize + column - columns.start)
    }
}

/// A column as a spreadsheet names it: `A` to `Z`, then `AA`.
pub(crate) fn column_letters(column: usize) -> String {
    let before = if column < 26 { String::new() } else { column_letters(column / 26 - 1) };
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}
