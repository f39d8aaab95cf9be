//! The course of an online run: which sample it is in, when the next is due, and how they have ended.

use std::time::Duration;

use proxmesh_methods::{Online, Status, Verdict};

use serde::{Deserialize, Serialize};

use crate::Mark;

/// From the mildest to the gravest. The run ends with the gravest that any sample had.
const SHORTFALLS: [Status; 3] = [Status::NotConverged, Status::Unbounded, Status::Infeasible];

/// In real time, neighbours compare their iterates about this often.
const SURVEY_INTERVAL: Duration = Duration::from_secs(2);

/// How many samples have a decision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Samples {
    pub decided: u64,
    /// Those that overran their interval, in real time.
    pub late: Option<u64>,
}

pub(super) struct Course {
    online: Online,
    pub record: Record,
    /// The samples before this one are only replayed, which is not done in real time.
    replayed: u64,
    /// When the present sample began, or when the next is to begin.
    start: Duration,
    has_tolerance: bool,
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
        let samples = Samples { decided: 0, late: online.interval.map(|_| 0) };
        let record = Record { samples, shortfalls: Default::default() };
        Self { online, record, replayed, start: Duration::ZERO, has_tolerance }
    }

    pub fn samples(&self) -> Samples {
        self.record.samples
    }

    /// The present sample, or the next one.
    pub fn t(&self) -> u64 {
        self.record.samples.decided
    }

    /// Whether the present sample can do without a survey, which costs as much as a round.
    pub fn is_hurried(&self) -> bool {
        let Some(interval) = self.online.interval.filter(|_| !self.has_tolerance) else { return false };
        let stride = (SURVEY_INTERVAL.div_duration_f64(interval) as u64).max(1);
        !self.t().is_multiple_of(stride) && self.online.samples != Some(self.t() + 1)
    }

    pub fn start_clock(&mut self, now: Duration) {
        self.start = now;
    }

    /// Ends the present sample. After an overrun the next begins at once and has a whole interval, so that no
    /// sample is cut short to catch up.
    pub fn close(&mut self, Verdict { status, message }: Verdict, now: Duration) -> Mark {
        if let Some(kind) = SHORTFALLS.iter().position(|&shortfall| shortfall == status) {
            self.record.shortfalls[kind].get_or_insert((0, self.record.samples.decided, message)).0 += 1;
        }
        let deadline =
            self.online.interval.filter(|_| self.t() >= self.replayed).map(|interval| self.start + interval);
        let is_late = deadline.is_some_and(|deadline| now > deadline);
        self.start = deadline.map_or(now, |deadline| deadline.max(now));
        self.record.samples.decided += 1;
        self.record.samples.late = self.record.samples.late.map(|late| late + u64::from(is_late));
        Mark { status, is_late }
    }

    /// When the next sample is to begin, if there is one.
    pub fn next_start(&self) -> Option<Duration> {
        self.online.samples.is_none_or(|samples| self.t() < samples).then_some(self.start)
    }

    /// Once this agent's stream has ended. If the plan gives the samples, that is too early.
    pub fn verdict_at_end_of(&self, agent: &str) -> Verdict {
        let (Verdict { status, message }, count) = (self.verdict(), self.t());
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
        assert_eq!(course.samples(), Samples { decided: 4, late: Some(1) });
    }

    #[test]
    fn only_quick_samples_without_a_tolerance_go_unsurveyed() {
        let surveyed = |interval: Option<u64>, has_tolerance| {
            let online = Online { samples: Some(12), interval: interval.map(Duration::from_millis) };
            let mut course = Course::new(online, has_tolerance, 0);
            let is_surveyed = |_: &u64| {
                let is_hurried = course.is_hurried();
                course.close(verdict(Status::Completed), Duration::ZERO);
                !is_hurried
            };
            (0..12).filter(is_surveyed).collect::<Vec<_>>()
        };
        assert_eq!(surveyed(Some(400), false), [0, 5, 10, 11]);
        for (interval, has_tolerance) in [(Some(400), true), (Some(5000), false), (None, false)] {
            assert_eq!(surveyed(interval, has_tolerance).len(), 12);
        }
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
