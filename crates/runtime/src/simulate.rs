//! The whole run in one process: the same state machines, with messages handed over in memory.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};
use proxmesh_network::Network;

use crate::agent::{Agent, AgentError, Task};
use crate::coordinator::{Coordinator, Output};
use crate::protocol::{Order, Reply};
use crate::{Answer, Charter, Event, Local, Summary};

/// The longest sleep between two looks at the interrupt.
const NAP: Duration = Duration::from_millis(50);

/// Returns how the run ended and, unless it was given up, each agent's answer.
///
/// Once `interrupt` is set, the run ends with its epoch.
///
/// # Panics
/// Unless `locals` has one for each agent.
pub fn simulate(
    charter: Charter,
    locals: Vec<Local>,
    interrupt: &AtomicBool,
    mut observe: impl FnMut(Event),
) -> (Summary, Vec<Answer>) {
    let (names, network, clock) = (charter.names.clone(), charter.network.clone(), Instant::now());
    assert_eq!(locals.len(), names.len(), "every agent has a problem");
    // With one thread there is nobody for a barrier to hold back.
    let mut coordinator = Coordinator::new(Charter { lockstep: false, ..charter }, 0);
    let (mut joined, mut agents) = (Vec::new(), Vec::<Agent>::new());
    for (name, mut local) in names.iter().zip(locals) {
        match coordinator.handle_join(name, String::new()) {
            Ok(brief) => {
                coordinator.handle_reply(brief.agent, local.readiness());
                joined.push(Some((brief, local)));
            }
            Err(unwelcome) => coordinator.give_up(Verdict::new(Status::Refused, unwelcome.to_string())),
        }
    }

    // After a failure the orders that are still queued have nobody to carry them out.
    let (mut exchanging, mut has_failed) = (0, false);
    loop {
        if interrupt.load(Ordering::Relaxed) {
            coordinator.handle_interrupt();
        }
        let replies = match coordinator.poll() {
            Some(Output::Event(event)) => {
                observe(event);
                continue;
            }
            Some(Output::Ended(summary)) => return (summary, agents.iter_mut().map(Agent::answer).collect()),
            Some(Output::GivenUp(summary)) => return (summary, Vec::new()),
            Some(Output::Order(..)) if has_failed => continue,
            Some(Output::Order(index, order)) => {
                let task = match (order, joined[index].take()) {
                    (Order::Start(settings, _), Some((brief, local))) => Agent::new(brief, &settings, local)
                        .map(|agent| agents.push(agent))
                        .map(|()| Task::Listen),
                    (_, Some((brief, local))) => {
                        Ok(Task::Reply(joined[index].insert((brief, local)).1.readiness()))
                    }
                    (order, None) => agents[index].handle_order(order),
                };
                match task {
                    Ok(Task::Listen) => continue,
                    Ok(Task::Exchange(_)) => {
                        exchanging += 1;
                        continue;
                    }
                    Ok(Task::Reply(reply)) => Ok(vec![(index, reply)]),
                    Err(error) => Err((index, error)),
                }
            }
            None if exchanging == names.len() => {
                exchanging = 0;
                exchange(&network, &mut agents)
            }
            None => {
                let due = coordinator.wake_at().expect("the coordinator waits for an agent or for the time");
                std::thread::sleep(due.saturating_sub(clock.elapsed()).min(NAP));
                Ok(Vec::new())
            }
        };
        coordinator.handle_time(clock.elapsed());
        let replies =
            replies.unwrap_or_else(|(index, error)| vec![(index, Reply::Failed(error.to_string()))]);
        for (index, reply) in replies {
            has_failed |= matches!(reply, Reply::Failed(_));
            coordinator.handle_reply(index, reply);
        }
    }
}

/// Runs exchanges until the agents, who keep in step, turn to the coordinator. Replies and errors come with the
/// agent that they are from.
fn exchange(network: &Network, agents: &mut [Agent]) -> Result<Vec<(usize, Reply)>, (usize, AgentError)> {
    let (mut message, mut replies) = (Vec::new(), Vec::new());
    while replies.is_empty() {
        for i in 0..agents.len() {
            for listener in 0..agents[i].listeners().len() {
                let slot = agents[i].listeners()[listener];
                let j = network.neighbours(i)[slot];
                let slot_back = network.neighbours(j).partition_point(|&other| other < i);
                agents[i].message(slot, &mut message);
                std::mem::swap(&mut message, agents[j].inbox(slot_back));
            }
        }
        for (index, agent) in agents.iter_mut().enumerate() {
            if let Task::Reply(reply) = agent.handle_exchange().map_err(|error| (index, error))? {
                replies.push((index, reply));
            }
        }
    }
    Ok(replies)
}
