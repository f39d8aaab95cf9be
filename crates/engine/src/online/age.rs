//! How old a stream's reading is, and how old it may be.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

/// The default `max_age` is this many usual gaps.
const GAPS_OF_SILENCE: u32 = 10;
/// The default until the usual gap is known.
const FIRST_MAX_AGE: Duration = Duration::from_secs(60);
/// The usual gap is the median of the latest ones. One is too few, as a pipe's first line may have sat unread.
const FEWEST_GAPS: usize = 2;
const MOST_GAPS: usize = 15;

/// Microseconds by the wall clock, which unlike `Instant` outlasts a process and goes on while a machine sleeps.
/// The default stands for a time that is not known, and is longer ago than any limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time(u64);

impl Time {
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// The absolute difference, so that setting the clock back makes no reading look fresh.
    fn distance(self, other: Self) -> Duration {
        Duration::from_micros(self.0.abs_diff(other.0))
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        Self(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64)
    }
}

/// The part of an [`Age`] that is saved for a later process.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Stamp {
    written: Time,
    /// The usual gap between lines, in microseconds.
    gap: Option<u64>,
}

/// For each sample, call [`see`](Self::see) for every line, and then [`settle`](Self::settle).
pub struct Age {
    max_age: Option<Duration>,
    interval: Duration,
    /// When the reading in use was written, and the latest line.
    written: Time,
    latest: Option<Time>,
    /// The latest gaps between lines. A sample adds only its longest, so that a burst counts as one line.
    gaps: VecDeque<Duration>,
    longest: Duration,
}

impl Age {
    pub fn new(max_age: Option<Duration>, interval: Duration, Stamp { written, gap }: Stamp) -> Self {
        let gaps = gap.iter().flat_map(|&gap| [Duration::from_micros(gap); MOST_GAPS / 2]).collect();
        Self { max_age, interval, written, latest: None, gaps, longest: Duration::ZERO }
    }

    pub fn see(&mut self, line: Time) {
        let gap = self.latest.replace(line).map(|latest| latest.distance(line));
        self.longest = self.longest.max(gap.unwrap_or_default());
    }

    /// `taken` is when the sample's new reading was written, if it has one. If it `is_behind`, lines piled up
    /// unread and their times are too recent, so a stream that is stale stays stale.
    pub fn settle(&mut self, taken: Option<Time>, is_behind: bool, now: Time) {
        if let Some(taken) = taken.filter(|_| !is_behind || !self.fresh_for(now).is_zero()) {
            self.written = taken;
        }
        if !self.longest.is_zero() {
            self.gaps.push_front(std::mem::take(&mut self.longest));
            self.gaps.truncate(MOST_GAPS);
        }
    }

    /// Zero once the reading is too old.
    pub fn fresh_for(&self, now: Time) -> Duration {
        self.max_age().saturating_sub(self.written.distance(now))
    }

    /// The default is at least two intervals, so that a punctual sample with the newest reading is never stale.
    pub fn max_age(&self) -> Duration {
        let usual = || self.usual_gap().map_or(FIRST_MAX_AGE, |gap| gap.saturating_mul(GAPS_OF_SILENCE));
        self.max_age.unwrap_or_else(|| usual().max(self.interval.saturating_mul(2)))
    }

    pub fn stamp(&self) -> Stamp {
        Stamp { written: self.written, gap: self.usual_gap().map(|gap| gap.as_micros() as u64) }
    }

    fn usual_gap(&self) -> Option<Duration> {
        let (mut gaps, count) = (Vec::from(self.gaps.clone()), self.gaps.len());
        (count >= FEWEST_GAPS).then(|| *gaps.select_nth_unstable(count / 2).1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    fn at(ms: u64) -> Time {
        Time(1_000_000_000_000 + 1000 * ms)
    }

    /// After samples of 10 ms that each saw these lines.
    fn after(max_age: Option<Duration>, samples: &[&[u64]]) -> Age {
        let mut age = Age::new(max_age, 10 * MS, Stamp::default());
        for lines in samples {
            lines.iter().for_each(|&line| age.see(at(line)));
            age.settle(lines.last().map(|&line| at(line)), false, at(0));
        }
        age
    }

    #[test]
    fn the_default_is_ten_usual_gaps() {
        let default = |samples: &[&[u64]]| after(None, samples).max_age().as_millis();
        assert_eq!(default(&[&[0], &[], &[500], &[], &[1000]]), 5000);
        assert_eq!(default(&[&[0, 5], &[10, 15], &[20, 25]]), 50, "several lines for each sample");
        assert_eq!(default(&[&[0, 1, 2], &[302, 303, 304], &[604, 605]]), 3000, "bursts");
        assert_eq!(default(&[&[0], &[100], &[9100], &[9200]]), 1000, "an outage");
        assert_eq!(default(&[&[0, 1], &[2, 3], &[4]]), 20, "two intervals at least");
        assert_eq!(default(&[&[0], &[1]]), 60_000, "too early to tell");
        assert_eq!(after(Some(MS), &[&[0], &[100], &[200]]).max_age(), MS);
    }

    #[test]
    fn a_reading_ages_through_a_restart_and_a_backlog() {
        let stamp = after(None, &[&[0], &[100], &[200]]).stamp();
        let mut age = Age::new(None, 10 * MS, stamp);
        assert_eq!([500, 1200].map(|now| age.fresh_for(at(now))), [700 * MS, Duration::ZERO]);
        for (taken, is_behind, left) in [(None, false, 0), (Some(9000), true, 0), (Some(9000), false, 1000)] {
            age.see(at(9000));
            age.settle(taken.map(at), is_behind, at(9000));
            assert_eq!(age.fresh_for(at(9000)), left * MS);
        }
    }
}
