//! One stream, as one agent reads it.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use proxmesh_methods::Online;
use proxmesh_model::Shape;
use proxmesh_plan::Stream;
use proxmesh_runtime::Fed;
use tracing::warn;

use super::Sources;
use super::lines::{Line, Position, Subscription};
use super::reading::{Reading, parse};

/// How long one call waits for a line.
const PATIENCE: Duration = Duration::from_millis(250);
/// A stream that has nothing for this long, and for several intervals, is silent.
const SILENCE: Duration = Duration::from_secs(2);
/// A file has ended if it does not grow for this long: where the plan says that more samples are to come, and
/// where it does not.
const WAIT: (Duration, Duration) = (Duration::from_secs(60), Duration::from_secs(3));

pub struct Sensor {
    agent: String,
    name: String,
    pub expected: Vec<(String, Shape)>,
    pub keeps_going: bool,
    interval: Option<Duration>,
    lines: Receiver<Result<Line, String>>,
    pub spool: PathBuf,
    /// Of the line that was read last.
    pub position: Option<Position>,
    /// Since when a line has been wanted, and how long a silence has to be for the next warning.
    wanted_since: Option<Instant>,
    next_warning: Duration,
    /// What has been read for the coming sample; empty if the last reading is to be kept.
    pub reading: Option<Reading>,
}

impl Sensor {
    /// `data` are the names that one stream feeds. It goes on after the line at `position`.
    pub fn new(
        agent: &str,
        data: &[(&str, &Stream)],
        online: Online,
        spool: PathBuf,
        position: Option<Position>,
        sources: &mut Sources,
    ) -> Self {
        let path = data[0].1.path.as_deref();
        let given = data.iter().filter_map(|(_, stream)| stream.wait).reduce(f64::max);
        let wait = match (given, online.samples, online.interval) {
            (Some(seconds), ..) => Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX),
            (None, Some(_), Some(_)) => Duration::MAX,
            (None, Some(_), None) => WAIT.0,
            (None, None, interval) => WAIT.1.max(3 * interval.unwrap_or_default()),
        };
        let entries = data.iter().map(|(_, stream)| stream.shape.size()).sum();
        Self {
            agent: agent.into(),
            name: path.map_or("standard input".into(), |path| path.display().to_string()),
            expected: data.iter().map(|(name, stream)| (name.to_string(), stream.shape)).collect(),
            keeps_going: data.iter().all(|(_, stream)| stream.keeps_going),
            interval: online.interval,
            lines: sources.subscribe(Subscription { path, spool: &spool, after: position, entries, wait }),
            spool,
            position,
            wanted_since: None,
            next_warning: Duration::ZERO,
            reading: None,
        }
    }

    /// Is `Ready` once `reading` is set for sample t: to the next line, or in real time to the newest.
    pub fn read(&mut self, t: u64) -> Fed {
        let is_waited_for = self.interval.is_none() || t == 0;
        let began = Instant::now();
        // A writer that never pauses must not hold the sample up. The first may have a whole file to catch up with.
        let limit = self.interval.map(|interval| if t == 0 { PATIENCE } else { PATIENCE.min(interval / 4) });
        let mut is_outdated = false;
        while self.reading.is_none() || limit.is_some_and(|limit| began.elapsed() <= limit) {
            let patience = match limit {
                _ if is_waited_for && self.reading.is_none() => PATIENCE,
                // The reading thread has the next line, and may not have had its turn to pass it on.
                Some(limit) if is_outdated => limit,
                _ => Duration::ZERO,
            };
            match self.lines.recv_timeout(patience.saturating_sub(began.elapsed())) {
                Ok(Err(cause)) => return Fed::Bad(format!("{} cannot be read: {cause}", self.name)),
                Ok(Ok(line)) => {
                    is_outdated = line.is_outdated;
                    if let Err(bad) = self.take(line, t) {
                        return bad;
                    }
                }
                Err(_) if self.reading.is_some() => break,
                Err(RecvTimeoutError::Disconnected) => return Fed::Ended,
                Err(RecvTimeoutError::Timeout) if is_waited_for => {
                    return Fed::Waiting { is_silent: self.is_silent(t, began) };
                }
                Err(RecvTimeoutError::Timeout) => {
                    self.reading = Some(Reading::new());
                    return Fed::Ready { is_silent: self.is_silent(t, began) };
                }
            }
            if self.reading.is_none() && began.elapsed() > PATIENCE {
                return Fed::Waiting { is_silent: false };
            }
        }
        Fed::Ready { is_silent: false }
    }

    /// "line 7 of PATH".
    pub fn place(&self) -> String {
        format!("line {} of {}", self.position.map_or(0, |position| position.0), self.name)
    }

    fn take(&mut self, line: Line, t: u64) -> Result<(), Fed> {
        (self.position, self.wanted_since) = (Some(line.position), None);
        match line.text.and_then(|text| parse(&text, &self.expected)) {
            Ok(reading) => self.reading = Some(reading),
            Err(cause) if self.keeps_going => {
                warn!(
                    agent = self.agent,
                    t,
                    stream = self.name,
                    line = line.position.0,
                    cause,
                    "skipped a bad line"
                );
                // Before the first sample there is no reading to keep.
                if t > 0 {
                    self.reading.get_or_insert_default();
                }
            }
            Err(cause) => return Err(Fed::Bad(format!("{} is bad: {cause}", self.place()))),
        }
        Ok(())
    }

    /// Warns only of a silence twice as long as the last one, so that a slow sensor does not fill the log.
    fn is_silent(&mut self, t: u64, began: Instant) -> bool {
        let silence = self.wanted_since.get_or_insert(began).elapsed();
        let is_silent = silence >= SILENCE.max(5 * self.interval.unwrap_or_default());
        if is_silent && silence >= self.next_warning {
            warn!(
                agent = self.agent,
                t,
                stream = self.name,
                seconds = silence.as_secs(),
                "the stream is silent"
            );
            self.next_warning = 2 * silence;
        }
        is_silent
    }
}
