//! The coordinator's links to all agents, read and written from one task.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};

use super::link::{Link, LinkError};
use crate::protocol::{Order, Reply};
use crate::wire::{self, REPLY_LIMIT};

type Heard = (usize, Result<Reply, LinkError>);

/// The cost of a message does not grow with the number of agents, and an agent that stops reading blocks no other.
pub(super) struct Connections {
    links: Vec<Option<(Link, Waker)>>,
    /// The agents with orders that have not left yet.
    unsent: Vec<usize>,
    calls: Arc<Calls>,
    /// The links that have failed. They are kept open, but not read.
    deaf: Vec<Link>,
}

/// The agents whose links may have something to read, and the task that waits for one.
#[derive(Default)]
struct Calls(Mutex<(VecDeque<usize>, Option<Waker>)>);

struct Bell(usize, Arc<Calls>);

impl Calls {
    fn lock(&self) -> MutexGuard<'_, (VecDeque<usize>, Option<Waker>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn poll_next(&self, context: &Context) -> Option<usize> {
        let (agents, task) = &mut *self.lock();
        agents.pop_front().or_else(|| {
            *task = Some(context.waker().clone());
            None
        })
    }
}

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        let (agents, task) = &mut *self.1.lock();
        agents.push_back(self.0);
        task.take().into_iter().for_each(Waker::wake);
    }
}

impl Connections {
    pub fn new(agents: usize) -> Self {
        Self {
            links: (0..agents).map(|_| None).collect(),
            unsent: Vec::new(),
            calls: Arc::default(),
            deaf: Vec::new(),
        }
    }

    pub fn connect(&mut self, agent: usize, mut link: Link) {
        link.allow(REPLY_LIMIT);
        let bell = Waker::from(Arc::new(Bell(agent, Arc::clone(&self.calls))));
        bell.wake_by_ref();
        self.links[agent] = Some((link, bell));
    }

    /// The order leaves while [`next`](Self::next) is awaited, in one write with any others for that agent.
    pub fn send(&mut self, agent: usize, order: &Order) {
        if let Some((link, _)) = &mut self.links[agent] {
            link.put(order);
            self.unsent.push(agent);
        }
    }

    /// The next reply of any agent. After an error, nothing more comes from that agent.
    pub async fn next(&mut self) -> Heard {
        poll_fn(|context| {
            // A link that cannot be written fails to be read too, and is reported then.
            self.unsent.retain(|&agent| {
                self.links[agent].as_mut().is_some_and(|(link, _)| link.poll_flush(context).is_pending())
            });
            while let Some(agent) = self.calls.poll_next(context) {
                // Once tokio's cooperative budget is spent, every link would requeue itself and this loop would spin.
                if !tokio::task::coop::has_budget_remaining() {
                    self.calls.lock().0.push_front(agent);
                    context.waker().wake_by_ref();
                    break;
                }
                let Some((link, bell)) = &mut self.links[agent] else { continue };
                if let Poll::Ready(frame) = link.poll_frame(&mut Context::from_waker(bell)) {
                    let heard = frame.and_then(|frame| Ok(wire::take(&frame)?));
                    match heard {
                        Ok(_) => self.calls.lock().0.push_back(agent),
                        // Closing it would tell the agent of a loss before the coordinator has decided on one.
                        Err(_) => self.deaf.extend(self.links[agent].take().map(|(link, _)| link)),
                    }
                    return Poll::Ready((agent, heard));
                }
            }
            Poll::Pending
        })
        .await
    }
}
