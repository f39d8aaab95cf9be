//! An agent once it is linked: it obeys the coordinator's orders, of which an epoch is one.

mod epoch;
mod task;

use std::collections::BTreeMap;

use proxmesh_methods::{Neighbourhood, Node, Settings, Status};
use proxmesh_model::{Array, Problem, Proof, SampleError, Saver};
use proxmesh_sums::Masks;
use serde::{Deserialize, Serialize};

use crate::Mark;
use crate::checkpoint::{Of, Source, Stored};
use crate::privacy::Share;
use crate::protocol::{Epoch, Measure, Order, Reply, Tag, Traffic, Welcome};
pub(crate) use task::{AgentError, Post, Request, Task, catch_panic};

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

/// Starts with [`handle_order`](Self::handle_order). It has no file, socket or clock: each `handle_` call
/// returns what its driver is to do next.
pub(crate) struct Agent {
    welcome: Welcome,
    pub node: Node,
    optimum: Option<Vec<f64>>,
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
    /// The neighbour-visible parts of this epoch's measured iterates, concatenated, and the measures of each.
    kept: Vec<f64>,
    measures: Vec<(Measure, Traffic)>,
    /// Since the last measure.
    sent: Traffic,
}

impl Agent {
    pub fn new(
        mut welcome: Welcome,
        settings: &Settings,
        problem: Problem,
        optimum: Option<Vec<f64>>,
        masks: Masks,
    ) -> Result<Self, AgentError> {
        let neighbours: Vec<usize> = welcome.neighbours.iter().map(|(index, _)| *index).collect();
        if welcome.speakers.iter().chain(&welcome.listeners).any(|&slot| slot >= neighbours.len()) {
            return Err(AgentError::BadOrder);
        }
        let inbox = vec![Vec::new(); neighbours.len()];
        let (holding, place) = (welcome.holding.clone(), welcome.place.take());
        let neighbourhood = Neighbourhood {
            agent: welcome.spec.agent,
            agents: welcome.spec.agents,
            neighbours,
            holding,
            place,
            masks,
        };
        Ok(Self {
            node: Node::new(settings, &neighbourhood, problem)?,
            welcome,
            optimum,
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

    /// Puts it between two epochs, after so many rounds.
    pub fn rest_at(&mut self, round: u64) {
        (self.tag.round, self.epoch.end) = (round, round);
    }

    pub fn restore(&mut self, mut stored: Stored) -> Result<(), AgentError> {
        self.rest_at(stored.checkpoint.round);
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

    pub fn handle_order(&mut self, order: Order) -> Result<Request, AgentError> {
        self.guard(|agent| agent.obey(order))
    }

    pub fn handle_exchange(&mut self) -> Result<Task, AgentError> {
        self.guard(Self::end_exchange)
    }

    fn guard<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, AgentError>) -> Result<T, AgentError> {
        self.source.clone().guard(|| work(self)).map_err(AgentError::Unfit)?
    }

    fn obey(&mut self, order: Order) -> Result<Request, AgentError> {
        let is_between_epochs = self.tag.round == self.epoch.end;
        let reply = |reply| Request::Task(Task::Reply(reply));
        Ok(match order {
            Order::Release if !is_between_epochs => Request::Task(Task::Exchange(self.tag)),
            _ if !is_between_epochs => return Err(AgentError::BadOrder),
            Order::Epoch(epoch) if self.can_run(&epoch) => Request::Task(self.begin_epoch(epoch)?),
            Order::Audit(inquiry) => reply(Reply::Audit(self.node.audit(inquiry)?)),
            Order::Outline(place) => reply(Reply::Outline(self.node.outline(place).into())),
            Order::Prove(claim) => reply(Reply::Finding(Share::Open(self.node.prove(claim)?))),
            Order::Settle => self.node.hand_over().map(|()| Request::Task(Task::Listen))?,
            Order::Decide(mark, verdict) => {
                self.node.conclude(mark.status);
                let decision = self.answer();
                self.decision = Some((decision.clone(), mark));
                self.node.take_back()?;
                Request::Record(decision.into(), mark, verdict)
            }
            Order::Save(checkpoint) => {
                let mut state = Saver::default();
                self.write(&mut state);
                Request::Store(checkpoint, state)
            }
            Order::Finish(verdict) => {
                self.node.conclude(verdict.status);
                Request::Close(verdict)
            }
            Order::Read { is_answered } if self.decision.is_some() => Request::Read { is_answered },
            _ => return Err(AgentError::BadOrder),
        })
    }

    /// The present sample.
    pub fn t(&self) -> u64 {
        self.t
    }

    /// Tries these numbers for the next sample. After an error the problem is as before.
    pub fn try_data(&mut self, data: &BTreeMap<String, Array>) -> Result<(), SampleError> {
        let applied = self.node.set_sample(self.t + 1, data);
        self.is_set_empty = matches!(applied, Err(SampleError::EmptySet));
        applied
    }

    /// Begins the next sample, whose data has been applied.
    pub fn handle_sample(&mut self) -> Result<(), AgentError> {
        self.t += 1;
        // What a method has learnt from a problem without a solution would only mislead it.
        let status = self.decision.as_ref().map(|(_, mark)| mark.status);
        let afresh = matches!(status, Some(Status::Infeasible | Status::Unbounded));
        self.guard(|agent| Ok(agent.node.begin_sample(afresh)?))
    }

    pub fn answer(&mut self) -> Answer {
        if let Some((decision, _)) = &self.decision {
            return decision.clone();
        }
        let [shared, prices] = self.node.held().map(<[f64]>::to_vec);
        let (private, average, proof) = (self.node.private(), self.node.average(), self.node.proof());
        Answer { shared, prices, private, average, proof }
    }

    fn write(&self, saver: &mut Saver) {
        saver.put(&(self.t, self.is_set_empty, &self.decision));
        self.node.save(saver);
    }
}
