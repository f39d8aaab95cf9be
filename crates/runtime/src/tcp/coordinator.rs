//! Drives the [`Coordinator`] over TCP.

use std::collections::VecDeque;
use std::io;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use proxmesh_methods::Verdict;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until, timeout};
use tracing::debug;

use super::acceptor::{Acceptor, Owned, Visitor};
use super::connections::Connections;
use super::failure_detector::{Alarm, FailureDetector};
use super::heartbeat;
use super::overview::Overview;
use super::relay::Relay;
use super::secret::{entropy, is_same_secret};
use crate::coordinator::{Coordinator, Output, Unwelcome, interrupted};
use crate::protocol::{Heartbeat, Hello, Order, Reply};
use crate::{Archive, Event, JobSpec, Security, Summary, TraceRow};

/// How long a report of a lost link is held back. If the neighbour has died, its own loss names the cause better.
const CAUSE_TIME: Duration = Duration::from_millis(250);
/// How long an interrupted run may take to reach the end of its epoch, and then to write its checkpoint and answers.
const INTERRUPT_TIME: Duration = Duration::from_secs(2);
/// How long the agents get to hear that the run is over.
const FAREWELL_TIME: Duration = Duration::from_secs(1);
const GLANCE_INTERVAL: Duration = Duration::from_millis(500);
/// How many callers may be reading an overview at a time.
const MOST_ONLOOKERS: usize = 8;

pub struct CoordinatorOptions {
    /// The label that the agents were started with.
    pub run: String,
    pub security: Security,
    /// The run goes on from the checkpoint in here, if there is one.
    pub archive: Archive,
    /// An earlier coordinator has worked on this run.
    pub is_resumed: bool,
    /// The observer wants [`Event::Overview`]s.
    pub is_watched: bool,
}

/// Coordinates one run.
///
/// Once `interrupt` completes, the run ends with its epoch, or without answers if that takes long.
pub async fn run_coordinator(
    job: JobSpec,
    options: CoordinatorOptions,
    listener: std::net::TcpListener,
    interrupt: impl Future<Output = ()>,
    mut observe: impl FnMut(Event),
) -> io::Result<Summary> {
    listener.set_nonblocking(true)?;
    let CoordinatorOptions { run, security, mut archive, is_resumed, is_watched } = options;
    let agents = job.names.len();
    let mut acceptor = Acceptor::open(
        Some(TcpListener::from_std(listener)?),
        security.clone(),
        2 * (agents + job.network.edges()),
        None,
    );
    let _renewing = Owned::spawn(async move { match security.watch(None).await {} });
    let (mut ticks, clock) = (heartbeat::ticks(job.run.timeout), Instant::now());
    let mut interrupt = pin!(interrupt.fuse());
    let mut coordinator = Coordinator::new(job.clone(), entropy(), &mut archive, is_resumed);
    let (links, onlookers) = (Links::new(agents), VecDeque::new());
    let mut driver =
        Driver { job, run, links, onlookers, last: None, trouble: None, due: None, summary: None };
    let mut timer = pin!(sleep_until(clock));
    let mut glances = interval(GLANCE_INTERVAL);
    glances.set_missed_tick_behavior(MissedTickBehavior::Delay);

    loop {
        while let Some(output) = coordinator.poll() {
            match output {
                Output::Store(checkpoint, state) => {
                    coordinator.handle_stored(archive.commit(checkpoint, state))
                }
                Output::Order(agent, order) => driver.links.connections.send(agent, &order),
                Output::Event(event) => {
                    observe(event.clone());
                    driver.follow(event);
                }
            }
        }
        // Leaving before the agents have would look to them like a crash.
        if let Some(summary) = driver.summary.take_if(|_| driver.links.detector.is_empty()) {
            return Ok(summary);
        }
        let wake_at = coordinator.wake_at().map(|due| clock + due);
        let wake_at = wake_at.into_iter().chain(driver.due.as_ref().map(|(at, _)| *at)).min();
        if let Some(at) = wake_at.filter(|&at| at != timer.deadline()) {
            timer.as_mut().reset(at);
        }

        let input = tokio::select! {
            biased;
            _ = ticks.tick() => Input::Tick,
            _ = glances.tick(), if is_watched => Input::Glance,
            () = &mut interrupt => Input::Interrupt,
            () = &mut timer, if wake_at.is_some() => Input::Time,
            Some((agent, heartbeat)) = driver.links.heartbeats.recv() => Input::Heartbeat(agent, heartbeat),
            (agent, heard) = driver.links.connections.next() => match heard {
                Ok(reply) => Input::Reply(agent, reply),
                Err(error) => Input::Loss(agent, format!("is lost: {error}")),
            },
            visitor = acceptor.next() => Input::Visit(Box::new(visitor)),
        };
        coordinator.handle_time(clock.elapsed());
        match input {
            Input::Tick => {
                observe(Event::Tick);
                driver.tick(&mut coordinator).into_iter().for_each(|agent| observe(Event::Frozen(agent)));
            }
            Input::Glance => observe(Event::Overview(driver.overview(&coordinator).into())),
            Input::Interrupt => {
                coordinator.handle_interrupt();
                driver.expect(INTERRUPT_TIME, Due::Interrupt);
            }
            Input::Time => match driver.due.take_if(|(at, _)| *at <= Instant::now()) {
                Some((_, Due::Blame(agent, reply))) => coordinator.handle_reply(agent, *reply),
                Some((_, Due::Interrupt)) => coordinator.give_up(interrupted()),
                Some((_, Due::Farewell)) => driver.links.detector = FailureDetector::new(agents),
                None => {}
            },
            Input::Heartbeat(agent, heartbeat) => driver.links.detector.handle_heartbeat(agent, heartbeat),
            Input::Reply(agent, reply @ Reply::LinkLost(_)) => {
                driver.expect(CAUSE_TIME, Due::Blame(agent, Box::new(reply)));
            }
            // Picking the settings can take seconds, and heartbeats must be answered meanwhile.
            Input::Reply(agent, reply) if coordinator.is_setting_up() => {
                let handle = move || {
                    coordinator.handle_reply(agent, reply);
                    coordinator
                };
                coordinator = tokio::task::spawn_blocking(handle).await?;
            }
            Input::Reply(agent, reply) => coordinator.handle_reply(agent, reply),
            Input::Loss(agent, cause) => {
                driver.links.detector.forget(agent);
                coordinator.handle_loss(agent, &cause);
            }
            Input::Visit(visitor) => driver.greet(*visitor, &mut coordinator).await,
        }
    }
}

enum Input {
    Tick,
    Glance,
    Interrupt,
    Time,
    Heartbeat(usize, Heartbeat),
    Reply(usize, Reply),
    Loss(usize, String),
    Visit(Box<Visitor>),
}

/// What happens when the driver's timer fires. Each kind overrides those above it.
enum Due {
    Blame(usize, Box<Reply>),
    Interrupt,
    Farewell,
}

struct Driver {
    job: JobSpec,
    run: String,
    links: Links,
    onlookers: VecDeque<Owned>,
    /// For an overview: the latest measure, and why the agents are joining again.
    last: Option<TraceRow>,
    trouble: Option<String>,
    due: Option<(Instant, Due)>,
    summary: Option<Summary>,
}

/// All that belongs to one generation.
struct Links {
    connections: Connections,
    detector: FailureDetector,
    relay: Relay,
    heartbeat_tasks: Vec<Option<Owned>>,
    heartbeat_sender: mpsc::UnboundedSender<(usize, Heartbeat)>,
    heartbeats: mpsc::UnboundedReceiver<(usize, Heartbeat)>,
    dismissal: watch::Sender<Option<Verdict>>,
}

impl Links {
    fn new(agents: usize) -> Self {
        let (heartbeat_sender, heartbeats) = mpsc::unbounded_channel();
        let heartbeat_tasks = (0..agents).map(|_| None).collect();
        let (connections, detector) = (Connections::new(agents), FailureDetector::new(agents));
        Self {
            connections,
            detector,
            relay: Relay::default(),
            heartbeat_tasks,
            heartbeat_sender,
            heartbeats,
            dismissal: watch::Sender::new(None),
        }
    }
}

impl Driver {
    fn follow(&mut self, event: Event) {
        match event {
            Event::Progress(row) => self.last = Some(row),
            Event::Started { .. } => self.trouble = None,
            Event::Saving if matches!(self.due, Some((_, Due::Interrupt))) => {
                self.due = Some((Instant::now() + INTERRUPT_TIME.max(self.job.run.timeout), Due::Interrupt));
            }
            Event::Regrouping(cause) => {
                (self.links, self.trouble, self.due) = (Links::new(self.job.names.len()), Some(cause), None);
            }
            Event::Ended(summary) => {
                // Send it on both links: an agent in the middle of a round reads only its heartbeat link.
                let dismissal = Order::Dismiss(summary.verdict.clone());
                (0..self.job.names.len()).for_each(|agent| self.links.connections.send(agent, &dismissal));
                self.links.dismissal.send_replace(Some(summary.verdict.clone()));
                self.summary = Some(summary);
                self.expect(FAREWELL_TIME, Due::Farewell);
            }
            _ => {}
        }
    }

    fn overview(&self, coordinator: &Coordinator) -> Overview {
        Overview::new(&self.job.names, &self.links.detector, coordinator, self.last, self.trouble.clone())
    }

    fn expect(&mut self, delay: Duration, due: Due) {
        if matches!(
            (&self.due, &due),
            (None, _) | (Some((_, Due::Blame(..))), Due::Interrupt) | (_, Due::Farewell)
        ) {
            self.due = Some((Instant::now() + delay, due));
        }
    }

    async fn greet(&mut self, visitor: Visitor, coordinator: &mut Coordinator) {
        let claimed = match &visitor.hello {
            Hello::Join { name, .. } => Some(name),
            Hello::Heartbeat { agent, .. } | Hello::Relay { agent, .. } => self.job.names.get(*agent),
            _ => None,
        };
        if let Some(Err(reason)) = claimed.map(|name| visitor.may_be(name)) {
            return visitor.turn_away(&reason).await;
        }
        let links = &mut self.links;
        match visitor.hello.clone() {
            Hello::Join { run, name, address, is_returning } if is_same_secret(&run, &self.run) => {
                match coordinator.handle_join(&name, address.clone()) {
                    Ok(welcome) => {
                        debug!(peer = name, address, "an agent joined");
                        let agent = welcome.spec.agent;
                        links.detector.expect(agent);
                        links.connections.connect(agent, visitor.admit());
                        links.connections.send(agent, &Order::Welcome(Box::new(welcome)));
                    }
                    // The loss of its old links has not been noticed yet. It gets no answer, and so calls again.
                    Err(Unwelcome::DuplicateName(_)) if is_returning => {}
                    Err(unwelcome) => visitor.turn_away(&unwelcome.to_string()).await,
                }
            }
            Hello::Heartbeat { generation, agent }
                if generation == coordinator.generation() && claimed.is_some() =>
            {
                let (heartbeats, dismissal) = (links.heartbeat_sender.clone(), links.dismissal.subscribe());
                let answering = heartbeat::answer(visitor.admit(), agent, heartbeats, dismissal);
                links.heartbeat_tasks[agent] = Some(Owned::spawn(answering.map(drop)));
            }
            Hello::Relay { generation, agent, peer }
                if generation == coordinator.generation()
                    && claimed.is_some()
                    && self.job.network.neighbours(agent).binary_search(&peer).is_ok() =>
            {
                if let Err(error) = links.relay.meet([agent, peer], visitor).await {
                    debug!(peer = self.job.names[agent], %error, "a relayed link was not made");
                }
            }
            Hello::Status { run } if is_same_secret(&run, &self.run) => {
                let overview = self.overview(coordinator);
                let (mut link, patience) = (visitor.admit(), self.job.run.timeout);
                self.onlookers.truncate(MOST_ONLOOKERS - 1);
                self.onlookers.push_front(Owned::spawn(async move {
                    _ = timeout(patience, link.send(&overview)).await
                }));
            }
            Hello::Peer { .. } => visitor.turn_away("this is a coordinator, not an agent").await,
            _ => visitor.turn_away("this coordinator belongs to another run").await,
        }
    }

    /// Returns an agent that is frozen, or cut off.
    fn tick(&mut self, coordinator: &mut Coordinator) -> Option<usize> {
        let (names, timeout) = (&self.job.names, &self.job.run.timeout);
        let alarm = self.links.detector.tick(coordinator.may_idle())?;
        let (agent, cause) = match alarm {
            Alarm::Silent(agent) => (agent, "has been silent".into()),
            Alarm::Stalled(agent, peer) => match peer.and_then(|peer| names.get(peer)) {
                Some(peer) => (agent, format!("has had nothing from agent {peer} over their link")),
                None => (agent, "has had no order over its link to the coordinator".into()),
            },
        };
        self.links.detector.forget(agent);
        coordinator.handle_loss(agent, &format!("{cause} for {timeout:?} (run.timeout)"));
        (alarm == Alarm::Silent(agent)).then_some(agent)
    }
}
