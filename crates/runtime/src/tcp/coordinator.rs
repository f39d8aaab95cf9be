//! Drives the [`Coordinator`] over TCP.

use std::io;
use std::pin::pin;
use std::time::Duration;

use futures_util::FutureExt;
use proxmesh_methods::{Status, Verdict};
use tokio::net::TcpListener;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep_until};
use tracing::debug;

use super::door::{Door, Owned, Visitor};
use super::link::LinkError;
use super::pulse;
use super::secret::{entropy, is_same_secret};
use super::switchboard::Switchboard;
use super::watch::{Alarm, Watch};
use crate::coordinator::{Coordinator, Output, interrupted};
use crate::protocol::{Hello, Order, Pulse, Reply};
use crate::{Charter, Event, Security, Summary};

/// When an agent dies, its neighbours may report the link first. Its own closed link says more, so wait for it.
const CAUSE_TIME: Duration = Duration::from_millis(250);
/// How long an interrupted run may take to reach the end of its epoch.
const INTERRUPT_TIME: Duration = Duration::from_secs(2);
/// How long the agents get to hear that the run is given up.
const FAREWELL_TIME: Duration = Duration::from_secs(1);

/// Coordinates one run, for the agents that were started with the label `run`.
///
/// Once `interrupt` completes, the run ends with its epoch, or without answers if that takes long.
pub async fn run_coordinator(
    charter: Charter,
    run: String,
    listener: std::net::TcpListener,
    security: Security,
    interrupt: impl Future<Output = ()>,
    mut observe: impl FnMut(Event),
) -> io::Result<Summary> {
    listener.set_nonblocking(true)?;
    let (agents, session) = (charter.names.len(), entropy());
    let mut door = Door::open(TcpListener::from_std(listener)?, security, 2 * agents, None);
    let (pulse_sender, mut pulses) = mpsc::unbounded_channel();
    let mut ticks = pulse::ticks(charter.timeout);
    let mut interrupt = pin!(interrupt.fuse());
    let mut timer = pin!(sleep_until(Instant::now() + charter.startup_timeout));
    let mut coordinator = Coordinator::new(charter.clone(), session);
    let mut driver = Driver {
        run,
        session,
        board: Switchboard::new(agents),
        watch: Watch::new(agents),
        pulse_tasks: (0..agents).map(|_| None).collect(),
        pulse_sender,
        given_up: watch::Sender::new(None),
        summary: None,
        charter,
    };
    let (mut due, clock) = (Some(Due::Startup), Instant::now());

    loop {
        let mut next_due = None;
        let sample_due = coordinator.wake_at().map(|due| clock + due);
        tokio::select! {
            biased;
            _ = ticks.tick() => {
                observe(Event::Tick);
                driver.tick(&mut coordinator);
            }
            () = &mut interrupt => {
                coordinator.handle_interrupt();
                next_due = Some((INTERRUPT_TIME, Due::Interrupt));
            }
            () = &mut timer, if due.is_some() => match due.take() {
                Some(Due::Startup) => driver.miss_the_absent(&mut coordinator),
                Some(Due::Blame(agent, reply)) => coordinator.handle_reply(agent, reply),
                Some(Due::Interrupt) => coordinator.give_up(interrupted()),
                Some(Due::Farewell) | None => driver.watch = Watch::new(agents),
            },
            () = async { sleep_until(sample_due.unwrap_or(clock)).await }, if sample_due.is_some() => {
                coordinator.handle_time(clock.elapsed());
            }
            Some((agent, pulse)) = pulses.recv() => driver.watch.handle_pulse(agent, pulse),
            (agent, heard) = driver.board.next() => match heard {
                Ok(reply @ Reply::LinkLost { .. }) => {
                    let is_first = matches!(due, None | Some(Due::Startup));
                    next_due = is_first.then_some((CAUSE_TIME, Due::Blame(agent, reply)));
                }
                // Picking the settings can take seconds, and pulses must be answered meanwhile.
                Ok(reply) if coordinator.is_setting_up() => {
                    let handle = move || {
                        coordinator.handle_reply(agent, reply);
                        coordinator
                    };
                    coordinator = tokio::task::spawn_blocking(handle).await?;
                }
                Ok(reply) => {
                    coordinator.handle_time(clock.elapsed());
                    coordinator.handle_reply(agent, reply);
                }
                Err(error) => driver.lose(agent, &error, &mut coordinator),
            },
            visitor = door.next() => driver.greet(visitor, &mut coordinator).await,
        }
        while let Some(output) = coordinator.poll() {
            match output {
                Output::Order(agent, order) => driver.board.send(agent, &order),
                Output::Event(event) => observe(event),
                Output::Ended(summary) => {
                    (0..agents)
                        .for_each(|agent| driver.board.send(agent, &Order::End(summary.verdict.clone())));
                    driver.summary = Some(summary);
                }
                Output::GivenUp(summary) => {
                    driver.given_up.send_replace(Some(summary.verdict.clone()));
                    driver.summary = Some(summary);
                    next_due = Some((FAREWELL_TIME, Due::Farewell));
                }
            }
        }
        if let Some((delay, next)) = next_due.filter(|_| !matches!(due, Some(Due::Farewell))) {
            timer.as_mut().reset(Instant::now() + delay);
            due = Some(next);
        }
        // Leaving before the agents have would look to them like a crash.
        if let Some(summary) = driver.summary.take_if(|_| driver.watch.is_empty()) {
            return Ok(summary);
        }
    }
}

/// What happens when the timer runs out.
enum Due {
    Startup,
    Blame(usize, Reply),
    Interrupt,
    Farewell,
}

struct Driver {
    charter: Charter,
    run: String,
    session: u64,
    board: Switchboard,
    watch: Watch,
    pulse_tasks: Vec<Option<Owned>>,
    pulse_sender: mpsc::UnboundedSender<(usize, Pulse)>,
    given_up: watch::Sender<Option<Verdict>>,
    summary: Option<Summary>,
}

impl Driver {
    async fn greet(&mut self, visitor: Visitor, coordinator: &mut Coordinator) {
        let claimed = match &visitor.hello {
            Hello::Join { name, .. } => Some(name),
            Hello::Pulse { agent, .. } => self.charter.names.get(*agent),
            _ => None,
        };
        if let Some(Err(reason)) = claimed.map(|name| visitor.may_be(name)) {
            return visitor.turn_away(&reason).await;
        }
        match visitor.hello.clone() {
            Hello::Join { run, name, address } if is_same_secret(&run, &self.run) => {
                match coordinator.handle_join(&name, address.clone()) {
                    Ok(brief) => {
                        debug!(peer = name, address, "an agent joined");
                        self.watch.expect(brief.agent);
                        self.board.connect(brief.agent, visitor.admit());
                        self.board.send(brief.agent, &Order::Welcome(brief));
                    }
                    Err(unwelcome) => visitor.turn_away(&unwelcome.to_string()).await,
                }
            }
            Hello::Pulse { session, agent } if session == self.session => {
                match self.pulse_tasks.get_mut(agent) {
                    Some(task @ None) => {
                        let (pulses, given_up) = (self.pulse_sender.clone(), self.given_up.subscribe());
                        let answering = pulse::answer(visitor.admit(), agent, pulses, given_up);
                        *task = Some(Owned::spawn(answering.map(drop)));
                    }
                    _ => visitor.turn_away("no such agent is expected").await,
                }
            }
            Hello::Peer { .. } => visitor.turn_away("this is a coordinator, not an agent").await,
            _ => visitor.turn_away("this coordinator belongs to another run").await,
        }
    }

    fn tick(&mut self, coordinator: &mut Coordinator) {
        let Charter { names, timeout, .. } = &self.charter;
        let may_idle = coordinator.absent().next().is_some() || coordinator.wake_at().is_some();
        let (agent, cause) = match self.watch.tick(may_idle) {
            None => return,
            Some(Alarm::Silent(agent)) => (agent, "has been silent".into()),
            Some(Alarm::Stalled(agent, peer)) => match peer.and_then(|peer| names.get(peer)) {
                Some(peer) => (agent, format!("has had nothing from agent {peer} over their link")),
                None => (agent, "has had no order over its link to the coordinator".into()),
            },
        };
        self.watch.forget(agent);
        let message = format!("agent {} {cause} for {timeout:?} (run.timeout)", names[agent]);
        coordinator.give_up(Verdict::new(Status::Failed, message));
    }

    fn lose(&mut self, agent: usize, error: &LinkError, coordinator: &mut Coordinator) {
        self.watch.forget(agent);
        let message = format!("agent {} is lost: {error}", self.charter.names[agent]);
        coordinator.give_up(Verdict::new(Status::Failed, message));
    }

    fn miss_the_absent(&self, coordinator: &mut Coordinator) {
        const LISTED: usize = 10;
        let absent: Vec<&str> = coordinator.absent().map(|agent| &*self.charter.names[agent]).collect();
        let who = match absent.len() {
            0 => return,
            1 => format!("agent {}", absent[0]),
            2..=LISTED => format!("agents {}", absent.join(", ")),
            count => format!("agents {} and {} more", absent[..LISTED].join(", "), count - LISTED),
        };
        let message =
            format!("{who} did not join within {:?} (run.startup_timeout)", self.charter.startup_timeout);
        coordinator.give_up(Verdict::new(Status::Failed, message));
    }
}
