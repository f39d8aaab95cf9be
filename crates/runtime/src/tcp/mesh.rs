//! An agent's links to its neighbours.

use std::future::poll_fn;
use std::task::{Context, Poll};

use futures_util::future::try_join_all;
use tracing::{debug, trace};

use super::door::{Door, Owned};
use super::link::{Link, LinkError};
use super::pulse::Vitals;
use crate::agent::Agent;
use crate::protocol::{Brief, Doing, Hello, Reply, Tag};
use crate::{Identity, Security, wire};

const NOT_THE_COORDINATOR: &str = "this is an agent, not the coordinator";

/// One link for each edge of the union graph, dialled by the lower index and kept for the whole generation.
///
/// An error is the reply that tells the coordinator of it.
pub(super) struct Mesh<'a> {
    brief: &'a Brief,
    security: &'a Security,
    vitals: &'a Vitals,
    /// The links so far, by slot. If one cannot be made the others stay open, or their ends would report them.
    made: Vec<Option<Link>>,
    links: Vec<Link>,
    /// The slots whose message has not left, or not arrived.
    unsent: Vec<usize>,
    unheard: Vec<usize>,
    _doorman: Option<Owned>,
}

fn broken(peer: usize, error: &LinkError) -> Reply {
    Reply::LinkLost { peer, reason: error.to_string(), was_made: true }
}

impl<'a> Mesh<'a> {
    pub fn new(brief: &'a Brief, security: &'a Security, vitals: &'a Vitals) -> Self {
        let (links, unsent, unheard) = Default::default();
        let made = brief.neighbours.iter().map(|_| None).collect();
        Self { brief, security, vitals, made, links, unsent, unheard, _doorman: None }
    }

    pub async fn connect(&mut self, addresses: &[String], mut door: Door) -> Result<(), Reply> {
        let (brief, security) = (self.brief, self.security);
        let lower = brief.neighbours.partition_point(|(peer, _)| *peer < brief.agent);
        let hello = Hello::Peer { generation: brief.generation, agent: brief.agent };
        let dial = async |(slot, place): (usize, &mut Option<Link>)| {
            let (peer, address) = (brief.neighbours[slot].0, &addresses[slot]);
            let lost = |error| {
                let reason = format!("cannot reach its advertised address {address}: {error}");
                Reply::LinkLost { peer, reason, was_made: false }
            };
            let expected = Identity::Agent(brief.neighbours[slot].1.clone());
            let link = Link::dial(address, security, &expected, brief.timeout, |_| Ok(hello.clone())).await;
            *place = Some(link.map_err(lost)?);
            Ok(())
        };
        let (accepted, dialled) = self.made.split_at_mut(lower);
        let dialling = try_join_all((lower..).zip(dialled).map(dial));
        tokio::try_join!(accept(brief, accepted, &mut door, self.vitals), dialling)?;
        self.links = self.made.drain(..).flatten().collect();
        for (_, peer) in &brief.neighbours {
            debug!(agent = brief.name, peer, "linked");
        }
        self._doorman = Some(Owned::spawn(async move {
            loop {
                let visitor = door.next().await;
                let reason = match visitor.hello {
                    Hello::Peer { .. } => "this agent has all its neighbours",
                    _ => NOT_THE_COORDINATOR,
                };
                visitor.turn_away(reason).await;
            }
        }));
        Ok(())
    }

    /// Sets the most numbers in a message.
    pub fn allow(&mut self, numbers: usize) {
        self.links.iter_mut().for_each(|link| link.inlet.allow(wire::numbers_size(numbers)));
    }

    /// Sends the agent's messages and fills its inbox.
    ///
    /// Only the links of this exchange are read, a frame each, so a neighbour that is ahead waits in the socket.
    pub async fn exchange(&mut self, agent: &mut Agent, tag: Tag) -> Result<(), Reply> {
        self.unsent.extend(agent.listeners());
        self.unheard.extend(agent.speakers());
        for &slot in &self.unsent {
            wire::put_numbers(
                self.brief.generation,
                tag,
                draft(agent, slot),
                &mut self.links[slot].outlet.unsent,
            );
        }
        for &slot in self.unheard.iter().filter(|slot| self.unsent.binary_search(slot).is_err()) {
            draft(agent, slot);
        }
        poll_fn(|context| self.poll_exchange(agent, tag, context)).await?;
        self.vitals.finish_exchange();
        // Only now, so that a log that blocks is not taken for a link that is silent.
        let Brief { name, neighbours, .. } = self.brief;
        for &slot in agent.speakers() {
            trace!(agent = name, round = tag.round, peer = neighbours[slot].1, "received");
        }
        Ok(())
    }

    /// Reads while it writes: two neighbours that both wrote a large message first would wait for ever.
    fn poll_exchange(
        &mut self,
        agent: &mut Agent,
        tag: Tag,
        context: &mut Context,
    ) -> Poll<Result<(), Reply>> {
        let Self { brief, links, unsent, unheard, .. } = self;
        let mut lost = None;
        let mut is_pending = |slot: usize, poll: Poll<Result<(), LinkError>>| {
            if let Poll::Ready(Err(error)) = &poll {
                lost = Some(broken(brief.neighbours[slot].0, error));
            }
            poll.is_pending()
        };
        unsent.retain(|&slot| is_pending(slot, links[slot].outlet.poll_flush(context)));
        unheard.retain(|&slot| {
            let heard = (links[slot].inlet.poll_frame(context))
                .map(|frame| Ok(wire::take_numbers(brief.generation, tag, &frame?, agent.inbox(slot))?));
            is_pending(slot, heard)
        });
        match (lost, unheard.first().or(unsent.first())) {
            (Some(lost), _) => Poll::Ready(Err(lost)),
            (None, None) => Poll::Ready(Ok(())),
            (None, Some(&slot)) => {
                let doing = if unheard.is_empty() { Doing::Sending } else { Doing::AwaitingPeer };
                self.vitals.note(doing(brief.neighbours[slot].0));
                Poll::Pending
            }
        }
    }
}

/// Writes the message for a slot into its inbox, which leaves that with the length that one from there must have.
fn draft(agent: &mut Agent, slot: usize) -> &[f64] {
    let mut message = std::mem::take(agent.inbox(slot));
    agent.message(slot, &mut message);
    *agent.inbox(slot) = message;
    agent.inbox(slot)
}

/// Waits for the first neighbours to call, one for each of `links`. Each of them gives up in time and says so.
async fn accept(
    brief: &Brief,
    links: &mut [Option<Link>],
    door: &mut Door,
    vitals: &Vitals,
) -> Result<(), Reply> {
    let callers = &brief.neighbours[..links.len()];
    while let Some(awaited) = links.iter().position(Option::is_none) {
        vitals.note(Doing::AwaitingPeer(callers[awaited].0));
        let visitor = door.next().await;
        let slot = match visitor.hello {
            Hello::Peer { generation, agent } if generation == brief.generation => {
                let slot = callers.binary_search_by_key(&agent, |(peer, _)| *peer).ok();
                slot.filter(|&slot| links[slot].is_none()).ok_or("this agent expects no such neighbour")
            }
            Hello::Peer { .. } => Err("this agent belongs to another run"),
            _ => Err(NOT_THE_COORDINATOR),
        };
        match slot.map_err(String::from).and_then(|slot| visitor.may_be(&callers[slot].1).map(|()| slot)) {
            Ok(slot) => {
                let link = links[slot].insert(visitor.admit());
                link.outlet.flush().await.map_err(|error| broken(callers[slot].0, &error))?;
            }
            Err(reason) => visitor.turn_away(&reason).await,
        }
    }
    vitals.note(Doing::Working);
    Ok(())
}
