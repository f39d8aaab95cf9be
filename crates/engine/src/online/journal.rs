//! A file with a line for each sample.
//!
//! Old samples after the first may be dropped. A line with only a number then gives the next sample that is
//! kept. Held lines, which repeat a decision, are skipped.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;

use serde::Serialize;

use crate::store::{Record, is_held, keep_whole_lines};

/// A file of up to this many bytes is not rewritten to make it smaller.
const SLACK: u64 = 1 << 15;

pub struct Journal {
    record: Record,
    path: PathBuf,
    file: BufWriter<File>,
    /// Each line is written at once.
    is_prompt: bool,
    /// How many samples it has had, and the first that it still has after sample 0.
    samples: u64,
    second: u64,
    /// Where earlier lines are being read, and the index of the next.
    cursor: Option<(BufReader<File>, u64)>,
}

/// True only once half of the lines can be dropped, so that each is copied about once.
pub fn is_worth_rewriting(file: &File, lines: u64, needed: u64) -> io::Result<bool> {
    Ok(lines >= 2 * needed && file.metadata()?.len() > SLACK)
}

/// The sample with which a journal goes on, if this line stands for forgotten ones.
pub fn gap(line: &[u8]) -> Option<u64> {
    str::from_utf8(line).ok()?.trim_end().parse().ok().filter(|second| (2..u64::MAX / 2).contains(second))
}

fn next_line(reader: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut line = Vec::new();
    while reader.read_until(b'\n', &mut line)? > 0 && is_held(&line) {
        line.clear();
    }
    Ok(line)
}

impl Journal {
    /// Keeps the lines that are there, and returns the last of them. One that a kill has torn is dropped.
    pub fn open(record: Record, path: PathBuf, is_prompt: bool) -> Result<(Self, Option<Vec<u8>>), String> {
        let (mut samples, mut second, mut last) = (0, 1, Vec::new());
        let mut open = || {
            let file = record.open(&path, File::options().read(true).append(true))?;
            let take = |line: &[u8]| {
                if is_held(line) {
                    return Ok(());
                }
                match (samples == 1).then(|| gap(line)).flatten() {
                    Some(next) => (samples, second) = (next, next),
                    None => samples += 1,
                }
                line.clone_into(&mut last);
                Ok(())
            };
            keep_whole_lines(&file, take).map(|()| BufWriter::new(file))
        };
        let file = open().map_err(|error: io::Error| format!("cannot write {}: {error}", path.display()))?;
        Ok((
            Self { record, path, file, is_prompt, samples, second, cursor: None },
            (samples > 0).then_some(last),
        ))
    }

    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// Whether sample t has its line. If not, it must be the next.
    pub fn has(&self, t: u64) -> Result<bool, String> {
        let path = self.path.display();
        if t > self.samples {
            Err(format!("{path} has lost lines: it ends at t = {}, and the run is at t = {t}", self.samples))
        } else if (1..self.second).contains(&t) {
            Err(format!("{path} goes back only to t = {}, and the run is at t = {t}", self.second))
        } else {
            Ok(t < self.samples)
        }
    }

    /// The line of a sample that it has, as `parse` reads it.
    pub fn recall<T>(&mut self, t: u64, parse: impl FnOnce(&[u8]) -> Option<T>) -> Result<T, String> {
        let line = self.line(t).map_err(|error| format!("cannot read {}: {error}", self.path.display()))?;
        parse(&line).ok_or_else(|| self.damaged(t))
    }

    pub fn damaged(&self, t: u64) -> String {
        format!("line {} of {} is damaged", self.index(t) + 1, self.path.display())
    }

    /// Returns the line.
    pub fn append(&mut self, entry: &impl Serialize) -> Result<String, String> {
        self.interject(entry).inspect(|_| self.samples += 1)
    }

    /// Appends a line that belongs to no sample, and returns it.
    pub fn interject(&mut self, entry: &impl Serialize) -> Result<String, String> {
        let line = serde_json::to_string(entry).expect("an entry is plain data") + "\n";
        let written = self.file.write_all(line.as_bytes());
        let written = written.and_then(|()| if self.is_prompt { self.file.flush() } else { Ok(()) });
        written.map(|()| line).map_err(|error| self.unwritable(&error))
    }

    pub fn sync(&mut self) -> Result<(), String> {
        let synced = self.file.flush().and_then(|()| self.file.get_ref().sync_data());
        synced.map_err(|error| self.unwritable(&error))
    }

    /// Allows the samples before t to be dropped, except for the first and the last.
    pub fn forget_before(&mut self, t: u64) -> Result<(), String> {
        let second = t.min(self.samples.saturating_sub(1));
        let mut rewrite = || {
            if second <= self.second
                || !is_worth_rewriting(
                    self.file.get_ref(),
                    self.samples - self.second,
                    self.samples - second,
                )?
            {
                return Ok(());
            }
            let first = self.line(0)?;
            let mut rest = self.reader_at(second)?;
            self.record.write(&self.path, |file| {
                file.write_all(&first)?;
                writeln!(file, "{second}")?;
                io::copy(&mut rest, file).map(drop)
            })?;
            self.file = BufWriter::new(self.record.open(&self.path, File::options().append(true))?);
            self.second = second;
            Ok(())
        };
        rewrite().map_err(|error: io::Error| self.unwritable(&error))
    }

    /// The index of sample t's line, from 0.
    fn index(&self, t: u64) -> u64 {
        if t == 0 || self.second == 1 { t } else { t + 2 - self.second }
    }

    fn line(&mut self, t: u64) -> io::Result<Vec<u8>> {
        let mut reader = self.reader_at(t)?;
        let line = next_line(&mut reader)?;
        self.cursor = Some((reader, self.index(t) + 1));
        Ok(line)
    }

    fn reader_at(&mut self, t: u64) -> io::Result<BufReader<File>> {
        self.file.flush()?;
        let index = self.index(t);
        let (mut reader, next) = match self.cursor.take() {
            Some((reader, next)) if next <= index => (reader, next),
            _ => (BufReader::new(File::open(&self.path)?), 0),
        };
        (next..index).try_for_each(|_| next_line(&mut reader).map(drop)).map(|()| reader)
    }

    fn unwritable(&self, error: &io::Error) -> String {
        format!("cannot write {}: {error}", self.path.display())
    }
}
