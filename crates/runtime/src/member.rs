//! An agent's side of one generation: from the welcome, through the rounds, to its answer.

use proxmesh_methods::Sketch;
use proxmesh_model::{Oracle, Sample};

use crate::agent::{Agent, AgentError, Task};
use crate::protocol::{Brief, Order, Readiness, Reply, Start};
use crate::{Archive, Fed, Feed};

/// What one agent alone is given. Each generation needs a fresh one.
pub struct Local {
    pub oracle: Box<dyn Oracle>,
    /// Its shared variables and prices at the central optimum, or with aggregates its own, to measure the distance from.
    pub optimum: Option<Vec<f64>>,
    /// For an online run.
    pub feed: Option<Box<dyn Feed>>,
    pub archive: Archive,
}

/// Each call returns the next [`Task`]. After an error, tell the coordinator and await its verdict.
pub(crate) enum Member {
    Joined(Box<(Brief, Local)>),
    Linking(Box<(Brief, Local)>, Box<Start>),
    Running(Box<Agent>),
    Broken,
}

impl Member {
    pub fn welcome(brief: Brief, mut local: Local) -> (Self, Task) {
        let task = Task::Reply(readiness(&brief, &mut local));
        (Self::Joined(Box::new((brief, local))), task)
    }

    pub fn handle_order(&mut self, order: Order) -> Result<Task, AgentError> {
        if let Self::Running(agent) = self {
            return agent.handle_order(order);
        }
        let (next, task) = match (std::mem::replace(self, Self::Broken), order) {
            (Self::Joined(joined), Order::Read { .. }) => Self::welcome(joined.0, joined.1),
            (Self::Joined(mut joined), Order::Sketch) => {
                joined.0.place = None;
                let task = Task::Reply(ready(&joined.0, &mut joined.1));
                (Self::Joined(joined), task)
            }
            (Self::Joined(joined), Order::Start(mut start))
                if start.addresses.len() == joined.0.neighbours.len() =>
            {
                let addresses = std::mem::take(&mut start.addresses);
                (Self::Linking(joined, Box::new(start)), Task::Link(addresses))
            }
            _ => return Err(AgentError::BadOrder),
        };
        *self = next;
        Ok(task)
    }

    /// The method starts only now, as that may take long and a neighbour that dials would give up.
    pub fn handle_linked(&mut self) -> Result<Task, AgentError> {
        let Self::Linking(mut joined, start) = std::mem::replace(self, Self::Broken) else {
            unreachable!("links are made only for `Task::Link`")
        };
        if start.ticket.is_none() {
            joined.1.archive.expect_no_commit().map_err(AgentError::Unfit)?;
        }
        let mut agent = Agent::new(joined.0, &start.settings, joined.1)?;
        start.ticket.map(|ticket| agent.restore(ticket)).transpose()?;
        *self = Self::Running(Box::new(agent));
        Ok(Task::Reply(Reply::Done))
    }

    /// For the tasks that come after [`handle_linked`](Self::handle_linked).
    pub fn agent(&mut self) -> &mut Agent {
        let Self::Running(agent) = self else { unreachable!("the agent has started") };
        agent
    }
}

/// The start and the automatic settings rest on the first reading of a stream, so that comes before all else.
fn readiness(brief: &Brief, local: &mut Local) -> Reply {
    let Local { oracle, feed, .. } = local;
    let live = feed.as_mut().filter(|feed| feed.is_live());
    match live.map(|feed| feed.advance(0, &mut |data| oracle.set_sample(&Sample { t: 0, data, last: None })))
    {
        None | Some(Fed::Ready { .. }) => ready(brief, local),
        Some(unready) => Reply::Fed(unready),
    }
}

fn ready(brief: &Brief, Local { oracle, feed, .. }: &mut Local) -> Reply {
    let sketch = match &brief.place {
        Some(place) => Sketch::outline(oracle.as_ref(), place, brief.agents),
        None => Sketch::of(oracle.as_mut()),
    };
    let (is_live, decided) = feed.as_ref().map_or((false, 0), |feed| (feed.is_live(), feed.decided()));
    Reply::Ready(Box::new(Readiness { sketch, is_live, decided }))
}
