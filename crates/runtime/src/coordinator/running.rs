//! The coordinator from round 1 on: epochs, rulings and samples.

use std::collections::VecDeque;
use std::time::Duration;

use proxmesh_methods::{Progress, Referee, Settings, Status, Verdict};

use super::barrier::{Barrier, OutOfTurn};
use super::course::Course;
use super::topology::Topology;
use super::{Event, Output, Summary, TraceRow, interrupted, trace};
use crate::protocol::{Epoch, MAX_EPOCH, Order, Reply, Report, most_measured};
use crate::{Charter, Fed};

/// What the coordinator has at every stage.
pub(super) struct Desk {
    pub charter: Charter,
    pub topology: Topology,
    pub now: Duration,
    pub is_interrupted: bool,
    pub outputs: VecDeque<Output>,
}

impl Desk {
    pub fn announce(&mut self, event: Event) {
        self.outputs.push_back(Output::Event(event));
    }

    fn order_all(&mut self, order: &Order) {
        self.outputs.extend((0..self.charter.names.len()).map(|agent| Output::Order(agent, order.clone())));
    }
}

pub(super) struct Running {
    referee: Referee,
    course: Option<Course>,
    /// Some agent reads a stream, so no sample begins before all have its data.
    is_live: bool,
    awaited: Awaited,
    /// The last one ordered, without any agent's rows.
    epoch: Epoch,
    last: Option<TraceRow>,
    is_last_traced: bool,
    arrivals: Barrier<()>,
    reports: Barrier<Report>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Awaited {
    /// The end of a round, this many more times before the reports.
    Rounds(u64),
    Reports,
    /// The time for the next sample.
    Time(Duration),
    Readings,
}

/// A verdict ends the run, with every agent between two epochs.
type Step = Option<Verdict>;

impl Running {
    pub fn start(desk: &mut Desk, settings: &Settings, is_live: bool) -> Self {
        let agents = desk.charter.names.len();
        let mut running = Self {
            referee: Referee::new(settings),
            course: desk
                .charter
                .choice
                .online
                .map(|online| Course::new(online, settings.tolerance.is_some())),
            is_live,
            awaited: Awaited::Reports,
            epoch: Epoch::default(),
            last: None,
            is_last_traced: false,
            arrivals: Barrier::new(agents),
            reports: Barrier::new(agents),
        };
        running.order(desk, Epoch { measured: vec![0], ..Epoch::default() });
        running
    }

    pub fn finish(self, desk: &mut Desk, verdict: Verdict) -> Summary {
        if let Some(last) = self.last.filter(|_| !self.is_last_traced) {
            desk.announce(Event::Row(last));
        }
        Summary { verdict, last: self.last, samples: self.course.as_ref().map(Course::samples) }
    }

    pub fn wake_at(&self) -> Option<Duration> {
        if let Awaited::Time(due) = self.awaited { Some(due) } else { None }
    }

    pub fn is_between_samples(&self) -> bool {
        matches!(self.awaited, Awaited::Time(_) | Awaited::Readings)
    }

    pub fn handle_reply(&mut self, desk: &mut Desk, agent: usize, reply: Reply) -> Result<Step, OutOfTurn> {
        match (self.awaited, reply) {
            (Awaited::Rounds(left), Reply::Done) => {
                if self.arrivals.arrive(agent, ())?.is_some() {
                    self.await_rounds(left - 1);
                    desk.order_all(&Order::Release);
                }
            }
            (Awaited::Reports, Reply::Report(report))
                if report.measures.len() == self.epoch.measured.len() =>
            {
                return Ok(self
                    .reports
                    .arrive(agent, report)?
                    .and_then(|reports| self.end_epoch(desk, &reports)));
            }
            (Awaited::Readings, Reply::Fed(Fed::Ready { .. })) => {
                if self.arrivals.arrive(agent, ())?.is_some() {
                    self.begin_epoch(desk, true);
                }
            }
            (Awaited::Readings, Reply::Fed(Fed::Ended)) => {
                let Verdict { status, message } = self.course.as_ref().ok_or(OutOfTurn)?.verdict();
                let name = &desk.charter.names[agent];
                return Ok(Some(Verdict::new(
                    status,
                    format!("the stream of agent {name} has ended; {message}"),
                )));
            }
            _ => return Err(OutOfTurn),
        }
        Ok(None)
    }

    /// Begins the next sample, if its time has come.
    pub fn handle_time(&mut self, desk: &mut Desk) {
        if self.wake_at().is_some_and(|due| due <= desk.now) {
            self.referee.begin_sample();
            self.awaited = Awaited::Readings;
            desk.order_all(&Order::Read { is_answered: self.is_live });
            if !self.is_live {
                self.begin_epoch(desk, true);
            }
        }
    }

    /// Runs up to the ruling, or less far if its order or its measured iterates would be too large. Where it is
    /// cut changes no iterate and no ruling.
    fn begin_epoch(&mut self, desk: &mut Desk, is_advised: bool) {
        let (first, ruling) = (self.epoch.end, self.referee.next_ruling());
        let furthest = ruling.min(first + MAX_EPOCH);
        let measured: Vec<u64> = (first + 1..=furthest)
            .filter(|&k| k == furthest || trace::keeps_round(&desk.charter, k))
            .take(most_measured(desk.charter.size()))
            .collect();
        let end = *measured.last().expect("a ruling is at least a round away");
        let advice = is_advised.then(|| self.referee.advice());
        self.order(desk, Epoch { first, end, measured, advice, is_ruled: end == ruling, rows: Vec::new() });
    }

    fn order(&mut self, desk: &mut Desk, epoch: Epoch) {
        for (agent, rows) in desk.topology.rows(epoch.first..epoch.end).into_iter().enumerate() {
            desk.outputs.push_back(Output::Order(agent, Order::Epoch(Epoch { rows, ..epoch.clone() })));
        }
        self.await_rounds(if desk.charter.lockstep {
            (epoch.end - epoch.first).saturating_sub(1)
        } else {
            0
        });
        self.epoch = epoch;
    }

    fn await_rounds(&mut self, count: u64) {
        self.awaited = if count > 0 { Awaited::Rounds(count) } else { Awaited::Reports };
    }

    fn end_epoch(&mut self, desk: &mut Desk, reports: &[Report]) -> Step {
        let t = self.course.as_ref().map_or(0, Course::t);
        let mut rows: Vec<TraceRow> = (self.epoch.measured.iter().enumerate())
            .map(|(index, &k)| TraceRow::new(k, t, reports.iter().map(|report| report.measures[index])))
            .collect();
        let last = rows.pop().expect("every epoch measures its last iterate");
        let is_first = self.last.replace(last).is_none();
        if is_first {
            desk.announce(Event::Started);
            self.course.iter_mut().for_each(|course| course.start_clock(desk.now));
        }
        let ruling = if self.epoch.is_ruled { self.rule(desk, reports, last) } else { None };

        rows.into_iter().for_each(|row| desk.announce(Event::Row(row)));
        self.is_last_traced = trace::keeps_round(&desk.charter, last.round)
            || (ruling.is_some() && trace::keeps_sample(&desk.charter, t));
        if self.is_last_traced {
            desk.announce(Event::Row(last));
        }
        desk.announce(Event::Progress(last));

        match (ruling, &mut self.course) {
            (Some(verdict), Some(course)) if verdict.status != Status::Diverged => {
                desk.order_all(&Order::Decide(course.close(verdict, desk.now)));
                let Some(due) = course.next_start() else { return Some(course.verdict()) };
                self.awaited = Awaited::Time(due);
            }
            (Some(verdict), _) => return Some(verdict),
            (None, _) if desk.is_interrupted => {}
            (None, _) => self.begin_epoch(desk, is_first || self.epoch.is_ruled),
        }
        if desk.is_interrupted {
            return Some(interrupted());
        }
        self.handle_time(desk);
        None
    }

    fn rule(&mut self, desk: &Desk, reports: &[Report], last: TraceRow) -> Option<Verdict> {
        let mut tally = reports[0].tally.clone();
        reports[1..].iter().for_each(|report| tally.merge(&report.tally));
        let TraceRow { round, objective, disagreement, .. } = last;
        let verdict = self.referee.rule(&Progress { round, objective, disagreement, tally })?;
        Some(match reports.iter().position(|report| report.is_set_empty) {
            Some(agent) if verdict.status != Status::Diverged => {
                let name = &desk.charter.names[agent];
                Verdict::new(
                    Status::Infeasible,
                    format!("the set of agent {name} is empty; loosen its constraints"),
                )
            }
            _ => verdict,
        })
    }
}
