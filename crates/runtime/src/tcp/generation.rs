//! Drives a [`Member`] through one generation, on the thread of the rounds.

use std::convert::Infallible;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};
use rustix::event::PollFlags;
use tokio::sync::oneshot;
use tracing::info;

use super::line::Line;
use super::link::LinkError;
use super::linking::{Links, Request};
use super::mesh::{End, Mesh, Stop, unrecorded};
use super::shield::Shield;
use super::waiter::Waiter;
use crate::agent::{Task, catch_panic};
use crate::member::Member;
use crate::protocol::{Doing, Introductions, Order, Reply};
use crate::{AgentOptions, Host, Record, Welcome, wire};

/// The least time between two lines of progress in the log.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Generation<'a> {
    welcome: &'a Welcome,
    options: &'a AgentOptions,
    waiter: Waiter,
    control: Line,
    /// The links outlive any trouble, so that no neighbour reports them lost and hides the cause.
    mesh: Mesh<'a>,
}

impl<'a> Generation<'a> {
    pub fn new(welcome: &'a Welcome, options: &'a AgentOptions, waiter: Waiter, control: Line) -> Self {
        Self { welcome, options, waiter, control, mesh: Mesh::new(welcome, Vec::new(), Record::default()) }
    }

    pub fn run(mut self, linker: oneshot::Sender<Request>, host: &mut impl Host) -> End {
        let mut member = Member::Broken;
        let end = match catch_panic(|| self.work(&mut member, linker, host)) {
            Ok(Err(Stop::End(end))) => end,
            Ok(Err(Stop::Trouble(reply))) => self.complain(reply),
            Err(panicked) => return self.complain(panicked.into()),
        };
        let is_cut_off =
            matches!(end, Err(_) | Ok(Verdict { status: Status::Failed | Status::Interrupted, .. }));
        if let Member::Running(running) = &mut member
            && let (agent, _) = &mut **running
            && is_cut_off
        {
            _ = catch_panic(|| host.salvage(agent.rounds(), &agent.answer()));
        }
        end
    }

    fn complain(&mut self, reply: Reply) -> End {
        // Its own reason stands, whatever a coordinator that it does not trust makes of it.
        let own = match &reply {
            Reply::Distrust(cause) => {
                Some(Verdict::new(Status::Refused, format!("agent {} {cause}", self.options.name)))
            }
            _ => None,
        };
        // The trouble may be that the record cannot be written.
        _ = self.options.record.reply(&reply);
        let mut trouble = Some(reply);
        // Ignore the orders that were already on their way, as a second error would hide the cause.
        loop {
            match (self.ask(trouble.take().as_ref()), &own) {
                (_, Some(own)) => return Ok(own.clone()),
                (Err(Stop::End(end)), None) => return end,
                _ => {}
            }
        }
    }

    fn work(
        &mut self,
        member: &mut Member,
        linker: oneshot::Sender<Request>,
        host: &mut impl Host,
    ) -> Result<Infallible, Stop> {
        let mut shield = Shield::new(self.welcome, self.options)?;
        let local = host.load(self.welcome).ok_or(Stop::Trouble(Reply::Refused))?;
        let mut task;
        (*member, task) = Member::welcome(self.welcome.clone(), local);
        let (mut linker, mut logged, mut has_started) = (Some(linker), Instant::now(), false);
        loop {
            let (round, t) = if let Member::Running(running) = member {
                (running.0.rounds(), running.0.t())
            } else {
                (0, 0)
            };
            let next = match task {
                Task::Exchange(tag) => {
                    self.mesh.exchange(member.agent().post(), tag, &self.waiter)?;
                    member.handle_exchange()
                }
                Task::Barrier(tag) => {
                    self.mesh.send(&member.agent().post(), tag)?;
                    member.handle_order(self.consult(Some(&Reply::Done), (&shield, t))?)
                }
                Task::Reply(mut reply) => {
                    shield.conceal(&mut reply, (&mut self.mesh, &self.waiter), round)?;
                    match &mut reply {
                        Reply::Report(report) => report.lap = Some(self.waiter.activities().lap()),
                        // The first lap excludes the start-up.
                        Reply::Done if !std::mem::replace(&mut has_started, true) => {
                            _ = self.waiter.activities().lap()
                        }
                        _ => {}
                    }
                    if matches!(reply, Reply::Report(_)) && logged.elapsed() >= LOG_INTERVAL {
                        info!(agent = self.welcome.spec.name, round, "epoch done");
                        logged = Instant::now();
                    }
                    member.handle_order(self.consult(Some(&reply), (&shield, t))?)
                }
                Task::Listen => member.handle_order(self.consult(None, (&shield, t))?),
                Task::Link(Introductions { addresses, offers }) => {
                    let masks = shield.agree(&offers)?;
                    let (answer, linked) = oneshot::channel();
                    _ = linker.take().expect("a member links once").send((addresses, answer));
                    let Links { sockets, relayed } =
                        linked.blocking_recv().map_err(|_| LinkError::Recalled)??;
                    self.mesh = Mesh::new(self.welcome, sockets, self.options.record.clone());
                    Ok(member.handle_linked(masks, relayed))
                }
                Task::Finish(verdict) => {
                    let kept = host.keep(verdict, member.agent().rounds(), &member.agent().answer());
                    Ok(Task::Reply(kept.map_or_else(Reply::Failed, |()| Reply::Finished)))
                }
            };
            task = next.map_err(|error| Stop::Trouble(error.into()))?;
        }
    }

    /// As [`ask`](Self::ask), but it records the reply and checks the order.
    fn consult(&mut self, reply: Option<&Reply>, (shield, t): (&Shield, u64)) -> Result<Order, Stop> {
        reply.iter().try_for_each(|reply| self.options.record.reply(reply)).map_err(unrecorded)?;
        let order = self.ask(reply)?;
        shield.admit(&order, t).map(|()| order)
    }

    /// Sends the reply, if there is one, and waits for the next order.
    fn ask(&mut self, reply: Option<&Reply>) -> Result<Order, Stop> {
        let Self { control, waiter, .. } = self;
        let wait = |control: &Line, flags| waiter.wait(Doing::AwaitingOrder, (control.socket.as_fd(), flags));
        if let Some(reply) = reply {
            wire::put(reply, &mut control.unsent);
            // If the link is broken, reading says so, but first gives a dismissal that came before the break.
            while let Ok(false) = control.flush() {
                wait(control, PollFlags::OUT)?;
            }
        }
        let frame = loop {
            match control.frame()? {
                Some(frame) => break frame,
                None => wait(control, PollFlags::IN)?,
            }
            control.expect_more();
        };
        match wire::take(&frame).map_err(LinkError::from)? {
            Order::Dismiss(verdict) => Err(Stop::End(Ok(verdict))),
            order => Ok(order),
        }
    }
}
