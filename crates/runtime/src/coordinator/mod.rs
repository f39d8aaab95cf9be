//! The coordinator: a topology service and a round barrier, with the referee between epochs.

mod barrier;
mod topology;
mod trace;

use std::collections::VecDeque;

use proxmesh_methods::{Configured, Facts, Progress, Referee, Remark, Sketch, Status, Verdict, configure};

use crate::Charter;
use crate::protocol::{Brief, Epoch, MAX_EPOCH, Order, Reply, Report, most_measured};
use barrier::{Barrier, OutOfTurn};
use topology::Topology;
pub(crate) use topology::Unwelcome;
pub use trace::TraceRow;

/// What a run tells its owner as it goes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// The method does not fit the problem. The run ends as refused.
    Misfit(Remark),
    Configured(Configured),
    /// Every agent is linked, and round 1 begins.
    Started,
    Row(TraceRow),
    /// The latest measure, at the end of an epoch.
    Progress(TraceRow),
    /// The coordinator is alive. Comes several times in each `timeout`, over TCP.
    Tick,
}

/// How a run ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    pub verdict: Verdict,
    /// The latest measure. Unless the run was given up, it is that of the agents' answers.
    pub last: Option<TraceRow>,
}

#[derive(Debug)]
pub(crate) enum Output {
    Order(usize, Order),
    Event(Event),
    /// Every agent waits between two epochs, and is sent its last order.
    Ended(Summary),
    /// The agents may be anywhere, and must be stopped by other means than an order.
    GivenUp(Summary),
}

/// Takes [`handle_join`](Self::handle_join) once for each agent and [`handle_reply`](Self::handle_reply) for all
/// that they say. After each, [`poll`](Self::poll) gives outputs until it has none.
pub(crate) struct Coordinator {
    charter: Charter,
    session: u64,
    topology: Topology,
    stage: Stage,
    last: Option<TraceRow>,
    is_interrupted: bool,
    outputs: VecDeque<Output>,
}

enum Stage {
    SettingUp(Barrier<Sketch>),
    Running(Box<Running>),
    Over,
}

struct Running {
    referee: Referee,
    /// Without any agent's rows.
    epoch: Epoch,
    /// How many times the barrier is still to be met before the epoch's reports.
    releases: u64,
    rounds: Barrier<()>,
    reports: Barrier<Report>,
}

impl Coordinator {
    pub fn new(charter: Charter, session: u64) -> Self {
        Self {
            topology: Topology::new(charter.network.clone(), &charter.names),
            stage: Stage::SettingUp(Barrier::new(charter.names.len())),
            charter,
            session,
            last: None,
            is_interrupted: false,
            outputs: VecDeque::new(),
        }
    }

    pub fn poll(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    pub fn is_setting_up(&self) -> bool {
        matches!(self.stage, Stage::SettingUp(_))
    }

    /// The agents that have not joined.
    pub fn absent(&self) -> impl Iterator<Item = usize> {
        self.topology.absent()
    }

    pub fn handle_join(&mut self, name: &str, address: String) -> Result<Brief, Unwelcome> {
        let agent = self.topology.join(name, address)?;
        let Charter { names, network, variables, seed, lockstep, timeout, .. } = &self.charter;
        Ok(Brief {
            name: name.into(),
            agent,
            agents: names.len(),
            seed: *seed,
            variables: variables.clone(),
            session: self.session,
            neighbours: network.neighbours(agent).iter().map(|&j| (j, names[j].clone())).collect(),
            lockstep: *lockstep,
            timeout: *timeout,
        })
    }

    pub fn handle_reply(&mut self, agent: usize, reply: Reply) {
        let name = |agent: usize| self.charter.names.get(agent).map_or("?", String::as_str);
        let (status, cause) = match reply {
            Reply::Refused => (Status::Refused, "refused its problem; its own output says why".into()),
            Reply::Failed(reason) => (Status::Failed, format!("failed: {reason}")),
            Reply::LinkLost { peer, reason } => {
                (Status::Failed, format!("has no link to agent {}: {reason}", name(peer)))
            }
            arrival => match self.arrive(agent, arrival) {
                Ok(()) => return,
                Err(OutOfTurn) => (Status::Failed, "sent a message that is out of step".into()),
            },
        };
        self.give_up(Verdict::new(status, format!("agent {} {cause}", self.charter.names[agent])));
    }

    /// Ends the run at the next boundary, where the agents have an answer to keep.
    pub fn handle_interrupt(&mut self) {
        self.is_interrupted = true;
        if self.is_setting_up() {
            self.give_up(interrupted());
        }
    }

    /// Ends the run at once, unless it is over.
    pub fn give_up(&mut self, verdict: Verdict) {
        if !matches!(std::mem::replace(&mut self.stage, Stage::Over), Stage::Over) {
            self.outputs.push_back(Output::GivenUp(Summary { verdict, last: self.last }));
        }
    }

    fn arrive(&mut self, agent: usize, reply: Reply) -> Result<(), OutOfTurn> {
        match (&mut self.stage, reply) {
            (Stage::SettingUp(barrier), Reply::Ready(sketch)) => {
                if let Some(sketches) = barrier.arrive(agent, sketch)? {
                    self.start(&sketches);
                }
            }
            (Stage::Running(running), Reply::Done) if running.releases > 0 => {
                if let Some(all) = running.rounds.arrive(agent, ())? {
                    running.releases -= 1;
                    self.outputs.extend((0..all.len()).map(|agent| Output::Order(agent, Order::Release)));
                }
            }
            (Stage::Running(running), Reply::Report(report))
                if running.releases == 0 && report.measures.len() == running.epoch.measured.len() =>
            {
                if let Some(reports) = running.reports.arrive(agent, report)? {
                    self.end_epoch(&reports);
                }
            }
            _ => return Err(OutOfTurn),
        }
        Ok(())
    }

    fn start(&mut self, sketches: &[Sketch]) {
        let Charter { names, network, choice, .. } = &self.charter;
        let configured =
            match configure(choice, &Facts { network, names, sketches, size: self.charter.size() }) {
                Ok(configured) => configured,
                Err(remark) => {
                    self.outputs.push_back(Output::Event(Event::Misfit(remark.clone())));
                    return self.give_up(Verdict::new(Status::Refused, remark.message));
                }
            };
        let (agents, settings) = (names.len(), configured.settings.clone());
        self.outputs.push_back(Output::Event(Event::Configured(configured)));
        for agent in 0..agents {
            let start = Order::Start(settings.clone(), self.topology.addresses(agent));
            self.outputs.push_back(Output::Order(agent, start));
        }
        self.stage = Stage::Running(Box::new(Running {
            referee: Referee::new(&settings),
            epoch: Epoch::default(),
            releases: 0,
            rounds: Barrier::new(agents),
            reports: Barrier::new(agents),
        }));
        self.begin_epoch(Epoch { measured: vec![0], ..Epoch::default() });
    }

    fn begin_epoch(&mut self, epoch: Epoch) {
        let Stage::Running(running) = &mut self.stage else { return };
        for (agent, rows) in self.topology.rows(epoch.first..epoch.end).into_iter().enumerate() {
            self.outputs.push_back(Output::Order(agent, Order::Epoch(Epoch { rows, ..epoch.clone() })));
        }
        running.releases =
            if self.charter.lockstep { (epoch.end - epoch.first).saturating_sub(1) } else { 0 };
        running.epoch = epoch;
    }

    fn end_epoch(&mut self, reports: &[Report]) {
        let Stage::Running(running) = &mut self.stage else { return };
        let Running { referee, epoch, .. } = running.as_mut();
        let rows: Vec<TraceRow> = (epoch.measured.iter().enumerate())
            .map(|(index, &k)| TraceRow::new(k, reports.iter().map(|report| report.measures[index])))
            .collect();
        let last = *rows.last().expect("every epoch measures its last iterate");
        let mut verdict = None;
        if epoch.is_ruled {
            let mut tally = reports[0].tally.clone();
            reports[1..].iter().for_each(|report| tally.merge(&report.tally));
            let TraceRow { round, objective, disagreement, .. } = last;
            verdict = referee.rule(&Progress { round, objective, disagreement, tally });
        }
        let verdict = verdict.or_else(|| self.is_interrupted.then(interrupted));

        let is_kept = |row: &TraceRow| {
            trace::is_kept(row.round, self.charter.trace_every)
                || (verdict.is_some() && row.round == last.round)
        };
        let events = (self.last.replace(last).is_none().then_some(Event::Started).into_iter())
            .chain(rows.into_iter().filter(is_kept).map(Event::Row))
            .chain([Event::Progress(last)]);
        self.outputs.extend(events.map(Output::Event));

        if let Some(verdict) = verdict {
            self.stage = Stage::Over;
            self.outputs.push_back(Output::Ended(Summary { verdict, last: self.last }));
        } else {
            let advice = (epoch.is_ruled || epoch.end == 0).then(|| referee.advice());
            let next = Epoch { advice, ..next_epoch(&self.charter, epoch.end, referee.next_ruling()) };
            self.begin_epoch(next);
        }
    }
}

/// Runs up to the ruling, or less far if its order or its measured iterates would be too large. Where it is cut
/// changes no iterate and no ruling.
fn next_epoch(charter: &Charter, first: u64, ruling: u64) -> Epoch {
    let furthest = ruling.min(first + MAX_EPOCH);
    let measured: Vec<u64> = (first + 1..=furthest)
        .filter(|&k| k == furthest || trace::is_kept(k, charter.trace_every))
        .take(most_measured(charter.size()))
        .collect();
    let end = *measured.last().expect("a ruling is at least a round away");
    Epoch { first, end, measured, is_ruled: end == ruling, ..Epoch::default() }
}

pub(crate) fn interrupted() -> Verdict {
    Verdict::new(Status::Interrupted, "the run was stopped before it had an answer")
}
