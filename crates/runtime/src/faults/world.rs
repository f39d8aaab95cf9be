//! Processes, links and disks in memory. A seed picks what is lost and who acts next, which models any delay.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use proxmesh_methods::Verdict;
use proxmesh_model::{Definition, Problem};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use super::AGENTS;
use crate::agent::{AgentError, Task};
use crate::coordinator::{Coordinator, Output};
use crate::member::{Action, Member};
use crate::protocol::{Lost, Order, Reply, Tag, Welcome};
use crate::{Answer, Apply, Archive, CheckpointStore, Event, Fed, Feed, JobSpec, Local, Mark, TraceRow};

/// What has just happened when something is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Moment {
    Joining,
    Rounds,
    SaveOrdered,
    /// The write is on disk, and its process dies before it can act on that.
    AgentWrote,
    AgentAcknowledged,
    CoordinatorWrote,
    Committed,
    Finishing,
}

impl Moment {
    pub const ALL: [Self; 8] = [
        Self::Joining,
        Self::Rounds,
        Self::SaveOrdered,
        Self::AgentWrote,
        Self::AgentAcknowledged,
        Self::CoordinatorWrote,
        Self::Committed,
        Self::Finishing,
    ];
}

/// The last two break the order of a commit on purpose, in the agents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Disk {
    #[default]
    Sound,
    /// A write is acknowledged before it would outlast a crash.
    AcknowledgesFirst,
    /// The old checkpoint is removed before the new one is committed.
    PrunesFirst,
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub verdict: Verdict,
    pub answers: Vec<Option<Answer>>,
    pub trace: Vec<TraceRow>,
    decisions: Vec<Vec<Answer>>,
}

/// All that outlasts a process.
#[derive(Clone, Default)]
struct Storage(Arc<Mutex<Files>>);

#[derive(Default)]
struct Files {
    disk: Disk,
    slots: [Option<Vec<u8>>; 2],
    unsynced: Option<usize>,
    has_written: bool,
    decisions: Vec<Answer>,
    answer: Option<Answer>,
}

impl Storage {
    fn with<T>(&self, change: impl FnOnce(&mut Files) -> T) -> T {
        change(&mut self.0.lock().unwrap())
    }

    fn has_written(&self) -> bool {
        self.with(|files| std::mem::take(&mut files.has_written))
    }
}

impl CheckpointStore for Storage {
    fn put(&mut self, slot: u8, bytes: &[u8]) -> io::Result<()> {
        self.with(|files| {
            match files.disk {
                Disk::Sound => {}
                Disk::AcknowledgesFirst => files.unsynced = Some(slot.into()),
                Disk::PrunesFirst => files.slots = [None, None],
            }
            (files.slots[usize::from(slot)], files.has_written) = (Some(bytes.to_vec()), true);
        });
        Ok(())
    }

    fn get(&mut self, slot: u8) -> io::Result<Option<Vec<u8>>> {
        Ok(self.with(|files| files.slots[usize::from(slot)].clone()))
    }

    fn name(&self, slot: u8) -> String {
        slot.to_string()
    }
}

impl Feed for Storage {
    fn is_live(&self) -> bool {
        false
    }

    fn advance(&mut self, _: u64, apply: Apply) -> Fed {
        apply(&BTreeMap::new()).unwrap();
        Fed::Ready { is_silent: false }
    }

    fn record(&mut self, t: u64, decision: &Answer, _: Mark) -> Result<(), String> {
        self.with(|files| match files.decisions.get(t as usize) {
            Some(earlier) => assert_eq!(earlier, decision, "a replayed decision is the same"),
            None => files.decisions.push(decision.clone()),
        });
        Ok(())
    }

    fn decided(&self) -> u64 {
        self.with(|files| files.decisions.len() as u64)
    }
}

/// Between an agent and the coordinator. What is in it still arrives after one end has gone.
#[derive(Default)]
struct Control {
    orders: VecDeque<Order>,
    replies: VecDeque<Reply>,
}

type Link = Rc<RefCell<Control>>;
type Messages = VecDeque<(Tag, Vec<f64>)>;

struct Life {
    welcome: Welcome,
    member: Member,
    control: Link,
    /// Its messages have left, and it waits for those of this exchange.
    exchange: Option<Tag>,
}

pub struct World<'a> {
    plan: &'a (JobSpec, Definition),
    random: ChaCha8Rng,
    /// The agents', and then the coordinator's.
    storage: Vec<Storage>,
    coordinator: Option<Coordinator>,
    controls: [Option<Link>; AGENTS],
    lives: [Option<Life>; AGENTS],
    /// By generation, sender and receiver.
    messages: BTreeMap<(u64, usize, usize), Messages>,
    trace: Vec<TraceRow>,
    verdict: Option<Verdict>,
    is_saving: bool,
    moment: Option<Moment>,
}

impl<'a> World<'a> {
    pub fn new(plan: &'a (JobSpec, Definition), disk: Disk, seed: u64) -> Self {
        let storage: Vec<Storage> = (0..=AGENTS).map(|_| Storage::default()).collect();
        storage[..AGENTS].iter().for_each(|own| own.with(|files| files.disk = disk));
        let (coordinator, controls, lives, messages, trace, verdict, is_saving, moment) = Default::default();
        let random = ChaCha8Rng::seed_from_u64(seed);
        Self {
            plan,
            random,
            storage,
            coordinator,
            controls,
            lives,
            messages,
            trace,
            verdict,
            is_saving,
            moment,
        }
    }

    /// Injects up to `losses` faults, and returns the outcome and the moments of those faults.
    pub fn run(mut self, losses: u64) -> (Outcome, Vec<Moment>) {
        let mut moments = Vec::new();
        for _ in 0..10_000_000 {
            let actor = self.pick(AGENTS + 1);
            if actor == AGENTS {
                self.step_coordinator()
            } else {
                self.step_agent(actor)
            }
            let wrote = if actor == AGENTS { Moment::CoordinatorWrote } else { Moment::AgentWrote };
            let moment = if self.storage[actor].has_written() { Some(wrote) } else { self.moment }
                .filter(|_| self.verdict.is_none());
            self.moment = None;
            if let Some(moment) = moment.filter(|_| (moments.len() as u64) < losses)
                && self.pick(if moment == Moment::Rounds { 400 } else { 12 }) == 0
            {
                moments.push(moment);
                if moment == wrote { self.crash_after_writing(actor) } else { self.lose_something() }
            }
            if let Some(verdict) = self.verdict {
                let own = &self.storage[..AGENTS];
                let answers = own.iter().map(|own| own.with(|files| files.answer.clone())).collect();
                let decisions = own.iter().map(|own| own.with(|files| files.decisions.clone())).collect();
                return (Outcome { verdict, answers, trace: self.trace, decisions }, moments);
            }
        }
        panic!("the run hangs");
    }

    fn pick(&mut self, count: usize) -> usize {
        self.random.next_u32() as usize % count
    }

    fn crash(&mut self, process: usize) {
        match self.lives.get_mut(process) {
            Some(life) => *life = None,
            None => (self.coordinator, self.controls) = Default::default(),
        }
        self.storage[process].with(|files| files.unsynced.take().map(|slot| files.slots[slot] = None));
    }

    fn crash_after_writing(&mut self, process: usize) {
        if let Some(Some(life)) = self.lives.get(process) {
            life.control.borrow_mut().replies.pop_back();
        }
        self.crash(process);
    }

    fn lose_something(&mut self) {
        let agent = self.pick(AGENTS);
        match self.pick(5) {
            0 => self.crash(agent),
            1 => self.crash(AGENTS),
            2 => (0..=AGENTS).for_each(|process| self.crash(process)),
            // A partition: what is on its way is lost, and each side finds out in its own time.
            3 => self.controls[agent].iter_mut().for_each(|control| *control = Link::default()),
            _ => {
                if let Some(Life { welcome, control, exchange: Some(_), .. }) = &self.lives[agent] {
                    let peer = welcome.neighbours[0].0;
                    self.messages.remove(&(welcome.generation, peer, agent));
                    control.borrow_mut().replies.push_back(Reply::LinkLost(Lost {
                        peer,
                        reason: "cut".into(),
                        was_made: true,
                    }));
                    self.lives[agent] = None;
                }
            }
        }
    }

    fn step_coordinator(&mut self) {
        let (agent, generation) = (self.pick(AGENTS), self.random.next_u64());
        let archive = || Archive::new(self.storage[AGENTS].clone(), 0);
        let coordinator = self
            .coordinator
            .get_or_insert_with(|| Coordinator::new(self.plan.0.clone(), generation, &mut archive(), true));
        // Outputs leave one by one, so that a crash can come between any two.
        match coordinator.poll() {
            Some(Output::Store(checkpoint, state)) => {
                coordinator.handle_stored(archive().commit(checkpoint, state))
            }
            Some(Output::Order(agent, order)) => {
                self.is_saving = matches!(order, Order::Save(_));
                self.moment = self.is_saving.then_some(Moment::SaveOrdered);
                self.controls[agent].as_ref().unwrap().borrow_mut().orders.push_back(order);
            }
            Some(Output::Event(event)) => match event {
                Event::Started { rows, .. } => self.trace.truncate(rows as usize),
                Event::Row(row) => self.trace.push(row),
                Event::Saved(_) => self.moment = Some(Moment::Committed),
                Event::Regrouping(_) => self.controls = Default::default(),
                Event::Ended(summary) => self.verdict = Some(summary.verdict),
                _ => {}
            },
            None => match &self.controls[agent] {
                Some(control) => match control.borrow_mut().replies.pop_front() {
                    Some(reply) => {
                        self.moment =
                            (self.is_saving && reply == Reply::Done).then_some(Moment::AgentAcknowledged);
                        coordinator.handle_reply(agent, reply);
                    }
                    None if Rc::strong_count(control) == 1 => coordinator.handle_loss(agent, "is lost"),
                    None => {}
                },
                None if self.lives[agent].is_none() => {
                    let welcome = coordinator.handle_join(&agent.to_string(), None).unwrap();
                    self.welcome(welcome);
                }
                None => {}
            },
        }
    }

    fn welcome(&mut self, welcome: Welcome) {
        let (agent, control) = (welcome.spec.agent, Link::default());
        let storage = &self.storage[agent];
        let local = Local {
            problem: Problem::compile(Definition { agent, ..self.plan.1.clone() }).unwrap(),
            sketches: Default::default(),
            optimum: None,
            feed: welcome.spec.online.map(|_| Box::new(storage.clone()) as Box<dyn Feed>),
            archive: Archive::new(storage.clone(), agent as u64),
        };
        let (member, task) = Member::welcome(welcome.clone(), local);
        self.controls[agent] = Some(Rc::clone(&control));
        self.lives[agent] = Some(Life { welcome, member, control, exchange: None });
        self.act(agent, Ok(task));
        self.moment = Some(Moment::Joining);
    }

    fn step_agent(&mut self, agent: usize) {
        let notices = self.pick(4) == 0;
        let Some(Life { welcome, member, control, exchange }) = &mut self.lives[agent] else { return };
        if notices && Rc::strong_count(control) == 1 {
            return self.lives[agent] = None;
        }
        let task = if let Some(tag) = *exchange {
            let (running, from) =
                (member.agent(), |slot: usize| (welcome.generation, welcome.neighbours[slot].0, agent));
            let post = running.post();
            if post.speakers.iter().any(|&slot| self.messages.get(&from(slot)).is_none_or(VecDeque::is_empty))
            {
                return;
            }
            for &slot in post.speakers {
                let (sent_in, message) = self.messages.get_mut(&from(slot)).unwrap().pop_front().unwrap();
                assert_eq!(sent_in, tag);
                post.inbox[slot] = message;
            }
            (*exchange, self.moment) = (None, Some(Moment::Rounds));
            member.handle_exchange()
        } else {
            let Some(order) = control.borrow_mut().orders.pop_front() else { return };
            member.handle_order(order)
        };
        self.act(agent, task);
    }

    fn act(&mut self, agent: usize, task: Result<Task, AgentError>) {
        let Life { welcome, member, control, exchange } = self.lives[agent].as_mut().unwrap();
        let mut answer = None;
        match member.perform(task, &mut answer) {
            Action::Listen => {}
            Action::Reply(reply) => control.borrow_mut().replies.push_back(reply),
            Action::Exchange(tag) => {
                let post = member.agent().post();
                for &slot in post.listeners {
                    let link = (welcome.generation, agent, welcome.neighbours[slot].0);
                    self.messages.entry(link).or_default().push_back((tag, post.parts(slot).concat()));
                }
                *exchange = Some(tag);
            }
        }
        if answer.is_some() {
            self.storage[agent].with(|files| files.answer = answer);
            self.moment = Some(Moment::Finishing);
        }
    }
}
