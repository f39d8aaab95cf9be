//! An agent over TCP: joins the coordinator, and joins again after each loss.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tracing::{Dispatch, dispatcher, info};

use super::acceptor::Acceptor;
use super::generation::Generation;
use super::heartbeat::{self, Activities};
use super::link::{Link, LinkError};
use super::linking;
use super::mesh::End;
use super::waiter::Waiter;
use crate::coordinator::interrupted;
use crate::protocol::{Hello, Order};
use crate::wire::WireError;
use crate::{Answer, Identity, JobSpec, Local, Record, Security, Threads, Welcome};

/// A verdict on the heartbeat link can overtake the last orders, such as one to record a decision. The thread
/// of the rounds gets this long to read them and its own dismissal.
const LAST_ORDERS_TIME: Duration = Duration::from_millis(500);
/// How long the thread of the rounds gets to hand over its last iterate, once it is told to stop.
const RECALL_TIME: Duration = Duration::from_millis(250);

#[derive(Clone)]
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
    /// An earlier process was this agent, and the coordinator may not have noticed its loss yet.
    pub is_returning: bool,
    /// A coordinator that is stopped will be started again, so it counts as lost and not as the end of the run.
    pub stays: bool,
    /// For its large kernels.
    pub threads: Threads,
    /// Its own copy of the public plan, from which it lets no order depart.
    pub plan: Option<Arc<JobSpec>>,
    /// No launcher has started it, so its owner may not be the coordinator's.
    pub is_on_its_own: bool,
    pub record: Record,
}

/// Whoever runs an agent.
pub trait Host: Send + 'static {
    /// Checks the agent's problem against the public plan, at the start and after each loss. If it does not fit,
    /// this tells its owner why and returns nothing.
    fn load(&mut self, welcome: &Welcome) -> Option<Local>;

    /// Puts the answer after so many rounds somewhere safe. A loss at the very end makes it come again.
    fn keep(&mut self, verdict: Verdict, rounds: u64, answer: &Answer) -> Result<(), String>;

    /// Takes the iterate when the run is cut off after so many rounds. It is the only result unless the run resumes.
    fn salvage(&mut self, rounds: u64, iterate: &Answer);
}

/// Takes part in a run until it ends or `interrupt` completes. Without a `listener` it only dials out.
///
/// The rounds have a thread of their own, which is left behind if the run is given up in the middle of a local solve.
pub async fn run_agent(
    options: AgentOptions,
    listener: Option<std::net::TcpListener>,
    host: impl Host,
    interrupt: impl Future<Output = ()>,
) -> io::Result<Verdict> {
    listener.iter().try_for_each(|listener| listener.set_nonblocking(true))?;
    let (host, security, name) = (Arc::new(Mutex::new(host)), options.security.clone(), options.name.clone());
    let end = tokio::select! {
        biased;
        never = security.watch(Some(&name)) => match never {},
        end = take_part(options, listener, Arc::clone(&host)) => end,
        () = interrupt => Ok(interrupted()),
    };
    // The thread of the rounds holds the lock until it ends.
    if host.try_lock().is_err() {
        _ = tokio::time::timeout(RECALL_TIME, tokio::task::spawn_blocking(move || drop(host.lock()))).await;
    }
    end
}

async fn send_heartbeats(
    options: &AgentOptions,
    welcome: &Welcome,
    activities: &Activities,
) -> Result<Verdict, LinkError> {
    // The coordinator admits nobody while it picks the settings, which can take longer than a timeout.
    let patience = welcome.timeout.max(options.startup_timeout);
    let hello =
        |_: &TcpStream| Ok(Hello::Heartbeat { generation: welcome.generation, agent: welcome.spec.agent });
    let link =
        Link::dial(&options.coordinator, &options.security, &Identity::Coordinator, patience, hello).await?;
    heartbeat::beat(link, activities, welcome, &options.record).await
}

/// One generation after another. Nothing of one is left in the next, so a recovery is the same as a restart.
async fn take_part(
    mut options: AgentOptions,
    listener: Option<std::net::TcpListener>,
    host: Arc<Mutex<impl Host>>,
) -> io::Result<Verdict> {
    let (bound, name) =
        (listener.as_ref().map(std::net::TcpListener::local_addr).transpose()?, options.name.clone());
    let mut loss = String::new();
    loop {
        let (control, welcome) = match join(&options, bound).await {
            Ok(welcome) => welcome,
            Err(Verdict { status, message, .. }) => return Ok(Verdict::new(status, loss + &message)),
        };
        let listen = bound.map_or("none".into(), |bound| bound.to_string());
        info!(agent = name, %listen, neighbours = welcome.neighbours.len(), "joined");
        let listener =
            listener.as_ref().map(|listener| TcpListener::from_std(listener.try_clone()?)).transpose()?;
        let acceptor =
            Acceptor::open(listener, options.security.clone(), welcome.neighbours.len(), Some(name.clone()));
        let error = match attend(&options, &welcome, control, acceptor, Arc::clone(&host)).await? {
            Ok(verdict) if options.stays && verdict.status == Status::Interrupted => LinkError::Closed,
            Ok(verdict) => return Ok(verdict),
            Err(error) => error,
        };
        if welcome.recovery_timeout.is_zero() {
            return Ok(coordinator_lost(error));
        }
        info!(agent = name, reason = %error, "the link to the coordinator is gone; joining again");
        loss = coordinator_lost(error).message + "; ";
        (options.is_returning, options.startup_timeout) = (true, welcome.recovery_timeout);
    }
}

/// Starts the rounds of one generation, and meanwhile makes their links and sends the heartbeats.
async fn attend(
    options: &AgentOptions,
    welcome: &Welcome,
    control: Link,
    acceptor: Acceptor,
    host: Arc<Mutex<impl Host>>,
) -> io::Result<End> {
    let activities = Arc::new(Activities::new(&welcome.neighbours));
    let (waiter, leash) = Waiter::new(Arc::clone(&activities))?;
    let ((linker, request), (ended, mut end)) = (oneshot::channel(), oneshot::channel());
    let (own_welcome, own_options, control) = (welcome.clone(), options.clone(), control.into_line());
    let log = dispatcher::get_default(Dispatch::clone);
    std::thread::Builder::new().name("rounds".into()).stack_size(crate::STACK).spawn(move || {
        let _logging = dispatcher::set_default(&log);
        let mut host = host.lock().unwrap_or_else(PoisonError::into_inner);
        let work = || Generation::new(&own_welcome, &own_options, waiter, control).run(linker, &mut *host);
        _ = ended.send(own_options.threads.lend(work));
    })?;
    let heartbeats = async {
        let verdict = send_heartbeats(options, welcome, &activities).await?;
        tokio::time::sleep(LAST_ORDERS_TIME).await;
        Ok(verdict)
    };
    let end = tokio::select! {
        biased;
        end = &mut end => end,
        heartbeats = heartbeats => match heartbeats {
            Ok(verdict) => return Ok(Ok(verdict)),
            Err(cause) => {
                drop(leash);
                end.await.map(|end| if let Err(LinkError::Recalled) = end { Err(cause) } else { end })
            }
        },
        never = linking::serve((welcome, options, &activities), acceptor, request) => match never {},
    };
    end.map_err(|_| io::Error::other("the thread of the rounds stopped"))
}

async fn join(options: &AgentOptions, bound: Option<SocketAddr>) -> Result<(Link, Welcome), Verdict> {
    let AgentOptions { name, run, coordinator, advertise, startup_timeout, security, is_returning, .. } =
        options;
    let hello = |stream: &TcpStream| {
        let outward = stream.local_addr()?.ip();
        let address = bound.map(|bound| advertised(advertise.as_deref(), bound, outward));
        options.record.note(
            "the coordinator",
            "its name and address, with the run's label",
            &(name, &address),
        )?;
        Ok(Hello::Join { run: run.clone(), name: name.clone(), address, is_returning: *is_returning })
    };
    info!(agent = name, peer = coordinator, "calling the coordinator for up to {startup_timeout:?}");
    let began = Instant::now();
    loop {
        let left = startup_timeout.saturating_sub(began.elapsed());
        let welcome = async {
            let mut link = Link::dial(coordinator, security, &Identity::Coordinator, left, hello).await?;
            match link.receive_within(left).await? {
                Order::Welcome(welcome) => Ok((link, *welcome)),
                _ => Err(LinkError::from(WireError::OutOfStep)),
            }
        };
        match welcome.await {
            Ok(welcome) => return Ok(welcome),
            Err(LinkError::Refused(reason)) => {
                return Err(Verdict::new(Status::Refused, format!("turned away at {coordinator}: {reason}")));
            }
            Err(error) if began.elapsed() >= *startup_timeout || matches!(error, LinkError::Wire(_)) => {
                let message = format!("no coordinator at {coordinator} within {startup_timeout:?}: {error}");
                return Err(Verdict::new(Status::Failed, message));
            }
            Err(_) => {}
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
