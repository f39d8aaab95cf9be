//! An agent once it is linked: it obeys the coordinator's orders, of which an epoch is one.

mod epoch;
mod task;

use proxmesh_methods::{Node, Seat, Settings, Status};
use proxmesh_model::{Proof, SampleError, Saver};
use serde::{Deserialize, Serialize};

use crate::checkpoint::{Of, Source, Ticket};
use crate::protocol::{Brief, Epoch, Measure, Order, Reply, Tag, Traffic};
use crate::{Archive, Fed, Feed, Local, Mark};
pub(crate) use task::{AgentError, Post, Task, catch_panic};

/// An agent's part of the result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// Of the variables and couplings that it holds.
    pub shared: Vec<f64>,
    pub prices: Vec<f64>,
    /// Empty if none go with the shared variables.
    pub private: Vec<f64>,
    /// The running average of the shared variables, for a method with a falling step.
    pub average: Option<Vec<f64>>,
    pub proof: Proof,
}

/// Starts with [`handle_order`](Self::handle_order). Each `handle_` call returns the next [`Task`].
pub(crate) struct Agent {
    brief: Brief,
    node: Node,
    optimum: Option<Vec<f64>>,
    feed: Option<Box<dyn Feed>>,
    archive: Archive,
    source: Source,
    /// The present sample, and whether this agent's set is empty in it.
    t: u64,
    is_set_empty: bool,
    /// The last sample's, until the rounds of the next begin.
    decision: Option<(Answer, Mark)>,
    epoch: Epoch,
    /// The exchange under way, or the next one.
    tag: Tag,
    /// Of that exchange: its step, which of the epoch's rows it uses, and the parts of its [`Post`].
    step: f64,
    row: usize,
    speakers: Vec<usize>,
    listeners: Vec<usize>,
    inbox: Vec<Vec<f64>>,
    outbox: Vec<Vec<f64>>,
    /// What neighbours may see of this epoch's measured iterates, end to end, and what was measured at each.
    kept: Vec<f64>,
    measures: Vec<Measure>,
    /// Since the last measure.
    sent: Traffic,
}

impl Agent {
    pub fn new(mut brief: Brief, settings: &Settings, local: Local) -> Result<Self, AgentError> {
        let neighbours: Vec<usize> = brief.neighbours.iter().map(|(index, _)| *index).collect();
        if brief.speakers.iter().chain(&brief.listeners).any(|&slot| slot >= neighbours.len()) {
            return Err(AgentError::BadOrder);
        }
        let inbox = vec![Vec::new(); neighbours.len()];
        let (holding, place) = (brief.holding.clone(), brief.place.take());
        let seat = Seat { agent: brief.agent, agents: brief.agents, neighbours, holding, place };
        Ok(Self {
            node: Node::new(settings, &seat, local.oracle)?,
            brief,
            optimum: local.optimum,
            feed: local.feed,
            archive: local.archive,
            source: Source::default(),
            t: 0,
            is_set_empty: false,
            decision: None,
            epoch: Epoch::default(),
            tag: Tag::default(),
            step: f64::NAN,
            row: 0,
            speakers: Vec::new(),
            listeners: Vec::new(),
            outbox: inbox.clone(),
            inbox,
            kept: Vec::new(),
            measures: Vec::new(),
            sent: Traffic::default(),
        })
    }

    pub fn restore(&mut self, ticket: Ticket) -> Result<(), AgentError> {
        (self.tag.round, self.epoch.end) = (ticket.round, ticket.round);
        let mut stored = self.archive.find(ticket).map_err(AgentError::Unfit)?;
        stored
            .migrate(Of::Agent(self.node.spec().name), |saver| self.write(saver))
            .map_err(AgentError::Unfit)?;
        let restored = stored.load(|loader| {
            (self.t, self.is_set_empty, self.decision) = loader.take()?;
            Ok(self.node.load(loader)?)
        });
        restored.map(|source| self.source = source).map_err(AgentError::Unfit)
    }

    /// How many rounds have run.
    pub fn rounds(&self) -> u64 {
        self.tag.round
    }

    pub fn handle_order(&mut self, order: Order) -> Result<Task, AgentError> {
        self.source.clone().guard(|| self.obey(order)).map_err(AgentError::Unfit)?
    }

    pub fn handle_exchange(&mut self) -> Result<Task, AgentError> {
        self.source.clone().guard(|| self.end_exchange()).map_err(AgentError::Unfit)?
    }

    fn obey(&mut self, order: Order) -> Result<Task, AgentError> {
        let is_between_epochs = self.tag.round == self.epoch.end;
        match order {
            Order::Release if !is_between_epochs => Ok(Task::Exchange(self.tag)),
            Order::Epoch(epoch) if is_between_epochs && self.can_run(&epoch) => self.begin_epoch(epoch),
            Order::Decide(mark) if is_between_epochs => self.decide(mark),
            Order::Audit(inquiry) if is_between_epochs => {
                Ok(Task::Reply(Reply::Audit(self.node.audit(inquiry)?)))
            }
            Order::Outline(place) if is_between_epochs => {
                Ok(Task::Reply(Reply::Outline(self.node.outline(place).into())))
            }
            Order::Prove(claim) if is_between_epochs => {
                Ok(Task::Reply(Reply::Finding(self.node.prove(claim)?)))
            }
            Order::Settle if is_between_epochs => Ok(self.node.hand_over().map(|()| Task::Listen)?),
            Order::Save(ticket) if is_between_epochs => self.save(ticket),
            Order::Finish(verdict) if is_between_epochs => {
                self.feed.iter_mut().try_for_each(|feed| feed.finish()).map_err(AgentError::Record)?;
                self.node.conclude(verdict.status);
                Ok(Task::Finish(verdict))
            }
            Order::Read { is_answered } => self.read(is_answered),
            _ => Err(AgentError::BadOrder),
        }
    }

    pub fn answer(&mut self) -> Answer {
        if let Some((decision, _)) = &self.decision {
            return decision.clone();
        }
        let [shared, prices] = self.node.held().map(<[f64]>::to_vec);
        let (private, average, proof) = (self.node.private(), self.node.average(), self.node.proof());
        Answer { shared, prices, private, average, proof }
    }

    fn decide(&mut self, mark: Mark) -> Result<Task, AgentError> {
        self.node.conclude(mark.status);
        let decision = self.answer();
        let feed = self.feed.as_mut().ok_or(AgentError::BadOrder)?;
        feed.record(self.t, &decision, mark).map_err(AgentError::Record)?;
        self.decision = Some((decision, mark));
        self.node.take_back()?;
        Ok(Task::Listen)
    }

    /// The decisions go to disk first: none before this checkpoint will be made again.
    fn save(&mut self, ticket: Ticket) -> Result<Task, AgentError> {
        self.feed.iter_mut().try_for_each(|feed| feed.sync()).map_err(AgentError::Record)?;
        let mut saver = Saver::default();
        self.write(&mut saver);
        let written = self.archive.write(ticket.slot, ticket, saver);
        written.map(|()| Task::Reply(Reply::Done)).map_err(|error| AgentError::Record(error.to_string()))
    }

    fn write(&self, saver: &mut Saver) {
        saver.put(&(self.t, self.is_set_empty, &self.decision));
        self.node.save(saver);
    }

    fn read(&mut self, is_answered: bool) -> Result<Task, AgentError> {
        let Self { feed: Some(feed), decision: Some((_, mark)), node, t, is_set_empty, .. } = self else {
            return Err(AgentError::BadOrder);
        };
        let fed = feed.advance(*t + 1, &mut |data| {
            let applied = node.set_sample(*t + 1, data);
            *is_set_empty = matches!(applied, Err(SampleError::EmptySet));
            applied
        });
        if let Fed::Ready { .. } = fed {
            *t += 1;
            // What a method has learnt from a problem without a solution would only mislead it.
            node.begin_sample(matches!(mark.status, Status::Infeasible | Status::Unbounded))?;
            if !is_answered {
                return Ok(Task::Listen);
            }
        }
        Ok(Task::Reply(Reply::Fed(fed)))
    }
}
