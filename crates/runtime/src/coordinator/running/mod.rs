//! The coordinator from round 1 on: what follows what, among epochs, samples and checkpoints.

mod epoch;
mod verdict;

use std::time::Duration;

use proxmesh_methods::{Certified, Choice, Flow, Referee, Settings, Status, Verdict};
use proxmesh_model::Saver;
use serde::{Deserialize, Serialize};

use super::barrier::{Barrier, OutOfTurn};
use super::course::Course;
use super::desk::{Desk, OWN_SLOT};
use super::{Event, Summary, TraceRow, interrupted, trace};
use crate::checkpoint::{CheckpointError, Flaw, Of, Source, Stored, Ticket};
use crate::protocol::{Epoch, Order, Reply, Report};
use crate::{Fed, Mark};
use epoch::SHORTEST_STRIDE;
use verdict::Question;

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
    question: Option<Question>,
}

/// Where the run is. With the referee and the course, this is the coordinator's checkpoint.
#[derive(Default, Serialize, Deserialize)]
struct Position {
    last: Option<TraceRow>,
    is_last_traced: bool,
    /// How many the trace has.
    rows: u64,
    next: Next,
    /// A method that works over the tree always has this, and another only while it is handed over.
    certified: Option<Certified>,
    /// The run began with one.
    has_tolerance: bool,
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
    Answers,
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
            position: Position {
                certified,
                has_tolerance: settings.tolerance.is_some(),
                ..Position::default()
            },
            is_live,
            awaited: Awaited::Links,
            epoch: Epoch::default(),
            ordered: Duration::ZERO,
            stride: SHORTEST_STRIDE,
            arrivals: Barrier::new(agents),
            reports: Barrier::new(agents),
            question: None,
        }
    }

    /// Has a plan keep what was picked for it when the run began.
    pub fn recall(stored: &Stored, choice: &mut Choice) -> Result<(), CheckpointError> {
        let (mut stored, mut position) = (stored.clone(), Position::default());
        stored.migrate(Of::Position, |saver| saver.put(&position))?;
        stored.load(|loader| Ok(loader.take().map(|saved| position = saved)?))?;
        choice.resume(position.certified.is_some(), position.has_tolerance);
        Ok(())
    }

    pub fn restore(&mut self, stored: &Stored, method: &str) -> Result<Source, CheckpointError> {
        let mut stored = stored.clone();
        stored.migrate(Of::Coordinator(method), |saver| self.write(saver))?;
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
            progress: certified.map(|certified| certified.progress),
            conflict: self.referee.conflict().to_vec(),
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
                self.course.iter_mut().for_each(|course| course.note(report.timing, desk.now));
                let Some(reports) = self.reports.arrive(agent, *report)? else { return Ok(None) };
                self.note_end(&reports)?;
                let call = self.end_epoch(desk, &reports);
                Ok(self.answer(desk, call))
            }
            (Awaited::Answers, Reply::Finding(finding)) => self.take_finding(desk, agent, finding),
            (Awaited::Answers, Reply::Outline(sketch)) => self.take_outline(desk, agent, *sketch),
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
        let mut saver = Saver::default();
        self.write(&mut saver);
        if let Err(error) = desk.archive.write(OWN_SLOT, ticket, saver) {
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

    fn write(&self, saver: &mut Saver) {
        saver.put(&self.position);
        self.referee.save(saver);
        self.course.iter().for_each(|course| saver.put(&course.record));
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

    /// After an epoch: ends the run or the sample, takes a checkpoint, or goes on.
    fn follow(&mut self, desk: &mut Desk, ruling: Option<Verdict>) -> Step {
        match (ruling, &mut self.course) {
            (Some(verdict), Some(course)) if verdict.status != Status::Diverged => {
                let position = &mut self.position;
                if let Some(last) = position.last.filter(|last| trace::keeps_sample(&desk.charter, last.t))
                    && !std::mem::replace(&mut position.is_last_traced, true)
                {
                    desk.announce(Event::Row(last));
                    position.rows += 1;
                }
                position.next = Next::Sample;
                position.certified.take_if(|_| self.referee.has_handed_over());
                let residuals = self.referee.residuals();
                desk.order_all(&Order::Decide(Mark { residuals, ..course.close(verdict, desk.now) }));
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
        let is_due = if self.epoch.end == 0 { self.course.is_some() } else { desk.recovery.is_due(desk.now) };
        let may_save = !self.referee.has_handed_over() || self.position.next == Next::Sample;
        if desk.is_interrupted && !may_save {
            return Some(interrupted());
        } else if may_save && (desk.is_interrupted || is_due) {
            let ticket = desk.recovery.ticket(self.epoch.end, desk.generation);
            // The trace goes first, as a driver may carry the orders through to the commit before it polls again.
            desk.announce(Event::Saving);
            desk.order_all(&Order::Save(ticket));
            self.awaited = Awaited::Saves(ticket, desk.now);
        } else {
            self.go_on(desk);
        }
        None
    }
}
