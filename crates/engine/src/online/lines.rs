//! Cuts the bytes of a stream into lines, of which only the keys in use are kept.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::age::Time;
use super::reading::sift;
use super::rotation::Mark;

/// A line may have this many bytes, and [`BYTES_PER_ENTRY`] more for each number that is expected in it.
const LONGEST_LINE: usize = 1 << 20;
const BYTES_PER_ENTRY: usize = 64;

/// Where a line starts.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Position {
    /// From 1 in each file.
    pub line: u64,
    /// From 0, and on through all rotations, so it orders the lines of a stream.
    pub byte: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anchor: Option<Anchor>,
}

/// Finds a line of a file again.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Anchor {
    /// Its first byte in that file.
    pub start: u64,
    pub end: Mark,
    /// The file had been seen to grow.
    pub is_live: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    pub position: Position,
    /// A JSON object, or why there is none.
    pub text: Result<String, String>,
    /// When it was written, as far as the stream's reader can tell.
    #[serde(default)]
    pub written: Time,
}

/// Where the next line starts.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursor {
    /// How many lines have ended, and how many of the last of them ended in `\r`.
    lines: u64,
    returns: u64,
    pub byte: u64,
    /// The rest of a line that is too long is still to come.
    is_skipping: bool,
}

/// Lines end in `\n`, `\r\n`, `\r\r\n` or `\r`, as in data files.
#[derive(Clone, Default)]
pub struct Splitter {
    keys: BTreeSet<String>,
    entries: usize,
    pub cursor: Cursor,
    /// The line that has begun.
    pending: Vec<u8>,
    /// The length of the part of `pending` from before a restart. The writer may have begun a new line since.
    seam: usize,
}

pub fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl Cursor {
    pub fn at(line: u64, byte: u64) -> Self {
        Self { lines: line.saturating_sub(1), byte, ..Self::default() }
    }
}

impl Splitter {
    /// Keeps this key, which has so many numbers.
    pub fn expect(&mut self, key: &str, entries: usize) {
        self.keys.insert(key.into());
        self.entries += entries;
    }

    pub fn pending(&self) -> &[u8] {
        &self.pending
    }

    /// Returns each line that these bytes complete, with the byte of the stream that follows it.
    pub fn push(&mut self, mut bytes: &[u8]) -> Vec<(Line, u64)> {
        let mut lines = Vec::new();
        while !bytes.is_empty() {
            let room = &bytes[..bytes.len().min(self.longest() + 1 - self.pending.len())];
            let piece = room.split_inclusive(is_line_end).next().unwrap_or(room);
            bytes = &bytes[piece.len()..];
            // A writer without O_APPEND keeps its offset after a truncation, which leaves a hole of zeros.
            let hole = piece.iter().take_while(|&&byte| byte == 0 && self.pending.is_empty()).count();
            self.cursor.byte += hole as u64;
            self.pending.extend_from_slice(&piece[hole..]);
            if piece.last().is_some_and(is_line_end)
                || self.pending.len() > self.longest()
                // A complete object ends the line too, as some writers put the newline before each line and
                // not after.
                || (piece.trim_ascii_end().ends_with(b"}") && self.text().is_ok())
            {
                lines.extend(self.finish());
            }
        }
        lines
    }

    /// Ends the line that has begun. Returns nothing for an empty one.
    pub fn finish(&mut self) -> Option<(Line, u64)> {
        let Cursor { lines, returns, byte, is_skipping } = self.cursor;
        let is_too_long = self.pending.len() > self.longest();
        let text = (!is_skipping && (is_too_long || !trimmed(&self.pending).is_empty())).then(|| self.text());
        let returns = if self.pending.len() == 1 { returns } else { 0 };
        let (ended, returns, is_skipping) = match self.pending.last() {
            Some(b'\r') => (lines + 1, returns + 1, false),
            Some(b'\n') => (lines.saturating_sub(returns) + 1, 0, false),
            _ => (lines, 0, is_skipping || is_too_long),
        };
        self.cursor = Cursor { lines: ended, returns, byte, is_skipping };
        self.discard();
        let position = Position { line: lines + 1, byte, anchor: None };
        Some((Line { position, text: text?, written: Time::default() }, self.cursor.byte))
    }

    /// Drops the line that has begun.
    pub fn discard(&mut self) {
        self.cursor.byte += self.pending.len() as u64;
        self.pending.clear();
        self.seam = 0;
    }

    /// What comes next is the rest of the line that has begun, unless it is a whole line by itself.
    pub fn mark_seam(&mut self) {
        self.seam = self.pending.len();
    }

    fn longest(&self) -> usize {
        LONGEST_LINE + BYTES_PER_ENTRY * self.entries
    }

    fn text(&self) -> Result<String, String> {
        if self.pending.len() > self.longest() {
            return Err(format!("it is longer than {} bytes", self.longest()));
        }
        let from = |start: usize| sift(trimmed(&self.pending[start..]), &self.keys);
        from(0).or_else(|cause| from(self.seam).map_err(|_| cause))
    }
}

fn trimmed(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_end_counts_once_wherever_the_bytes_are_cut() {
        let text = b"{\"a\":1}\r{\"a\":2}\r\n{\"a\":3}\r\r\n\0\0{\"a\":4}\r\r{\"a\":6}\n\n{\"a\":8, \"b\":0}";
        for size in 1..=text.len() {
            let mut splitter = Splitter::default();
            splitter.expect("a", 1);
            let lines = text.chunks(size).flat_map(|chunk| splitter.push(chunk));
            let seen: Vec<_> = lines.map(|(line, _)| (line.position.line, line.text.unwrap())).collect();
            assert_eq!(seen, [1, 2, 3, 4, 6, 8].map(|line| (line, format!("{{\"a\":{line}}}"))), "{size}");
        }
    }
}
