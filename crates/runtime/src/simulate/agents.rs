//! All the agents of a simulation. Each reads only what the others sent in the exchange before, so they may work in
//! any order and on any thread.

use std::collections::{BTreeMap, HashMap};
use std::mem::{Discriminant, discriminant, replace};

use proxmesh_network::Network;

use super::threads::{Load, Threads};
use crate::agent::{AgentError, Post, Task, catch_panic};
use crate::member::Member;
use crate::protocol::{Order, Reply};
use crate::{Answer, Local, Welcome};

pub(super) struct Agents {
    network: Network,
    members: Vec<Simulated>,
    /// What each has sent for the next exchange, and the room for the one after it.
    sent: Vec<Outbox>,
    blank: Vec<Outbox>,
    /// How many are ready for the next exchange. They keep in step, so it is the same one for all.
    exchanging: usize,
    /// With a timetable they do not keep in step: these are the agents whose next turn is in each round.
    agenda: BTreeMap<u64, Vec<usize>>,
    has_replies: bool,
    threads: Threads,
    orders: HashMap<Discriminant<Order>, Load>,
    exchanges: Load,
    turns: Load,
}

struct Simulated {
    member: Member,
    /// Boxed because the rounds seldom use it, and so touch less memory.
    mailbox: Box<Mailbox>,
}

#[derive(Default)]
struct Mailbox {
    order: Option<Order>,
    reply: Option<Reply>,
    answer: Option<Answer>,
    /// The round of its next turn, until that is entered in the agenda.
    turn: Option<u64>,
}

/// One agent's messages of one exchange: the part common to all, and then each listener's own part.
#[derive(Clone, Default)]
struct Outbox {
    numbers: Vec<f64>,
    /// Each listener that has a part of its own, in ascending order, and where that part starts.
    rests: Vec<(usize, usize)>,
}

impl Agents {
    pub fn welcome(network: Network, welcomes: Vec<Welcome>, locals: Vec<Local>, threads: Threads) -> Self {
        let mut joining: Vec<_> = welcomes.into_iter().zip(locals).map(Some).collect();
        let mut members: Vec<Simulated> =
            joining.iter().map(|_| Simulated { member: Member::Broken, mailbox: Box::default() }).collect();
        threads.count(&mut Load::default(), (&mut members, &mut joining), |_, one, joining| {
            let Some((member, task)) = joining.take().map(|(welcome, local)| Member::welcome(welcome, local))
            else {
                return false;
            };
            one.member = member;
            one.perform(Ok(task), &[], &mut Outbox::default())
        });
        let (sent, blank) = (vec![Outbox::default(); members.len()], vec![Outbox::default(); members.len()]);
        let (exchanging, agenda, orders, exchanges, turns) = Default::default();
        Self {
            network,
            members,
            sent,
            blank,
            exchanging,
            agenda,
            has_replies: true,
            threads,
            orders,
            exchanges,
            turns,
        }
    }

    /// Carries out these orders, of which no agent has two.
    pub fn obey(&mut self, wave: impl Iterator<Item = (usize, Order)>) {
        let Self { network, members, sent, threads, orders, .. } = self;
        let mut kind = discriminant(&Order::Release);
        for (agent, order) in wave {
            kind = discriminant(&order);
            members[agent].mailbox.order = Some(order);
        }
        self.exchanging +=
            threads.count(orders.entry(kind).or_default(), (members, sent), |agent, one, outbox| {
                let task =
                    one.mailbox.order.take().map(|order| catch_panic(|| one.member.handle_order(order))?);
                task.is_some_and(|task| one.perform(task, network.neighbours(agent), outbox))
            });
        self.has_replies = self.members.iter().any(|one| one.mailbox.reply.is_some());
        self.enter_turns(0..self.members.len());
    }

    pub fn is_exchanging(&self) -> bool {
        self.exchanging == self.members.len() || !self.agenda.is_empty()
    }

    /// Runs exchanges until the agents have replies for the coordinator.
    pub fn exchange(&mut self) {
        while let Some((_, agents)) = self.agenda.pop_first() {
            self.take_turns(agents);
        }
        while self.is_exchanging() {
            let Self { network, members, sent, blank, threads, exchanges, .. } = self;
            self.exchanging = threads.count(exchanges, (members, blank), |agent, one, outbox| {
                let (neighbours, running) = (network.neighbours(agent), one.member.agent());
                let (speakers, inbox) = running.speakers_and_inbox();
                speakers.iter().for_each(|&slot| sent[neighbours[slot]].read(agent, &mut inbox[slot]));
                let task = catch_panic(|| one.member.handle_exchange()).flatten();
                one.perform(task, neighbours, outbox)
            });
            std::mem::swap(sent, blank);
        }
        self.has_replies = true;
    }

    /// One round of a timetable. After a failure the rest is dropped, as its messages would never come.
    fn take_turns(&mut self, mut agents: Vec<usize>) {
        let Self { network, members, threads, turns, .. } = self;
        agents.sort_unstable();
        for &agent in &agents {
            for index in 0..members[agent].member.agent().speakers_and_inbox().0.len() {
                let slot = members[agent].member.agent().speakers_and_inbox().0[index];
                let speaker = network.neighbours(agent)[slot];
                let back = network.neighbours(speaker).partition_point(|&other| other < agent);
                let message = members[speaker].member.agent().take_message(back);
                members[agent].member.agent().speakers_and_inbox().1[slot] = message;
            }
        }
        let (mut all, mut next) = (members.iter_mut(), 0);
        let mut due =
            Vec::from_iter(agents.iter().filter_map(|&agent| all.nth(agent - replace(&mut next, agent + 1))));
        let failures = threads.count_unevenly(turns, &mut due, |one| {
            let task = catch_panic(|| one.member.handle_exchange()).flatten();
            let has_failed = task.is_err();
            one.perform(task, &[], &mut Outbox::default());
            has_failed
        });
        self.enter_turns(agents.into_iter());
        if failures > 0 {
            self.agenda.clear();
        }
    }

    fn enter_turns(&mut self, agents: impl Iterator<Item = usize>) {
        for agent in agents {
            if let Some(round) = self.members[agent].mailbox.turn.take() {
                self.agenda.entry(round).or_default().push(agent);
            }
        }
    }

    pub fn has_replies(&self) -> bool {
        self.has_replies
    }

    /// In agent order.
    pub fn replies(&mut self) -> impl Iterator<Item = (usize, Reply)> {
        self.has_replies = false;
        self.members
            .iter_mut()
            .enumerate()
            .filter_map(|(agent, one)| Some((agent, one.mailbox.reply.take()?)))
    }

    /// Everyone's, or none.
    pub fn answers(self) -> Vec<Answer> {
        self.members.into_iter().map(|one| one.mailbox.answer).collect::<Option<_>>().unwrap_or_default()
    }
}

impl Simulated {
    /// Says whether the task is an exchange of all agents, whose messages are then in `outbox`.
    fn perform(&mut self, task: Result<Task, AgentError>, neighbours: &[usize], outbox: &mut Outbox) -> bool {
        self.mailbox.reply = Some(match task {
            Ok(Task::Listen) => return false,
            Ok(Task::Exchange(tag)) => {
                let post = self.member.agent().post();
                if post.is_turn {
                    self.mailbox.turn = Some(tag.round);
                } else {
                    outbox.write(&post, neighbours);
                }
                return !post.is_turn;
            }
            Ok(Task::Link(_)) => {
                let task = catch_panic(|| self.member.handle_linked()).flatten();
                return self.perform(task, neighbours, outbox);
            }
            Ok(Task::Finish(_)) => {
                self.mailbox.answer = Some(self.member.agent().answer());
                Reply::Finished
            }
            Ok(Task::Barrier(_)) => Reply::Done,
            Ok(Task::Reply(reply)) => reply,
            Err(error) => error.into(),
        });
        false
    }
}

impl Outbox {
    fn write(&mut self, post: &Post, neighbours: &[usize]) {
        self.numbers.clear();
        self.rests.clear();
        for vector in post.for_all.iter().filter(|vector| !vector.is_empty()) {
            self.numbers.extend_from_slice(vector);
        }
        for &slot in post.listeners.iter().filter(|&&slot| !post.outbox[slot].is_empty()) {
            self.rests.push((neighbours[slot], self.numbers.len()));
            self.numbers.extend_from_slice(&post.outbox[slot]);
        }
    }

    /// Replaces `message` with that for this listener.
    fn read(&self, listener: usize, message: &mut Vec<f64>) {
        let start = |index: usize| self.rests.get(index).map_or(self.numbers.len(), |&(_, start)| start);
        message.clear();
        message.extend_from_slice(&self.numbers[..start(0)]);
        if let Ok(index) = self.rests.binary_search_by_key(&listener, |&(listener, _)| listener) {
            message.extend_from_slice(&self.numbers[start(index)..start(index + 1)]);
        }
    }
}
