//! A stream that is read once, by a thread of its own, for all of its readers.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::follower::Follower;
use super::lines::{Line, Position, Splitter};
use super::pipe::{Pipe, is_ready};
use super::spool::SpoolFiles;
use crate::process::lock;

/// The most bytes that are read at once.
pub const CHUNK: usize = 1 << 14;
/// The stream is read ahead by at least the first number of bytes, and up to the second for [`BATCH`] lines.
const READ_AHEAD: (u64, u64) = (1 << 16, 1 << 20);
/// The most lines in an answer.
const BATCH: usize = 1024;
/// How often a file is looked at once its end is reached.
const POLL_INTERVAL: Duration = Duration::from_millis(2);
/// How soon the thread notices that its readers have gone.
const NAP: Duration = Duration::from_millis(250);

/// Lines are named by [`Position::byte`].
#[derive(Serialize, Deserialize)]
pub struct Request {
    /// The reader's journal has this line, so it will never ask for it or an earlier one again.
    pub taken: Option<u64>,
    pub wish: Wish,
}

#[derive(Serialize, Deserialize)]
pub enum Wish {
    /// Asks for the lines `after` this one. Unless it `waits`, the answer comes once all that are written are read.
    Lines { after: Option<u64>, patience: Duration, waits: bool },
    /// The reader's journal is synced to disk, so the lines after it must be too.
    Sync,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Batch {
    pub lines: Vec<Line>,
    pub flow: Flow,
}

/// What comes after a batch.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Flow {
    #[default]
    More,
    /// Nothing for now.
    Drained,
    Ended,
}

/// A file or a pipe.
pub trait Intake: Send {
    /// Never waits. A reader `is_starved` if it has asked for more than there is.
    fn step(&mut self, is_starved: bool) -> io::Result<Batch>;

    /// Makes these lines outlast a power cut.
    fn sync(&mut self, _untaken: &VecDeque<Line>) -> io::Result<()> {
        Ok(())
    }
}

/// How long a file must not grow to count as ended: `still` if it has never been seen to grow, and else `live`.
#[derive(Clone, Copy, Default)]
pub struct Wait {
    pub still: Duration,
    pub live: Duration,
}

/// What all readers together want of a stream.
pub struct Opening {
    /// Without one, standard input.
    pub path: Option<PathBuf>,
    pub file: File,
    pub warnings: crate::Warnings,
    /// The file's length when it was opened.
    pub length: u64,
    pub splitter: Splitter,
    pub wait: Wait,
    /// The line that each reader took last, in an earlier process.
    pub taken: Vec<Option<Position>>,
    /// Nothing if the run cannot be resumed.
    pub spools: Option<SpoolFiles>,
}

/// All readers [`join`](Self::join) before the first asks. Nothing is read until then, so a run that is refused
/// leaves a pipe as it is. The thread ends with the stream, or once this is dropped.
pub struct Source {
    /// Whoever needs both locks takes this one first.
    intake: Mutex<Option<Box<dyn Intake>>>,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// Until the thread starts.
    opening: Option<Opening>,
    readers: Vec<Reader>,
    /// Those that some reader may still ask for.
    lines: VecDeque<Line>,
    flow: Flow,
    failure: Option<String>,
    /// The line after which the fastest reader has asked for more.
    furthest: Option<u64>,
    is_starved: bool,
}

struct Reader {
    taken: Option<u64>,
    is_synced: bool,
}

impl Source {
    pub fn new(opening: Opening) -> Self {
        let queue = Queue { opening: Some(opening), ..Queue::default() };
        Self { intake: Mutex::default(), queue: Mutex::new(queue), changed: Condvar::new() }
    }

    /// Adds a reader that has `taken` this line, and returns its index. `add` adds its needs to the opening.
    pub fn join(&self, taken: Option<Position>, add: impl FnOnce(&mut Opening)) -> usize {
        let mut queue = lock(&self.queue);
        if let Some(opening) = &mut queue.opening {
            opening.taken.push(taken);
            add(opening);
        }
        queue.readers.push(Reader { taken: taken.map(|position| position.byte), is_synced: false });
        queue.readers.len() - 1
    }

    pub fn answer(
        self: &Arc<Self>,
        reader: usize,
        Request { taken, wish }: Request,
    ) -> Result<Batch, String> {
        let mut queue = lock(&self.queue);
        queue.readers[reader] = Reader { taken, is_synced: matches!(wish, Wish::Sync) };
        let Wish::Lines { after, patience, waits } = wish else {
            let is_last = queue.readers.iter().all(|reader| reader.is_synced);
            drop(queue);
            let synced = if is_last { self.sync() } else { Ok(()) };
            return synced.map(|()| Batch::default()).map_err(|error| error.to_string());
        };
        if let Some(opening) = queue.opening.take() {
            let source = Arc::downgrade(self);
            let thread = std::thread::Builder::new().name("stream".into());
            thread.spawn(move || read(&source, opening)).map_err(|error| error.to_string())?;
        }
        if queue.is_far_ahead() {
            self.changed.notify_all();
        }
        queue.furthest = queue.furthest.max(after);
        let must_wait = |queue: &mut Queue| {
            queue.is_starved = queue.index_after(after) == queue.lines.len();
            let may_come = queue.flow == Flow::More || (waits && queue.flow == Flow::Drained);
            queue.is_starved && may_come && queue.failure.is_none()
        };
        let waited = self.changed.wait_timeout_while(queue, patience, must_wait);
        let queue = waited.unwrap_or_else(PoisonError::into_inner).0;
        let lines: Vec<Line> = queue.lines.range(queue.index_after(after)..).take(BATCH).cloned().collect();
        if lines.is_empty() {
            return queue.failure.clone().map_or(Ok(Batch { lines, flow: queue.flow }), Err);
        }
        Ok(Batch { lines, flow: Flow::More })
    }

    fn sync(&self) -> io::Result<()> {
        let (mut intake, mut queue) = (lock(&self.intake), lock(&self.queue));
        queue.forget_taken();
        queue.readers.iter_mut().for_each(|reader| reader.is_synced = false);
        intake.as_mut().map_or(Ok(()), |intake| intake.sync(&queue.lines))
    }

    fn open(&self, opening: Opening, is_file: bool) -> io::Result<()> {
        let (opened, lines): (Box<dyn Intake>, _) = match is_file {
            true => (Box::new(Follower::open(opening)?), Vec::new()),
            false => Pipe::open(opening).map(|(pipe, lines)| (Box::new(pipe) as _, lines))?,
        };
        let mut intake = lock(&self.intake);
        *intake = Some(opened);
        self.add(Batch { lines, flow: Flow::More });
        Ok(())
    }

    /// Reads on, unless that would get too far ahead.
    fn step(&self) -> io::Result<Flow> {
        let waited = self.changed.wait_timeout_while(lock(&self.queue), NAP, |queue| queue.is_far_ahead());
        let (queue, wait) = waited.unwrap_or_else(PoisonError::into_inner);
        let is_starved = queue.is_starved;
        drop(queue);
        // Held until the lines are in the queue, or a sync would drop them from the spool.
        let mut intake = lock(&self.intake);
        let Some(intake) = intake.as_mut().filter(|_| !wait.timed_out()) else { return Ok(Flow::More) };
        Ok(self.add(intake.step(is_starved)?))
    }

    fn add(&self, Batch { lines, flow }: Batch) -> Flow {
        let mut queue = lock(&self.queue);
        if !lines.is_empty() || queue.flow != flow {
            queue.is_starved &= lines.is_empty();
            queue.flow = flow;
            queue.lines.extend(lines);
            queue.forget_taken();
            self.changed.notify_all();
        }
        flow
    }
}

impl Queue {
    fn index_after(&self, byte: Option<u64>) -> usize {
        self.lines.partition_point(|line| Some(line.position.byte) <= byte)
    }

    fn forget_taken(&mut self) {
        self.lines.drain(..self.index_after(self.readers.iter().map(|reader| reader.taken).min().flatten()));
    }

    fn is_far_ahead(&self) -> bool {
        let first = self.index_after(self.furthest);
        let Some((next, last)) = self.lines.get(first).zip(self.lines.back()) else { return false };
        let most = if self.lines.len() - first < BATCH { READ_AHEAD.1 } else { READ_AHEAD.0 };
        last.position.byte - next.position.byte >= most
    }
}

fn read(source: &Weak<Source>, opening: Opening) {
    let follow = || {
        let is_file = opening.file.metadata()?.is_file();
        let pipe = (!is_file).then(|| opening.file.try_clone()).transpose()?;
        source.upgrade().map_or(Ok(()), |source| source.open(opening, is_file))?;
        loop {
            let flow = source.upgrade().map_or(Ok(Flow::Ended), |source| source.step())?;
            match (flow, &pipe) {
                (Flow::More, _) => {}
                (Flow::Drained, Some(pipe)) => _ = is_ready(pipe, NAP),
                (Flow::Drained, None) => std::thread::sleep(POLL_INTERVAL),
                (Flow::Ended, _) => return io::Result::Ok(()),
            }
        }
    };
    if let (Err(error), Some(source)) = (follow(), source.upgrade()) {
        lock(&source.queue).failure = Some(error.to_string());
        source.changed.notify_all();
    }
}
