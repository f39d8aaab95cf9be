//! The coordinator: a topology service and a round barrier, which checks for termination between epochs.

mod barrier;
mod context;
mod course;
mod recovery;
mod running;
mod setup;
mod topology;
mod trace;
mod usage;

use std::collections::VecDeque;
use std::time::Duration;

use proxmesh_methods::{Choice, Figures, Place, Status, Verdict};
use proxmesh_model::{Audit, Inquiry};
use proxmesh_network::name_agents;

use crate::checkpoint::{CheckpointError, Source, Stored};
use crate::privacy::{Funnel, Maskings, Share};
use crate::protocol::{Lost, Order, Readiness, Reply, Welcome};
use crate::{Archive, Fed, JobSpec};
use barrier::{Barrier, OutOfTurn};
use context::Context;
pub(crate) use context::Output;
pub use context::{Event, Summary};
pub use course::Samples;
use running::Running;
use topology::Topology;
pub(crate) use topology::{Unwelcome, rows, rows_of};
pub use trace::TraceRow;
pub use usage::Usage;

/// Takes [`handle_join`](Self::handle_join) once for each agent and [`handle_reply`](Self::handle_reply) for all
/// that they say. It needs [`handle_time`](Self::handle_time) before each other call, and at
/// [`wake_at`](Self::wake_at). After each, [`poll`](Self::poll) gives outputs until it has none.
///
/// After [`handle_loss`](Self::handle_loss) a new generation begins, just as if the coordinator had been restarted:
/// everyone joins again, and goes on from the last committed checkpoint.
pub(crate) struct Coordinator {
    context: Context,
    stage: Stage,
    /// When everyone must have joined.
    deadline: Option<Duration>,
    /// An earlier coordinator has worked on this run.
    is_resumed: bool,
    /// Present if some agent has scenarios.
    inquiry: Option<Inquiry>,
    source: Source,
    /// Each agent's, while the run may get `interior-point`.
    places: Option<Vec<Place>>,
    /// Unless `run.mask` is false.
    maskings: Option<Maskings>,
}

enum Stage {
    SettingUp(Barrier<Readiness>),
    /// The agents are making their links, and then giving their figures.
    Linking(Vec<Readiness>, Barrier<Vec<usize>>),
    Weighing(Vec<Readiness>, Barrier<Share<Figures>>),
    Running(Box<Running>),
    /// The agents are giving the counts from which a certificate is made.
    Auditing(Box<Summary>, Barrier<Audit>),
    /// The agents are writing their answers.
    Finishing(Box<Summary>, Barrier<()>),
    Over,
}

impl Coordinator {
    /// It reads the last commit here, and touches no file afterwards.
    pub fn new(job: JobSpec, generation: u64, archive: &mut Archive, is_resumed: bool) -> Self {
        let mut coordinator = Self {
            stage: Stage::SettingUp(Barrier::new(job.names.len())),
            deadline: Some(job.run.startup_timeout),
            maskings: job.run.mask.then(|| Maskings::new(&job)),
            context: Context {
                topology: Topology::new(&job.names),
                funnel: Funnel::new(&job.network),
                relayed: Vec::new(),
                usage: vec![Usage::default(); job.names.len()],
                job,
                fingerprint: archive.fingerprint,
                keeps_checkpoints: archive.is_kept,
                solves: None,
                stored: None,
                recovery: Default::default(),
                generation,
                now: Duration::ZERO,
                is_interrupted: false,
                outputs: VecDeque::new(),
            },
            is_resumed,
            inquiry: None,
            source: Source::default(),
            places: None,
        };
        // Refuse a bad checkpoint at once, without waiting for the agents to join.
        if let Err(error) = coordinator.look_back(archive) {
            coordinator.refuse(&error);
        }
        let JobSpec { choice, network, holders, .. } = &coordinator.context.job;
        coordinator.places = choice.over_tree(network).ok().map(|()| Place::all(holders, network));
        coordinator
    }

    fn look_back(&mut self, archive: &mut Archive) -> Result<(), CheckpointError> {
        if let Some(stored) = archive.last_commit()? {
            Running::recall(&stored, &mut self.context.job.choice)?;
            self.context.stored = Some(stored);
        }
        Ok(())
    }

    pub fn poll(&mut self) -> Option<Output> {
        self.context.outputs.pop_front()
    }

    pub fn generation(&self) -> u64 {
        self.context.generation
    }

    pub fn usage(&self) -> &[Usage] {
        &self.context.usage
    }

    /// The links that pass through the coordinator, by their ends in ascending order.
    pub fn relayed(&self) -> &[[usize; 2]] {
        &self.context.relayed
    }

    pub fn is_setting_up(&self) -> bool {
        matches!(self.stage, Stage::SettingUp(_) | Stage::Linking(..) | Stage::Weighing(..))
    }

    /// Whether it is right for every agent to be waiting: for one that has yet to join, or for the next sample.
    pub fn may_idle(&self) -> bool {
        self.context.topology.absent().next().is_some() || self.sample_due().is_some()
    }

    pub fn wake_at(&self) -> Option<Duration> {
        self.deadline.or(self.sample_due())
    }

    /// `now` is the time since the coordinator was created.
    pub fn handle_time(&mut self, now: Duration) {
        self.context.now = now;
        if let Stage::Running(running) = &mut self.stage {
            self.source
                .guard(|| running.handle_time(&mut self.context))
                .unwrap_or_else(|error| self.refuse(&error));
        } else if self.deadline.take_if(|deadline| *deadline <= now).is_some() {
            self.miss_the_absent();
        }
    }

    pub fn handle_join(&mut self, name: &str, address: Option<String>) -> Result<Welcome, Unwelcome> {
        let agent = self.context.topology.join(name, address)?;
        let Context { job, fingerprint, recovery, generation, .. } = &self.context;
        Ok(Welcome {
            fingerprint: *fingerprint,
            is_under_way: self.is_resumed || recovery.count > 0,
            solves: self.context.solves.unwrap_or(0),
            checkpoint: self.context.committed(),
            place: self.places.as_ref().map(|places| places[agent].clone()),
            masking: self.maskings.as_ref().map(|all| all.of(agent, &job.names)),
            // After a loss a neighbour may have moved, and only a new generation brings its address.
            link_timeout: if recovery.count == 0 { job.run.startup_timeout } else { job.run.timeout },
            ..Welcome::new(job, agent, *generation)
        })
    }

    pub fn handle_reply(&mut self, agent: usize, reply: Reply) {
        if let Reply::Fed(Fed::Ready { is_silent: true } | Fed::Waiting { is_silent: true }) = reply {
            self.context.announce(Event::Silent(self.context.job.names[agent].clone()));
        }
        let is_finishing = matches!(self.stage, Stage::Finishing(..));
        let (status, cause) = match reply {
            // A late answer to `Read`, which `Finish` has overtaken.
            Reply::Fed(_) if is_finishing => return,
            // Ask again instead of letting it block on its stream, so that it can still receive a final order.
            Reply::Fed(Fed::Waiting { .. }) => {
                if self.context.solves.is_some() && self.context.topology.absent().next().is_none() {
                    self.context.recovery.handle_rest();
                }
                return self
                    .context
                    .outputs
                    .push_back(Output::Order(agent, Order::Read { is_answered: true }));
            }
            Reply::Fed(Fed::Bad(cause)) => (Status::Refused, format!("stopped, as {cause}")),
            Reply::Fed(Fed::Ended) if self.is_setting_up() && self.context.solves.is_some() => {
                (Status::Completed, "has ended the session".into())
            }
            Reply::Fed(Fed::Ended) if self.is_setting_up() => {
                (Status::Refused, "has a stream that ended before its first reading".into())
            }
            Reply::Ready(readiness)
                if readiness.decided > 0 && !self.is_resumed && self.context.recovery.count == 0 =>
            {
                (Status::Refused, "has the decisions of another run in its output folder; use --force".into())
            }
            Reply::Refused => (Status::Refused, "refused its problem; its own output says why".into()),
            Reply::Distrust(cause) => {
                return self.give_up(Verdict::new(
                    Status::Refused,
                    format!("agent {} {cause}", self.context.job.names[agent]),
                ));
            }
            Reply::Unfit(reason) => (Status::Refused, format!("cannot go on: {reason}")),
            // If a full disk ended the run, writing the answer fails too. Keep the first cause.
            Reply::Failed(_)
                if let Stage::Finishing(summary, _) = &self.stage
                    && summary.verdict.status == Status::Failed =>
            {
                return self.give_up(summary.verdict.clone());
            }
            Reply::Failed(reason) => (Status::Failed, format!("failed: {reason}")),
            Reply::LinkLost(Lost { peer, reason, was_made }) => {
                let names = &self.context.job.names;
                let cause =
                    format!("has no link to agent {}: {reason}", names.get(peer).map_or("?", String::as_str));
                // An address that has never worked is a configuration error, not a transient fault.
                if was_made || self.is_resumed || self.context.recovery.count > 0 {
                    return self.handle_loss(agent, &cause);
                }
                (Status::Failed, cause)
            }
            arrival => match self.arrive(agent, arrival) {
                Ok(()) => return,
                Err(OutOfTurn) => (Status::Failed, "sent a message that is out of step".into()),
            },
        };
        let verdict = Verdict::new(status, format!("agent {} {cause}", self.context.job.names[agent]));
        if status == Status::Refused && self.is_between_samples() {
            self.finish(verdict)
        } else {
            self.give_up(verdict)
        }
    }

    pub fn handle_stored(&mut self, stored: Result<Stored, CheckpointError>) {
        let Self { stage: Stage::Running(running), context, source, .. } = self else { return };
        match source.guard(|| running.handle_stored(context, stored)) {
            Ok(step) => step.into_iter().for_each(|verdict| self.audit_or_finish(verdict)),
            Err(error) => self.refuse(&error),
        }
    }

    /// The agent, or one of its links, is lost. `cause` follows its name in a sentence.
    pub fn handle_loss(&mut self, agent: usize, cause: &str) {
        match &self.stage {
            Stage::Over => return,
            Stage::Finishing(_, finished) if finished.has(agent) => return,
            _ if self.context.is_interrupted => return self.give_up(interrupted()),
            _ => {}
        }
        let Context { job, topology, recovery, generation, now, outputs, .. } = &mut self.context;
        let cause = format!("agent {} {cause}", job.names[agent]);
        match recovery.handle_loss(job, &cause, *now) {
            Ok(deadline) => {
                // Orders of the old generation must not reach those who join the new one.
                outputs.retain(|output| matches!(output, Output::Event(_)));
                topology.forget_all();
                *generation = generation.wrapping_add(1);
                self.stage = Stage::SettingUp(Barrier::new(job.names.len()));
                self.deadline = self.deadline.max(Some(deadline));
                self.context.announce(Event::Regrouping(cause));
            }
            Err(message) => self.give_up(Verdict::new(Status::Failed, message)),
        }
    }

    /// Ends the run at the next boundary, with a checkpoint and with the agents' answers.
    pub fn handle_interrupt(&mut self) {
        self.context.is_interrupted = true;
        if self.is_setting_up() {
            self.give_up(interrupted());
        } else if self.is_between_samples() {
            self.finish(interrupted());
        }
    }

    /// Ends the run at once, unless it is over.
    pub fn give_up(&mut self, verdict: Verdict) {
        if let Some(summary) = self.close(verdict) {
            self.context.announce(Event::Ended(summary));
        }
    }

    fn refuse(&mut self, error: &CheckpointError) {
        self.give_up(Verdict::new(Status::Refused, error.to_string()));
    }

    fn audit_or_finish(&mut self, verdict: Verdict) {
        let has_answer =
            matches!(verdict.status, Status::Converged | Status::Completed | Status::NotConverged);
        let Some(inquiry) = self.inquiry.filter(|_| has_answer) else { return self.finish(verdict) };
        let tolerance = inquiry.tolerance.filter(|_| verdict.status == Status::Converged);
        if let Some(summary) = self.close(verdict) {
            self.context.order_all(&Order::Audit(Inquiry { tolerance, ..inquiry }));
            self.stage = Stage::Auditing(Box::new(summary), Barrier::new(self.context.job.names.len()));
        }
    }

    /// Every agent must be between two epochs.
    fn finish(&mut self, verdict: Verdict) {
        if let Some(summary) = self.close(verdict) {
            self.context.order_all(&Order::Finish(summary.verdict.clone()));
            self.stage = Stage::Finishing(Box::new(summary), Barrier::new(self.context.job.names.len()));
        }
    }

    fn close(&mut self, verdict: Verdict) -> Option<Summary> {
        self.deadline = None;
        match std::mem::replace(&mut self.stage, Stage::Over) {
            Stage::SettingUp(_) | Stage::Linking(..) | Stage::Weighing(..) => {
                Some(self.context.summary(verdict))
            }
            Stage::Running(running) => Some(running.finish(&mut self.context, verdict)),
            Stage::Auditing(summary, _) | Stage::Finishing(summary, _) => {
                Some(Summary { verdict, ..*summary })
            }
            Stage::Over => None,
        }
    }

    fn sample_due(&self) -> Option<Duration> {
        if let Stage::Running(running) = &self.stage { running.wake_at() } else { None }
    }

    fn is_between_samples(&self) -> bool {
        matches!(&self.stage, Stage::Running(running) if running.is_between_samples())
    }

    fn arrive(&mut self, agent: usize, reply: Reply) -> Result<(), OutOfTurn> {
        match (&mut self.stage, reply) {
            (Stage::SettingUp(barrier), Reply::Ready(readiness)) => {
                if let Some(all) = barrier.arrive(agent, *readiness)? {
                    self.link(all)
                        .unwrap_or_else(|message| self.give_up(Verdict::new(Status::Refused, message)));
                }
            }
            (Stage::Linking(all, barrier), Reply::Linked { relayed }) => {
                if let Some(relayed) = barrier.arrive(agent, relayed)? {
                    let all = std::mem::take(all);
                    self.weigh(all, &relayed);
                }
            }
            (Stage::Weighing(all, barrier), Reply::Figures(share)) => {
                if let Some(shares) = barrier.arrive(agent, *share)? {
                    // They stand for those of all agents.
                    all[0].sketch.figures = Some(self.context.funnel.total(shares).ok_or(OutOfTurn)?.into());
                    let all = std::mem::take(all);
                    self.start(all);
                }
            }
            (Stage::Running(running), reply) => {
                match self.source.guard(|| running.handle_reply(&mut self.context, agent, reply)) {
                    Ok(step) => step?.into_iter().for_each(|verdict| self.audit_or_finish(verdict)),
                    Err(error) => self.refuse(&error),
                }
            }
            (Stage::Auditing(summary, audits), Reply::Audit(audit)) if audit.is_possible() => {
                if let Some(all) = audits.arrive(agent, audit)? {
                    summary.audits = all;
                    let verdict = summary.verdict.clone();
                    self.finish(verdict);
                }
            }
            (Stage::Finishing(summary, finished), Reply::Finished) => {
                if finished.arrive(agent, ())?.is_some() {
                    let verdict = summary.verdict.clone();
                    self.give_up(verdict);
                }
            }
            _ => return Err(OutOfTurn),
        }
        Ok(())
    }

    fn miss_the_absent(&mut self) {
        const LISTED: usize = 10;
        let Context { job, topology, recovery, .. } = &self.context;
        if topology.absent().next().is_none() {
            return;
        }
        let who = name_agents(topology.absent().map(|agent| &job.names[agent]), LISTED);
        let message = match &recovery.trouble {
            Some((_, cause)) => format!(
                "{cause}; {who} did not come back within {:?} (run.recovery_timeout)",
                job.run.recovery_timeout
            ),
            None => {
                format!("{who} did not join within {:?} (run.startup_timeout)", job.run.startup_timeout)
            }
        };
        self.give_up(Verdict::new(Status::Failed, message));
    }
}

/// Restores `choice` to that of the run in a coordinator's archive. A checkpoint that cannot be used is left
/// for the coordinator to refuse.
pub fn recall_choice(archive: &mut Archive, choice: &mut Choice) {
    if let Ok(Some(stored)) = archive.last_commit() {
        _ = Running::recall(&stored, choice);
    }
}

pub(crate) fn interrupted() -> Verdict {
    Verdict::new(Status::Interrupted, "the run was stopped before it had an answer; --resume goes on")
}
