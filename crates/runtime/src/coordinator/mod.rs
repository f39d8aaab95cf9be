//! The coordinator: a topology service and a round barrier, with the referee between epochs.

mod audit;
mod barrier;
mod course;
mod running;
mod topology;
mod trace;

use std::collections::VecDeque;
use std::time::Duration;

use proxmesh_methods::{Configured, Facts, Remark, Sketch, Status, Verdict, configure};
use proxmesh_model::{Audit, Inquiry};

use crate::protocol::{Brief, Order, Reply};
use crate::{Charter, Fed};
use audit::Auditing;
use barrier::{Barrier, OutOfTurn};
pub use course::Samples;
use running::{Desk, Running};
use topology::Topology;
pub(crate) use topology::Unwelcome;
pub use trace::TraceRow;

/// What a run tells its owner as it goes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The method does not fit the problem. The run ends as refused.
    Misfit(Remark),
    Configured(Configured),
    /// Every agent is linked, and round 1 begins.
    Started,
    Row(TraceRow),
    /// The latest measure, at the end of an epoch.
    Progress(TraceRow),
    /// This agent's stream has had nothing for a while. Comes again and again while that lasts.
    Silent(String),
    /// The coordinator is alive. Comes several times in each `timeout`, over TCP.
    Tick,
}

/// How a run ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    pub verdict: Verdict,
    /// The latest measure. Unless the run was given up, it is that of the agents' answers.
    pub last: Option<TraceRow>,
    pub samples: Option<Samples>,
    /// Each agent's counts, if any has scenarios and the run has an answer to try them on.
    pub audits: Vec<Audit>,
}

#[derive(Debug)]
pub(crate) enum Output {
    Order(usize, Order),
    Event(Event),
    /// Every agent waits between two epochs, and is sent its last order.
    Ended(Summary),
    /// The agents may be anywhere, and must be stopped by other means than an order.
    GivenUp(Summary),
}

/// Takes [`handle_join`](Self::handle_join) once for each agent and [`handle_reply`](Self::handle_reply) for all
/// that they say. After each, [`poll`](Self::poll) gives outputs until it has none.
///
/// A run in real time also needs [`handle_time`](Self::handle_time), before each reply and at
/// [`wake_at`](Self::wake_at).
pub(crate) struct Coordinator {
    desk: Desk,
    session: u64,
    stage: Stage,
    /// Present if some agent has scenarios.
    inquiry: Option<Inquiry>,
}

enum Stage {
    /// Collects each agent's sketch, and whether it reads a stream.
    SettingUp(Barrier<(Sketch, bool)>),
    Running(Box<Running>),
    Auditing(Box<Auditing>),
    Over,
}

impl Coordinator {
    pub fn new(charter: Charter, session: u64) -> Self {
        let topology = Topology::new(charter.network.clone(), &charter.names);
        Self {
            stage: Stage::SettingUp(Barrier::new(charter.names.len())),
            desk: Desk {
                charter,
                topology,
                now: Duration::ZERO,
                is_interrupted: false,
                outputs: VecDeque::new(),
            },
            session,
            inquiry: None,
        }
    }

    pub fn poll(&mut self) -> Option<Output> {
        self.desk.outputs.pop_front()
    }

    pub fn is_setting_up(&self) -> bool {
        matches!(self.stage, Stage::SettingUp(_))
    }

    /// The agents that have not joined.
    pub fn absent(&self) -> impl Iterator<Item = usize> {
        self.desk.topology.absent()
    }

    /// When the next sample is due, if everyone is waiting for that.
    pub fn wake_at(&self) -> Option<Duration> {
        if let Stage::Running(running) = &self.stage { running.wake_at() } else { None }
    }

    /// `now` counts from any fixed moment.
    pub fn handle_time(&mut self, now: Duration) {
        self.desk.now = now;
        if let Stage::Running(running) = &mut self.stage {
            running.handle_time(&mut self.desk);
        }
    }

    pub fn handle_join(&mut self, name: &str, address: String) -> Result<Brief, Unwelcome> {
        let agent = self.desk.topology.join(name, address)?;
        let Charter { names, network, holders, seed, lockstep, timeout, choice, .. } = &self.desk.charter;
        let slots = || network.neighbours(agent).iter().enumerate();
        Ok(Brief {
            name: name.into(),
            agent,
            agents: names.len(),
            seed: *seed,
            variables: holders.variables_of(agent),
            couplings: holders.couplings_of(agent),
            has_borders: holders.has_borders(),
            holding: holders.of(agent, network.neighbours(agent)),
            online: choice.online,
            has_aggregates: choice.has_aggregates,
            session: self.session,
            neighbours: network.neighbours(agent).iter().map(|&j| (j, names[j].clone())).collect(),
            speakers: slots().filter(|&(_, &j)| network.sends(j, agent)).map(|(slot, _)| slot).collect(),
            listeners: slots().filter(|&(_, &j)| network.sends(agent, j)).map(|(slot, _)| slot).collect(),
            lockstep: *lockstep,
            timeout: *timeout,
        })
    }

    pub fn handle_reply(&mut self, agent: usize, reply: Reply) {
        if let Reply::Fed(Fed::Ready { is_silent: true } | Fed::Waiting { is_silent: true }) = reply {
            self.desk.announce(Event::Silent(self.desk.charter.names[agent].clone()));
        }
        let (status, cause) = match reply {
            // Asking again, instead of leaving it to wait, keeps the agent within reach of the last order.
            Reply::Fed(Fed::Waiting { .. }) => {
                return self.desk.outputs.push_back(Output::Order(agent, Order::Read { is_answered: true }));
            }
            Reply::Fed(Fed::Bad(cause)) => (Status::Refused, format!("stopped, as {cause}")),
            Reply::Fed(Fed::Ended) if self.is_setting_up() => {
                (Status::Refused, "has a stream that ended before its first reading".into())
            }
            Reply::Refused => (Status::Refused, "refused its problem; its own output says why".into()),
            Reply::Failed(reason) => (Status::Failed, format!("failed: {reason}")),
            Reply::LinkLost { peer, reason } => {
                let peer = self.desk.charter.names.get(peer).map_or("?", String::as_str);
                (Status::Failed, format!("has no link to agent {peer}: {reason}"))
            }
            arrival => match self.arrive(agent, arrival) {
                Ok(()) => return,
                Err(OutOfTurn) => (Status::Failed, "sent a message that is out of step".into()),
            },
        };
        let verdict = Verdict::new(status, format!("agent {} {cause}", self.desk.charter.names[agent]));
        if status == Status::Refused && self.is_between_samples() {
            self.end(verdict)
        } else {
            self.give_up(verdict)
        }
    }

    /// Ends the run at the next boundary, where the agents have an answer to keep.
    pub fn handle_interrupt(&mut self) {
        self.desk.is_interrupted = true;
        if self.is_setting_up() {
            self.give_up(interrupted());
        } else if self.is_between_samples() {
            self.end(interrupted());
        }
    }

    /// Ends the run at once, unless it is over.
    pub fn give_up(&mut self, verdict: Verdict) {
        let summary = self.close(verdict);
        self.desk.outputs.extend(summary.map(Output::GivenUp));
    }

    fn audit_or_end(&mut self, verdict: Verdict) {
        let Some(inquiry) = self.inquiry.filter(|_| Auditing::follows(verdict.status)) else {
            return self.end(verdict);
        };
        if let Some(summary) = self.close(verdict) {
            self.stage = Stage::Auditing(Box::new(Auditing::start(&mut self.desk, summary, inquiry)));
        }
    }

    fn end(&mut self, verdict: Verdict) {
        let summary = self.close(verdict);
        self.desk.outputs.extend(summary.map(Output::Ended));
    }

    fn close(&mut self, verdict: Verdict) -> Option<Summary> {
        match std::mem::replace(&mut self.stage, Stage::Over) {
            Stage::SettingUp(_) => Some(Summary { verdict, last: None, samples: None, audits: Vec::new() }),
            Stage::Running(running) => Some(running.finish(&mut self.desk, verdict)),
            Stage::Auditing(auditing) => Some(Summary { verdict, ..auditing.summary }),
            Stage::Over => None,
        }
    }

    fn is_between_samples(&self) -> bool {
        matches!(&self.stage, Stage::Running(running) if running.is_between_samples())
    }

    fn arrive(&mut self, agent: usize, reply: Reply) -> Result<(), OutOfTurn> {
        match (&mut self.stage, reply) {
            (Stage::SettingUp(barrier), Reply::Ready { sketch, is_live }) => {
                if let Some(all) = barrier.arrive(agent, (sketch, is_live))? {
                    let (sketches, are_live): (Vec<_>, Vec<_>) = all.into_iter().unzip();
                    self.start(&sketches, are_live.contains(&true));
                }
            }
            (Stage::Running(running), reply) => {
                if let Some(verdict) = running.handle_reply(&mut self.desk, agent, reply)? {
                    self.audit_or_end(verdict);
                }
            }
            (Stage::Auditing(auditing), Reply::Audit(audit)) => {
                if auditing.arrive(agent, audit)? {
                    let verdict = auditing.summary.verdict.clone();
                    self.end(verdict);
                }
            }
            _ => return Err(OutOfTurn),
        }
        Ok(())
    }

    fn start(&mut self, sketches: &[Sketch], is_live: bool) {
        let desk = &mut self.desk;
        let Charter { names, network, choice, .. } = &desk.charter;
        let facts = Facts { network, names, sketches, size: desk.charter.size() };
        let configured = match desk.charter.check_end(is_live).and_then(|()| configure(choice, &facts)) {
            Ok(configured) => configured,
            Err(remark) => {
                desk.announce(Event::Misfit(remark.clone()));
                return self.give_up(Verdict::new(Status::Refused, remark.message));
            }
        };
        let settings = configured.settings.clone();
        let inquiry = Inquiry { tolerance: settings.tolerance, support: desk.charter.support };
        self.inquiry = sketches.iter().any(Sketch::has_scenarios).then_some(inquiry);
        desk.announce(Event::Configured(configured));
        for agent in 0..sketches.len() {
            let start = Order::Start(settings.clone(), desk.topology.addresses(agent));
            desk.outputs.push_back(Output::Order(agent, start));
        }
        self.stage = Stage::Running(Box::new(Running::start(desk, &settings, is_live)));
    }
}

pub(crate) fn interrupted() -> Verdict {
    Verdict::new(Status::Interrupted, "the run was stopped before it had an answer")
}
