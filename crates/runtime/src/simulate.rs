//! The whole run in one process: the same state machines, with messages handed over in memory.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use proxmesh_methods::{Status, Verdict};
use proxmesh_network::Network;

use crate::agent::{AgentError, Task};
use crate::coordinator::{Coordinator, Output};
use crate::member::Member;
use crate::protocol::Reply;
use crate::tcp::entropy;
use crate::{Answer, Archive, Charter, Event, Local, Summary};

/// The longest sleep between two looks at the interrupt.
const NAP: Duration = Duration::from_millis(50);

/// Returns how the run ended and, unless it was given up, each agent's answer.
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
    interrupt: &AtomicBool,
    mut observe: impl FnMut(Event),
) -> (Summary, Vec<Answer>) {
    let (names, network, clock) = (charter.names.clone(), charter.network.clone(), Instant::now());
    assert_eq!(locals.len(), names.len(), "every agent has a problem");
    // With one thread there is nobody for a barrier to hold back.
    let coordinator = Coordinator::new(Charter { lockstep: false, ..charter }, entropy(), archive, true);
    let mut world = World {
        coordinator,
        clock,
        members: Vec::new(),
        exchanging: 0,
        answers: Vec::new(),
        has_failed: false,
    };
    for (name, local) in names.iter().zip(locals) {
        match world.coordinator.handle_join(name, String::new()) {
            Ok(brief) => {
                let (member, task) = Member::welcome(brief, local);
                world.members.push(member);
                world.perform(world.members.len() - 1, Ok(task));
            }
            Err(unwelcome) => world.coordinator.give_up(Verdict::new(Status::Refused, unwelcome.to_string())),
        }
    }
    loop {
        if interrupt.load(Ordering::Relaxed) {
            world.coordinator.handle_interrupt();
        }
        match world.coordinator.poll() {
            Some(Output::Event(Event::Ended(summary))) => {
                let is_whole = world.answers.len() == names.len();
                return (summary, if is_whole { world.answers } else { Vec::new() });
            }
            Some(Output::Event(event)) => observe(event),
            Some(Output::Order(..)) if world.has_failed => {}
            Some(Output::Order(agent, order)) => {
                let task = world.members[agent].handle_order(order);
                world.perform(agent, task);
            }
            None if world.exchanging == names.len() => world.exchange(&network),
            None => {
                let due =
                    world.coordinator.wake_at().expect("the coordinator waits for an agent or for the time");
                std::thread::sleep(due.saturating_sub(clock.elapsed()).min(NAP));
                world.coordinator.handle_time(clock.elapsed());
            }
        }
    }
}

struct World {
    coordinator: Coordinator,
    clock: Instant,
    members: Vec<Member>,
    /// How many are ready for the next exchange. They keep in step, so it is the same one for all.
    exchanging: usize,
    answers: Vec<Answer>,
    /// The orders that are still queued have nobody to carry them out.
    has_failed: bool,
}

impl World {
    fn perform(&mut self, agent: usize, task: Result<Task, AgentError>) {
        let reply = match task {
            Ok(Task::Listen) => return,
            Ok(Task::Exchange(_)) => return self.exchanging += 1,
            Ok(Task::Link(_)) => {
                let task = self.members[agent].handle_linked();
                return self.perform(agent, task);
            }
            Ok(Task::Finish(_)) => {
                self.answers.push(self.members[agent].agent().answer());
                Reply::Finished
            }
            Ok(Task::Reply(reply)) => reply,
            Err(error) => {
                self.has_failed = true;
                error.into()
            }
        };
        // Only the last to arrive at a barrier makes the coordinator look at the time.
        if agent + 1 == self.members.len() {
            self.coordinator.handle_time(self.clock.elapsed());
        }
        self.coordinator.handle_reply(agent, reply);
    }

    /// Runs exchanges until the agents turn to the coordinator.
    fn exchange(&mut self, network: &Network) {
        let mut message = Vec::new();
        while self.exchanging == self.members.len() {
            self.exchanging = 0;
            for i in 0..self.members.len() {
                for listener in 0..self.members[i].agent().listeners().len() {
                    let slot = self.members[i].agent().listeners()[listener];
                    let j = network.neighbours(i)[slot];
                    let slot_back = network.neighbours(j).partition_point(|&other| other < i);
                    self.members[i].agent().message(slot, &mut message);
                    std::mem::swap(&mut message, self.members[j].agent().inbox(slot_back));
                }
            }
            for agent in 0..self.members.len() {
                match self.members[agent].agent().handle_exchange() {
                    Ok(Task::Exchange(_)) => self.exchanging += 1,
                    task => self.perform(agent, task),
                }
            }
        }
    }
}
