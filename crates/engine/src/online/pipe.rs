//! Takes the lines of a pipe, a socket or a terminal, which give each byte only once.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::sync::{PoisonError, RwLock};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::pipe::{SpliceFlags, splice, tee};

use super::age::Time;
use super::lines::{Line, Splitter, is_line_end};
use super::source::{Batch, CHUNK, Flow, Intake, Opening};
use super::spool::Spool;

/// Is read-locked while bytes move from a pipe to its spool.
static MOVING: RwLock<()> = RwLock::new(());

pub struct Pipe {
    file: File,
    is_fifo: bool,
    /// A named pipe that has had no writer yet, so reading nothing does not mean its end.
    expects_writer: bool,
    splitter: Splitter,
    spool: Option<Spool>,
}

/// For the end of the process. Waits until all that has left a pipe is in its spool, and lets no more leave.
pub fn close_pipes() {
    std::mem::forget(MOVING.write());
}

/// Whether it has bytes within this time, or a writer has come and gone.
pub fn is_ready(file: &File, patience: Duration) -> bool {
    let patience = Timespec::try_from(patience).unwrap_or_default();
    poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&patience)).is_ok_and(|ready| ready > 0)
}

impl Pipe {
    /// Also returns the lines that an earlier process has left.
    pub fn open(opening: Opening) -> io::Result<(Self, Vec<Line>)> {
        let Opening { path, file, mut splitter, taken, spools, warnings, .. } = opening;
        let (found, _moving) = (file.metadata()?, MOVING.read());
        let opened = spools.map(|files| Spool::open(files, found.ino(), &taken, &mut splitter, &warnings));
        let (spool, lines) = opened.transpose()?.unzip();
        let is_fifo = found.file_type().is_fifo();
        let expects_writer = is_fifo && path.is_some() && !spool.as_ref().is_some_and(Spool::has_ended);
        Ok((Self { file, is_fifo, expects_writer, splitter, spool }, lines.unwrap_or_default()))
    }

    /// Returns no bytes at the end.
    fn take(&mut self) -> io::Result<Vec<u8>> {
        let is_ready = is_ready(&self.file, Duration::ZERO);
        self.expects_writer &= !is_ready;
        if self.expects_writer || !(is_ready || self.is_fifo) {
            return Err(ErrorKind::WouldBlock.into());
        }
        let mut bytes = if self.is_fifo { self.peek()? } else { vec![0; CHUNK] };
        if bytes.is_empty() {
            return Ok(bytes);
        }
        let inbox = self.spool.as_ref().map(Spool::inbox);
        // With `splice`, each byte is at all times in either the pipe or the file. Not every file system has it.
        if let Some(inbox) = inbox.filter(|_| self.is_fifo) {
            match splice(&self.file, None, inbox, None, bytes.len(), SpliceFlags::NONBLOCK) {
                Err(Errno::INVAL | Errno::NOSYS) => {}
                moved => return Ok(bytes[..moved?].into()),
            }
        }
        let count = self.file.read(&mut bytes)?;
        bytes.truncate(count);
        inbox.map_or(Ok(()), |mut inbox| inbox.write_all(&bytes)).map(|()| bytes)
    }

    /// A copy of the next bytes, up to the last line end if there is one. Half a line is safest left in the pipe.
    fn peek(&self) -> io::Result<Vec<u8>> {
        let (mut copy, writer) = io::pipe()?;
        let mut bytes = vec![0; tee(&self.file, &writer, CHUNK, SpliceFlags::NONBLOCK)?];
        copy.read_exact(&mut bytes)?;
        bytes.truncate(bytes.iter().rposition(is_line_end).map_or(bytes.len(), |end| end + 1));
        Ok(bytes)
    }
}

impl Intake for Pipe {
    fn step(&mut self, _: bool) -> io::Result<Batch> {
        let _moving = MOVING.read().unwrap_or_else(PoisonError::into_inner);
        let (lines, flow) = match self.take() {
            Ok(bytes) if bytes.is_empty() => (Vec::from_iter(self.splitter.finish()), Flow::Ended),
            Ok(bytes) => (self.splitter.push(&bytes), Flow::More),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                return Ok(Batch { lines: Vec::new(), flow: Flow::Drained });
            }
            Err(error) => return Err(error),
        };
        let written = Time::now();
        let lines: Vec<Line> = lines.into_iter().map(|(line, _)| Line { written, ..line }).collect();
        if let Some(spool) = &mut self.spool {
            spool.append(&lines, &self.splitter)?;
            spool.set_ended(flow == Flow::Ended)?;
        }
        Ok(Batch { lines, flow })
    }

    fn sync(&mut self, untaken: &VecDeque<Line>) -> io::Result<()> {
        self.spool.as_mut().map_or(Ok(()), |spool| spool.sync(untaken))
    }
}
