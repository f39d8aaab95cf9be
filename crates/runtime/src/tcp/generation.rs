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
use super::linking::Request;
use super::mesh::{End, Mesh, Stop};
use super::waiter::Waiter;
use crate::agent::{Task, catch_panic};
use crate::member::Member;
use crate::protocol::{Doing, Order, Reply};
use crate::{Host, Welcome, wire};

/// The least time between two lines of progress in the log.
const LOG_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Generation<'a> {
    welcome: &'a Welcome,
    waiter: Waiter,
    control: Line,
    /// The links outlive any trouble, so that no neighbour reports them lost and hides the cause.
    mesh: Mesh<'a>,
}

impl<'a> Generation<'a> {
    pub fn new(welcome: &'a Welcome, waiter: Waiter, control: Line) -> Self {
        Self { welcome, waiter, control, mesh: Mesh::new(welcome, Vec::new()) }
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
        let mut trouble = Some(reply);
        // Ignore the orders that were already on their way, as a second error would hide the cause.
        loop {
            if let Err(Stop::End(end)) = self.ask(trouble.take().as_ref()) {
                return end;
            }
        }
    }

    fn work(
        &mut self,
        member: &mut Member,
        linker: oneshot::Sender<Request>,
        host: &mut impl Host,
    ) -> Result<Infallible, Stop> {
        let local = host.load(self.welcome).ok_or(Stop::Trouble(Reply::Refused))?;
        let mut task;
        (*member, task) = Member::welcome(self.welcome.clone(), local);
        let (mut linker, mut logged) = (Some(linker), Instant::now());
        loop {
            let next = match task {
                Task::Exchange(tag) => {
                    self.mesh.exchange(member.agent().post(), tag, &self.waiter)?;
                    member.handle_exchange()
                }
                Task::Barrier(tag) => {
                    self.mesh.send(&member.agent().post(), tag)?;
                    member.handle_order(self.ask(Some(&Reply::Done))?)
                }
                Task::Reply(Reply::Report(mut report)) => {
                    if logged.elapsed() >= LOG_INTERVAL {
                        info!(agent = self.welcome.spec.name, round = member.agent().rounds(), "epoch done");
                        logged = Instant::now();
                    }
                    report.lap = Some(self.waiter.activities().lap());
                    member.handle_order(self.ask(Some(&Reply::Report(report)))?)
                }
                Task::Reply(reply) => member.handle_order(self.ask(Some(&reply))?),
                Task::Listen => member.handle_order(self.ask(None)?),
                Task::Link(addresses) => {
                    let (answer, linked) = oneshot::channel();
                    _ = linker.take().expect("a member links once").send((addresses, answer));
                    let sockets = linked.blocking_recv().map_err(|_| LinkError::Recalled)??;
                    self.mesh = Mesh::new(self.welcome, sockets);
                    // Reset the lap, so that it excludes the start-up.
                    member.handle_linked().inspect(|_| _ = self.waiter.activities().lap())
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
