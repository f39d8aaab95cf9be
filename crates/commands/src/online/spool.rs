//! Reads a stream from any byte on. A pipe is moved into a file for that, so a kill loses nothing that was read ahead.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};

/// The most bytes that leave a pipe before its reader asks for more.
const CHUNK: usize = 1 << 16;

/// By spool. They stay open until the process ends, so that no writer finds its reader gone between two feeds.
static PIPES: Mutex<BTreeMap<PathBuf, Arc<Mutex<Pipe>>>> = Mutex::new(BTreeMap::new());

/// A file that may grow, or the spool of a pipe.
pub struct Follower {
    file: File,
    /// The next byte.
    pub at: u64,
    pipe: Option<Arc<Mutex<Pipe>>>,
}

struct Pipe {
    source: File,
    /// A pipe without a writer has not ended, but is yet to begin.
    expects_writer: bool,
    /// This file tells a later process that the writer has finished.
    end_mark: PathBuf,
}

/// Opens for reading. Unlike `File::open`, it does not wait for the writer of a named pipe.
pub fn open_at_once(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC | OFlags::NOCTTY;
    Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
}

/// Makes the spool outlast the machine, if there is one.
pub fn sync(spool: &Path) -> Result<(), String> {
    match File::open(spool).and_then(|file| file.sync_data()) {
        Err(error) if error.kind() != ErrorKind::NotFound => {
            Err(format!("cannot write {}: {error}", spool.display()))
        }
        _ => Ok(()),
    }
}

impl Follower {
    /// Without a path, standard input. `from` is a byte that an earlier follower has read.
    pub fn open(path: Option<&Path>, spool: &Path, from: Option<u64>) -> io::Result<Self> {
        let mut source = match path {
            Some(path) => open_at_once(path)?,
            None => io::stdin().as_fd().try_clone_to_owned()?.into(),
        };
        let is_lost = |file: &File| file.metadata().map(|found| from.filter(|&byte| byte >= found.len()));
        if source.metadata()?.is_file() {
            if is_lost(&source)?.is_some() {
                return Err(io::Error::other("it has become shorter since this run last read it"));
            }
            return Ok(Self {
                at: from.map_or_else(|| source.stream_position(), Ok)?,
                file: source,
                pipe: None,
            });
        }
        let file = File::options().read(true).write(true).create(true).truncate(false).open(spool)?;
        // A power cut may take the spool's end and leave the journal's. What comes next must still count as new.
        if let Some(byte) = is_lost(&file)? {
            file.write_all_at(b"\n", byte)?;
        }
        let end_mark = spool.with_extension("ended");
        let expects_writer = path.is_some() && !end_mark.exists();
        let pipe = || Arc::new(Mutex::new(Pipe { source, expects_writer, end_mark }));
        let pipe = Arc::clone(lock(&PIPES).entry(spool.into()).or_insert_with(pipe));
        Ok(Self { file, at: from.unwrap_or(0), pipe: Some(pipe) })
    }

    /// At the end of a pipe nothing more will come, but a file may yet grow.
    pub fn is_pipe(&self) -> bool {
        self.pipe.is_some()
    }
}

impl Read for Follower {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut count = self.file.read_at(buffer, self.at)?;
        if let Some(pipe) = self.pipe.as_ref().filter(|_| count == 0) {
            // The follower of an earlier feed may still be waiting at the pipe. What it gets is then in the spool.
            let mut pipe = lock(pipe);
            if self.file.metadata()?.len() <= self.at {
                pipe.pump(&self.file, self.at)?;
            }
            count = self.file.read_at(buffer, self.at)?;
        }
        self.at += count as u64;
        Ok(count)
    }
}

impl Pipe {
    /// Waits for bytes and adds them to the spool, unless the pipe has ended.
    fn pump(&mut self, spool: &File, end: u64) -> io::Result<()> {
        loop {
            match transfer(&self.source, spool, end) {
                Ok(0) if !self.expects_writer => return fs::write(&self.end_mark, ""),
                Ok(0) => {}
                Ok(_) => {
                    self.expects_writer = false;
                    _ = fs::remove_file(&self.end_mark);
                    return Ok(());
                }
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(error) => return Err(error),
            }
            // This returns for bytes, or once a writer has come and gone.
            rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(&self.source, PollFlags::IN)], None))?;
            self.expects_writer = false;
        }
    }
}

/// With `splice`, each byte is at all times in either the pipe or the file. It takes no terminal and no socket.
fn transfer(mut source: &File, spool: &File, end: u64) -> io::Result<usize> {
    #[cfg(target_os = "linux")]
    match rustix::pipe::splice(
        source,
        None,
        spool,
        Some(&mut { end }),
        CHUNK,
        rustix::pipe::SpliceFlags::empty(),
    ) {
        Err(rustix::io::Errno::INVAL | rustix::io::Errno::NOSYS) => {}
        moved => return Ok(moved?),
    }
    let mut chunk = vec![0; CHUNK];
    let count = source.read(&mut chunk)?;
    spool.write_all_at(&chunk[..count], end).map(|()| count)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
