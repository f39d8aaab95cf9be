//! All the agents of a simulation. Each reads only what the others sent in the exchange before, so they may work in
//! any order and on any thread.

use std::collections::{BTreeMap, HashMap};
use std::mem::{Discriminant, discriminant, replace};
use std::num::NonZero;

use proxmesh_network::Network;

use super::threads::{Load, Threads};
use crate::agent::{AgentError, Post, Task, catch_panic};
use crate::member::Member;
use crate::protocol::{Order, Reply};
use crate::{Answer, Brief, Local};

pub(super) struct Crew {
    network: Network,
    hands: Vec<Hand>,
    /// What each has sent for the next exchange, and the room for the one after it.
    sent: Vec<Letter>,
    blank: Vec<Letter>,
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

struct Hand {
    member: Member,
    /// Out of the way of the rounds, which then touch less memory.
    desk: Box<Desk>,
}

#[derive(Default)]
struct Desk {
    order: Option<Order>,
    reply: Option<Reply>,
    answer: Option<Answer>,
    /// Until it is on the agenda.
    turn: Option<u64>,
}

/// One agent's messages of one exchange: its broadcast, and then the rest of each.
#[derive(Clone, Default)]
struct Letter {
    numbers: Vec<f64>,
    /// Each listener for which there is a rest, in ascending order, and where that starts.
    rests: Vec<(usize, usize)>,
}

impl Crew {
    pub fn welcome(
        network: Network,
        briefs: Vec<Brief>,
        locals: Vec<Local>,
        threads: NonZero<usize>,
    ) -> Self {
        let mut newcomers: Vec<_> = briefs.into_iter().zip(locals).map(Some).collect();
        let mut hands: Vec<Hand> =
            newcomers.iter().map(|_| Hand { member: Member::Broken, desk: Box::default() }).collect();
        let threads = Threads::new(threads, hands.len());
        threads.count(&mut Load::default(), (&mut hands, &mut newcomers), |_, hand, newcomer| {
            let Some((member, task)) = newcomer.take().map(|(brief, local)| Member::welcome(brief, local))
            else {
                return false;
            };
            hand.member = member;
            hand.perform(Ok(task), &[], &mut Letter::default())
        });
        let (sent, blank) = (vec![Letter::default(); hands.len()], vec![Letter::default(); hands.len()]);
        let (exchanging, agenda, orders, exchanges, turns) = Default::default();
        Self {
            network,
            hands,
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
        let Self { network, hands, sent, threads, orders, .. } = self;
        let mut kind = discriminant(&Order::Release);
        for (agent, order) in wave {
            kind = discriminant(&order);
            hands[agent].desk.order = Some(order);
        }
        self.exchanging +=
            threads.count(orders.entry(kind).or_default(), (hands, sent), |agent, hand, letter| {
                let task =
                    hand.desk.order.take().map(|order| catch_panic(|| hand.member.handle_order(order))?);
                task.is_some_and(|task| hand.perform(task, network.neighbours(agent), letter))
            });
        self.has_replies = self.hands.iter().any(|hand| hand.desk.reply.is_some());
        self.enter_turns(0..self.hands.len());
    }

    pub fn is_exchanging(&self) -> bool {
        self.exchanging == self.hands.len() || !self.agenda.is_empty()
    }

    /// Runs exchanges until the agents turn to the coordinator.
    pub fn exchange(&mut self) {
        while let Some((_, agents)) = self.agenda.pop_first() {
            self.take_turns(agents);
        }
        while self.is_exchanging() {
            let Self { network, hands, sent, blank, threads, exchanges, .. } = self;
            self.exchanging = threads.count(exchanges, (hands, blank), |agent, hand, letter| {
                let (neighbours, running) = (network.neighbours(agent), hand.member.agent());
                let (speakers, inbox) = running.speakers_and_inbox();
                speakers.iter().for_each(|&slot| sent[neighbours[slot]].read(agent, &mut inbox[slot]));
                let task = catch_panic(|| running.handle_exchange()).flatten();
                hand.perform(task, neighbours, letter)
            });
            std::mem::swap(sent, blank);
        }
        self.has_replies = true;
    }

    /// One round of a timetable. After a failure the rest is dropped, as its messages would never come.
    fn take_turns(&mut self, mut agents: Vec<usize>) {
        let Self { network, hands, threads, turns, .. } = self;
        agents.sort_unstable();
        for &agent in &agents {
            for index in 0..hands[agent].member.agent().speakers_and_inbox().0.len() {
                let slot = hands[agent].member.agent().speakers_and_inbox().0[index];
                let speaker = network.neighbours(agent)[slot];
                let back = network.neighbours(speaker).partition_point(|&other| other < agent);
                let message = hands[speaker].member.agent().take_message(back);
                hands[agent].member.agent().speakers_and_inbox().1[slot] = message;
            }
        }
        let (mut all, mut next) = (hands.iter_mut(), 0);
        let mut due =
            Vec::from_iter(agents.iter().filter_map(|&agent| all.nth(agent - replace(&mut next, agent + 1))));
        let failures = threads.count_unevenly(turns, &mut due, |hand| {
            let task = catch_panic(|| hand.member.agent().handle_exchange()).flatten();
            let has_failed = task.is_err();
            hand.perform(task, &[], &mut Letter::default());
            has_failed
        });
        self.enter_turns(agents.into_iter());
        if failures > 0 {
            self.agenda.clear();
        }
    }

    fn enter_turns(&mut self, agents: impl Iterator<Item = usize>) {
        for agent in agents {
            if let Some(round) = self.hands[agent].desk.turn.take() {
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
        self.hands.iter_mut().enumerate().filter_map(|(agent, hand)| Some((agent, hand.desk.reply.take()?)))
    }

    /// Everyone's, or none.
    pub fn answers(self) -> Vec<Answer> {
        self.hands.into_iter().map(|hand| hand.desk.answer).collect::<Option<_>>().unwrap_or_default()
    }
}

impl Hand {
    /// Says whether the task is an exchange of all agents, whose messages are then in `letter`.
    fn perform(&mut self, task: Result<Task, AgentError>, neighbours: &[usize], letter: &mut Letter) -> bool {
        self.desk.reply = Some(match task {
            Ok(Task::Listen) => return false,
            Ok(Task::Exchange(tag)) => {
                let post = self.member.agent().post();
                if post.is_turn {
                    self.desk.turn = Some(tag.round);
                } else {
                    letter.write(&post, neighbours);
                }
                return !post.is_turn;
            }
            Ok(Task::Link(_)) => {
                let task = catch_panic(|| self.member.handle_linked()).flatten();
                return self.perform(task, neighbours, letter);
            }
            Ok(Task::Finish(_)) => {
                self.desk.answer = Some(self.member.agent().answer());
                Reply::Finished
            }
            Ok(Task::Barrier(_)) => Reply::Done,
            Ok(Task::Reply(reply)) => reply,
            Err(error) => error.into(),
        });
        false
    }
}

impl Letter {
    fn write(&mut self, post: &Post, neighbours: &[usize]) {
        self.numbers.clear();
        self.rests.clear();
        for vector in post.broadcast.iter().filter(|vector| !vector.is_empty()) {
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
