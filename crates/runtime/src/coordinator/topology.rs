//! The topology service: who has joined, where they are, and whom they talk to in each round.

use std::collections::HashMap;
use std::ops::Range;

use proxmesh_network::{Mixing, Network, Trip, Weight};

use crate::protocol::Row;

#[derive(Debug)]
pub(super) struct Topology {
    indices: HashMap<String, usize>,
    /// For each agent that has joined, its address if it has one.
    addresses: Vec<Option<Option<String>>>,
}

/// Why an agent may not join.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Unwelcome {
    #[error("the plan has no agent named {0:?}")]
    UnknownName(String),
    #[error("an agent named {0:?} has joined already")]
    DuplicateName(String),
}

impl Topology {
    pub fn new(names: &[String]) -> Self {
        Self { indices: names.iter().cloned().zip(0..).collect(), addresses: vec![None; names.len()] }
    }

    /// Returns the agent's index.
    pub fn join(&mut self, name: &str, address: Option<String>) -> Result<usize, Unwelcome> {
        let &agent = self.indices.get(name).ok_or_else(|| Unwelcome::UnknownName(name.into()))?;
        if self.addresses[agent].is_some() {
            return Err(Unwelcome::DuplicateName(name.into()));
        }
        self.addresses[agent] = Some(address);
        Ok(agent)
    }

    pub fn forget_all(&mut self) {
        self.addresses.fill(None);
    }

    pub fn absent(&self) -> impl Iterator<Item = usize> {
        (0..self.addresses.len()).filter(|&agent| self.addresses[agent].is_none())
    }

    /// Of these agents, once all have joined.
    pub fn addresses(&self, agents: &[usize]) -> Vec<Option<String>> {
        agents.iter().filter_map(|&agent| self.addresses[agent].clone()).collect()
    }
}

/// For each agent, the rounds of these trips in which it sends or hears, and over which links.
pub(super) fn turns(network: &Network, trips: &[Trip]) -> Vec<(Vec<u64>, Vec<Row>)> {
    let tree = network.tree();
    // The round, whether the agent sends in it, and the slot.
    let mut events = vec![Vec::new(); network.agents()];
    for (child, parent) in (0..network.agents()).filter_map(|agent| Some((agent, tree.parent(agent)?))) {
        let (above, below) = (network.slot(child, parent), network.slot(parent, child));
        for Trip { up, down, .. } in trips {
            events[child].extend([(up[child], true, above), (down[child], false, above)]);
            events[parent].extend([(up[child], false, below), (down[child], true, below)]);
        }
    }
    let turns = |mut events: Vec<(u64, bool, usize)>| {
        if network.agents() == 1 {
            return trips.iter().map(|trip| (trip.end - 1, Row::of_turn(Vec::new(), Vec::new()))).unzip();
        }
        events.sort_unstable();
        let turn = |events: &[(u64, bool, usize)]| {
            let links = |sends: bool| {
                let slots = events.iter().filter(|event| event.1 == sends);
                slots.map(|&(.., slot)| Weight { slot, weight: 0.0 }).collect()
            };
            (events[0].0, Row::of_turn(links(false), links(true)))
        };
        events.chunk_by(|a, b| a.0 == b.0).map(turn).unzip()
    };
    events.into_iter().map(turns).collect()
}

/// Each agent's weights in these rounds, or in the first period of them.
pub(crate) fn rows(network: &Network, rounds: Range<u64>) -> Vec<Vec<Row>> {
    let mut rows = vec![Vec::new(); network.agents()];
    for round in rounds.take(network.period().unwrap_or(usize::MAX)) {
        let mixing = network.mixing(round);
        rows.iter_mut().enumerate().for_each(|(agent, rows)| rows.push(row(&mixing, agent)));
    }
    rows
}

/// The same for one agent.
pub(crate) fn rows_of(network: &Network, agent: usize, rounds: Range<u64>) -> impl Iterator<Item = Row> {
    rounds.take(network.period().unwrap_or(usize::MAX)).map(move |round| row(&network.mixing(round), agent))
}

fn row(mixing: &Mixing, agent: usize) -> Row {
    let (links, column) = (mixing.row(agent).to_vec(), mixing.column(agent));
    let sends = (column != links).then(|| column.to_vec());
    Row { own: mixing.own(agent), links, sends }
}
