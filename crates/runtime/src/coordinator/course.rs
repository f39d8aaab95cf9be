//! The progress of an online run: the present sample, when the next is due, and how the samples have ended.

use std::time::Duration;

use proxmesh_methods::{Online, Status, Verdict};
use serde::{Deserialize, Serialize};

use crate::{Mark, Timing};

/// From the least to the most severe. The run ends with the most severe status of any sample.
const SHORTFALLS: [Status; 3] = [Status::NotConverged, Status::Unbounded, Status::Infeasible];

/// How many samples have a decision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Samples {
    pub decided: u64,
    /// Those that overran their interval, in real time.
    pub late: Option<u64>,
    /// Those that rest on a reading older than its `max_age`, in real time.
    pub stale: Option<u64>,
}

pub(super) struct Course {
    online: Online,
    pub record: Record,
    /// The samples before this one are only replayed, which is not done in real time.
    replayed: u64,
    /// When the present sample began, or when the next is to begin.
    start: Duration,
    has_tolerance: bool,
    notes: Notes,
}

/// The [`Timing`] of all agents in the present sample.
#[derive(Default)]
struct Notes {
    /// When the first of their readings expires.
    expiry: Option<Duration>,
    is_late: bool,
    was_stale: bool,
}

/// What a checkpoint keeps.
#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    samples: Samples,
    /// For each kind of shortfall: how many samples had it, and the first of them with its reason.
    shortfalls: [Option<(u64, u64, String)>; 3],
}

impl Course {
    pub fn new(online: Online, has_tolerance: bool, replayed: u64) -> Self {
        let none_yet = online.interval.map(|_| 0);
        let samples = Samples { decided: 0, late: none_yet, stale: none_yet };
        let record = Record { samples, shortfalls: Default::default() };
        Self { online, record, replayed, start: Duration::ZERO, notes: Notes::default(), has_tolerance }
    }

    pub fn samples(&self) -> Samples {
        self.record.samples
    }

    /// The present sample, or the next one.
    pub fn t(&self) -> u64 {
        self.record.samples.decided
    }

    pub fn start_clock(&mut self, now: Duration) {
        self.start = now;
    }

    /// Every decision depends on every agent's readings, so the earliest expiry counts for all.
    pub fn note(&mut self, Timing { fresh_for, is_late, was_stale, .. }: Timing, now: Duration) {
        let notes = &mut self.notes;
        notes.expiry = notes.expiry.into_iter().chain(fresh_for.map(|left| now.saturating_add(left))).min();
        notes.is_late |= is_late;
        notes.was_stale |= was_stale;
    }

    /// Ends the present sample. After an overrun the next begins at once and has a whole interval, so that no
    /// sample is cut short to catch up.
    pub fn close(&mut self, Verdict { status, message, .. }: Verdict, now: Duration) -> Mark {
        if let Some(kind) = SHORTFALLS.iter().position(|&shortfall| shortfall == status) {
            self.record.shortfalls[kind].get_or_insert((0, self.record.samples.decided, message)).0 += 1;
        }
        let deadline =
            self.online.interval.filter(|_| self.t() >= self.replayed).map(|interval| self.start + interval);
        let Notes { expiry, is_late, was_stale } = std::mem::take(&mut self.notes);
        let is_late = is_late || deadline.is_some_and(|deadline| now > deadline);
        let fresh_for = expiry.map(|expiry| expiry.saturating_sub(now));
        let is_stale = if self.t() < self.replayed { was_stale } else { fresh_for == Some(Duration::ZERO) };
        let stale = self.record.samples.stale.unwrap_or(0).saturating_add(is_stale.into());
        self.record.samples.stale = self.online.interval.map(|_| stale);
        self.start = deadline.map_or(now, |deadline| deadline.max(now));
        self.record.samples.decided += 1;
        self.record.samples.late = self.record.samples.late.map(|late| late + u64::from(is_late));
        Mark { status, residuals: None, fresh_for, is_late }
    }

    /// When the next sample is to begin, if there is one.
    pub fn next_start(&self) -> Option<Duration> {
        self.online.samples.is_none_or(|samples| self.t() < samples).then_some(self.start)
    }

    /// The verdict once this agent's stream has ended. If the plan gives a number of samples, that is too early.
    pub fn verdict_at_end_of(&self, agent: &str) -> Verdict {
        let (Verdict { status, message, .. }, count) = (self.verdict(), self.t());
        let ended = format!("the stream of agent {agent} has ended");
        let Some(asked) = self.online.samples else {
            return Verdict::new(status, format!("{ended}; {message}"));
        };
        let early = format!("{ended} after {count} of the {asked} samples in online.samples");
        match SHORTFALLS.contains(&status) {
            true => Verdict::new(status, format!("{early}; {message}")),
            false => Verdict::new(Status::Failed, format!("{early}; --resume goes on once it has more")),
        }
    }

    /// Of all the samples so far.
    pub fn verdict(&self) -> Verdict {
        let Verdict { status, message, .. } = self.gravest();
        let stale = self.record.samples.stale.filter(|&stale| stale > 0);
        let stale = stale.map(|stale| format!("; readings were too old in {stale} of {}", self.t()));
        Verdict::new(status, message + &stale.unwrap_or_default())
    }

    fn gravest(&self) -> Verdict {
        let count = self.record.samples.decided;
        let gravest =
            SHORTFALLS.iter().zip(&self.record.shortfalls).rfind(|(_, shortfall)| shortfall.is_some());
        match gravest {
            Some((&status, Some((how_many, t, reason)))) => Verdict::new(
                status,
                format!("{how_many} of {count} samples ended so, first at t = {t}: {reason}"),
            ),
            _ if self.has_tolerance => Verdict::new(Status::Converged, "every sample met the tolerance"),
            _ => Verdict::new(Status::Completed, "every sample has its decision"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(status: Status) -> Verdict {
        Verdict::new(status, "why")
    }

    #[test]
    fn an_overrun_is_marked_once_and_moves_the_schedule() {
        let ms = Duration::from_millis;
        let mut course = Course::new(Online { samples: Some(4), interval: Some(ms(10)) }, false, 0);
        course.start_clock(ms(100));
        let closed = [103, 135, 144, 146].map(|now| {
            let mark = course.close(verdict(Status::Completed), ms(now));
            (mark.is_late, course.next_start())
        });
        assert_eq!(
            closed,
            [(false, Some(ms(110))), (true, Some(ms(135))), (false, Some(ms(145))), (false, None)]
        );
        assert_eq!(course.samples(), Samples { decided: 4, late: Some(1), stale: Some(0) });
    }

    #[test]
    fn the_oldest_reading_counts_at_the_decision_and_a_replay_counts_what_is_on_file() {
        let ms = Duration::from_millis;
        let mut course = Course::new(Online { samples: None, interval: Some(ms(1000)) }, false, 2);
        let fresh_for = |left| Timing { fresh_for: Some(ms(left)), ..Timing::default() };
        let on_file = Timing { is_late: true, was_stale: true, ..fresh_for(0) };
        let closed = [fresh_for(0), on_file, fresh_for(30), fresh_for(15)].map(|timing| {
            [fresh_for(500), timing, Timing::default()]
                .into_iter()
                .for_each(|each| course.note(each, ms(100)));
            let mark = course.close(verdict(Status::Completed), ms(120));
            (mark.fresh_for.unwrap().as_millis(), course.samples().stale.unwrap())
        });
        assert_eq!(closed, [(0, 0), (0, 1), (10, 1), (0, 2)]);
        assert_eq!((course.samples().late, course.verdict().status), (Some(1), Status::Completed));
        assert!(course.verdict().message.ends_with("readings were too old in 2 of 4"));
    }

    #[test]
    fn the_run_ends_as_its_gravest_sample() {
        let mut course = Course::new(Online { samples: None, interval: None }, true, 0);
        let ends = [
            Status::Converged,
            Status::NotConverged,
            Status::Infeasible,
            Status::Converged,
            Status::Infeasible,
        ];
        let so_far = ends.map(|status| {
            course.close(verdict(status), Duration::ZERO);
            course.verdict().status
        });
        assert_eq!(
            so_far[..4],
            [Status::Converged, Status::NotConverged, Status::Infeasible, Status::Infeasible]
        );
        assert_eq!(course.verdict().message, "2 of 5 samples ended so, first at t = 2: why");
    }
}
