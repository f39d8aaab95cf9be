//! The whole run in one process: the same state machines, with messages handed over in memory.

mod crew;
#[cfg(test)]
mod tests;
mod threads;

use std::iter::successors;
use std::num::NonZero;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};

use crate::coordinator::{Coordinator, Output};
use crate::protocol::Reply;
use crate::tcp::entropy;
use crate::{Answer, Archive, Charter, Event, Local, Summary};
use crew::Crew;

/// The longest sleep between two looks at the interrupt.
const NAP: Duration = Duration::from_millis(50);

/// Returns how the run ended and, unless it was given up, each agent's answer. No bit depends on `threads`.
///
/// It goes on from the checkpoint in the coordinator's `archive`, if there is one. Once `interrupt` is set, the run
/// ends with its epoch.
///
/// # Panics
/// Unless `locals` has one for each agent.
pub fn simulate(
    charter: Charter,
    archive: Archive,
    locals: Vec<Local>,
    threads: NonZero<usize>,
    interrupt: &AtomicBool,
    mut observe: impl FnMut(Event),
) -> (Summary, Vec<Answer>) {
    let (names, network, clock) = (charter.names.clone(), charter.network.clone(), Instant::now());
    assert_eq!(locals.len(), names.len(), "every agent has a problem");
    // The agents keep in step, so there is nobody for a barrier to hold back.
    let mut coordinator = Coordinator::new(Charter { lockstep: false, ..charter }, entropy(), archive, true);
    let briefs = names.iter().map(|name| coordinator.handle_join(name, String::new())).collect();
    let briefs = match briefs {
        Ok(briefs) => briefs,
        Err(unwelcome) => {
            coordinator.give_up(Verdict::new(Status::Refused, format!("{unwelcome}")));
            Vec::new()
        }
    };
    let mut crew = Crew::welcome(network, briefs, locals, threads);
    // The orders that are still queued then have nobody to carry them out.
    let mut has_failed = false;
    let mut next = None;
    loop {
        if crew.has_replies() {
            coordinator.handle_time(clock.elapsed());
            for (agent, reply) in crew.replies() {
                has_failed |= matches!(reply, Reply::Failed(_) | Reply::Unfit(_));
                coordinator.handle_reply(agent, reply);
            }
        }
        if interrupt.load(Ordering::Relaxed) {
            coordinator.handle_interrupt();
        }
        match next.take().or_else(|| coordinator.poll()) {
            Some(Output::Event(Event::Ended(summary))) => return (summary, crew.answers()),
            Some(Output::Event(event)) => observe(event),
            Some(Output::Order(..)) if has_failed => {}
            Some(Output::Order(agent, order)) => {
                // Orders for one agent after another are carried out together.
                crew.obey(successors(Some((agent, order)), |&(last, _)| match coordinator.poll() {
                    Some(Output::Order(agent, order)) if agent > last => Some((agent, order)),
                    other => {
                        next = other;
                        None
                    }
                }));
            }
            None if crew.is_exchanging() => crew.exchange(),
            None => {
                let due = coordinator.wake_at().expect("the coordinator waits for an agent or for the time");
                std::thread::sleep(due.saturating_sub(clock.elapsed()).min(NAP));
                coordinator.handle_time(clock.elapsed());
            }
        }
    }
}
