//! Follows a file as it grows, and through rotations.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::age::Time;
use super::lines::{Anchor, Cursor, Line, Position, Splitter, is_line_end};
use super::rotation::{Mark, WINDOW, is_at, successor, window};
use super::source::{Batch, CHUNK, Flow, Intake, Opening, Wait};

pub struct Follower {
    /// Without one, standard input.
    path: Option<PathBuf>,
    file: File,
    inode: u64,
    /// The next byte of the file, and the last ones that were read.
    at: u64,
    tail: Vec<u8>,
    /// The file after this one, once that is rotated.
    next: Option<File>,
    splitter: Splitter,
    wait: Wait,
    /// It has been rotated, or has grown beyond its first length.
    is_live: bool,
    first_length: u64,
    last_read: Instant,
    /// When the last bytes were written, and when the end of the file was last reached.
    written: Time,
    drained: Time,
}

impl Follower {
    /// Starts no later than the earliest line that a reader took last.
    pub fn open(opening: Opening) -> io::Result<Self> {
        let Opening { path, mut file, length, mut splitter, wait, mut taken, warnings, .. } = opening;
        taken.sort_by_key(|position| position.map(|position| position.byte));
        let mut found = None;
        if let Some(Some(_)) = taken.first() {
            found = taken
                .iter()
                .flatten()
                .find_map(|&position| Some((locate(&path, &file, position)?, position)));
        }
        let at = match (found, taken.first(), taken.last()) {
            (Some(((rotated, start), position)), ..) => {
                (file, splitter.cursor) = (rotated, Cursor::at(position.line, position.byte));
                start
            }
            (None, Some(Some(_)), Some(Some(last))) => {
                let name = path.as_ref().map_or("standard input".into(), |path| path.to_string_lossy());
                warnings.warn(format_args!(
                    "{name} no longer holds the line that was taken last, so it is read from its start"
                ));
                splitter.cursor = Cursor::at(1, last.byte + 1);
                0
            }
            _ => {
                splitter.cursor = Cursor::at(1, file.stream_position()?);
                splitter.cursor.byte
            }
        };
        Ok(Self {
            inode: file.metadata()?.ino(),
            tail: window(&file, at)?,
            next: None,
            is_live: taken
                .iter()
                .flatten()
                .any(|position| position.anchor.is_some_and(|anchor| anchor.is_live)),
            first_length: length,
            last_read: Instant::now(),
            written: Time::default(),
            drained: Time::default(),
            path,
            file,
            at,
            splitter,
            wait,
        })
    }

    fn mark(&self) -> Mark {
        Mark::new(self.at, self.inode, &self.tail)
    }

    /// Gives each line its anchor and its time. The lines must end within `tail`.
    fn anchored(&self, lines: impl IntoIterator<Item = (Line, u64)>) -> Vec<Line> {
        let read = self.splitter.cursor.byte + self.splitter.pending().len() as u64;
        let anchor = |(mut line, end): (Line, u64)| {
            let before = &self.tail[..self.tail.len() - (read - end) as usize];
            let end = Mark::new(self.at - (read - end), self.inode, before);
            let start = self.at - (read - line.position.byte);
            line.position.anchor = Some(Anchor { start, end, is_live: self.is_live });
            Line { written: self.written, ..line }
        };
        lines.into_iter().map(anchor).collect()
    }

    fn finish(&mut self) -> Vec<Line> {
        let last = self.splitter.finish();
        self.anchored(last)
    }

    /// Goes on in this file: at the same place if it `is_copy`, and otherwise at its start.
    fn switch(&mut self, file: File, is_copy: bool) -> io::Result<Batch> {
        let mut lines = Vec::new();
        if !is_copy {
            lines = self.finish();
            (self.at, self.tail) = (0, Vec::new());
            self.splitter.cursor = Cursor::at(1, self.splitter.cursor.byte);
        }
        (self.inode, self.file, self.next, self.is_live) = (file.metadata()?.ino(), file, None, true);
        Ok(Batch { lines, flow: Flow::More })
    }

    /// The writer of a renamed file may go on with it for a while. It has finished once it writes to the next.
    fn take_next(&mut self) -> io::Result<Option<File>> {
        let (Some(path), own) = (&self.path, self.file.metadata()?) else { return Ok(None) };
        if self.next.is_none() && !is_at(&own, path) {
            self.next = successor(&own, path);
        }
        let Some(next) = self.next.as_ref().map(File::metadata).transpose()? else { return Ok(None) };
        let is_due = (next.len() > 0 || !is_at(&next, path)) && self.file.metadata()?.len() <= self.at;
        Ok(self.next.take_if(|_| is_due))
    }
}

impl Intake for Follower {
    fn step(&mut self, is_starved: bool) -> io::Result<Batch> {
        let mut chunk = [0; CHUNK];
        let count = self.file.read_at(&mut chunk, self.at)?;
        // Checked after the read, as a file that was truncated and has regrown would give the middle of another line.
        if !self.mark().is_in(&self.file) {
            return match self.path.as_ref().and_then(|path| self.mark().find(path)) {
                Some(copy) => self.switch(copy, true),
                None => self.switch(self.file.try_clone()?, false),
            };
        }
        if count > 0 {
            self.tail.drain(..self.tail.len().saturating_sub(WINDOW));
            self.tail.extend_from_slice(&chunk[..count]);
            (self.at, self.last_read) = (self.at + count as u64, Instant::now());
            // A file server's clock may differ from ours, so clamp the time between the last drain and now.
            self.written = Time::from(self.file.metadata()?.modified()?).max(self.drained).min(Time::now());
            self.is_live |= self.at > self.first_length;
            let lines = self.splitter.push(&chunk[..count]);
            return Ok(Batch { lines: self.anchored(lines), flow: Flow::More });
        }
        if let Some(next) = self.take_next()? {
            // An editor or rsync puts a new file in the place of the old, which is then gone.
            let is_copy = self.file.metadata()?.nlink() == 0 && self.mark().is_in(&next);
            return self.switch(next, is_copy);
        }
        self.drained = Time::now();
        let wait = match self.path {
            Some(_) if self.is_live => self.wait.live,
            Some(_) => self.wait.still,
            None => Duration::ZERO,
        };
        // It ends only once a reader is starved, as until then the file may yet grow.
        Ok(match is_starved && self.last_read.elapsed() >= wait {
            true => Batch { lines: self.finish(), flow: Flow::Ended },
            false => Batch { lines: Vec::new(), flow: Flow::Drained },
        })
    }
}

/// The file that holds this line now, and where it starts there.
fn locate(path: &Option<PathBuf>, file: &File, position: Position) -> Option<(File, u64)> {
    let file = file.try_clone().ok()?;
    let Some(Anchor { start, end, .. }) = position.anchor else {
        // It came through a pipe, or an earlier release took it.
        let starts_line = window(&file, position.byte).ok()?.last().is_none_or(is_line_end);
        return (starts_line && position.byte < file.metadata().ok()?.len()).then_some((file, position.byte));
    };
    let found = path.as_ref().and_then(|path| end.find(path));
    Some((found.or_else(|| end.is_in(&file).then_some(file))?, start))
}
