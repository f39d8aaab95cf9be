//! The whole run in one process: the same state machines, with messages handed over in memory.

mod agents;
mod outbox;
mod stepped;
#[cfg(test)]
mod tests;
mod threads;

use std::iter::successors;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};

use crate::coordinator::{Coordinator, Output};
use crate::tcp::entropy;
use crate::{Answer, Archive, Event, JobSpec, Local};
use agents::Agents;
pub use stepped::Stepped;
pub use threads::Threads;

/// The longest sleep between two polls of the interrupt flag.
const NAP: Duration = Duration::from_millis(50);

/// Call [`step`](Self::step) until it gives [`Event::Ended`], and then [`answers`](Self::answers).
pub struct Simulation {
    coordinator: Coordinator,
    archive: Archive,
    agents: Agents,
    clock: Instant,
    /// An output that was polled ahead of its turn.
    next: Option<Output>,
    /// An agent has failed, so the orders that are still queued are dropped.
    has_failed: bool,
}

impl Simulation {
    /// Resumes from the checkpoint in the coordinator's `archive`, if any. The results do not depend on `threads`.
    ///
    /// # Panics
    /// Unless `locals` has one for each agent.
    pub fn new(mut job: JobSpec, mut archive: Archive, locals: Vec<Local>, threads: Threads) -> Self {
        let (names, network, clock) = (job.names.clone(), job.network.clone(), Instant::now());
        assert_eq!(locals.len(), names.len(), "every agent has a problem");
        // Simulated agents always keep in step, so they need no barrier. Masks would cancel, and hide nothing here.
        (job.run.lockstep, job.run.mask) = (false, false);
        let mut coordinator = Coordinator::new(job, entropy(), &mut archive, true);
        let welcomes: Result<_, _> = names.iter().map(|name| coordinator.handle_join(name, None)).collect();
        let welcomes = welcomes.unwrap_or_else(|unwelcome| {
            coordinator.give_up(Verdict::new(Status::Refused, format!("{unwelcome}")));
            Vec::new()
        });
        let agents = Agents::welcome(network, welcomes, locals, threads);
        Self { coordinator, archive, agents, clock, next: None, has_failed: false }
    }

    /// Runs until the next event. Once `interrupt` is set, the run ends with its epoch.
    pub fn step(&mut self, interrupt: &AtomicBool) -> Event {
        let Self { coordinator, archive, agents, clock, next, has_failed } = self;
        loop {
            if agents.has_replies() {
                coordinator.handle_time(clock.elapsed());
                for (agent, reply) in agents.replies() {
                    *has_failed |= reply.is_failure();
                    coordinator.handle_reply(agent, reply);
                }
            }
            if interrupt.load(Ordering::Relaxed) {
                coordinator.handle_interrupt();
            }
            match next.take().or_else(|| coordinator.poll()) {
                Some(Output::Event(event)) => return event,
                Some(Output::Store(checkpoint, state)) => {
                    coordinator.handle_stored(archive.commit(checkpoint, state))
                }
                Some(Output::Order(..)) if *has_failed => {}
                // Consecutive orders for ascending agents are carried out as one batch.
                Some(Output::Order(agent, order)) => {
                    agents.obey(successors(Some((agent, order)), |&(last, _)| match coordinator.poll() {
                        Some(Output::Order(agent, order)) if agent > last => Some((agent, order)),
                        other => {
                            *next = other;
                            None
                        }
                    }));
                }
                None if agents.is_exchanging() => agents.exchange(),
                None => {
                    let due =
                        coordinator.wake_at().expect("the coordinator waits for an agent or for the time");
                    std::thread::sleep(due.saturating_sub(clock.elapsed()).min(NAP));
                    coordinator.handle_time(clock.elapsed());
                }
            }
        }
    }

    /// Each agent's, unless the run was given up.
    pub fn answers(self) -> Vec<Answer> {
        self.agents.answers()
    }
}
