//! An agent's side of one generation: from the welcome, through the rounds, to its answer. It joins the agent's state
//! machine to its files, and leaves only the network to the driver.

use std::sync::Arc;

use proxmesh_methods::{Settings, Sketch};
use proxmesh_model::{Problem, Sample};

use crate::agent::{Agent, AgentError, Task};
use crate::protocol::{Order, Readiness, Reply, Tag, Welcome};
use crate::storage::Storage;
use crate::{Answer, Archive, Fed, Feed};

/// What one agent alone is given. Each generation needs a fresh one.
pub struct Local {
    pub problem: Problem,
    pub sketches: Sketches,
    /// The central optimum, for measuring distance: its shared variables and prices, or with aggregates its decision.
    pub optimum: Option<Vec<f64>>,
    /// For an online run.
    pub feed: Option<Box<dyn Feed>>,
    pub archive: Archive,
}

/// Sketches that the caller has already computed, so that they are not computed again.
#[derive(Default)]
pub struct Sketches {
    pub outline: Option<Sketch>,
    pub whole: Option<Sketch>,
}

/// Each call returns the next [`Task`]. After an error, tell the coordinator and await its verdict.
pub(crate) enum Member {
    Joined(Box<(Welcome, Local)>),
    Linking(Box<(Welcome, Local)>, Arc<Settings>),
    Running(Box<(Agent, Storage)>),
    Broken,
}

/// What is left of a task for a driver in memory, whose agents are linked from the start and send nothing early.
pub(crate) enum Action {
    Listen,
    Exchange(Tag),
    Reply(Reply),
}

impl Member {
    pub fn welcome(welcome: Welcome, mut local: Local) -> (Self, Task) {
        let task = Task::Reply(readiness(&welcome, &mut local));
        (Self::Joined(Box::new((welcome, local))), task)
    }

    pub fn handle_order(&mut self, order: Order) -> Result<Task, AgentError> {
        if let Self::Running(running) = self {
            let (agent, storage) = &mut **running;
            return agent.handle_order(order).and_then(|request| storage.serve(agent, request));
        }
        let (next, task) = match (std::mem::replace(self, Self::Broken), order) {
            (Self::Joined(joined), Order::Read { .. }) => Self::welcome(joined.0, joined.1),
            (Self::Joined(mut joined), Order::Sketch) => {
                joined.0.place = None;
                let task = Task::Reply(ready(&joined.0, &mut joined.1));
                (Self::Joined(joined), task)
            }
            (Self::Joined(mut joined), Order::Outline(place)) => {
                let (Welcome { spec, .. }, local) = &mut *joined;
                local.sketches.outline = Some(Sketch::outline(&local.problem, &place, spec.agents, true));
                let task = Task::Reply(ready(&joined.0, &mut joined.1));
                (Self::Joined(joined), task)
            }
            (Self::Joined(joined), Order::Start { settings, addresses })
                if addresses.len() == joined.0.neighbours.len() =>
            {
                (Self::Linking(joined, settings), Task::Link(addresses))
            }
            _ => return Err(AgentError::BadOrder),
        };
        *self = next;
        Ok(task)
    }

    /// Starts the method. That may take long, so it waits for the links: a dialling neighbour would time out.
    pub fn handle_linked(&mut self) -> Result<Task, AgentError> {
        let Self::Linking(joined, settings) = std::mem::replace(self, Self::Broken) else {
            unreachable!("links are made only for `Task::Link`")
        };
        let (welcome, Local { problem, optimum, feed, mut archive, .. }) = *joined;
        let stored = match welcome.checkpoint {
            Some(checkpoint) => archive.find(checkpoint).map(Some),
            None => archive.expect_no_commit().map(|()| None),
        };
        let stored = stored.map_err(AgentError::Unfit)?;
        let mut agent = Agent::new(welcome, &settings, problem, optimum)?;
        stored.map(|stored| agent.restore(stored)).transpose()?;
        *self = Self::Running(Box::new((agent, Storage { feed, archive })));
        Ok(Task::Reply(Reply::Done))
    }

    /// For the tasks that come after [`handle_linked`](Self::handle_linked).
    pub fn agent(&mut self) -> &mut Agent {
        let Self::Running(running) = self else { unreachable!("the agent has started") };
        &mut running.0
    }

    pub fn handle_exchange(&mut self) -> Result<Task, AgentError> {
        let Self::Running(running) = self else { unreachable!("the agent has started") };
        let (agent, storage) = &mut **running;
        agent.handle_exchange().map(|task| storage.timed(agent, task))
    }

    /// Does all that every driver in memory does alike. The agent's last iterate goes into `answer`.
    pub fn perform(&mut self, task: Result<Task, AgentError>, answer: &mut Option<Answer>) -> Action {
        Action::Reply(match task {
            Ok(Task::Listen) => return Action::Listen,
            Ok(Task::Exchange(tag)) => return Action::Exchange(tag),
            Ok(Task::Link(_)) => {
                let task = self.handle_linked();
                return self.perform(task, answer);
            }
            Ok(Task::Finish(_)) => {
                *answer = Some(self.agent().answer());
                Reply::Finished
            }
            Ok(Task::Barrier(_)) => Reply::Done,
            Ok(Task::Reply(reply)) => reply,
            Err(error) => error.into(),
        })
    }
}

/// The start and the automatic settings depend on a stream's first reading, so that is read first.
fn readiness(welcome: &Welcome, local: &mut Local) -> Reply {
    let Local { problem, feed, .. } = local;
    let live = feed.as_mut().filter(|feed| feed.is_live());
    match live.map(|feed| feed.advance(0, &mut |data| problem.set_sample(&Sample { t: 0, data, last: None })))
    {
        None | Some(Fed::Ready { .. }) => ready(welcome, local),
        Some(unready) => Reply::Fed(unready),
    }
}

fn ready(welcome: &Welcome, Local { problem, sketches, feed, .. }: &mut Local) -> Reply {
    let sketch = match &welcome.place {
        Some(place) => sketches
            .outline
            .take()
            .unwrap_or_else(|| Sketch::outline(problem, place, welcome.spec.agents, false)),
        None => sketches
            .whole
            .take()
            .unwrap_or_else(|| Sketch::of(problem, welcome.spec.form, welcome.wants_figures)),
    };
    let (is_live, decided) = feed.as_ref().map_or((false, 0), |feed| (feed.is_live(), feed.decided()));
    let is_on_demand = feed.as_ref().is_some_and(|feed| feed.is_on_demand());
    Reply::Ready(Box::new(Readiness { sketch, is_on_demand, is_live, decided }))
}
