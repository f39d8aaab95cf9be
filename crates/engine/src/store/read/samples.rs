//! A selection of an online run's decisions. The files can be far too large to read, so the wanted lines are
//! found by seeking.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};

use super::{damaged_line, json_line, open};
use crate::store::{Decision, Folder, is_held};

const MOST_AGENTS: usize = 200;
const MOST_TIMES: u64 = 300;
/// Over all agents.
const MOST_LINES: u64 = 16_000;
const MOST_BYTES: u64 = 10_000_000;

#[derive(Default)]
pub struct Decisions {
    /// Evenly spread over the samples that all these agents have decided.
    pub times: Vec<u64>,
    /// An even choice of the agents, each with a decision for each of the times.
    pub agents: Vec<(String, Vec<Decision>)>,
    /// How many agents have a file.
    pub files: usize,
}

impl Decisions {
    /// If `names` is empty, the agents' names are taken from the file names.
    pub(super) fn read(folder: &Folder, names: &[String]) -> Result<Self> {
        let mut files = folder.sample_files();
        if !files.is_empty() && !names.is_empty() {
            files = names.iter().map(|name| (name.clone(), folder.samples(name))).collect();
            files.retain(|(_, path)| path.exists());
        }
        let (mut journals, mut bytes) = (Vec::new(), 0);
        let step = files.len().div_ceil(MOST_AGENTS).max(1);
        for (name, path) in files.iter().step_by(step) {
            if let Some(journal) = Journal::open(path.clone())?.filter(|_| 2 * bytes < MOST_BYTES) {
                bytes += journal.last.end - journal.last.start;
                journals.push((name, journal));
            }
        }
        let Some(last) = journals.iter().map(|(_, journal)| journal.last.t).min() else {
            return Ok(Self::default());
        };
        let frames = (MOST_LINES / journals.len() as u64).min(MOST_BYTES / bytes).clamp(2, MOST_TIMES);
        // Equal steps, so that the points move at an even pace.
        let mut times: Vec<u64> = (0..last).step_by(last.div_ceil(frames - 1).max(1) as usize).collect();
        times.push(last);
        let agents =
            journals.iter_mut().map(|(name, journal)| Ok((name.to_string(), journal.decisions(&times)?)));
        Ok(Self { agents: agents.collect::<Result<_>>()?, times, files: files.len() })
    }
}

/// A file with a line for each sample in turn, and maybe held lines between them.
struct Journal {
    path: PathBuf,
    reader: BufReader<File>,
    text: Vec<u8>,
    last: Line,
}

#[derive(Clone, Copy, Default)]
struct Line {
    t: u64,
    start: u64,
    end: u64,
}

impl Journal {
    /// Nothing if it has no finished line.
    fn open(path: PathBuf) -> Result<Option<Self>> {
        let Some(file) = open(&path)? else { return Ok(None) };
        let length = file.metadata().with_context(|| format!("cannot read {}", path.display()))?.len();
        let reader = BufReader::with_capacity(4096, file);
        let mut journal = Self { path, reader, text: Vec::new(), last: Line::default() };
        let mut back = 256;
        let mut last = loop {
            match journal.line_from(length.saturating_sub(back))? {
                Some(line) => break line,
                None if back >= length => return Ok(None),
                None => back *= 4,
            }
        };
        while last.end < length
            && let Some(next) = journal.line_from(last.end)?
        {
            last = next;
        }
        Ok(Some(Self { last, ..journal }))
    }

    /// `times` ascend from 0, and reach no further than the last line.
    fn decisions(&mut self, times: &[u64]) -> Result<Vec<Decision>> {
        let mut before = self.line_from(0)?.unwrap_or_default();
        let decision = |&t: &u64| {
            before = self.find(t, before)?;
            self.line_from(before.start)?;
            json_line(&self.text).map_err(|error| self.damaged(before.start, error))
        };
        times.iter().map(decision).collect()
    }

    /// Interpolation search, as lines have similar lengths. Every third guess bisects, in case they do not.
    fn find(&mut self, t: u64, mut low: Line) -> Result<Line> {
        let mut high = self.last;
        for guesses in 1.. {
            if low.t >= t || high.t <= t || low.end >= high.start {
                break;
            }
            let share = if guesses % 3 == 0 { 0.5 } else { (t - low.t) as f64 / (high.t - low.t) as f64 };
            let guess = low.start + (share * (high.start - low.start) as f64) as u64;
            let guess =
                if t - low.t < 16 { low.end } else { guess.saturating_sub(low.end - low.start).max(low.end) };
            let line = match self.line_from(guess)?.filter(|line| line.start < high.start) {
                Some(line) => line,
                None => self.line_from(low.end)?.unwrap_or(high),
            };
            *(if line.t <= t { &mut low } else { &mut high }) = line;
        }
        let found = [low, high].into_iter().find(|line| line.t == t);
        found.ok_or_else(|| {
            let start = if low.t > t { low.start } else { high.start };
            self.damaged(start, anyhow!("sample {t} should come before it, and does not"))
        })
    }

    /// The first finished line of a sample that starts at this offset or later. Its text is kept.
    fn line_from(&mut self, offset: u64) -> Result<Option<Line>> {
        let Self { reader, text, .. } = self;
        let mut read = || {
            let mut start = offset.saturating_sub(1);
            // A relative seek keeps the buffer where it can.
            let here = reader.stream_position()?;
            reader.seek_relative(start as i64 - here as i64)?;
            if offset > 0 {
                start += reader.skip_until(b'\n')? as u64;
            }
            text.clear();
            while reader.read_until(b'\n', text)? > 0 && is_held(text) {
                start += text.len() as u64;
                text.clear();
            }
            std::io::Result::Ok((start, start + text.len() as u64))
        };
        let (start, end) = read().with_context(|| format!("cannot read {}", self.path.display()))?;
        if self.text.pop() != Some(b'\n') {
            return Ok(None);
        }
        let digits =
            self.text.strip_prefix(br#"{"t":"#).and_then(|rest| rest.split(|&byte| byte == b',').next());
        let t = match digits.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok()) {
            Some(t) => t,
            None => json_line::<Decision>(&self.text).map_err(|error| self.damaged(start, error))?.t,
        };
        Ok(Some(Line { t, start, end }))
    }

    fn damaged(&mut self, start: u64, cause: anyhow::Error) -> anyhow::Error {
        _ = self.reader.seek(SeekFrom::Start(0));
        let before = (&mut self.reader).take(start).split(b'\n').map_while(Result::ok).count();
        cause.context(damaged_line(&self.path, before as u64 + 1))
    }
}
