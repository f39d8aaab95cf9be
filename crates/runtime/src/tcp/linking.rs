//! Makes an agent's links, one for each edge of the union graph: whichever end can dial does, and failing both, the
//! coordinator relays.
//!
//! Several ways may succeed at once. The end with the lower index *leads*: it chooses one, and the other end confirms.

use std::cell::Cell;
use std::convert::Infallible;
use std::future::pending;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::{Mutex, mpsc, oneshot};
use tokio::time::{Instant, sleep};
use tracing::{debug, info};

use super::acceptor::{Acceptor, Visitor};
use super::heartbeat::Activities;
use super::link::{Link, LinkError};
use super::mesh::broken;
use super::socket::Socket;
use crate::protocol::{Doing, Hello, Lost, Welcome};
use crate::{AgentOptions, Identity};

const NOT_THE_COORDINATOR: &str = "this is an agent, not the coordinator";
/// How long the leading end dials alone, and how long both do before they try the relay. A short `run.timeout` shortens both.
const HEAD_START: Duration = Duration::from_secs(1);
const DIRECT_TIME: Duration = Duration::from_secs(3);
const PAUSE: Duration = Duration::from_millis(50);

/// The neighbours' addresses by slot, and where their links go.
pub(super) type Request = (Vec<Option<String>>, oneshot::Sender<Result<Links, Lost>>);

pub(super) struct Links {
    /// By slot.
    pub sockets: Vec<Socket>,
    /// The neighbours whose links pass through the coordinator.
    pub relayed: Vec<usize>,
}

/// One link in the making.
struct Edge<'a> {
    welcome: &'a Welcome,
    options: &'a AgentOptions,
    slot: usize,
    address: Option<&'a str>,
    is_listening: bool,
    /// Held while one way is being chosen.
    choosing: Mutex<()>,
    /// How many of its calls have been connected.
    connected: Cell<u32>,
    /// The last failure of its own calls to the neighbour, and to the relay.
    failures: [Cell<Option<LinkError>>; 2],
}

/// Makes the links when it is asked to, and turns away whoever calls after that.
pub(super) async fn serve(
    (welcome, options, activities): (&Welcome, &AgentOptions, &Activities),
    mut acceptor: Acceptor,
    request: oneshot::Receiver<Request>,
) -> Infallible {
    let Ok((addresses, answer)) = request.await else { return pending().await };
    let (doors, callers): (Vec<_>, Vec<_>) = addresses.iter().map(|_| mpsc::channel(1)).unzip();
    let (is_listening, mut answer) = (acceptor.is_listening(), Some(answer));
    let admitting = async {
        loop {
            let visitor = acceptor.next().await;
            match slot_of(&visitor, welcome).map(|slot| doors[slot].try_reserve()) {
                Ok(Ok(door)) => door.send(visitor.admit()),
                // It has its link already, or another of its calls is in hand.
                Ok(Err(_)) => {}
                Err(reason) => visitor.turn_away(&reason).await,
            }
        }
    };
    let linking = async {
        let edge = |(slot, callers): (usize, _)| {
            let (address, (choosing, connected, failures)) = (addresses[slot].as_deref(), Default::default());
            let edge = Edge { welcome, options, slot, address, is_listening, choosing, connected, failures };
            async move { (slot, edge.link(callers).await) }
        };
        let mut making = FuturesUnordered::from_iter(callers.into_iter().enumerate().map(edge));
        // If one link fails the others stay open, or their other ends would report them lost too.
        let mut made = Vec::from_iter(addresses.iter().map(|_| None));
        loop {
            // Whoever leads a link times out and reports it, so only waiting for a leader counts as a stall.
            let awaited = made.iter().position(Option::is_none).map(|slot| welcome.neighbours[slot].0);
            activities.note(
                awaited.filter(|&peer| peer < welcome.spec.agent).map_or(Doing::Working, Doing::AwaitingPeer),
            );
            match making.next().await {
                Some((slot, Ok(link))) => made[slot] = Some(link),
                Some((_, Err(lost))) => _ = answer.take().map(|answer| answer.send(Err(lost))),
                None if answer.is_none() => return pending().await,
                None => break,
            }
        }
        let mut relayed = Vec::new();
        let socket = |((link, is_relayed), (peer, name)): ((Link, bool), &(usize, String))| {
            debug!(agent = welcome.spec.name, peer = name, "linked");
            relayed.extend(is_relayed.then_some(*peer));
            link.into_line().into_socket().map_err(|error| broken(*peer, &error))
        };
        let sockets: Result<_, _> = made.into_iter().flatten().zip(&welcome.neighbours).map(socket).collect();
        answer.map(|answer| answer.send(sockets.map(|sockets| Links { sockets, relayed })));
        pending().await
    };
    tokio::select! {
        never = admitting => never,
        never = linking => never,
    }
}

/// The slot of the neighbour that has called, or why it is turned away.
fn slot_of(visitor: &Visitor, welcome: &Welcome) -> Result<usize, String> {
    let slot = match visitor.hello {
        Hello::Peer { generation, agent } if generation == welcome.generation => {
            let slot = welcome.neighbours.binary_search_by_key(&agent, |(peer, _)| *peer);
            slot.map_err(|_| "this agent expects no such neighbour")
        }
        Hello::Peer { .. } => Err("this agent belongs to another run"),
        _ => Err(NOT_THE_COORDINATOR),
    }?;
    visitor.may_be(&welcome.neighbours[slot].1).map(|()| slot)
}

impl Edge<'_> {
    /// Also says whether it is relayed.
    async fn link(&self, mut callers: mpsc::Receiver<Link>) -> Result<(Link, bool), Lost> {
        let (Welcome { link_timeout, timeout: patience, .. }, began) = (self.welcome, Instant::now());
        let (share, (peer, name)) = (*link_timeout.min(patience), &self.welcome.neighbours[self.slot]);
        let (refused, is_refused) = oneshot::channel();
        let dialled = async {
            let Some(address) = self.address else { return pending().await };
            if !self.leads() && self.is_listening {
                sleep(HEAD_START.min(share / 8)).await;
            }
            loop {
                match self.dial(address).await {
                    Ok(link) => return link,
                    Err(error @ LinkError::Refused(_)) => break self.failures[0].set(Some(error)),
                    Err(error) => self.failures[0].set(Some(error)),
                }
                sleep(PAUSE).await;
            }
            _ = refused.send(());
            pending().await
        };
        let accepted = async {
            loop {
                let Some(link) = callers.recv().await else { return pending().await };
                if let Ok(link) = self.choose(link).await {
                    return link;
                }
            }
        };
        let relayed = async {
            if self.address.is_some() || self.is_listening {
                sleep(DIRECT_TIME.min(share / 3)).await;
            }
            // A call or two that hang are probably a neighbour that is busy. Many are a port that leads nowhere.
            if (1..=2).contains(&self.connected.get()) {
                tokio::select! { _ = is_refused => {}, () = sleep((*link_timeout / 2).saturating_sub(began.elapsed())) => {} }
            }
            loop {
                match self.relay().await {
                    Ok(link) => return Ok(link),
                    Err(error @ LinkError::Refused(_)) if self.leads() => {
                        break self.failures[1].set(Some(error));
                    }
                    Err(error) => self.failures[1].set(Some(error)),
                }
                sleep(PAUSE).await;
            }
            Err(())
        };
        let made = tokio::select! {
            link = dialled => Ok((link, false)),
            link = accepted => Ok((link, false)),
            link = relayed => link.map(|link| (link, true)),
            () = sleep(*link_timeout), if self.leads() => Err(()),
        };
        let [direct, relayed] =
            self.failures.each_ref().map(|failure| failure.take().unwrap_or(LinkError::Silent));
        let direct = self.address.map_or("it listens nowhere".into(), |address| {
            format!("cannot reach its advertised address {address}: {direct}")
        });
        if let Ok((_, true)) = made {
            info!(
                agent = self.welcome.spec.name,
                peer = name,
                reason = direct,
                "the link is relayed by the coordinator"
            );
        }
        made.map_err(|()| Lost {
            peer: *peer,
            reason: format!("{direct}; and through the coordinator: {relayed}"),
            was_made: false,
        })
    }

    fn leads(&self) -> bool {
        self.welcome.spec.agent < self.welcome.neighbours[self.slot].0
    }

    fn identity(&self) -> Identity {
        Identity::Agent(self.welcome.neighbours[self.slot].1.clone())
    }

    fn hello(&self) -> std::io::Result<Hello> {
        self.options.record.note(&self.identity().to_string(), "who is calling", &self.welcome.spec.name)?;
        Ok(Hello::Peer { generation: self.welcome.generation, agent: self.welcome.spec.agent })
    }

    async fn dial(&self, address: &str) -> Result<Link, LinkError> {
        let hello = |_: &TcpStream| {
            self.connected.update(|count| count.saturating_add(1));
            self.hello()
        };
        // It comes back now and then, so that its failure is known.
        let patience = self.welcome.link_timeout / 4;
        self.choose(Link::dial(address, &self.options.security, &self.identity(), patience, hello).await?)
            .await
    }

    /// The coordinator admits both ends within TLS of its own. Each then leaves that, says so with one byte, and
    /// shakes hands with the other. So the relay carries only their ciphertext.
    async fn relay(&self) -> Result<Link, LinkError> {
        let (Welcome { generation, spec, link_timeout, .. }, options) = (self.welcome, self.options);
        let (peer, name) = &self.welcome.neighbours[self.slot];
        let hello = |_: &TcpStream| {
            options.record.note("the coordinator", "whose link it is to relay", name)?;
            Ok(Hello::Relay { generation: *generation, agent: spec.agent, peer: *peer })
        };
        let admitted =
            Link::dial(&options.coordinator, &options.security, &Identity::Coordinator, *link_timeout, hello);
        let mut stream = TcpStream::from_std(admitted.await?.into_line().into_socket()?.into_tcp())?;
        stream.write_all(&[0]).await?;
        let tls = options.security.tls_or_anonymous();
        if self.leads() {
            return self
                .choose(Link::introduce(stream, Some(&tls), &self.identity(), &self.hello()?).await?)
                .await;
        }
        let visitor =
            Visitor::greet(stream, Some(&tls), Some(spec.name.clone())).await.ok_or(LinkError::Closed)?;
        match slot_of(&visitor, self.welcome) {
            Ok(slot) if slot == self.slot => self.choose(visitor.admit()).await,
            other => {
                visitor.turn_away(&other.err().unwrap_or("it came by another's relay".into())).await;
                Err(LinkError::Closed)
            }
        }
    }

    async fn choose(&self, mut link: Link) -> Result<Link, LinkError> {
        link.flush().await?;
        if self.leads() {
            let _alone = self.choosing.lock().await;
            link.send(&()).await?;
            link.receive::<()>().await?;
        } else {
            link.receive::<()>().await?;
            link.send(&()).await?;
        }
        Ok(link)
    }
}
