//! Keeps what has left a pipe until every reader has taken it, so that a kill loses nothing.
//!
//! 1. Bytes move from the pipe to the inbox, whose first line says where in the stream they start.
//! 2. Their lines, with only the keys in use, are added to the spool.
//! 3. The inbox is emptied, unless it holds the first half of a line.
//!
//! After a kill between the last two steps, the lines that come again are known by their positions.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::journal::is_worth_rewriting;
use super::lines::{Cursor, Line, Position, Splitter};
use crate::Warnings;
use crate::store::{Record, keep_whole_lines};

/// The [`Folder::spool`](crate::store::Folder::spool) of each reader. All share the files named after the first.
pub struct SpoolFiles {
    pub record: Record,
    pub readers: Vec<PathBuf>,
}

pub struct Spool {
    record: Record,
    path: PathBuf,
    file: File,
    lines: u64,
    inbox: File,
    /// As the inbox has it.
    header: Option<Header>,
    pipe: u64,
    /// This file tells a later process that the writer has finished.
    end_mark: PathBuf,
    has_ended: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct Header {
    cursor: Cursor,
    /// The inode of the pipe.
    pipe: u64,
}

impl Spool {
    /// Returns the lines that are there, and sets the splitter to go on after them and after those `taken`.
    pub fn open(
        SpoolFiles { record, readers }: SpoolFiles,
        pipe: u64,
        taken: &[Option<Position>],
        splitter: &mut Splitter,
        warnings: &Warnings,
    ) -> io::Result<(Self, Vec<Line>)> {
        let [path, inbox, end_mark] = ["lines", "inbox", "ended"].map(|end| readers[0].with_extension(end));
        let file = record.open(&path, File::options().read(true).append(true)).map_err(unwritable(&path))?;
        let mut lines: Vec<Line> = Vec::new();
        keep_whole_lines(&file, |line| {
            let damaged = format!("line {} of {} is damaged", lines.len() + 1, path.display());
            serde_json::from_slice(line).map(|line| lines.push(line)).map_err(|_| io::Error::other(damaged))
        })?;

        let mut inbox =
            record.open(&inbox, File::options().read(true).write(true)).map_err(unwritable(&inbox))?;
        let mut bytes = Vec::new();
        inbox.read_to_end(&mut bytes)?;
        let raw = bytes.split_off(bytes.iter().position(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        let header: Option<Header> = serde_json::from_slice(&bytes).ok();
        let left = unsifted(&readers, pipe, taken)?.or(header.map(|header| (header, raw)));

        let positions =
            lines.last().map(|line| line.position).into_iter().chain(taken.iter().flatten().copied());
        let (last, spooled) =
            (positions.max_by_key(|last| last.byte), lines.last().map(|line| line.position.byte));
        let mut new = Vec::new();
        if let Some((earlier, raw)) = left {
            splitter.cursor = earlier.cursor;
            new.extend(splitter.push(&raw).into_iter().map(|(line, _)| line));
            new.retain(|line| Some(line.position.byte) > spooled);
            // The rest of that line was lost with its pipe. Joining it to the new pipe's bytes would give a
            // false reading.
            if earlier.pipe != pipe && !splitter.pending().is_empty() {
                warnings.warn("the pipe before this one ended in half a line, which is dropped");
                splitter.discard();
            }
            splitter.mark_seam();
        }
        // The inbox may be missing, or out of date after a power cut. Move past the last line, so new ones
        // count as new.
        if let Some(last) = last.filter(|last| splitter.cursor.byte <= last.byte) {
            splitter.discard();
            splitter.cursor = Cursor::at(last.line + 1, last.byte + 1);
        }

        let (count, has_ended) = (lines.len() as u64, end_mark.exists());
        let mut spool = Self { record, path, file, lines: count, inbox, header, pipe, end_mark, has_ended };
        spool.append(&new, splitter)?;
        readers.iter().try_for_each(|raw| spool.record.remove(raw))?;
        lines.extend(new);
        Ok((spool, lines))
    }

    pub fn inbox(&self) -> &File {
        &self.inbox
    }

    /// Takes the lines that the splitter has made of the inbox.
    pub fn append(&mut self, lines: &[Line], splitter: &Splitter) -> io::Result<()> {
        let header = Header { cursor: splitter.cursor, pipe: self.pipe };
        let mut write = || {
            self.file.write_all(&encoded(lines))?;
            self.lines += lines.len() as u64;
            if self.header.replace(header) != Some(header) {
                self.inbox.set_len(0)?;
                self.inbox.rewind()?;
                self.inbox.write_all(&[&encoded([&header]), splitter.pending()].concat())?;
            }
            Ok(())
        };
        write().map_err(unwritable(&self.path))
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn set_ended(&mut self, has_ended: bool) -> io::Result<()> {
        match (std::mem::replace(&mut self.has_ended, has_ended), has_ended) {
            (false, true) => self.record.open(&self.end_mark, File::options().write(true)).map(drop),
            (true, false) => self.record.remove(&self.end_mark),
            _ => Ok(()),
        }
        .map_err(unwritable(&self.end_mark))
    }

    /// Makes these lines outlast a power cut. The others are in the readers' journals, and may go.
    pub fn sync(&mut self, untaken: &VecDeque<Line>) -> io::Result<()> {
        let mut write = || {
            if !is_worth_rewriting(&self.file, self.lines, untaken.len() as u64)? {
                return self.file.sync_data();
            }
            self.record.write(&self.path, |file| file.write_all(&encoded(untaken)))?;
            self.file = self.record.open(&self.path, File::options().append(true))?;
            self.lines = untaken.len() as u64;
            Ok(())
        };
        write().map_err(unwritable(&self.path))
    }
}

/// Release 0.1.0 kept all bytes of a pipe as they came, under `run` once for each reader. Returns those still needed.
fn unsifted(
    spools: &[PathBuf],
    pipe: u64,
    taken: &[Option<Position>],
) -> io::Result<Option<(Header, Vec<u8>)>> {
    let found: Vec<_> =
        spools.iter().filter_map(|path| Some((fs::metadata(path).ok()?.len(), path))).collect();
    let Some((_, longest)) = found.iter().max() else { return Ok(None) };
    let earliest =
        taken.iter().min_by_key(|position| position.map(|position| position.byte)).copied().flatten();
    let cursor = earliest.map_or_else(Cursor::default, |position| Cursor::at(position.line, position.byte));
    let (mut file, mut raw) = (File::open(longest)?, Vec::new());
    file.seek(SeekFrom::Start(cursor.byte))?;
    file.read_to_end(&mut raw)?;
    // With several readers, each was fed through a pipe of its own, which is not this one.
    Ok(Some((Header { cursor, pipe: if found.len() == 1 { pipe } else { 0 } }, raw)))
}

fn encoded<'a, T: Serialize + 'a>(entries: impl IntoIterator<Item = &'a T>) -> Vec<u8> {
    let line = |entry| serde_json::to_string(entry).expect("an entry is plain data") + "\n";
    entries.into_iter().map(line).collect::<String>().into()
}

fn unwritable(path: &Path) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::other(format!("cannot write {}: {error}", path.display()))
}
