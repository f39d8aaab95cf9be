//! An agent's side of one generation: from the welcome, through the rounds, to its answer. It joins the agent's state
//! machine to its files, and leaves only the network to the driver.

use proxmesh_methods::{Figures, Settings, Sketch};
use proxmesh_model::{Problem, Sample};
use proxmesh_sums::Masks;

use crate::agent::{Agent, AgentError, Task};
use crate::privacy::Share;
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
    Joined(Box<Joined>),
    Running(Box<(Agent, Storage)>),
    Broken,
}

pub(crate) struct Joined {
    welcome: Welcome,
    local: Local,
    /// From its last sketch, if that was a whole one. Without, it gives none: the others' would then pass for those of all.
    figures: Option<Box<Figures>>,
    /// Once it is linked.
    masks: Option<Masks>,
}

/// What is left of a task for a driver in memory, whose agents are linked from the start and send nothing early.
pub(crate) enum Action {
    Listen,
    Exchange(Tag),
    Reply(Reply),
}

impl Member {
    pub fn welcome(welcome: Welcome, local: Local) -> (Self, Task) {
        let mut joined = Box::new(Joined { welcome, local, figures: None, masks: None });
        let task = Task::Reply(joined.readiness());
        (Self::Joined(joined), task)
    }

    pub fn handle_order(&mut self, order: Order) -> Result<Task, AgentError> {
        if let Self::Running(running) = self {
            let (agent, storage) = &mut **running;
            return agent.handle_order(order).and_then(|request| storage.serve(agent, request));
        }
        let Self::Joined(mut joined) = std::mem::replace(self, Self::Broken) else {
            return Err(AgentError::BadOrder);
        };
        let Joined { welcome, local, figures, masks } = &mut *joined;
        let task = match (order, masks.clone()) {
            (Order::Read { .. }, None) => Task::Reply(joined.readiness()),
            (Order::Sketch, None) => {
                welcome.place = None;
                Task::Reply(joined.ready())
            }
            (Order::Outline(place), None) => {
                local.sketches.outline =
                    Some(Sketch::outline(&local.problem, &place, welcome.spec.agents, true));
                Task::Reply(joined.ready())
            }
            (Order::Link(introductions), None)
                if introductions.addresses.len() == welcome.neighbours.len() =>
            {
                Task::Link(introductions)
            }
            (Order::Figures, Some(_)) if let Some(own) = figures.take() => {
                Task::Reply(Reply::Figures(Share::Open(*own).into()))
            }
            (Order::Start(settings), Some(masks)) => {
                *self = joined.start(&settings, masks)?;
                return Ok(Task::Reply(Reply::Done));
            }
            _ => return Err(AgentError::BadOrder),
        };
        *self = Self::Joined(joined);
        Ok(task)
    }

    /// Its links to these neighbours are `relayed`.
    pub fn handle_linked(&mut self, masks: Masks, relayed: Vec<usize>) -> Task {
        let Self::Joined(joined) = self else { unreachable!("links are made only for `Task::Link`") };
        joined.masks = Some(masks);
        Task::Reply(Reply::Linked { relayed })
    }

    /// For the tasks that come after the start.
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
                let task = self.handle_linked(Masks::default(), Vec::new());
                return self.perform(Ok(task), answer);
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

impl Joined {
    /// The start and the automatic settings depend on a stream's first reading, so that is read first.
    fn readiness(&mut self) -> Reply {
        let Local { problem, feed, .. } = &mut self.local;
        let live = feed.as_mut().filter(|feed| feed.is_live());
        match live
            .map(|feed| feed.advance(0, &mut |data| problem.set_sample(&Sample { t: 0, data, last: None })))
        {
            None | Some(Fed::Ready { .. }) => self.ready(),
            Some(unready) => Reply::Fed(unready),
        }
    }

    fn ready(&mut self) -> Reply {
        let Self { welcome, local: Local { problem, sketches, feed, .. }, figures, .. } = self;
        let mut sketch = match &welcome.place {
            Some(place) => sketches
                .outline
                .take()
                .unwrap_or_else(|| Sketch::outline(problem, place, welcome.spec.agents, false)),
            None => sketches
                .whole
                .take()
                .unwrap_or_else(|| Sketch::of(problem, welcome.spec.form, welcome.wants_figures)),
        };
        *figures = sketch.figures.take();
        let (is_live, decided) = feed.as_ref().map_or((false, 0), |feed| (feed.is_live(), feed.decided()));
        let is_on_demand = feed.as_ref().is_some_and(|feed| feed.is_on_demand());
        Reply::Ready(Box::new(Readiness { sketch, is_on_demand, is_live, decided, offer: None }))
    }

    fn start(self, settings: &Settings, masks: Masks) -> Result<Member, AgentError> {
        let Self { welcome, local: Local { problem, optimum, feed, mut archive, .. }, .. } = self;
        let stored = match welcome.checkpoint {
            Some(checkpoint) => archive.find(checkpoint).map(Some),
            None => archive.expect_no_commit().map(|()| None),
        };
        let stored = stored.map_err(AgentError::Unfit)?;
        let mut agent = Agent::new(welcome, settings, problem, optimum, masks)?;
        stored.map(|stored| agent.restore(stored)).transpose()?;
        Ok(Member::Running(Box::new((agent, Storage { feed, archive }))))
    }
}
