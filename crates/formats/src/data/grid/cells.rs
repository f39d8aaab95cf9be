//! The cells of a whole file or sheet, stored compactly.

use std::collections::HashSet;
use std::ops::Range;

use crate::data::number::is_number;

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

/// How a cell is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Bare,
    /// In quotes, or stored as text in a sheet.
    Quoted,
    /// Stored as a number in a sheet, and spelled here as Rust does, so that its decimal mark is in no doubt.
    Typed,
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
    /// It ends at the last cell that is not bare.
    kinds: Vec<Kind>,
    /// The runs of lines without a value, and how many empty cells each of those lines has.
    blanks: Vec<(Range<usize>, usize)>,
    rows: Vec<RowEntry>,
    /// The length of the longest row.
    width: usize,
}

struct RowEntry {
    line: u32,
    /// There is an empty line since the previous row.
    follows_blank: bool,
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
        let (opening_comment, totals, text, kinds, blanks, rows) = Default::default();
        Self { origin, opening_comment, totals, text, bounds: vec![0], kinds, blanks, rows, width: 0 }
    }

    /// The cells that are pushed next go into this row, from `column` on.
    pub fn start_row(&mut self, line: usize, column: usize) {
        let previous = self.rows.last().map_or(0, |row| row.line as usize);
        self.rows.push(RowEntry {
            line: line as u32,
            follows_blank: self.blanks.last().is_some_and(|(lines, _)| lines.start > previous),
            indent: column as u32,
            first_cell: self.bounds.len() as u32 - 1,
            stored: 0,
        });
    }

    pub fn push(&mut self, text: &str, kind: Kind) {
        if kind != Kind::Bare {
            self.kinds.resize(self.bounds.len() - 1, Kind::Bare);
            self.kinds.push(kind);
        }
        let row = self.rows.last_mut().expect("a row was started");
        row.stored += 1;
        self.width = self.width.max((row.indent + row.stored) as usize);
        self.text.push_str(text);
        self.bounds.push(self.text.len() as u32);
    }

    /// Adds lines that each have so many cells, all empty.
    pub fn push_blanks(&mut self, lines: Range<usize>, cells: usize) {
        match self.blanks.last_mut() {
            _ if lines.is_empty() => {}
            Some((run, alike)) if run.end == lines.start && *alike == cells => run.end = lines.end,
            _ => self.blanks.push((lines, cells)),
        }
    }

    /// The lines without a value that have at least so many cells.
    pub fn blanks(&self, cells: usize) -> impl Iterator<Item = usize> + Clone {
        self.blanks.iter().filter(move |run| run.1 >= cells).flat_map(|run| run.0.clone())
    }

    /// About how much memory the cells take.
    pub fn bytes(&self) -> usize {
        self.text.len() + 5 * self.bounds.len()
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + DoubleEndedIterator + Clone {
        self.rows.iter().map(|entry| Row { cells: self, entry })
    }

    /// Whether the row at `index` could be a header without a cell above the rows' names, as R writes it.
    pub fn could_have_row_names(&self, index: usize) -> bool {
        let (Some(header), mut rows) = (self.rows().nth(index), self.rows().skip(index + 1).peekable())
        else {
            return false;
        };
        let is_name = |cell: &str| !cell.is_empty() && (!is_number(cell) || cell.parse::<u64>().is_ok());
        let mut seen = HashSet::new();
        header.filled() == header.len()
            && rows.peek().is_some_and(|row| !row.follows_blank() && row.filled() > header.len())
            && rows.all(|row| row.len() == header.len() + 1 && is_name(row.get(0)) && seen.insert(row.get(0)))
    }

    /// Whether the file is as R's `write.table` writes it by default. That quotes names, and no numbers but those
    /// of the rows.
    pub fn has_quoted_row_names(&self) -> bool {
        let is_quoted = |row: Row| row.columns().all(|column| row.kind(column) == Kind::Quoted);
        let is_named = |(index, row): (usize, Row)| {
            row.kind(0) == Kind::Quoted && (!is_quoted(row) || row.get(0).parse() == Ok(index))
        };
        self.rows().next().is_some_and(is_quoted)
            && self.could_have_row_names(0)
            && self.rows().enumerate().skip(1).all(is_named)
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

    /// Whether there is an empty line between this row and the previous one.
    pub fn follows_blank(self) -> bool {
        self.entry.follows_blank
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

    pub fn kind(self, column: usize) -> Kind {
        self.index(column).and_then(|index| self.cells.kinds.get(index).copied()).unwrap_or(Kind::Bare)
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
