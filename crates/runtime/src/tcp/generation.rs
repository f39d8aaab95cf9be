//! Drives a [`Member`] through one generation.

use std::time::{Duration, Instant};

use proxmesh_methods::Verdict;
use tracing::info;

use super::door::Door;
use super::link::{Link, LinkError};
use super::mesh::Mesh;
use super::pulse::Vitals;
use crate::agent::Task;
use crate::member::Member;
use crate::protocol::{Doing, Order, Reply};
use crate::{Brief, Host, Security};

/// The least time between two lines of progress in the log.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Generation<'a> {
    brief: &'a Brief,
    vitals: &'a Vitals,
    control: Link,
    /// The links outlive any trouble, so that no neighbour reports them lost and hides the cause.
    mesh: Mesh<'a>,
}

/// Why an agent takes no more orders.
enum Stop {
    Dismissed(Verdict),
    /// The coordinator has to hear this.
    Trouble(Reply),
    CoordinatorLost(LinkError),
}

impl<'a> Generation<'a> {
    pub fn new(brief: &'a Brief, security: &'a Security, vitals: &'a Vitals, control: Link) -> Self {
        Self { brief, vitals, control, mesh: Mesh::new(brief, security, vitals) }
    }

    /// An error is that of the link to the coordinator, which also drops it to begin a new generation.
    pub async fn run(&mut self, door: Door, host: &mut impl Host) -> Result<Verdict, LinkError> {
        let Err(mut stop) = self.work(door, host).await;
        loop {
            stop = match stop {
                Stop::Dismissed(verdict) => return Ok(verdict),
                Stop::CoordinatorLost(error) => return Err(error),
                Stop::Trouble(reply) => {
                    // Orders that were on their way are passed over, as a second complaint would hide the cause.
                    let mut heard = self.ask(Some(&reply)).await;
                    loop {
                        match heard {
                            Ok(_) => heard = self.ask(None).await,
                            Err(stop) => break stop,
                        }
                    }
                }
            }
        }
    }

    async fn work(&mut self, door: Door, host: &mut impl Host) -> Result<std::convert::Infallible, Stop> {
        let local = host.load(self.brief).ok_or(Stop::Trouble(Reply::Refused))?;
        let (mut member, mut task) = Member::welcome(self.brief.clone(), local);
        let (mut door, mut logged) = (Some(door), Instant::now());
        loop {
            let next = match task {
                Task::Exchange(tag) => {
                    self.mesh.exchange(member.agent(), tag).await.map_err(Stop::Trouble)?;
                    member.agent().handle_exchange()
                }
                Task::Reply(reply) => {
                    if matches!(reply, Reply::Report(_)) && logged.elapsed() >= LOG_INTERVAL {
                        info!(agent = self.brief.name, round = member.agent().rounds(), "epoch done");
                        logged = Instant::now();
                    }
                    member.handle_order(self.ask(Some(&reply)).await?)
                }
                Task::Listen => member.handle_order(self.ask(None).await?),
                Task::Link(addresses) => {
                    let door = door.take().expect("a member links once");
                    self.mesh.connect(&addresses, door).await.map_err(Stop::Trouble)?;
                    member.handle_linked().inspect(|_| self.mesh.allow(member.agent().longest_message()))
                }
                Task::Finish(verdict) => {
                    let kept = host.keep(verdict, member.agent().rounds(), &member.agent().answer());
                    Ok(Task::Reply(kept.map_or_else(Reply::Failed, |()| Reply::Finished)))
                }
            };
            task = next.map_err(|error| Stop::Trouble(error.into()))?;
        }
    }

    /// Sends the reply, if there is one, and waits for the next order.
    async fn ask(&mut self, reply: Option<&Reply>) -> Result<Order, Stop> {
        self.vitals.note(Doing::AwaitingOrder);
        // If the link is broken, reading says so, but first gives a dismissal that came before the break.
        if let Some(reply) = reply {
            _ = self.control.outlet.send(reply).await;
        }
        let order = self.control.inlet.receive().await;
        self.vitals.note(Doing::Working);
        match order.map_err(Stop::CoordinatorLost)? {
            Order::Dismiss(verdict) => Err(Stop::Dismissed(verdict)),
            order => Ok(order),
        }
    }
}
