//! A cursor over text that counts lines, for GML and DOT.

use crate::data::error::{DataError, Result};
use crate::wording::quoted;

/// It always rests on the start of a token, past white space and comments (`#`, `//` and `/* */`).
#[derive(Clone)]
pub(super) struct Scanner<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        let mut scanner = Self { rest: text, line: 1 };
        scanner.take(0);
        scanner
    }

    pub(super) fn rest(&self) -> &'a str {
        self.rest
    }

    pub(super) fn line(&self) -> usize {
        self.line
    }

    /// Takes a token of that many bytes.
    pub(super) fn take(&mut self, length: usize) -> &'a str {
        let (token, mut rest) = self.rest.split_at(length);
        loop {
            rest = rest.trim_start();
            if rest.starts_with('#') || rest.starts_with("//") {
                rest = rest.split_once('\n').map_or("", |(_, after)| after);
            } else if let Some((_, after)) =
                rest.strip_prefix("/*").and_then(|inside| inside.split_once("*/"))
            {
                rest = after;
            } else {
                break;
            }
        }
        // At the end, stay on the last token's line, which is one that the file has.
        if !rest.is_empty() {
            self.line += self.rest[..self.rest.len() - rest.len()].matches('\n').count();
        }
        self.rest = rest;
        token
    }

    /// Takes the longest run of these characters, unless it is empty.
    pub(super) fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> Option<&'a str> {
        let length = self.rest.find(|c| !belongs(c)).unwrap_or(self.rest.len());
        (length > 0).then(|| self.take(length))
    }

    /// Takes the symbol if it comes next.
    pub(super) fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest.starts_with(symbol);
        if found {
            self.take(symbol.len());
        }
        found
    }

    pub(super) fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&quoted(symbol))) }
    }

    pub(super) fn expected(&self, wanted: &str) -> DataError {
        let found = self.rest.split_whitespace().next().map_or("the end of the file".to_owned(), quoted);
        self.error(format!("expected {wanted}, but found {found}"))
    }

    pub(super) fn error(&self, message: impl Into<String>) -> DataError {
        DataError::at(self.line, message)
    }
}
