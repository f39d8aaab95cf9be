//! Drives an [`Agent`] over TCP.

use std::future::pending;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tracing::info;

use super::door::Door;
use super::link::{Link, LinkError};
use super::mesh::Mesh;
use super::pulse::{self, Vitals};
use crate::agent::{Agent, AgentError, Task};
use crate::coordinator::interrupted;
use crate::protocol::{Doing, Hello, Order, Reply};
use crate::wire::{ORDER_LIMIT, WireError};
use crate::{Answer, Brief, Identity, Local, Security};

/// The least time between two lines of progress in the log.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub struct AgentOptions {
    pub name: String,
    /// The label of the run, which must be the coordinator's.
    pub run: String,
    /// `host:port`.
    pub coordinator: String,
    /// Where neighbours reach the listener: `host`, or `host:port`. By default, where it is bound.
    pub advertise: Option<String>,
    /// How long to keep calling the coordinator.
    pub startup_timeout: Duration,
    pub security: Security,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AgentEnd {
    pub verdict: Verdict,
    /// The rounds that ran and what they led to, unless the run was given up.
    pub answer: Option<(u64, Answer)>,
}

impl From<Verdict> for AgentEnd {
    fn from(verdict: Verdict) -> Self {
        Self { verdict, answer: None }
    }
}

/// Takes part in a run until it ends or `interrupt` completes.
///
/// `load` checks the agent's problem against the public plan. If it does not fit, `load` tells its owner why and
/// returns nothing. The rounds have a thread of their own, which is left behind if the run is given up in the
/// middle of a local solve.
pub async fn run_agent(
    options: AgentOptions,
    listener: std::net::TcpListener,
    load: impl FnOnce(&Brief) -> Option<Local> + Send + 'static,
    interrupt: impl Future<Output = ()>,
) -> io::Result<AgentEnd> {
    listener.set_nonblocking(true)?;
    let vitals = Arc::new(Vitals::default());
    let (joined, brief) = oneshot::channel();
    let (mut ended, end) = oneshot::channel();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let (coordinator, startup_timeout) = (options.coordinator.clone(), options.startup_timeout);
    let security = options.security.clone();
    let rounds = Rounds { options, vitals: Arc::clone(&vitals) };
    std::thread::Builder::new().name("rounds".into()).stack_size(16 << 20).spawn(move || {
        runtime.block_on(async {
            tokio::select! {
                end = rounds.run(listener, joined, load) => drop(ended.send(end)),
                () = ended.closed() => {}
            }
        });
    })?;

    let watch = async {
        let Ok(Brief { session, agent, timeout, .. }) = brief.await else { return pending().await };
        // The coordinator admits nobody while it picks the settings, which can take longer than a timeout.
        let patience = timeout.max(startup_timeout);
        let hello = |_: &TcpStream| Ok(Hello::Pulse { session, agent });
        let link = Link::dial(&coordinator, &security, &Identity::Coordinator, patience, hello).await?;
        pulse::beat(link, &vitals, timeout).await
    };
    tokio::select! {
        biased;
        end = end => end.unwrap_or_else(|_| Err(io::Error::other("the thread of the rounds stopped"))),
        verdict = watch => Ok(verdict.unwrap_or_else(coordinator_lost).into()),
        () = interrupt => Ok(interrupted().into()),
    }
}

struct Rounds {
    options: AgentOptions,
    vitals: Arc<Vitals>,
}

/// Why the rounds stop short.
enum Stop {
    Ended(Verdict),
    /// The coordinator has to hear this.
    Trouble(Reply),
    CoordinatorLost(LinkError),
}

impl Rounds {
    async fn run(
        &self,
        listener: std::net::TcpListener,
        joined: oneshot::Sender<Brief>,
        load: impl FnOnce(&Brief) -> Option<Local>,
    ) -> io::Result<AgentEnd> {
        let bound = listener.local_addr()?;
        let (mut control, brief) = match self.join(bound).await {
            Ok(welcome) => welcome,
            Err(verdict) => return Ok(verdict.into()),
        };
        info!(agent = brief.name, listen = %bound, neighbours = brief.neighbours.len(), "joined");
        let (listener, security) = (TcpListener::from_std(listener)?, &self.options.security);
        let door = Door::open(listener, security.clone(), brief.neighbours.len(), Some(brief.name.clone()));
        _ = joined.send(brief.clone());

        // The links outlive any trouble, so that no neighbour reports them lost and hides the cause.
        let mut mesh = Mesh::new(&brief, security, &self.vitals);
        let stop = match self.take_part(&mut control, &brief, (door, &mut mesh), load).await {
            Ok(end) => {
                // Closing the link lets the coordinator exit, which must not look like a loss to `run_agent`.
                tokio::spawn(async move {
                    let _control = control;
                    pending::<()>().await;
                });
                return Ok(end);
            }
            Err(stop) => stop,
        };
        let verdict = match stop {
            Stop::Ended(verdict) => verdict,
            Stop::CoordinatorLost(error) => coordinator_lost(error),
            Stop::Trouble(reply) => {
                self.complain(&mut control, &reply).await.unwrap_or_else(coordinator_lost)
            }
        };
        Ok(verdict.into())
    }

    /// Orders that were already on their way are passed over, as a second complaint would hide the cause.
    async fn complain(&self, control: &mut Link, reply: &Reply) -> Result<Verdict, LinkError> {
        let mut order = self.ask(control, reply).await?;
        loop {
            match order {
                Order::End(verdict) => return Ok(verdict),
                _ => order = self.listen(control).await?,
            }
        }
    }

    async fn join(&self, bound: SocketAddr) -> Result<(Link, Brief), Verdict> {
        let AgentOptions { name, run, coordinator, advertise, startup_timeout, security } = &self.options;
        let hello = |stream: &TcpStream| {
            let address = advertised(advertise.as_deref(), bound, stream.local_addr()?.ip());
            Ok(Hello::Join { run: run.clone(), name: name.clone(), address })
        };
        info!(agent = name, peer = coordinator, "calling the coordinator for up to {startup_timeout:?}");
        let dialling = Link::dial(coordinator, security, &Identity::Coordinator, *startup_timeout, hello);
        let mut link = dialling.await.map_err(|error| match error {
            LinkError::Refused(reason) => {
                Verdict::new(Status::Refused, format!("turned away at {coordinator}: {reason}"))
            }
            error => {
                let message = format!("no coordinator at {coordinator} within {startup_timeout:?}: {error}");
                Verdict::new(Status::Failed, message)
            }
        })?;
        link.inlet.allow(ORDER_LIMIT);
        match tokio::time::timeout(*startup_timeout, link.inlet.receive()).await {
            Ok(Ok(Order::Welcome(brief))) => Ok((link, brief)),
            Ok(Ok(_)) => Err(coordinator_lost(WireError::OutOfStep.into())),
            Ok(Err(error)) => Err(coordinator_lost(error)),
            Err(_) => Err(coordinator_lost(LinkError::Silent)),
        }
    }

    async fn take_part(
        &self,
        control: &mut Link,
        brief: &Brief,
        (door, mesh): (Door, &mut Mesh<'_>),
        load: impl FnOnce(&Brief) -> Option<Local>,
    ) -> Result<AgentEnd, Stop> {
        let mut local = load(brief).ok_or(Stop::Trouble(Reply::Refused))?;
        let (settings, addresses) = loop {
            match self.ask(control, &local.readiness()).await? {
                Order::Read { .. } => {}
                Order::Start(settings, addresses) if addresses.len() == brief.neighbours.len() => {
                    break (settings, addresses);
                }
                other => return Err(other.into()),
            }
        };
        mesh.connect(&addresses, door).await.map_err(|lost| Stop::Trouble(lost.into()))?;
        let mut agent = Agent::new(brief.clone(), &settings, local)?;
        mesh.allow(agent.longest_message());

        let mut logged = Instant::now();
        let mut order = self.listen(control).await?;
        loop {
            if let Order::End(verdict) = order {
                return Ok(AgentEnd { verdict, answer: Some((agent.rounds(), agent.answer())) });
            }
            let mut task = agent.handle_order(order)?;
            order = loop {
                match task {
                    Task::Exchange(tag) => {
                        mesh.exchange(&mut agent, tag).await.map_err(|lost| Stop::Trouble(lost.into()))?;
                        task = agent.handle_exchange()?;
                    }
                    Task::Reply(reply) => {
                        if matches!(reply, Reply::Report(_)) && logged.elapsed() >= LOG_INTERVAL {
                            info!(agent = brief.name, round = agent.rounds(), "epoch done");
                            logged = Instant::now();
                        }
                        break self.ask(control, &reply).await?;
                    }
                    Task::Listen => break self.listen(control).await?,
                }
            };
        }
    }

    async fn ask(&self, control: &mut Link, reply: &Reply) -> Result<Order, LinkError> {
        self.vitals.note(Doing::AwaitingOrder);
        control.outlet.send(reply).await?;
        self.listen(control).await
    }

    async fn listen(&self, control: &mut Link) -> Result<Order, LinkError> {
        self.vitals.note(Doing::AwaitingOrder);
        let order = control.inlet.receive().await;
        self.vitals.note(Doing::Working);
        order
    }
}

impl From<AgentError> for Stop {
    fn from(error: AgentError) -> Self {
        Self::Trouble(Reply::Failed(error.to_string()))
    }
}

impl From<LinkError> for Stop {
    fn from(error: LinkError) -> Self {
        Self::CoordinatorLost(error)
    }
}

/// For an order that is not the one expected.
impl From<Order> for Stop {
    fn from(order: Order) -> Self {
        match order {
            Order::End(verdict) => Self::Ended(verdict),
            _ => AgentError::BadOrder.into(),
        }
    }
}

fn coordinator_lost(error: LinkError) -> Verdict {
    Verdict::new(Status::Failed, format!("the coordinator is lost: {error}"))
}

/// A listener on all interfaces is advertised at the one that reaches the coordinator.
fn advertised(given: Option<&str>, bound: SocketAddr, outward: IpAddr) -> String {
    let at = |ip: IpAddr| SocketAddr::new(ip, bound.port()).to_string();
    match given {
        None if bound.ip().is_unspecified() => at(outward),
        None => bound.to_string(),
        Some(given) => match given.trim_matches(['[', ']']).parse() {
            Ok(ip) => at(ip),
            Err(_) if given.contains(':') => given.into(),
            Err(_) => format!("{given}:{}", bound.port()),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_advertised_address_gets_what_it_lacks_from_the_listener() {
        for (given, bound, expected) in [
            (None, "127.0.0.1:5", "127.0.0.1:5"),
            (None, "0.0.0.0:5", "127.0.0.9:5"),
            (Some("north"), "0.0.0.0:5", "north:5"),
            (Some("north:80"), "0.0.0.0:5", "north:80"),
            (Some("::1"), "[::]:5", "[::1]:5"),
            (Some("[::1]"), "[::]:5", "[::1]:5"),
            (Some("[::1]:80"), "[::]:5", "[::1]:80"),
        ] {
            assert_eq!(advertised(given, bound.parse().unwrap(), [127, 0, 0, 9].into()), expected);
        }
    }
}
