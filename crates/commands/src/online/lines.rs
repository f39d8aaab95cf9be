//! The lines of a growing file, a named pipe or standard input, read by a thread of their own.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::spool::Follower;

/// How often a file is looked at once its end is reached.
const POLL_INTERVAL: Duration = Duration::from_millis(2);
/// A line may have this many bytes, and [`BYTES_PER_ENTRY`] more for each number that is expected in it.
const LONGEST_LINE: usize = 1 << 20;
const BYTES_PER_ENTRY: usize = 64;
/// About how many bytes are read ahead of the slowest reader, in ordinary lines.
const READ_AHEAD: usize = 1 << 20;

/// Where a line starts: its number, from 1, and its first byte, from 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position(pub u64, u64);

#[derive(Clone)]
pub struct Line {
    pub position: Position,
    /// Or why there is none.
    pub text: Result<Arc<[u8]>, String>,
    /// A later line had already arrived when this one was read.
    pub is_outdated: bool,
}

/// What one reader wants of a stream.
pub struct Subscription<'a> {
    /// Without one, standard input.
    pub path: Option<&'a Path>,
    /// Where the stream is kept if it is a pipe.
    pub spool: &'a Path,
    /// The line that the reader had last, before a loss.
    pub after: Option<Position>,
    /// How many numbers it expects in a line.
    pub entries: usize,
    /// A file has ended when it has not grown for this long.
    pub wait: Duration,
}

/// Each source is read once, and every subscriber in this process gets all of its lines.
#[derive(Default)]
pub struct Sources {
    sources: BTreeMap<Option<PathBuf>, Source>,
    are_whole: bool,
}

#[derive(Default)]
struct Source {
    subscribers: Vec<Subscriber>,
    spool: PathBuf,
    entries: usize,
    wait: Duration,
}

struct Subscriber {
    lines: SyncSender<Result<Line, String>>,
    after: Option<Position>,
}

impl Sources {
    /// For files that do not grow, so that nobody waits at their ends.
    pub fn whole() -> Self {
        Self { are_whole: true, ..Self::default() }
    }

    /// The channel closes when the stream ends, or after the reason why it cannot be read.
    pub fn subscribe(&mut self, subscription: Subscription) -> Receiver<Result<Line, String>> {
        let Subscription { path, spool, after, entries, wait } = subscription;
        let (lines, receiver) = sync_channel((READ_AHEAD / (BYTES_PER_ENTRY * entries.max(16))).max(1));
        let new = || Source { spool: spool.into(), ..Source::default() };
        let source = self.sources.entry(path.map(Path::to_owned)).or_insert_with(new);
        source.subscribers.push(Subscriber { lines, after });
        source.entries += entries;
        source.wait = if self.are_whole { Duration::ZERO } else { source.wait.max(wait) };
        receiver
    }

    /// A thread ends with its stream, or at the first line that nobody takes.
    pub fn start(self) -> io::Result<()> {
        for (path, mut source) in self.sources {
            std::thread::Builder::new().name("stream".into()).spawn(move || {
                if let Err(error) = source.read(path.as_deref()) {
                    source.subscribers.iter().for_each(|each| _ = each.lines.send(Err(error.to_string())));
                }
            })?;
        }
        Ok(())
    }
}

impl Source {
    fn read(&mut self, path: Option<&Path>) -> io::Result<()> {
        let earliest = self.subscribers.iter().map(|subscriber| subscriber.after).min().flatten();
        let follower = Follower::open(path, &self.spool, earliest.map(|Position(_, byte)| byte))?;
        let wait = if follower.is_pipe() || path.is_none() { Duration::ZERO } else { self.wait };
        let mut position = earliest.unwrap_or(Position(1, follower.at));
        let mut reader = BufReader::new(follower);
        let longest = LONGEST_LINE + BYTES_PER_ENTRY * self.entries;
        let (mut text, mut is_skipping, mut idle_since) = (Vec::new(), false, None);
        while !self.subscribers.is_empty() {
            let room = (longest + 1 - text.len()) as u64;
            let has_grown = reader.by_ref().take(room).read_until(b'\n', &mut text)? > 0;
            idle_since = if has_grown { None } else { idle_since.or(Some(Instant::now())) };
            let has_ended = idle_since.is_some_and(|since| since.elapsed() >= wait);
            let (is_whole, is_too_long) = (text.ends_with(b"\n"), text.len() > longest);
            // A writer may put the line's end before the next line, and not after this one.
            if is_whole || is_too_long || has_ended || (has_grown && is_json(&text)) {
                let line = trimmed(&text);
                let is_outdated = !reader.buffer().trim_ascii().is_empty();
                if !is_skipping && is_too_long {
                    let text = Err(format!("it is longer than {longest} bytes"));
                    self.publish(Line { position, text, is_outdated });
                } else if !is_skipping && !line.is_empty() {
                    self.publish(Line { position, text: Ok(line.into()), is_outdated });
                }
                is_skipping = (is_skipping || is_too_long) && !is_whole;
                position = Position(position.0 + u64::from(is_whole), position.1 + text.len() as u64);
                text.clear();
            }
            match (has_ended, has_grown) {
                (true, _) => break,
                (false, false) => std::thread::sleep(POLL_INTERVAL),
                (false, true) => {}
            }
        }
        Ok(())
    }

    fn publish(&mut self, line: Line) {
        self.subscribers
            .retain(|each| Some(line.position) <= each.after || each.lines.send(Ok(line.clone())).is_ok());
    }
}

fn trimmed(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii()
}

fn is_json(text: &[u8]) -> bool {
    let text = trimmed(text);
    text.ends_with(b"}") && serde_json::from_slice::<IgnoredAny>(text).is_ok()
}
