//! Splits text into rows of cells, given the separator.
//!
//! The `csv` crate would take a quote after padding as text, and let an unclosed quote swallow the remaining
//! rows in silence.

use std::borrow::Cow;

use crate::data::error::{DataError, Result};
use crate::data::grid::{Kind, Separator};
use crate::data::limits::MAX_ROW_CELLS;
use crate::data::number::{is_number, is_spreadsheet_error};

pub(super) enum Scanned<'a> {
    /// With its number of cells.
    Blank(usize),
    /// The text after the `#`.
    Comment(&'a str),
    /// The cells are in [`Scanner::cells`].
    Row,
}

pub(super) struct Scanner<'a> {
    rest: &'a str,
    separator: Separator,
    /// The line at which `rest` starts.
    line: usize,
    /// The latest row, without quotes and padding.
    pub cells: Vec<Cow<'a, str>>,
    /// How each of those cells is written.
    pub kinds: Vec<Kind>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, first_line: usize, separator: Separator) -> Self {
        Self { rest: text, separator, line: first_line, cells: Vec::new(), kinds: Vec::new() }
    }

    /// Moves on by one row, and returns the line on which it starts and what it is.
    pub fn advance(&mut self) -> Result<Option<(usize, Scanned<'a>)>> {
        if self.rest.is_empty() {
            return Ok(None);
        }
        let line = self.line;
        let (padded, after) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
        let content = padded.trim();
        if let Some(comment) = self.comment(content) {
            (self.rest, self.line) = (after, line + 1);
            return Ok(Some((line, Scanned::Comment(comment))));
        }
        self.read_row()?;
        // A lone "" is how programs write a missing value in a table of one column.
        if self.cells.iter().any(|cell| !cell.is_empty()) || content == "\"\"" {
            return Ok(Some((line, Scanned::Row)));
        }
        Ok(Some((line, Scanned::Blank(padded.split(|c| self.separates(c)).count()))))
    }

    /// Not every `#` starts a comment: `#N/A,3`, `#17,3` and the header `#,price` are rows.
    fn comment(&self, content: &'a str) -> Option<&'a str> {
        if content.starts_with("```") {
            return Some("");
        }
        let comment = content.strip_prefix('#')?;
        let mut cells = content.split(|c| self.separates(c)).map(|cell| cell.trim().trim_matches('"'));
        let first = cells.next()?;
        let is_numbered = comment.starts_with(|c: char| c.is_ascii_digit());
        let is_row = !comment.starts_with(' ')
            && (is_spreadsheet_error(first)
                || if first == "#" || is_numbered {
                    cells.any(|cell| !cell.is_empty())
                } else {
                    cells.any(is_number)
                });
        (!is_row).then_some(comment)
    }

    fn separates(&self, c: char) -> bool {
        match self.separator {
            Separator::Character(separator) => c == separator,
            Separator::Spaces => c == ' ' || c == '\t',
            Separator::None => false,
        }
    }

    fn ends_cell(&self, c: char) -> bool {
        c == '\n' || self.separates(c)
    }

    fn skip_padding(&mut self) {
        if self.rest.bytes().next().is_some_and(|byte| byte.is_ascii_graphic()) {
            return;
        }
        let runs = self.separator == Separator::Spaces;
        self.rest = self
            .rest
            .trim_start_matches(|c: char| c.is_whitespace() && c != '\n' && (runs || !self.separates(c)));
    }

    fn read_row(&mut self) -> Result<()> {
        self.cells.clear();
        self.kinds.clear();
        loop {
            self.skip_padding();
            let (cell, kind) = match self.rest.strip_prefix('"') {
                Some(inside) => self.quoted_cell(inside)?,
                None => (self.bare_cell().into(), Kind::Bare),
            };
            if self.cells.len() == MAX_ROW_CELLS {
                return Err(DataError::at(
                    self.line,
                    format!("the row is past the limit of {MAX_ROW_CELLS} cells"),
                ));
            }
            self.cells.push(cell);
            self.kinds.push(kind);
            self.skip_padding();
            match self.rest.chars().next() {
                None => return Ok(()),
                Some('\n') => {
                    (self.rest, self.line) = (&self.rest[1..], self.line + 1);
                    return Ok(());
                }
                Some(_) if self.separator == Separator::Spaces => {}
                Some(separator) => self.rest = &self.rest[separator.len_utf8()..],
            }
        }
    }

    fn bare_cell(&mut self) -> &'a str {
        let end = match self.separator {
            // Bytes are much quicker to go through than characters.
            Separator::Character(separator) if separator.is_ascii() => {
                self.rest.bytes().position(|byte| byte == separator as u8 || byte == b'\n')
            }
            _ => self.rest.find(|c| self.ends_cell(c)),
        };
        let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        cell.trim_end()
    }

    /// `inside` starts after the opening quote. A doubled quote stands for one.
    fn quoted_cell(&mut self, inside: &'a str) -> Result<(Cow<'a, str>, Kind)> {
        let opened = self.line;
        let unclosed = || DataError::at(opened, "a quote opens a cell here and is not closed");
        let mut end = inside.find('"').ok_or_else(unclosed)?;
        while inside[end + 1..].starts_with('"') {
            end += 2 + inside[end + 2..].find('"').ok_or_else(unclosed)?;
        }
        let content = &inside[..end];
        self.line += content.matches('\n').count();
        self.rest = &inside[end + 1..];
        match self.bare_cell() {
            "" if content.contains('"') => Ok((content.trim().replace("\"\"", "\"").into(), Kind::Quoted)),
            "" => Ok((content.trim().into(), Kind::Quoted)),
            // As in `"Big" site`: the quotes are part of the text.
            tail if self.line == opened => Ok((format!("\"{content}\"{tail}").into(), Kind::Bare)),
            _ => Err(unclosed()),
        }
    }
}
