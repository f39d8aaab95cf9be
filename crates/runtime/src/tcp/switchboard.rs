//! The coordinator's links to all agents, read and written from one task.

use std::future::poll_fn;
use std::task::Poll;

use futures_util::stream::{self, BoxStream, SelectAll, StreamExt};

use super::link::{Link, LinkError, Outlet};
use crate::protocol::{Order, Reply};
use crate::wire::{self, REPLY_LIMIT};

type Heard = (usize, Result<Reply, LinkError>);

/// The cost of a message does not grow with the number of agents, and no agent that stops reading holds it up.
pub(super) struct Switchboard {
    replies: SelectAll<BoxStream<'static, Heard>>,
    outlets: Vec<Option<Outlet>>,
    /// The agents with orders that have not left yet.
    unsent: Vec<usize>,
}

impl Switchboard {
    pub fn new(agents: usize) -> Self {
        Self { replies: SelectAll::new(), outlets: (0..agents).map(|_| None).collect(), unsent: Vec::new() }
    }

    pub fn connect(&mut self, agent: usize, Link { mut inlet, outlet }: Link) {
        inlet.allow(REPLY_LIMIT);
        self.outlets[agent] = Some(outlet);
        let replies = stream::unfold(Some(inlet), move |inlet| async move {
            let mut inlet = inlet?;
            let reply = inlet.receive().await;
            let next = reply.is_ok().then_some(inlet);
            Some(((agent, reply), next))
        });
        self.replies.push(replies.boxed());
    }

    /// The order leaves while [`next`](Self::next) is awaited.
    pub fn send(&mut self, agent: usize, order: &Order) {
        if let Some(outlet) = &mut self.outlets[agent] {
            wire::put(order, &mut outlet.unsent);
            self.unsent.push(agent);
        }
    }

    /// An error is the last that is heard of an agent.
    pub async fn next(&mut self) -> Heard {
        poll_fn(|context| {
            // A link that cannot be written fails to be read too, and is reported then.
            self.unsent.retain(|&agent| {
                self.outlets[agent].as_mut().is_some_and(|outlet| outlet.poll_flush(context).is_pending())
            });
            match self.replies.poll_next_unpin(context) {
                Poll::Ready(Some(heard)) => Poll::Ready(heard),
                _ => Poll::Pending,
            }
        })
        .await
    }
}
