//! All the agents of a simulation. Each reads only what the others sent in the exchange before, so they may work in
//! any order and on any thread.

use std::collections::{BTreeMap, HashMap};
use std::mem::{Discriminant, discriminant, replace};

use proxmesh_network::Network;

use super::outbox::{Outbox, deliver};
use super::threads::{Load, Threads};
use crate::agent::{AgentError, Task, catch_panic};
use crate::member::{Action, Member};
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
    /// Of those who have heard, and of those who have only sent.
    turns: [Load; 2],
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

impl Agents {
    pub fn welcome(network: Network, welcomes: Vec<Welcome>, locals: Vec<Local>, threads: Threads) -> Self {
        let mut joining: Vec<_> = welcomes.into_iter().zip(locals).map(Some).collect();
        let members = threads.map(&mut joining, |_, joining| {
            let (welcome, local) = joining.take().expect("each joins once");
            let (member, task) = Member::welcome(welcome, local);
            let mut one = Simulated { member, mailbox: Box::default() };
            one.act(|_| Ok(task), &[], &mut Outbox::default());
            one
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
                let Some(order) = one.mailbox.order.take() else { return false };
                one.act(|member| member.handle_order(order), network.neighbours(agent), outbox)
            });
        self.has_replies = self.members.iter().any(|one| one.mailbox.reply.is_some());
        self.enter_turns(0..self.members.len());
    }

    pub fn is_exchanging(&self) -> bool {
        self.exchanging == self.members.len() || !self.agenda.is_empty()
    }

    /// Runs exchanges until the agents have replies for the coordinator.
    pub fn exchange(&mut self) {
        self.take_turns();
        while self.is_exchanging() {
            let Self { network, members, sent, blank, threads, exchanges, .. } = self;
            self.exchanging = threads.count(exchanges, (members, blank), |agent, one, outbox| {
                let neighbours = network.neighbours(agent);
                deliver(sent, agent, neighbours, one.member.agent());
                one.act(Member::handle_exchange, neighbours, outbox)
            });
            std::mem::swap(sent, blank);
        }
        self.has_replies = true;
    }

    /// All the rounds of a timetable.
    ///
    /// What an agent does after it has only sent can wait until its next turn. So when a step has gone down a deep tree,
    /// all agents work on it at once.
    fn take_turns(&mut self) {
        let (mut waiting, mut due) = (Vec::new(), u64::MAX);
        loop {
            let Some(next) = self.agenda.first_entry().filter(|next| *next.key() < due) else {
                if waiting.is_empty() || !self.go_on(std::mem::take(&mut waiting), 1) {
                    return;
                }
                due = u64::MAX;
                continue;
            };
            let mut hearers = Vec::new();
            for agent in next.remove() {
                if self.deliver_turn(agent) {
                    hearers.push(agent);
                } else {
                    waiting.push(agent);
                    due = due.min(self.members[agent].member.agent().next_turn().unwrap_or(u64::MAX));
                }
            }
            if !self.go_on(hearers, 0) {
                return;
            }
        }
    }

    /// Says whether the agent hears anything in this turn.
    fn deliver_turn(&mut self, agent: usize) -> bool {
        let Self { network, members, .. } = self;
        let count = members[agent].member.agent().speakers_and_inbox().0.len();
        for index in 0..count {
            let slot = members[agent].member.agent().speakers_and_inbox().0[index];
            let speaker = network.neighbours(agent)[slot];
            let message = members[speaker].member.agent().take_message(network.slot(speaker, agent));
            members[agent].member.agent().speakers_and_inbox().1[slot] = message;
        }
        count > 0
    }

    /// Ends these agents' turns, and says whether all went well. If not, the rest is dropped, as its messages would never come.
    fn go_on(&mut self, mut agents: Vec<usize>, kind: usize) -> bool {
        let Self { members, blank, threads, turns, .. } = self;
        agents.sort_unstable();
        let (mut all, mut next) = (members.iter_mut(), 0);
        let mut due =
            Vec::from_iter(agents.iter().filter_map(|&agent| all.nth(agent - replace(&mut next, agent + 1))));
        let failures = threads.count(&mut turns[kind], (&mut due, blank), |_, one, outbox| {
            one.act(Member::handle_exchange, &[], outbox);
            one.mailbox.reply.as_ref().is_some_and(Reply::is_failure)
        });
        self.enter_turns(agents.into_iter());
        if failures > 0 {
            self.agenda.clear();
        }
        failures == 0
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
    /// Says whether an exchange of all agents comes next, whose messages are then in `outbox`.
    fn act(
        &mut self,
        handle: impl FnOnce(&mut Member) -> Result<Task, AgentError>,
        neighbours: &[usize],
        outbox: &mut Outbox,
    ) -> bool {
        let Self { member, mailbox } = self;
        let action = catch_panic(|| {
            let task = handle(member);
            member.perform(task, &mut mailbox.answer)
        });
        match action.unwrap_or_else(|panicked| Action::Reply(panicked.into())) {
            Action::Listen => {}
            Action::Reply(reply) => mailbox.reply = Some(reply),
            Action::Exchange(tag) => {
                let post = member.agent().post();
                if !post.is_turn {
                    outbox.write(&post, neighbours);
                    return true;
                }
                mailbox.turn = Some(tag.round);
            }
        }
        false
    }
}
