//! The coordinator from round 1 on: the sequence of epochs, samples and checkpoints.

mod epoch;
mod verdict;

use std::time::Duration;

use proxmesh_methods::{Certified, Choice, Flow, Iterations, Online, Settings, Status, Termination, Verdict};
use proxmesh_model::Saver;
use serde::{Deserialize, Serialize};

use super::barrier::{Barrier, OutOfTurn};
use super::context::Context;
use super::course::Course;
use super::{Event, Output, Summary, TraceRow, interrupted, trace};
use crate::checkpoint::{CheckpointError, CheckpointId, Flaw, Of, Source, Stored};
use crate::protocol::{Epoch, Order, Reply, Report};
use crate::{Fed, Mark};
use verdict::Question;

pub(super) struct Running {
    termination: Termination,
    course: Option<Course>,
    position: Position,
    /// Some agent reads a stream, so no sample begins before all have its data.
    is_live: bool,
    awaited: Awaited,
    /// The last one ordered, without any agent's rows.
    epoch: Epoch,
    /// When that was, and how many rounds the next may have.
    ordered: Duration,
    epoch_length: u64,
    arrivals: Barrier<()>,
    reports: Barrier<Report>,
    question: Option<Question>,
    /// When the present run or sample is to end at the latest.
    deadline: Option<Duration>,
    /// An agent whose set is empty in this sample.
    empty_set: Option<usize>,
    /// On demand: the rounds and the iterations of the solves before this one.
    before: [u64; 2],
}

/// Where the run is. With the termination's state and the course, this is the coordinator's checkpoint.
#[derive(Default, Serialize, Deserialize)]
struct Position {
    last: Option<TraceRow>,
    is_last_traced: bool,
    /// The number of rows in the trace.
    rows: u64,
    next: Next,
    /// Always present for a method over the tree; for another, only while `interior-point` has taken over.
    certified: Option<Certified>,
    /// The method, if it is one over the tree.
    tree_method: Option<String>,
    /// The run began with a tolerance.
    has_tolerance: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
enum Next {
    /// An epoch without rounds, which measures x(0).
    #[default]
    Start,
    /// The first epoch after a check, and a further epoch on the way to the next check.
    EpochWithBroadcast,
    Epoch,
    Sample,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Awaited {
    Start,
    /// The end of a round, this many more times before the reports.
    Rounds(u64),
    Reports,
    Answers,
    /// The agents' parts of this checkpoint, since this time.
    Saves(CheckpointId, Duration),
    /// The driver's confirmation of the commit, for a checkpoint begun at this time.
    Commit(Duration),
    /// The time for the next sample.
    Time(Duration),
    Readings,
}

/// A verdict ends the run, with every agent between two epochs.
type Step = Option<Verdict>;

impl Running {
    /// Some agent has the decisions of the first `decided` samples already.
    pub fn new(context: &Context, settings: &Settings, is_live: bool, decided: u64) -> Self {
        let on_demand = context.solves.map(|_| Online { samples: None, interval: None });
        let (agents, online) = (context.job.names.len(), context.job.choice.online.or(on_demand));
        let termination = Termination::new(settings);
        let certified = (termination.flow() == Flow::Tree).then(Certified::default);
        Self {
            termination,
            course: online.map(|online| Course::new(online, settings.tolerance.is_some(), decided)),
            position: Position {
                tree_method: certified.as_ref().map(|_| settings.method.clone()),
                certified,
                has_tolerance: settings.tolerance.is_some(),
                ..Position::default()
            },
            is_live,
            awaited: Awaited::Start,
            epoch: Epoch::default(),
            ordered: Duration::ZERO,
            epoch_length: 1,
            arrivals: Barrier::new(agents),
            reports: Barrier::new(agents),
            question: None,
            deadline: None,
            empty_set: None,
            before: [0; 2],
        }
    }

    /// Makes a resumed plan keep the choices that were made for it when the run began.
    pub fn recall(stored: &Stored, choice: &mut Choice) -> Result<(), CheckpointError> {
        let (mut stored, mut position) = (stored.clone(), Position::default());
        stored.migrate(Of::Position, |saver| saver.put(&position))?;
        stored.load(|loader| Ok(loader.take().map(|saved| position = saved)?))?;
        choice.resume(position.tree_method, position.has_tolerance);
        Ok(())
    }

    pub fn restore(&mut self, stored: &Stored, method: &str) -> Result<Source, CheckpointError> {
        let mut stored = stored.clone();
        stored.migrate(Of::Coordinator(method), |saver| self.write(saver))?;
        self.epoch.end = stored.checkpoint.round;
        stored.load(|loader| {
            self.position = loader.take()?;
            self.termination.load(loader)?;
            if let Some(course) = &mut self.course {
                course.record = loader.take()?;
            }
            let has_samples_left = self.course.as_ref().is_none_or(|course| course.next_start().is_some());
            let has_rounds_left =
                self.position.next == Next::Sample || self.termination.next_check() > self.epoch.end;
            if has_samples_left && has_rounds_left { Ok(()) } else { Err(Flaw::PastBudget(self.epoch.end)) }
        })
    }

    pub fn finish(self, context: &mut Context, verdict: Verdict) -> Summary {
        if self.awaited == Awaited::Start {
            return context.summary(verdict);
        }
        if let Some(last) = self.position.last.filter(|_| !self.position.is_last_traced) {
            context.announce(Event::Row(last));
        }
        self.summary(context, verdict)
    }

    fn summary(&self, context: &Context, verdict: Verdict) -> Summary {
        Summary {
            last: self.position.last,
            progress: self.position.certified.as_ref().map(|certified| certified.progress),
            handed_over: self.termination.has_handed_over(),
            conflict: self.termination.conflict().to_vec(),
            samples: self.course.as_ref().map(Course::samples),
            ..context.summary(verdict)
        }
    }

    pub fn wake_at(&self) -> Option<Duration> {
        if let Awaited::Time(due) = self.awaited { Some(due) } else { None }
    }

    pub fn is_between_samples(&self) -> bool {
        matches!(self.awaited, Awaited::Time(_) | Awaited::Readings)
    }

    pub fn handle_reply(
        &mut self,
        context: &mut Context,
        agent: usize,
        reply: Reply,
    ) -> Result<Step, OutOfTurn> {
        match (self.awaited, reply) {
            (Awaited::Reports, Reply::Report(report)) if report.sent.len() == self.epoch.measured.len() => {
                self.course.iter_mut().for_each(|course| course.note(report.timing, context.now));
                let wanted = report.timing.time_left.map(|left| context.now.saturating_add(left));
                self.deadline = self.deadline.into_iter().chain(wanted).min();
                let Some(mut reports) = self.reports.arrive(agent, *report)? else { return Ok(None) };
                self.note_end(&reports)?;
                let totals = context.funnel.total(reports.iter_mut().map(|report| report.totals.take()));
                let totals = totals.filter(|totals| totals.measures.len() == self.epoch.measured.len());
                let call = self.end_epoch(context, &reports, totals.ok_or(OutOfTurn)?);
                Ok(self.answer(context, call))
            }
            (Awaited::Answers, Reply::Finding(finding)) => self.take_finding(context, agent, finding),
            (Awaited::Answers, Reply::Outline(sketch)) => self.take_outline(context, agent, *sketch),
            (Awaited::Readings, Reply::Fed(Fed::Ended)) if context.solves.is_some() => {
                Ok(Some(Verdict::new(
                    Status::Completed,
                    format!("agent {} has ended the session", context.job.names[agent]),
                )))
            }
            (Awaited::Readings, Reply::Fed(Fed::Ended)) => {
                Ok(Some(self.course.as_ref().ok_or(OutOfTurn)?.verdict_at_end_of(&context.job.names[agent])))
            }
            (Awaited::Start | Awaited::Rounds(_) | Awaited::Saves(..), Reply::Done)
            | (Awaited::Readings, Reply::Fed(Fed::Ready { .. })) => {
                Ok(self.arrivals.arrive(agent, ())?.and_then(|_| self.release(context)))
            }
            _ => Err(OutOfTurn),
        }
    }

    /// Begins the next sample, if its time has come.
    pub fn handle_time(&mut self, context: &mut Context) {
        if self.wake_at().is_some_and(|due| due <= context.now) {
            self.termination.begin_sample();
            self.awaited = Awaited::Readings;
            context.order_all(&Order::Read { is_answered: self.is_live });
            if !self.is_live {
                self.begin_sample(context);
            }
        }
    }

    fn begin_sample(&mut self, context: &mut Context) {
        self.start_clock(context);
        self.begin_epoch(context, true);
    }

    fn start_clock(&mut self, context: &Context) {
        self.deadline = context.job.run.time_limit.map(|limit| context.now + limit);
    }

    /// Tells the agents how the sample has ended, and on demand the owner too.
    fn decide(&mut self, context: &mut Context, mark: Mark, verdict: Verdict) {
        let Some(solves) = &mut context.solves else {
            return context.order_all(&Order::Decide(mark, None));
        };
        *solves += 1;
        context.recovery.handle_rest();
        context.order_all(&Order::Decide(mark, Some(verdict.clone())));
        let mut summary = self.summary(context, verdict);
        let [rounds, iterations] = self.before;
        self.before = [self.epoch.end, summary.progress.map_or(0, |progress| progress.iterations)];
        summary.last = summary.last.map(|last| TraceRow { round: last.round - rounds, ..last });
        let own =
            |all: Iterations| Iterations { iterations: all.iterations.saturating_sub(iterations), ..all };
        summary.progress = summary.progress.map(|all| if summary.handed_over { all } else { own(all) });
        context.announce(Event::Solved(summary));
    }

    /// Everyone has done what was awaited.
    fn release(&mut self, context: &mut Context) -> Step {
        match self.awaited {
            Awaited::Start => {
                context.announce(Event::Started { round: self.epoch.end, rows: self.position.rows });
                context.recovery.handle_start(&context.job, context.now);
                self.course.iter_mut().for_each(|course| course.start_clock(context.now));
                self.start_clock(context);
                self.go_on(context);
            }
            Awaited::Rounds(left) => {
                self.await_rounds(left - 1);
                context.order_all(&Order::Release);
            }
            Awaited::Saves(checkpoint, began) => {
                let mut state = Saver::default();
                self.write(&mut state);
                context.outputs.push_back(Output::Store(checkpoint, state));
                self.awaited = Awaited::Commit(began);
            }
            _ => self.begin_sample(context),
        }
        None
    }

    pub fn handle_stored(&mut self, context: &mut Context, stored: Result<Stored, CheckpointError>) -> Step {
        let Awaited::Commit(began) = self.awaited else { return None };
        let checkpoint = match stored {
            Ok(stored) => context.stored.insert(stored).checkpoint,
            Err(error) => return Some(Verdict::new(Status::Failed, error.to_string())),
        };
        context.recovery.handle_commit(&context.job, began, context.now);
        context.announce(Event::Saved(checkpoint.round));
        if context.is_interrupted {
            return Some(interrupted());
        } else if checkpoint.round == 0 {
            self.course.iter_mut().for_each(|course| course.start_clock(context.now));
        }
        self.go_on(context);
        None
    }

    fn write(&self, saver: &mut Saver) {
        saver.put(&self.position);
        self.termination.save(saver);
        self.course.iter().for_each(|course| saver.put(&course.record));
    }

    fn go_on(&mut self, context: &mut Context) {
        match self.position.next {
            Next::Start => {
                let skips_comparison = self.termination.flow() == Flow::Tree;
                self.order(context, Epoch { measured: vec![0], skips_comparison, ..Epoch::default() });
            }
            Next::EpochWithBroadcast => self.begin_epoch(context, true),
            Next::Epoch => self.begin_epoch(context, false),
            Next::Sample => {
                self.awaited =
                    Awaited::Time(self.course.as_ref().and_then(Course::next_start).unwrap_or_default());
                self.handle_time(context);
            }
        }
    }

    /// After an epoch: ends the run or the sample, takes a checkpoint, or goes on.
    fn follow(&mut self, context: &mut Context, mut verdict: Option<Verdict>) -> Step {
        if verdict.is_none()
            && self.epoch.end > 0
            && self.deadline.is_some_and(|deadline| deadline <= context.now)
        {
            let late = self.termination.out_of_time(self.epoch.end);
            verdict =
                Some(self.empty_set.map_or(late, |agent| verdict::empty_set(&context.job.names[agent])));
        }
        match (verdict, &mut self.course) {
            (Some(verdict), Some(course)) if verdict.status != Status::Diverged => {
                let position = &mut self.position;
                if let Some(last) = position.last.filter(|last| trace::keeps_sample(&context.job, last.t))
                    && context.solves.is_none()
                    && !std::mem::replace(&mut position.is_last_traced, true)
                {
                    context.announce(Event::Row(last));
                    position.rows += 1;
                }
                position.next = Next::Sample;
                let mark = Mark {
                    residuals: self.termination.residuals(),
                    ..course.close(verdict.clone(), context.now)
                };
                let end = course.next_start().is_none().then(|| course.verdict());
                self.decide(context, mark, verdict);
                self.position.certified.take_if(|_| self.position.tree_method.is_none());
                if end.is_some() {
                    return end;
                }
            }
            // No checkpoint follows the last check, whose epoch the budget may have cut short. So a run
            // resumed with a larger budget is bit-identical to one that had that budget from the start.
            (Some(verdict), _) => return Some(verdict),
            (None, _) => {}
        }
        // Decisions survive a rollback, so an online run saves at round 0 to record which problem they are of.
        let is_due =
            if self.epoch.end == 0 { self.course.is_some() } else { context.recovery.is_due(context.now) };
        let may_save = context.keeps_checkpoints
            && (!self.termination.has_handed_over() || self.position.next == Next::Sample);
        if context.is_interrupted && !may_save {
            return Some(interrupted());
        } else if may_save && (context.is_interrupted || is_due) {
            let checkpoint = context.checkpoint(self.epoch.end);
            // The trace goes first, as a driver may carry the orders through to the commit before it polls again.
            context.announce(Event::Saving);
            context.order_all(&Order::Save(checkpoint));
            self.awaited = Awaited::Saves(checkpoint, context.now);
        } else {
            self.go_on(context);
        }
        None
    }
}
