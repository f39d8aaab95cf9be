//! An agent's files. This is the part of every driver that may block on a disk or a stream.

use crate::agent::{Agent, AgentError, Request, Task};
use crate::protocol::Reply;
use crate::{Archive, Fed, Feed};

pub(crate) struct Storage {
    pub feed: Option<Box<dyn Feed>>,
    pub archive: Archive,
}

impl Storage {
    /// Carries out the request, and returns the task that is left for the network.
    pub fn serve(&mut self, agent: &mut Agent, request: Request) -> Result<Task, AgentError> {
        Ok(match (request, &mut self.feed) {
            (Request::Task(task), _) => self.timed(agent, task),
            // Its problem stays as it is, while other agents solve on demand.
            (Request::Record(..), None) => Task::Listen,
            (Request::Read { .. }, None) => {
                agent.handle_sample()?;
                Task::Reply(Reply::Fed(Fed::Ready { is_silent: false }))
            }
            (Request::Record(decision, mark, verdict), Some(feed)) => {
                verdict.into_iter().for_each(|verdict| feed.explain(verdict, agent.rounds()));
                feed.record(agent.t(), &decision, mark).map_err(AgentError::Record)?;
                Task::Listen
            }
            (Request::Store(checkpoint, state), feed) => {
                feed.iter_mut().try_for_each(|feed| feed.sync()).map_err(AgentError::Record)?;
                let written = self.archive.write(checkpoint.slot, checkpoint, &state.into_bytes());
                written.map_err(|error| AgentError::Record(error.to_string()))?;
                Task::Reply(Reply::Done)
            }
            (Request::Read { is_answered }, Some(feed)) => {
                match feed.advance(agent.t() + 1, &mut |data| agent.try_data(data)) {
                    fed @ Fed::Ready { .. } => {
                        agent.handle_sample()?;
                        if is_answered { Task::Reply(Reply::Fed(fed)) } else { Task::Listen }
                    }
                    fed => Task::Reply(Reply::Fed(fed)),
                }
            }
            (Request::Close(verdict), feed) => {
                feed.iter_mut().try_for_each(|feed| feed.finish()).map_err(AgentError::Record)?;
                Task::Finish(verdict)
            }
        })
    }

    /// Adds the sample's timing to a report.
    pub fn timed(&mut self, agent: &Agent, mut task: Task) -> Task {
        if let (Task::Reply(Reply::Report(report)), Some(feed)) = (&mut task, &mut self.feed) {
            report.timing = feed.timing(agent.t());
        }
        task
    }
}
