//! The lines of a growing file, a named pipe or standard input, read by a thread of their own.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use serde::de::IgnoredAny;

/// How often a file is looked at once its end is reached.
const POLL_INTERVAL: Duration = Duration::from_millis(2);
/// A line may have this many bytes, and [`BYTES_PER_ENTRY`] more for each number that is expected in it.
const LONGEST_LINE: usize = 1 << 20;
const BYTES_PER_ENTRY: usize = 64;
/// About how many bytes are read ahead of the slowest reader, in ordinary lines.
const READ_AHEAD: usize = 1 << 20;

#[derive(Clone)]
pub struct Line {
    /// Counted from 1.
    pub number: u64,
    /// Or why there is none.
    pub text: Result<Arc<[u8]>, String>,
}

/// Each source is read once, and every subscriber in this process gets all of its lines.
#[derive(Default)]
pub struct Sources(BTreeMap<Option<PathBuf>, Source>);

#[derive(Default)]
struct Source {
    subscribers: Vec<SyncSender<Line>>,
    entries: usize,
    wait: Duration,
}

impl Sources {
    /// Without a path, standard input. The channel closes when the stream ends: a pipe when its writer closes it,
    /// and a file when it has not grown for `wait`.
    pub fn subscribe(&mut self, path: Option<&Path>, entries: usize, wait: Duration) -> Receiver<Line> {
        let (sender, lines) = sync_channel((READ_AHEAD / (BYTES_PER_ENTRY * entries.max(16))).max(1));
        let source = self.0.entry(path.map(Path::to_owned)).or_default();
        source.subscribers.push(sender);
        source.entries += entries;
        source.wait = source.wait.max(wait);
        lines
    }

    /// A thread ends with its stream, or at the first line that nobody takes.
    pub fn start(self) -> io::Result<()> {
        for (path, mut source) in self.0 {
            std::thread::Builder::new().name("stream".into()).spawn(move || {
                let mut number = 1;
                if let Err(error) = source.read(path.as_deref(), &mut number) {
                    source.publish(Line { number, text: Err(format!("it cannot be read: {error}")) });
                }
            })?;
        }
        Ok(())
    }
}

impl Source {
    fn read(&mut self, path: Option<&Path>, number: &mut u64) -> io::Result<()> {
        let (mut reader, wait): (Box<dyn BufRead>, _) = match path.map(File::open).transpose()? {
            Some(file) if file.metadata()?.is_file() => (Box::new(BufReader::new(file)), self.wait),
            Some(pipe) => (Box::new(BufReader::new(pipe)), Duration::ZERO),
            None => (Box::new(io::stdin().lock()), Duration::ZERO),
        };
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
                if !is_skipping && is_too_long {
                    self.publish(Line {
                        number: *number,
                        text: Err(format!("it is longer than {longest} bytes")),
                    });
                } else if !is_skipping && !line.is_empty() {
                    self.publish(Line { number: *number, text: Ok(line.into()) });
                }
                is_skipping = (is_skipping || is_too_long) && !is_whole;
                *number += u64::from(is_whole);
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
        self.subscribers.retain(|subscriber| subscriber.send(line.clone()).is_ok());
    }
}

fn trimmed(text: &[u8]) -> &[u8] {
    text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii()
}

fn is_json(text: &[u8]) -> bool {
    let text = trimmed(text);
    text.ends_with(b"}") && serde_json::from_slice::<IgnoredAny>(text).is_ok()
}
