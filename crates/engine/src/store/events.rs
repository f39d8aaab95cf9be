//! `events.jsonl`: what happened when, over all the coordinators of a run. Unlike a log, it does not depend on
//! `RUST_LOG`.

use std::fs::File;
use std::io::{self, Write};
use std::time::{Duration, Instant, SystemTime};

use proxmesh_methods::Status;
use serde::{Deserialize, Serialize};

use super::{Folder, keep_whole_lines};

/// The least time between two lines of progress, or of checkpoints, is this share of the time so far, within bounds.
const SHARE: u32 = 100;
const SPACING: (Duration, Duration) = (Duration::from_millis(50), Duration::from_secs(60));

#[derive(Debug, Serialize, Deserialize)]
pub struct Entry {
    /// Seconds since 1970.
    pub time: f64,
    #[serde(flatten)]
    pub event: Logged,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Logged {
    /// A coordinator or a simulation has started.
    Began {
        format: u32,
    },
    /// The rounds go on from here.
    Linked {
        round: u64,
        method: Option<String>,
    },
    Progress {
        round: u64,
    },
    Checkpoint {
        round: u64,
    },
    Lost {
        round: Option<u64>,
        reason: String,
    },
    Silent {
        agent: String,
    },
    Ended {
        round: Option<u64>,
        status: Status,
    },
    /// From a later release.
    #[serde(other)]
    Unknown,
}

/// A line that cannot be written is left out, as no run should end for that.
pub struct Events {
    /// Until the file is open, entries are kept in `waiting`.
    file: Option<File>,
    pub(super) waiting: Vec<Entry>,
    began: Instant,
    /// When progress and a checkpoint were last written.
    written: [Option<Instant>; 2],
}

impl Default for Events {
    fn default() -> Self {
        Self { file: None, waiting: Vec::new(), began: Instant::now(), written: [None; 2] }
    }
}

impl Events {
    /// Goes on after the lines that are there. One that a kill has torn is dropped.
    pub fn open(&mut self, folder: &Folder) {
        let open = || -> io::Result<File> {
            let file = folder.record().open(&folder.events(), File::options().read(true).append(true))?;
            keep_whole_lines(&file, |_| Ok(())).map(|()| file)
        };
        self.file = open().ok();
        self.flush();
    }

    pub fn push(&mut self, event: Logged) {
        if let Logged::Progress { .. } | Logged::Checkpoint { .. } = event {
            let written = &mut self.written[usize::from(matches!(event, Logged::Checkpoint { .. }))];
            let now = Instant::now();
            let spacing = ((now - self.began) / SHARE).clamp(SPACING.0, SPACING.1);
            if written.is_some_and(|then| now - then < spacing) {
                return;
            }
            *written = Some(now);
        }
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as f64 / 1e6;
        self.waiting.push(Entry { time, event });
        self.flush();
    }

    fn flush(&mut self) {
        let line = |entry| serde_json::to_string(&entry).expect("an entry is plain data") + "\n";
        if let Some(file) = &mut self.file
            && let Ok(before) = file.metadata()
            && file.write_all(String::from_iter(self.waiting.drain(..).map(line)).as_bytes()).is_err()
        {
            _ = file.set_len(before.len());
        }
    }
}
