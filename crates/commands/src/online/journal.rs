//! A file with a line for each sample, which is only ever added to.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;

use serde::Serialize;

use crate::output::keep_whole_lines;

pub struct Journal {
    path: PathBuf,
    file: BufWriter<File>,
    /// Each line is written at once.
    is_prompt: bool,
    lines: u64,
    /// Where earlier lines are being read, and the sample of the next.
    cursor: Option<(BufReader<File>, u64)>,
}

impl Journal {
    /// Keeps the lines that are there, and returns the last of them. One that a kill has torn is dropped.
    pub fn open(path: PathBuf, is_prompt: bool) -> Result<(Self, Option<Vec<u8>>), String> {
        let (mut lines, mut last) = (0, Vec::new());
        let mut open = || {
            let file = File::options().read(true).append(true).create(true).open(&path)?;
            let take = |line: &[u8]| {
                lines += 1;
                line.clone_into(&mut last);
                Ok(())
            };
            keep_whole_lines(&file, take).map(|()| file)
        };
        let file = open().map_err(|error: io::Error| format!("cannot write {}: {error}", path.display()))?;
        Ok((
            Self { path, file: BufWriter::new(file), is_prompt, lines, cursor: None },
            (lines > 0).then_some(last),
        ))
    }

    pub fn lines(&self) -> u64 {
        self.lines
    }

    /// Whether sample t has its line. If not, it must be the next.
    pub fn has(&self, t: u64) -> Result<bool, String> {
        if t <= self.lines {
            return Ok(t < self.lines);
        }
        Err(format!(
            "{} has lost lines: it ends at t = {}, and the run is at t = {t}",
            self.path.display(),
            self.lines
        ))
    }

    /// The line of a sample that it has, as `parse` reads it.
    pub fn recall<T>(&mut self, t: u64, parse: impl FnOnce(&[u8]) -> Option<T>) -> Result<T, String> {
        let mut read = || -> io::Result<_> {
            self.file.flush()?;
            let (mut reader, next) = match self.cursor.take() {
                Some((reader, next)) if next <= t => (reader, next),
                _ => (BufReader::new(File::open(&self.path)?), 0),
            };
            (next..t).try_for_each(|_| reader.skip_until(b'\n').map(drop))?;
            let mut line = Vec::new();
            reader.read_until(b'\n', &mut line)?;
            self.cursor = Some((reader, t + 1));
            Ok(line)
        };
        let line = read().map_err(|error| format!("cannot read {}: {error}", self.path.display()))?;
        parse(&line).ok_or_else(|| self.damaged(t + 1))
    }

    pub fn damaged(&self, line: u64) -> String {
        format!("line {line} of {} is damaged", self.path.display())
    }

    /// Returns the line.
    pub fn append(&mut self, entry: &impl Serialize) -> Result<String, String> {
        let line = serde_json::to_string(entry).expect("an entry is plain data") + "\n";
        let written = self.file.write_all(line.as_bytes());
        let written = written.and_then(|()| if self.is_prompt { self.file.flush() } else { Ok(()) });
        written.map_err(|error| self.unwritable(&error))?;
        self.lines += 1;
        Ok(line)
    }

    pub fn sync(&mut self) -> Result<(), String> {
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_data());
        synced.map_err(|error| self.unwritable(&error))
    }

    fn unwritable(&self, error: &io::Error) -> String {
        format!("cannot write {}: {error}", self.path.display())
    }
}
