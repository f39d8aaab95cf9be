//! An agent's round logic.

use std::panic::{AssertUnwindSafe, catch_unwind};

use proxmesh_methods::{Boundary, Fault, Flow, Node, Round, Seat, Settings, Status, Tally, Verdict, larger};
use proxmesh_model::{Proof, SampleError};
use serde::{Deserialize, Serialize};
use tracing::debug;

use crate::checkpoint::{CheckpointError, Source, Ticket};
use crate::protocol::{Brief, Epoch, Measure, Order, Reply, Report, Row, Tag, Timetable, Traffic};
use crate::{Archive, Fed, Feed, Local, Mark, wire};

/// An agent's part of the result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// Of the variables and couplings that it holds.
    pub shared: Vec<f64>,
    pub prices: Vec<f64>,
    /// Empty if none go with the shared variables.
    pub private: Vec<f64>,
    /// The running average of the shared variables, for a method with a falling step.
    pub average: Option<Vec<f64>>,
    #[serde(default)]
    pub proof: Proof,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum AgentError {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error("the coordinator sent an order that cannot be followed")]
    BadOrder,
    #[error("{0}")]
    Record(String),
    /// Its checkpoint cannot be used.
    #[error(transparent)]
    Unfit(CheckpointError),
    /// What the panic says may be private, so only the agent's own standard error has it.
    #[error("its code panicked")]
    Panicked,
}

/// A cost or a method may be a user's. Its panic would only come again after a recovery, so it ends the run.
pub(crate) fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, AgentError> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| AgentError::Panicked)
}

impl From<AgentError> for Reply {
    fn from(error: AgentError) -> Self {
        match error {
            AgentError::Unfit(_) => Self::Unfit(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// What the driver has to do next.
#[derive(Debug)]
pub(crate) enum Task {
    /// Carry the [`Agent::post`], and call [`Agent::handle_exchange`].
    Exchange(Tag),
    /// As `Reply(Done)`. The release leads to this exchange, whose messages may leave at once. They then cross while
    /// the barrier is met, and the agent sleeps once in a round and not twice.
    Barrier(Tag),
    /// Send this to the coordinator, and call [`Agent::handle_order`] with its answer.
    Reply(Reply),
    /// Call [`Agent::handle_order`] with the coordinator's next order.
    Listen,
    /// Link to the neighbours at these addresses, by slot, and call `Member::handle_linked`.
    Link(Vec<String>),
    /// Put [`Agent::answer`] somewhere safe, and reply `Finished`.
    Finish(Verdict),
}

/// The messages of one exchange, by slot. Each is the `broadcast` and then what the `outbox` has for its slot.
pub(crate) struct Post<'a> {
    pub broadcast: [&'a [f64]; 2],
    pub outbox: &'a [Vec<f64>],
    /// For the speakers' messages. Each is as long as the one for that slot, unless this `is_turn`.
    pub inbox: &'a mut [Vec<f64>],
    /// The slots from which the agent hears, and those to which it sends.
    pub speakers: &'a [usize],
    pub listeners: &'a [usize],
    /// The exchange is one of a timetable. Each link then carries one message one way, and other agents sit it out.
    pub is_turn: bool,
}

impl Post<'_> {
    /// How many numbers go each way in this slot.
    pub fn length(&self, slot: usize) -> usize {
        self.broadcast[0].len() + self.broadcast[1].len() + self.outbox[slot].len()
    }
}

/// Starts with [`handle_order`](Self::handle_order). Each `handle_` call returns the next [`Task`].
pub(crate) struct Agent {
    brief: Brief,
    node: Node,
    optimum: Option<Vec<f64>>,
    feed: Option<Box<dyn Feed>>,
    archive: Archive,
    source: Source,
    /// The present sample, and whether this agent's set is empty in it.
    t: u64,
    is_set_empty: bool,
    /// The last sample's, until the rounds of the next begin.
    decision: Option<(Answer, Mark)>,
    epoch: Epoch,
    /// The exchange under way, or the next one.
    tag: Tag,
    /// Of that exchange: its step, which of the epoch's rows it uses, and the parts of its [`Post`].
    step: f64,
    row: usize,
    speakers: Vec<usize>,
    listeners: Vec<usize>,
    inbox: Vec<Vec<f64>>,
    outbox: Vec<Vec<f64>>,
    /// What neighbours may see of this epoch's measured iterates, end to end, and what was measured at each.
    kept: Vec<f64>,
    measures: Vec<Measure>,
    /// Since the last measure.
    sent: Traffic,
}

impl Agent {
    pub fn new(mut brief: Brief, settings: &Settings, local: Local) -> Result<Self, AgentError> {
        let neighbours: Vec<usize> = brief.neighbours.iter().map(|(index, _)| *index).collect();
        if brief.speakers.iter().chain(&brief.listeners).any(|&slot| slot >= neighbours.len()) {
            return Err(AgentError::BadOrder);
        }
        let inbox = vec![Vec::new(); neighbours.len()];
        let (holding, place) = (brief.holding.clone(), brief.place.take());
        let seat = Seat { agent: brief.agent, agents: brief.agents, neighbours, holding, place };
        Ok(Self {
            node: Node::new(settings, &seat, local.oracle)?,
            brief,
            optimum: local.optimum,
            feed: local.feed,
            archive: local.archive,
            source: Source::default(),
            t: 0,
            is_set_empty: false,
            decision: None,
            epoch: Epoch::default(),
            tag: Tag::default(),
            step: f64::NAN,
            row: 0,
            speakers: Vec::new(),
            listeners: Vec::new(),
            outbox: inbox.clone(),
            inbox,
            kept: Vec::new(),
            measures: Vec::new(),
            sent: Traffic::default(),
        })
    }

    pub fn restore(&mut self, ticket: Ticket) -> Result<(), AgentError> {
        (self.tag.round, self.epoch.end) = (ticket.round, ticket.round);
        let stored = self.archive.find(ticket).map_err(AgentError::Unfit)?;
        let restored = stored.load(|loader| {
            (self.t, self.is_set_empty, self.decision) = loader.take()?;
            Ok(self.node.load(loader)?)
        });
        restored.map(|source| self.source = source).map_err(AgentError::Unfit)
    }

    /// How many rounds have run.
    pub fn rounds(&self) -> u64 {
        self.tag.round
    }

    pub fn handle_order(&mut self, order: Order) -> Result<Task, AgentError> {
        self.source.clone().guard(|| self.obey(order)).map_err(AgentError::Unfit)?
    }

    pub fn handle_exchange(&mut self) -> Result<Task, AgentError> {
        self.source.clone().guard(|| self.end_exchange()).map_err(AgentError::Unfit)?
    }

    fn obey(&mut self, order: Order) -> Result<Task, AgentError> {
        let is_between_epochs = self.tag.round == self.epoch.end;
        match order {
            Order::Release if !is_between_epochs => return Ok(Task::Exchange(self.tag)),
            Order::Epoch(epoch) if is_between_epochs && self.can_run(&epoch) => {
                (self.epoch, self.row, self.decision) = (epoch, 0, None);
                self.kept.clear();
                self.measures.clear();
                if let Some(advice) = &self.epoch.advice {
                    self.node.advise(advice);
                }
                self.skip_to_turn();
                self.measure()?;
            }
            Order::Decide(mark) if is_between_epochs => return self.decide(mark),
            Order::Audit(inquiry) if is_between_epochs => {
                return Ok(Task::Reply(Reply::Audit(self.node.audit(inquiry)?)));
            }
            Order::Save(ticket) if is_between_epochs => return self.save(ticket),
            Order::Finish(verdict) if is_between_epochs => {
                self.feed.iter_mut().try_for_each(|feed| feed.sync()).map_err(AgentError::Record)?;
                return Ok(Task::Finish(verdict));
            }
            Order::Read { is_answered } => return self.read(is_answered),
            _ => return Err(AgentError::BadOrder),
        }
        self.begin_exchange(0)
    }

    #[inline]
    pub fn post(&mut self) -> Post<'_> {
        let broadcast = match self.tag.phase {
            Tag::SURVEY if self.brief.holding.is_some() => [&[][..]; 2],
            Tag::SURVEY => [&self.kept[..], &[]],
            _ => self.node.broadcast(&round(&self.epoch.rows[self.row], self.tag, self.step)),
        };
        let Self { outbox, inbox, speakers, listeners, epoch, .. } = self;
        Post { broadcast, outbox, inbox, speakers, listeners, is_turn: epoch.timetable.is_some() }
    }

    /// Those parts of the [`post`](Self::post).
    pub fn speakers_and_inbox(&mut self) -> (&[usize], &mut [Vec<f64>]) {
        (&self.speakers, &mut self.inbox)
    }

    /// Moves out the message for a slot, in a turn.
    pub fn take_message(&mut self, slot: usize) -> Vec<f64> {
        std::mem::take(&mut self.outbox[slot])
    }

    fn end_exchange(&mut self) -> Result<Task, AgentError> {
        if self.tag.phase == Tag::SURVEY {
            return Ok(Task::Reply(Reply::Report(self.report()?.into())));
        }
        self.node.update(&round(&self.epoch.rows[self.row], self.tag, self.step), &self.inbox)?;
        if usize::from(self.tag.phase) + 1 < self.node.spec().exchanges {
            return self.begin_exchange(self.tag.phase + 1);
        }
        self.tag.round += 1;
        debug!(agent = self.brief.name, round = self.tag.round, peer = self.speaker_names(), "round done");
        self.row += 1;
        match &self.epoch.timetable {
            None if self.row == self.epoch.rows.len() => self.row = 0,
            Some(Timetable { stops, .. }) if self.node.is_resting() => {
                let end =
                    stops.iter().copied().find(|&stop| stop >= self.tag.round).unwrap_or(self.epoch.end);
                (self.epoch.end, self.epoch.measured, self.row) = (end, vec![end], self.epoch.rows.len());
            }
            _ => {}
        }
        self.skip_to_turn();
        self.measure()?;
        let task = self.begin_exchange(0)?;
        // A trip is a barrier itself.
        let has_barrier = self.brief.lockstep && self.epoch.timetable.is_none();
        Ok(if has_barrier && self.tag.round < self.epoch.end { Task::Barrier(self.tag) } else { task })
    }

    fn skip_to_turn(&mut self) {
        if let Some(Timetable { turns, .. }) = &self.epoch.timetable {
            self.tag.round = turns.get(self.row).copied().unwrap_or(self.epoch.end);
        }
    }

    pub fn answer(&mut self) -> Answer {
        if let Some((decision, _)) = &self.decision {
            return decision.clone();
        }
        let [shared, prices] = self.node.held().map(<[f64]>::to_vec);
        let (private, average, proof) = (self.node.private(), self.node.average(), self.node.proof());
        Answer { shared, prices, private, average, proof }
    }

    fn decide(&mut self, mark: Mark) -> Result<Task, AgentError> {
        let decision = self.answer();
        let feed = self.feed.as_mut().ok_or(AgentError::BadOrder)?;
        feed.record(self.t, &decision, mark).map_err(AgentError::Record)?;
        self.decision = Some((decision, mark));
        Ok(Task::Listen)
    }

    /// The decisions go to disk first: none before this checkpoint will be made again.
    fn save(&mut self, ticket: Ticket) -> Result<Task, AgentError> {
        self.feed.iter_mut().try_for_each(|feed| feed.sync()).map_err(AgentError::Record)?;
        let written = self.archive.write(ticket.slot, ticket, |saver| {
            saver.put(&(self.t, self.is_set_empty, &self.decision));
            self.node.save(saver);
        });
        written.map(|()| Task::Reply(Reply::Done)).map_err(|error| AgentError::Record(error.to_string()))
    }

    fn read(&mut self, is_answered: bool) -> Result<Task, AgentError> {
        let Self { feed: Some(feed), decision: Some((_, mark)), node, t, is_set_empty, .. } = self else {
            return Err(AgentError::BadOrder);
        };
        let fed = feed.advance(*t + 1, &mut |data| {
            let applied = node.set_sample(*t + 1, data);
            *is_set_empty = matches!(applied, Err(SampleError::EmptySet));
            applied
        });
        if let Fed::Ready { .. } = fed {
            *t += 1;
            // What a method has learnt from a problem without a solution would only mislead it.
            node.begin_sample(matches!(mark.status, Status::Infeasible | Status::Unbounded))?;
            if !is_answered {
                return Ok(Task::Listen);
            }
        }
        Ok(Task::Reply(Reply::Fed(fed)))
    }

    fn can_run(&self, epoch: &Epoch) -> bool {
        let Epoch { first, end, rows, measured, is_ruled, timetable, .. } = epoch;
        let has_rows = match (timetable, self.node.spec().flow) {
            (None, flow) => first == end || flow == Flow::Mixing && !rows.is_empty(),
            (Some(Timetable { turns, stops }), flow) => {
                let is_in_order = |rounds: &[u64]| rounds.is_sorted_by(|a, b| a < b);
                (flow, turns.len(), &measured[..]) == (Flow::Tree, rows.len(), &[*end][..])
                    && is_in_order(turns)
                    && is_in_order(stops)
                    && turns.iter().all(|turn| (first..end).contains(&turn))
                    && stops.last().is_none_or(|last| last <= end)
            }
        };
        *first == self.tag.round
            && first <= end
            && has_rows
            && rows
                .iter()
                .flat_map(|row| row.links.iter().chain(row.sends()))
                .all(|link| link.slot < self.inbox.len())
            && measured.is_sorted_by(|a, b| a < b)
            && measured.iter().all(|k| (first..=end).contains(&k))
            && (!is_ruled || measured.last() == Some(end))
    }

    fn begin_exchange(&mut self, phase: u8) -> Result<Task, AgentError> {
        self.speakers.clear();
        self.listeners.clear();
        // Over the tree all holders have the same bits, so there is nothing to compare.
        if self.tag.round == self.epoch.end && self.epoch.timetable.is_some() {
            return Ok(Task::Reply(Reply::Report(self.report()?.into())));
        }
        let broadcast =
            if self.tag.round == self.epoch.end { self.prepare_survey() } else { self.prepare_phase(phase)? };
        for &slot in &self.listeners {
            self.sent.messages += 1;
            self.sent.bytes += wire::frame_size(broadcast + self.outbox[slot].len()) as u64;
        }
        Ok(Task::Exchange(self.tag))
    }

    /// Returns how many numbers it broadcasts.
    fn prepare_survey(&mut self) -> usize {
        self.tag.phase = Tag::SURVEY;
        if !self.epoch.skips_survey {
            self.speakers.extend(&self.brief.speakers);
            self.listeners.extend(&self.brief.listeners);
        }
        let Self { brief, kept, measures, outbox, .. } = self;
        outbox.iter_mut().for_each(Vec::clear);
        let Some(holding) = &brief.holding else { return kept.len() };
        for (slot, out) in outbox.iter_mut().enumerate() {
            let iterates = (0..measures.len()).map(|index| piece(kept, index, measures.len()));
            iterates.for_each(|held| out.extend(holding.common(slot).map(|entry| held[entry])));
        }
        0
    }

    /// Returns how many numbers it broadcasts.
    fn prepare_phase(&mut self, phase: u8) -> Result<usize, Fault> {
        self.tag.phase = phase;
        self.step = self.node.step(self.tag.round);
        let round = round(&self.epoch.rows[self.row], self.tag, self.step);
        self.speakers.extend(round.links.iter().map(|link| link.slot));
        self.listeners.extend(round.sends.iter().map(|link| link.slot));
        self.node.prepare(&round)?;
        // What it would send to a speaker says how long that one's message is.
        let is_known = round.links.as_ptr() == round.sends.as_ptr() || self.epoch.timetable.is_some();
        let only_speakers = if is_known { &[] } else { round.links };
        for link in round.sends.iter().chain(only_speakers) {
            self.outbox[link.slot].clear();
            self.node.message(&round, link.slot, &mut self.outbox[link.slot]);
        }
        Ok(self.node.broadcast(&round).iter().map(|vector| vector.len()).sum())
    }

    fn measure(&mut self) -> Result<(), Fault> {
        if self.epoch.measured.get(self.measures.len()) == Some(&self.tag.round) {
            let before = self.kept.len();
            self.node.held().iter().for_each(|part| self.kept.extend_from_slice(part));
            let steered =
                if self.brief.holding.is_some() { &self.kept[before..] } else { self.node.decision() };
            let distance = self.optimum.as_ref().map(|optimum| distance(steered, optimum));
            let sent = std::mem::take(&mut self.sent);
            self.measures.push(Measure { cost: self.node.cost()?, disagreement: 0.0, distance, sent });
        }
        Ok(())
    }

    fn report(&mut self) -> Result<Report, Fault> {
        let count = self.measures.len();
        let ours = |slot: usize| if self.brief.holding.is_some() { &self.outbox[slot] } else { &self.kept };
        let theirs = |slot: usize, index: usize| piece(&self.inbox[slot], index, count);
        let measure = |(index, &measure): (usize, &Measure)| {
            let apart = |&slot: &usize| distance(piece(ours(slot), index, count), theirs(slot, index));
            Measure { disagreement: self.speakers.iter().map(apart).fold(0.0, larger), ..measure }
        };
        let measures: Vec<Measure> = self.measures.iter().enumerate().map(measure).collect();
        let mut tally = Tally::default();
        if self.epoch.is_ruled {
            let neighbours: Vec<_> = self.speakers.iter().map(|&slot| theirs(slot, count - 1)).collect();
            tally = self.node.tally(&Boundary { neighbours: &neighbours })?;
        }
        let surveyed = std::mem::take(&mut self.sent);
        Ok(Report {
            round: self.tag.round,
            measures,
            tally,
            is_set_empty: self.is_set_empty,
            surveyed,
            lap: None,
        })
    }

    fn speaker_names(&self) -> String {
        let names: Vec<&str> = self.speakers.iter().map(|&slot| &*self.brief.neighbours[slot].1).collect();
        names.join(", ")
    }
}

fn round(row: &Row, tag: Tag, step: f64) -> Round<'_> {
    Round { k: tag.round, phase: tag.phase.into(), step, own: row.own, links: &row.links, sends: row.sends() }
}

/// One of `count` pieces of equal length.
fn piece(all: &[f64], index: usize, count: usize) -> &[f64] {
    let size = all.len() / count;
    &all[index * size..][..size]
}

fn distance(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y).abs()).fold(0.0, larger)
}
