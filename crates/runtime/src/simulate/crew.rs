//! All the agents of a simulation. Each reads only what the others sent in the exchange before, so they may work in
//! any order and on any thread.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};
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
    has_replies: bool,
    threads: Threads,
    orders: HashMap<Discriminant<Order>, Load>,
    exchanges: Load,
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
        let (orders, exchanges) = Default::default();
        Self { network, hands, sent, blank, exchanging: 0, has_replies: true, threads, orders, exchanges }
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
    }

    pub fn is_exchanging(&self) -> bool {
        self.exchanging == self.hands.len()
    }

    /// Runs exchanges until the agents turn to the coordinator.
    pub fn exchange(&mut self) {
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
    /// Says whether the task is an exchange, whose messages are then in `letter`.
    fn perform(&mut self, task: Result<Task, AgentError>, neighbours: &[usize], letter: &mut Letter) -> bool {
        self.desk.reply = Some(match task {
            Ok(Task::Listen) => return false,
            Ok(Task::Exchange(_)) => {
                letter.write(&self.member.agent().post(), neighbours);
                return true;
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
