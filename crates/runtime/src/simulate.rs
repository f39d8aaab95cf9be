//! The whole run in one process: the same state machines, with messages handed over in memory.

use std::sync::atomic::{AtomicBool, Ordering};

use proxmesh_methods::{Sketch, Status, Verdict};
use proxmesh_network::Network;

use crate::agent::{Agent, AgentError, Task};
use crate::coordinator::{Coordinator, Output};
use crate::protocol::{Order, Reply};
use crate::{Answer, Charter, Event, Local, Summary};

/// Returns how the run ended and, unless it was given up, each agent's answer. `locals` has one for each agent.
///
/// Once `interrupt` is set, the run ends with its epoch.
pub fn simulate(
    charter: Charter,
    locals: Vec<Local>,
    interrupt: &AtomicBool,
    mut observe: impl FnMut(Event),
) -> (Summary, Vec<Answer>) {
    let (names, network) = (charter.names.clone(), charter.network.clone());
    // With one thread there is nobody for a barrier to hold back.
    let mut coordinator = Coordinator::new(Charter { lockstep: false, ..charter }, 0);
    let mut joined = Vec::new();
    for (name, mut local) in names.iter().zip(locals) {
        match coordinator.handle_join(name, String::new()) {
            Ok(brief) => {
                coordinator.handle_reply(brief.agent, Reply::Ready(Sketch::of(local.oracle.as_mut())));
                joined.push((brief, local));
            }
            Err(unwelcome) => coordinator.give_up(Verdict::new(Status::Refused, unwelcome.to_string())),
        }
    }

    let (mut joined, mut agents, mut tasks) = (joined.into_iter(), Vec::new(), Vec::new());
    loop {
        let mut failure = None;
        while let Some(output) = coordinator.poll() {
            match output {
                Output::Event(event) => observe(event),
                Output::Ended(summary) => return (summary, agents.iter_mut().map(Agent::answer).collect()),
                Output::GivenUp(summary) => return (summary, Vec::new()),
                Output::Order(..) if failure.is_some() => {}
                Output::Order(index, order) => {
                    let done = match order {
                        Order::Start(settings, _) => {
                            let (brief, local) = joined.next().expect("each agent is started once");
                            Agent::new(brief, &settings, local).map(|agent| agents.push(agent))
                        }
                        order => agents[index].handle_order(order).map(|task| tasks.push(task)),
                    };
                    failure = done.err().map(|error| (index, error));
                }
            }
        }
        if interrupt.load(Ordering::Relaxed) {
            coordinator.handle_interrupt();
        }
        assert!(failure.is_some() || tasks.len() == names.len(), "every agent has a problem and an order");
        match failure.map_or_else(|| exchange(&network, &mut agents, &mut tasks), Err) {
            Ok(()) => {
                for (index, task) in tasks.drain(..).enumerate() {
                    let Task::Reply(reply) = task else { unreachable!("agents keep in step") };
                    coordinator.handle_reply(index, reply);
                }
            }
            Err((index, error)) => coordinator.handle_reply(index, Reply::Failed(error.to_string())),
        }
    }
}

/// Runs exchanges until the agents turn to the coordinator. An error comes with the agent that met it.
fn exchange(network: &Network, agents: &mut [Agent], tasks: &mut [Task]) -> Result<(), (usize, AgentError)> {
    let mut message = Vec::new();
    while let Task::Exchange(_) = tasks[0] {
        for i in 0..agents.len() {
            for partner in 0..agents[i].partners().len() {
                let slot = agents[i].partners()[partner];
                let j = network.neighbours(i)[slot];
                let slot_back = network.neighbours(j).partition_point(|&other| other < i);
                agents[i].message(slot, &mut message);
                std::mem::swap(&mut message, agents[j].inbox(slot_back));
            }
        }
        for (index, (agent, task)) in agents.iter_mut().zip(tasks.iter_mut()).enumerate() {
            *task = agent.handle_exchange().map_err(|error| (index, error))?;
        }
    }
    Ok(())
}
