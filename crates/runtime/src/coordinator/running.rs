//! The coordinator from round 1 on: epochs, rulings, samples and checkpoints.

use std::time::Duration;

use proxmesh_methods::{Certified, Flow, MOST_TRIPS, Progress, Referee, Settings, Status, Verdict};
use serde::{Deserialize, Serialize};

use super::barrier::{Barrier, OutOfTurn};
use super::course::Course;
use super::desk::{Desk, OWN_SLOT};
use super::{Event, Output, Summary, TraceRow, interrupted, trace};
use crate::Fed;
use crate::checkpoint::{CheckpointError, Flaw, Source, Stored, Ticket};
use crate::protocol::{Epoch, MAX_EPOCH, Order, Reply, Report, Timetable, most_measured};

/// A run can be stopped or saved only between epochs. So one is cut after about this time, or else this many rounds.
const STRIDE_TIME: Duration = Duration::from_millis(250);
const SHORTEST_STRIDE: u64 = 50;

pub(super) struct Running {
    referee: Referee,
    course: Option<Course>,
    position: Position,
    /// Some agent reads a stream, so no sample begins before all have its data.
    is_live: bool,
    awaited: Awaited,
    /// The last one ordered, without any agent's rows.
    epoch: Epoch,
    /// When that was, and how many rounds the next may have.
    ordered: Duration,
    stride: u64,
    arrivals: Barrier<()>,
    reports: Barrier<Report>,
}

/// Where the run is. With the referee and the course, this is the coordinator's checkpoint.
#[derive(Default, Serialize, Deserialize)]
struct Position {
    last: Option<TraceRow>,
    is_last_traced: bool,
    /// How many the trace has.
    rows: u64,
    next: Next,
    /// A method that works over the tree always has this, and no other does.
    #[serde(default)]
    certified: Option<Certified>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Next {
    /// An epoch without rounds, which measures x(0).
    #[default]
    Start,
    /// The epoch after a ruling, and one that goes on towards the same ruling as the last.
    AdvisedEpoch,
    Epoch,
    Sample,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Awaited {
    Links,
    /// The end of a round, this many more times before the reports.
    Rounds(u64),
    Reports,
    /// The agents' parts of this checkpoint, since this time.
    Saves(Ticket, Duration),
    /// The time for the next sample.
    Time(Duration),
    Readings,
}

/// A verdict ends the run, with every agent between two epochs.
type Step = Option<Verdict>;

impl Running {
    /// Some agent has the decisions of the first `decided` samples already.
    pub fn new(desk: &Desk, settings: &Settings, is_live: bool, decided: u64) -> Self {
        let (agents, online) = (desk.charter.names.len(), desk.charter.choice.online);
        let referee = Referee::new(settings);
        let certified = (referee.flow() == Flow::Tree).then(Certified::default);
        Self {
            referee,
            course: online.map(|online| Course::new(online, settings.tolerance.is_some(), decided)),
            position: Position { certified, ..Position::default() },
            is_live,
            awaited: Awaited::Links,
            epoch: Epoch::default(),
            ordered: Duration::ZERO,
            stride: SHORTEST_STRIDE,
            arrivals: Barrier::new(agents),
            reports: Barrier::new(agents),
        }
    }

    pub fn was_over_tree(stored: &Stored) -> Result<bool, CheckpointError> {
        let mut position = Position::default();
        stored.load(|loader| Ok(loader.take().map(|saved| position = saved)?))?;
        Ok(position.certified.is_some())
    }

    pub fn restore(&mut self, stored: &Stored) -> Result<Source, CheckpointError> {
        self.epoch.end = stored.ticket.round;
        stored.load(|loader| {
            self.position = loader.take()?;
            self.referee.load(loader)?;
            if let Some(course) = &mut self.course {
                course.record = loader.take()?;
            }
            let has_samples_left = self.course.as_ref().is_none_or(|course| course.next_start().is_some());
            let has_rounds_left =
                self.position.next == Next::Sample || self.referee.next_ruling() > self.epoch.end;
            if has_samples_left && has_rounds_left { Ok(()) } else { Err(Flaw::PastBudget(self.epoch.end)) }
        })
    }

    pub fn finish(self, desk: &mut Desk, verdict: Verdict) -> Summary {
        if self.awaited == Awaited::Links {
            return desk.summary(verdict);
        }
        let Position { last, is_last_traced, certified, .. } = self.position;
        if let Some(last) = last.filter(|_| !is_last_traced) {
            desk.announce(Event::Row(last));
        }
        Summary {
            last,
            certified,
            samples: self.course.as_ref().map(Course::samples),
            ..desk.summary(verdict)
        }
    }

    pub fn wake_at(&self) -> Option<Duration> {
        if let Awaited::Time(due) = self.awaited { Some(due) } else { None }
    }

    pub fn is_between_samples(&self) -> bool {
        matches!(self.awaited, Awaited::Time(_) | Awaited::Readings)
    }

    pub fn handle_reply(&mut self, desk: &mut Desk, agent: usize, reply: Reply) -> Result<Step, OutOfTurn> {
        match (self.awaited, reply) {
            (Awaited::Reports, Reply::Report(report))
                if report.measures.len() == self.epoch.measured.len() =>
            {
                let Some(reports) = self.reports.arrive(agent, *report)? else { return Ok(None) };
                let (Epoch { end, measured, timetable, .. }, round) = (&mut self.epoch, reports[0].round);
                if timetable.as_ref().is_some_and(|timetable| timetable.stops.contains(&round)) {
                    (*end, *measured) = (round, vec![round]);
                }
                if reports.iter().any(|report| report.round != *end) {
                    return Err(OutOfTurn);
                }
                Ok(self.end_epoch(desk, &reports))
            }
            (Awaited::Readings, Reply::Fed(Fed::Ended)) => {
                Ok(Some(self.course.as_ref().ok_or(OutOfTurn)?.verdict_at_end_of(&desk.charter.names[agent])))
            }
            (Awaited::Links | Awaited::Rounds(_) | Awaited::Saves(..), Reply::Done)
            | (Awaited::Readings, Reply::Fed(Fed::Ready { .. })) => {
                Ok(self.arrivals.arrive(agent, ())?.and_then(|_| self.release(desk)))
            }
            _ => Err(OutOfTurn),
        }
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

    /// Everyone has done what was awaited.
    fn release(&mut self, desk: &mut Desk) -> Step {
        match self.awaited {
            Awaited::Links => {
                desk.announce(Event::Started { round: self.epoch.end, rows: self.position.rows });
                desk.recovery.handle_start(&desk.charter, desk.now);
                self.course.iter_mut().for_each(|course| course.start_clock(desk.now));
                self.go_on(desk);
            }
            Awaited::Rounds(left) => {
                self.await_rounds(left - 1);
                desk.order_all(&Order::Release);
            }
            Awaited::Saves(ticket, began) => return self.commit(desk, ticket, began),
            _ => self.begin_epoch(desk, true),
        }
        None
    }

    fn commit(&mut self, desk: &mut Desk, ticket: Ticket, began: Duration) -> Step {
        let written = desk.archive.write(OWN_SLOT, ticket, |saver| {
            saver.put(&self.position);
            self.referee.save(saver);
            self.course.iter().for_each(|course| saver.put(&course.record));
        });
        if let Err(error) = written {
            return Some(Verdict::new(Status::Failed, error.to_string()));
        }
        desk.recovery.handle_commit(&desk.charter, ticket, began, desk.now);
        desk.announce(Event::Saved(ticket.round));
        if desk.is_interrupted {
            return Some(interrupted());
        } else if ticket.round == 0 {
            self.course.iter_mut().for_each(|course| course.start_clock(desk.now));
        }
        self.go_on(desk);
        None
    }

    fn go_on(&mut self, desk: &mut Desk) {
        match self.position.next {
            Next::Start => {
                let skips_survey = self.referee.flow() == Flow::Tree;
                self.order(desk, Epoch { measured: vec![0], skips_survey, ..Epoch::default() });
            }
            Next::AdvisedEpoch => self.begin_epoch(desk, true),
            Next::Epoch => self.begin_epoch(desk, false),
            Next::Sample => {
                self.awaited =
                    Awaited::Time(self.course.as_ref().and_then(Course::next_start).unwrap_or_default());
                self.handle_time(desk);
            }
        }
    }

    /// Runs up to the ruling, or less far if that would take long or its measured iterates would be too large.
    /// Where it is cut changes no iterate and no ruling.
    fn begin_epoch(&mut self, desk: &mut Desk, is_advised: bool) {
        let (first, ruling) = (self.epoch.end, self.referee.next_ruling());
        if self.referee.flow() == Flow::Tree {
            return self.begin_iteration(desk, first, ruling);
        }
        let furthest = ruling
            .min(first + self.stride.next_multiple_of(desk.charter.network.window() as u64).min(MAX_EPOCH));
        let measured: Vec<u64> = (first + 1..=furthest)
            .filter(|&k| k == furthest || trace::keeps_round(&desk.charter, k))
            .take(most_measured(desk.charter.size()))
            .collect();
        let end = *measured.last().expect("a ruling is at least a round away");
        let advice = is_advised.then(|| self.referee.advice());
        // Later epochs of a sample may look for a proof of infeasibility, which needs the neighbours' iterates.
        let skips_survey = self.position.next == Next::Sample
            && desk.charter.trace_every.is_none()
            && self.course.as_ref().is_some_and(Course::is_hurried);
        let is_ruled = end == ruling;
        self.order(desk, Epoch { first, end, measured, advice, is_ruled, skips_survey, ..Epoch::default() });
    }

    /// Orders as many trips as an iteration can take, or as the budget has room for.
    fn begin_iteration(&mut self, desk: &mut Desk, first: u64, budget: u64) {
        let trips = desk.charter.network.trips(first).take(MOST_TRIPS);
        let trips: Vec<_> = trips.take_while(|trip| trip.end <= budget).collect();
        let stops: Vec<u64> = trips.iter().map(|trip| trip.end).collect();
        let end = stops.get(MOST_TRIPS - 1).copied().unwrap_or(budget);
        let epoch = |turns, rows| {
            let timetable = Some(Timetable { turns, stops: stops.clone() });
            Epoch { first, end, rows, measured: vec![end], is_ruled: true, timetable, ..Epoch::default() }
        };
        for (agent, (turns, rows)) in desk.topology.turns(&trips).into_iter().enumerate() {
            desk.outputs.push_back(Output::Order(agent, Order::Epoch(epoch(turns, rows))));
        }
        (self.epoch, self.ordered, self.awaited) =
            (epoch(Vec::new(), Vec::new()), desk.now, Awaited::Reports);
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
        (self.epoch, self.ordered) = (epoch, desk.now);
    }

    fn await_rounds(&mut self, count: u64) {
        self.awaited = if count > 0 { Awaited::Rounds(count) } else { Awaited::Reports };
    }

    fn end_epoch(&mut self, desk: &mut Desk, reports: &[Report]) -> Step {
        let t = self.course.as_ref().map_or(0, Course::t);
        let pace = STRIDE_TIME.div_duration_f64(desk.now.saturating_sub(self.ordered));
        self.stride =
            ((pace * (self.epoch.end - self.epoch.first) as f64) as u64).clamp(SHORTEST_STRIDE, MAX_EPOCH);
        desk.usage.iter_mut().zip(reports).for_each(|(usage, report)| usage.add(report));
        let mut rows: Vec<TraceRow> = Vec::new();
        if let Some(before) = self.position.last.filter(|_| self.epoch.timetable.is_some()) {
            // The iterates stand still until an iteration is over.
            let kept =
                (self.epoch.first + 1..self.epoch.end).filter(|&k| trace::keeps_round(&desk.charter, k));
            rows.extend(kept.map(|round| TraceRow { round, t, ..before }));
        }
        for (index, &k) in self.epoch.measured.iter().enumerate() {
            let before = rows.last().copied().or(self.position.last);
            rows.push(TraceRow::new(k, t, before, reports.iter().map(|report| report.measures[index])));
        }
        let mut last = *rows.last().expect("every epoch measures its last iterate");
        if let Some(before) = self.position.last.filter(|_| self.epoch.skips_survey) {
            last.disagreement = before.disagreement;
        }
        let ruling = if self.epoch.is_ruled { self.rule(desk, reports, last) } else { None };
        let is_last_traced = trace::keeps_round(&desk.charter, last.round)
            || (ruling.is_some() && !self.epoch.skips_survey && trace::keeps_sample(&desk.charter, t));
        rows.pop_if(|_| !is_last_traced);
        rows.iter().for_each(|&row| desk.announce(Event::Row(row)));
        desk.announce(Event::Progress(last));

        let next = match &ruling {
            Some(_) => Next::Sample,
            None if self.epoch.is_ruled || self.position.next == Next::Start => Next::AdvisedEpoch,
            None => Next::Epoch,
        };
        let (rows, certified) = (self.position.rows + rows.len() as u64, self.position.certified.take());
        self.position = Position { last: Some(last), is_last_traced, rows, next, certified };
        match (ruling, &mut self.course) {
            (Some(verdict), Some(course)) if verdict.status != Status::Diverged => {
                desk.order_all(&Order::Decide(course.close(verdict, desk.now)));
                if course.next_start().is_none() {
                    return Some(course.verdict());
                }
            }
            // There is no checkpoint after the last ruling, whose epoch the budget may have cut short. So a run that
            // is resumed with a larger budget has the bits of one that had it from the start.
            (Some(verdict), _) => return Some(verdict),
            (None, _) => {}
        }
        // Decisions outlast a rollback, so there must be a checkpoint that says of which problem they are.
        let is_due = if last.round == 0 { self.course.is_some() } else { desk.recovery.is_due(desk.now) };
        if desk.is_interrupted || is_due {
            let ticket = desk.recovery.ticket(last.round, desk.generation);
            // The trace goes first, as a driver may carry the orders through to the commit before it polls again.
            desk.announce(Event::Saving);
            desk.order_all(&Order::Save(ticket));
            self.awaited = Awaited::Saves(ticket, desk.now);
        } else {
            self.go_on(desk);
        }
        None
    }

    fn rule(&mut self, desk: &Desk, reports: &[Report], last: TraceRow) -> Option<Verdict> {
        let mut tally = reports[0].tally.clone();
        reports[1..].iter().for_each(|report| tally.merge(&report.tally));
        if let Some((kept, certified)) = self.position.certified.as_mut().zip(tally.certified.as_ref()) {
            kept.clone_from(certified);
        }
        let TraceRow { round, objective, disagreement, .. } = last;
        let progress = Progress { round, objective, disagreement, tally };
        let verdict = self.referee.rule(&progress, &desk.charter.names)?;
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
