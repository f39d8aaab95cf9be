//! Agents without a coordinator, whose rounds the caller orders one by one.

use std::ops::{Deref, DerefMut};

use proxmesh_methods::{Claim, Finding, Node, Progress, Settings};
use proxmesh_model::Problem;
use proxmesh_network::Network;

use super::outbox::{Outbox, deliver};
use crate::agent::{Agent, Task};
use crate::coordinator::rows;
use crate::privacy::{Funnel, Share};
use crate::protocol::{Epoch, Reply, Report, Totals};
use crate::{JobSpec, TraceRow, Welcome};

/// An agent of a mixing method, whose [`Node`] can be read and changed between two rounds. It is for testing a method
/// against its recursion, so a fault is a panic.
pub struct Stepped(Agent);

impl Stepped {
    pub fn new(job: &JobSpec, agent: usize, settings: &Settings, problem: Problem) -> Self {
        Self(
            Agent::new(Welcome::new(job, agent, 0), settings, problem, None, Default::default())
                .expect("the agent starts"),
        )
    }

    /// Runs round k. Returns what each agent has heard in its last exchange, by slot.
    pub fn round(agents: &mut [Self], network: &Network, k: u64) -> Vec<Vec<Vec<f64>>> {
        agents.iter_mut().flat_map(|agent| agent.0.speakers_and_inbox().1).for_each(Vec::clear);
        run(agents, network, &Epoch { first: k, end: k + 1, skips_comparison: true, ..Epoch::default() });
        agents.iter_mut().map(|agent| agent.0.speakers_and_inbox().1.to_vec()).collect()
    }

    /// What a coordinator would check after k rounds.
    pub fn progress(agents: &mut [Self], network: &Network, k: u64) -> Progress {
        let epoch = Epoch { first: k, end: k, measured: vec![k], is_checked: true, ..Epoch::default() };
        let shares = run(agents, network, &epoch).into_iter().map(|report| report.totals);
        let Totals { measures, reduction } = Funnel::new(network).total(shares).expect("all have reported");
        TraceRow::new(k, 0, None, measures[0], std::iter::empty()).progress(reduction)
    }

    /// What a coordinator would get of their proofs.
    pub fn finding(agents: &mut [Self], network: &Network, claim: Claim) -> Finding {
        let shares =
            agents.iter_mut().map(|agent| Share::Open(agent.prove(claim).expect("no agent has a fault")));
        Funnel::new(network).total(shares).expect("all have answered")
    }
}

/// Runs an epoch of at most one round, which has no barrier.
fn run(agents: &mut [Stepped], network: &Network, epoch: &Epoch) -> Vec<Report> {
    let begin = |(Stepped(agent), rows): (&mut Stepped, _)| {
        agent.rest_at(epoch.first);
        agent.begin_epoch(Epoch { rows, ..epoch.clone() })
    };
    let mut tasks = Vec::from_iter(agents.iter_mut().zip(rows(network, epoch.first..epoch.end)).map(begin));
    let mut sent = vec![Outbox::default(); agents.len()];
    while tasks.iter().all(|task| matches!(task, Ok(Task::Exchange(_)))) {
        for (index, Stepped(agent)) in agents.iter_mut().enumerate() {
            sent[index].write(&agent.post(), network.neighbours(index));
        }
        for (index, Stepped(agent)) in agents.iter_mut().enumerate() {
            deliver(&sent, index, network.neighbours(index), agent);
            tasks[index] = agent.handle_exchange();
        }
    }
    let report = |task: Result<Task, _>| match task.expect("no agent has a fault") {
        Task::Reply(Reply::Report(report)) => Some(*report),
        _ => None,
    };
    tasks.into_iter().filter_map(report).collect()
}

impl Deref for Stepped {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0.node
    }
}

impl DerefMut for Stepped {
    fn deref_mut(&mut self) -> &mut Node {
        &mut self.0.node
    }
}
