//! One stream, as one agent reads it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use proxmesh_formats::Stream;
use proxmesh_model::Shape;
use proxmesh_runtime::Fed;
use tracing::{info, warn};

use super::age::{Age, Stamp, Time};
use super::lines::{Line, Position};
use super::reading::{Reading, parse};
use super::source::{Batch, Flow, Request, Wish};
use super::tap::Tap;

/// How long one call waits for a line.
const PATIENCE: Duration = Duration::from_millis(250);
/// A stream that has nothing for this long, and for several intervals, is silent.
const SILENCE: Duration = Duration::from_secs(2);

pub struct Sensor {
    agent: String,
    name: String,
    pub expected: Vec<(String, Shape)>,
    pub keeps_going: bool,
    interval: Option<Duration>,
    pub tap: Tap,
    lines: VecDeque<Line>,
    /// Of the line that was read last, and of the last that a sample has taken.
    pub position: Option<Position>,
    pub taken: Option<Position>,
    /// Since when a line has been wanted, and how long a silence has to be for the next warning.
    wanted_since: Option<Instant>,
    next_warning: Duration,
    /// What has been read for the coming sample; empty if the last reading is to be kept.
    pub reading: Option<Reading>,
    /// When that reading was written, and whether lines had piled up of which some may still be unread.
    written: Time,
    is_behind: bool,
    /// In real time.
    age: Option<Age>,
    is_stale: bool,
}

impl Sensor {
    /// `data` are the names that the stream feeds. It goes on after the line that was `taken`, with its `stamp`.
    pub fn new(
        agent: &str,
        name: String,
        data: &[(&str, &Stream)],
        interval: Option<Duration>,
        tap: Tap,
        taken: Option<Position>,
        stamp: Stamp,
    ) -> Self {
        let max_age = data.iter().filter_map(|(_, stream)| stream.max_age).reduce(f64::min);
        let max_age = max_age.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
        Self {
            agent: agent.into(),
            name,
            expected: data.iter().map(|(name, stream)| (name.to_string(), stream.shape)).collect(),
            keeps_going: data.iter().all(|(_, stream)| stream.keeps_going),
            interval,
            tap,
            lines: VecDeque::new(),
            position: taken,
            taken,
            wanted_since: None,
            next_warning: Duration::ZERO,
            reading: None,
            written: Time::default(),
            is_behind: false,
            age: interval.map(|interval| Age::new(max_age, interval, stamp)),
            is_stale: false,
        }
    }

    /// Is `Ready` once `reading` is set for sample t: to the next line, or in real time to the newest.
    pub fn read(&mut self, t: u64) -> Fed {
        let is_waited_for = self.interval.is_none() || t == 0;
        let began = Instant::now();
        // Limit the time, so that a writer that never pauses cannot stall the sample. Sample 0 may have a backlog.
        let limit = self.interval.map(|interval| if t == 0 { PATIENCE } else { PATIENCE.min(interval / 4) });
        while self.reading.is_none() || limit.is_some_and(|limit| began.elapsed() <= limit) {
            let waits = is_waited_for && self.reading.is_none();
            let patience = limit.filter(|_| !waits).unwrap_or(PATIENCE).saturating_sub(began.elapsed());
            let flow = match self.refill(patience, waits) {
                Ok(flow) => flow,
                Err(cause) => return Fed::Bad(cause),
            };
            match self.lines.pop_front() {
                Some(line) => {
                    if let Err(bad) = self.take(line, t) {
                        return bad;
                    }
                }
                None if self.reading.is_some() => break,
                None if flow == Flow::Ended => return Fed::Ended,
                None if waits => return Fed::Waiting { is_silent: self.is_silent(t, began) },
                None => {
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

    /// Records the reading that sample t was given. It lacks this stream's values if those were bad.
    pub fn settle(&mut self, t: u64, given: &Reading) {
        let taken = given.contains_key(&self.expected[0].0).then_some(self.written);
        self.age.iter_mut().for_each(|age| age.settle(taken, self.is_behind && t > 0, Time::now()));
    }

    pub fn stamp(&self) -> Option<Stamp> {
        self.age.as_ref().map(Age::stamp)
    }

    /// The time until its reading is too old, in real time.
    pub fn fresh_for(&mut self, t: u64) -> Option<Duration> {
        let age = self.age.as_ref()?;
        let left = age.fresh_for(Time::now());
        if left.is_zero() && !self.is_stale {
            let max_age = age.max_age().as_secs_f64();
            info!(agent = self.agent, t, stream = self.name, max_age, "the reading is stale");
        }
        self.is_stale = left.is_zero();
        Some(left)
    }

    /// Call it once the agent's journal is on disk.
    pub fn sync(&self) -> Result<(), String> {
        self.ask(Wish::Sync).map(drop)
    }

    /// "line 7 of PATH".
    pub fn place(&self) -> String {
        format!("line {} of {}", self.position.map_or(0, |position| position.line), self.name)
    }

    fn refill(&mut self, patience: Duration, waits: bool) -> Result<Flow, String> {
        if !self.lines.is_empty() {
            return Ok(Flow::More);
        }
        let after = self.position.map(|position| position.byte);
        let Batch { lines, flow } = self.ask(Wish::Lines { after, patience, waits })?;
        self.is_behind = lines.len() > 1 || (self.is_behind && lines.is_empty() && flow == Flow::More);
        self.lines = lines.into();
        Ok(flow)
    }

    fn ask(&self, wish: Wish) -> Result<Batch, String> {
        let request = Request { taken: self.taken.map(|position| position.byte), wish };
        self.tap.ask(request).map_err(|cause| format!("{} cannot be read: {cause}", self.name))
    }

    fn take(&mut self, line: Line, t: u64) -> Result<(), Fed> {
        (self.position, self.wanted_since) = (Some(line.position), None);
        self.age.iter_mut().for_each(|age| age.see(line.written));
        let object =
            line.text.and_then(|text| serde_json::from_str(&text).map_err(|_| "it is damaged".into()));
        match object.and_then(|object| parse(&object, &self.expected)) {
            Ok(reading) => (self.reading, self.written) = (Some(reading), line.written),
            Err(cause) if self.keeps_going => {
                warn!(
                    agent = self.agent,
                    t,
                    stream = self.name,
                    line = line.position.line,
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
