//! A coordinator and two agents, whose every message goes through bytes.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};

use proxmesh_methods::Verdict;
use proxmesh_model::{Definition, Problem};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::plans::Plan;
use crate::agent::{AgentError, Task};
use crate::coordinator::{Coordinator, Output};
use crate::member::{Action, Member};
use crate::protocol::{Order, Tag};
use crate::{Answer, Apply, Archive, CheckpointStore, Event, Fed, Feed, Local, Mark, wire};

/// Well above what any undisturbed run takes. A changed order may ask for any number of rounds.
const MOST_STEPS: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Order,
    Reply,
    Neighbour,
}

/// `disks` are the agents' and then the coordinator's. There is no verdict where TCP would report a link as lost.
pub fn run(plan: &Plan, disks: &[Disk; 3], disturb: impl FnMut(Route, &mut Vec<u8>)) -> Option<Verdict> {
    let mut archive = Archive::new(disks[2].clone(), 0);
    let coordinator = Coordinator::new(plan.0.clone(), 1, &mut archive, true);
    let mut pair = Pair { coordinator, members: Vec::new(), exchanges: [None; 2], disturb };
    for (agent, disk) in disks[..2].iter().enumerate() {
        pair.join(agent, &plan.1, disk)?;
    }
    for _ in 0..MOST_STEPS {
        match pair.coordinator.poll() {
            Some(Output::Event(Event::Ended(summary))) => return Some(summary.verdict),
            Some(Output::Event(_)) => {}
            Some(Output::Store(checkpoint, state)) => {
                pair.coordinator.handle_stored(archive.commit(checkpoint, state))
            }
            Some(Output::Order(agent, order)) => {
                let order = pair.carry(Route::Order, &order).filter(|_| pair.exchanges[agent].is_none())?;
                let task = pair.members[agent].handle_order(order);
                pair.act(agent, task)?;
            }
            None => pair.exchange()?,
        }
    }
    None
}

struct Pair<F> {
    coordinator: Coordinator,
    members: Vec<Member>,
    /// What each agent waits for.
    exchanges: [Option<Tag>; 2],
    disturb: F,
}

impl<F: FnMut(Route, &mut Vec<u8>)> Pair<F> {
    fn carry<T: Serialize + DeserializeOwned>(&mut self, route: Route, message: &T) -> Option<T> {
        let mut frame = Vec::new();
        wire::put(message, &mut frame);
        let mut body = frame.split_off(4);
        (self.disturb)(route, &mut body);
        wire::take(&body).ok()
    }

    fn join(&mut self, agent: usize, definition: &Definition, disk: &Disk) -> Option<()> {
        let welcome = self.coordinator.handle_join(&agent.to_string(), None).ok()?;
        let Order::Welcome(welcome) = self.carry(Route::Order, &Order::Welcome(welcome.into()))? else {
            return None;
        };
        let local = Local {
            problem: Problem::compile(Definition { agent, ..definition.clone() }).expect("it is sound"),
            sketches: Default::default(),
            optimum: None,
            feed: welcome.spec.online.map(|_| Box::new(NoData) as Box<dyn Feed>),
            archive: Archive::new(disk.clone(), 0),
        };
        let (member, task) = Member::welcome(*welcome, local);
        self.members.push(member);
        self.act(agent, Ok(task))
    }

    fn act(&mut self, agent: usize, task: Result<Task, AgentError>) -> Option<()> {
        // Over TCP, an agent takes no more orders after an error.
        if task.is_err() {
            self.members[agent] = Member::Broken;
        }
        match self.members[agent].perform(task, &mut None) {
            Action::Listen => {}
            Action::Exchange(tag) => self.exchanges[agent] = Some(tag),
            Action::Reply(reply) => {
                let reply = self.carry(Route::Reply, &reply)?;
                self.coordinator.handle_reply(agent, reply);
            }
        }
        Some(())
    }

    fn exchange(&mut self) -> Option<()> {
        let [first, second] = std::mem::take(&mut self.exchanges);
        first.filter(|_| first == second)?;
        let mut sent = [0, 1].map(|agent| {
            let post = self.members[agent].agent().post();
            let &slot = post.listeners.first()?;
            Some(wire::bytes(&post.parts(slot).concat()).to_vec())
        });
        for agent in 0..2 {
            let post = self.members[agent].agent().post();
            for &slot in post.speakers {
                let mut frame = sent[1 - agent].take()?;
                (self.disturb)(Route::Neighbour, &mut frame);
                let length = if post.is_turn { frame.len() / 8 } else { post.length(slot) };
                let mut numbers = Some(vec![0.0; length]).filter(|own| 8 * own.len() == frame.len())?;
                wire::bytes_mut(&mut numbers).copy_from_slice(&frame);
                post.inbox[slot] = numbers;
            }
        }
        (0..2).try_for_each(|agent| {
            let task = self.members[agent].handle_exchange();
            self.act(agent, task)
        })
    }
}

#[derive(Clone, Default)]
pub struct Disk(Arc<Mutex<BTreeMap<u8, Vec<u8>>>>);

impl Disk {
    pub fn files(&self) -> MutexGuard<'_, BTreeMap<u8, Vec<u8>>> {
        self.0.lock().expect("nothing has panicked")
    }

    pub fn copy(&self) -> Self {
        Self(Arc::new(Mutex::new(self.files().clone())))
    }
}

impl CheckpointStore for Disk {
    fn put(&mut self, slot: u8, bytes: &[u8]) -> io::Result<()> {
        self.files().insert(slot, bytes.to_vec());
        Ok(())
    }

    fn get(&mut self, slot: u8) -> io::Result<Option<Vec<u8>>> {
        Ok(self.files().get(&slot).cloned())
    }

    fn name(&self, slot: u8) -> String {
        slot.to_string()
    }
}

pub struct NoData;

impl Feed for NoData {
    fn is_live(&self) -> bool {
        false
    }

    fn advance(&mut self, _: u64, apply: Apply) -> Fed {
        apply(&BTreeMap::new()).map_or(Fed::Ended, |()| Fed::Ready { is_silent: false })
    }

    fn record(&mut self, _: u64, _: &Answer, _: Mark) -> Result<(), String> {
        Ok(())
    }
}
