//! The topology service: who has joined, where they are, and whom they talk to in each round.

use std::collections::HashMap;
use std::ops::Range;

use proxmesh_network::Network;

use crate::protocol::Row;

#[derive(Debug)]
pub(super) struct Topology {
    network: Network,
    indices: HashMap<String, usize>,
    addresses: Vec<Option<String>>,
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
    pub fn new(network: Network, names: &[String]) -> Self {
        Self {
            network,
            indices: names.iter().cloned().zip(0..).collect(),
            addresses: vec![None; names.len()],
        }
    }

    /// Returns the agent's index.
    pub fn join(&mut self, name: &str, address: String) -> Result<usize, Unwelcome> {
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

    /// The addresses of the agent's neighbours, by slot, once all have joined.
    pub fn addresses(&self, agent: usize) -> Vec<String> {
        self.network.neighbours(agent).iter().filter_map(|&j| self.addresses[j].clone()).collect()
    }

    /// Each agent's weights in these rounds, or in the first period of them.
    pub fn rows(&self, rounds: Range<u64>) -> Vec<Vec<Row>> {
        let mut rows = vec![Vec::new(); self.addresses.len()];
        for round in rounds.take(self.network.period().unwrap_or(usize::MAX)) {
            let mixing = self.network.mixing(round);
            for (agent, rows) in rows.iter_mut().enumerate() {
                let (links, column) = (mixing.row(agent).to_vec(), mixing.column(agent));
                let sends = (column != links).then(|| column.to_vec());
                rows.push(Row { own: mixing.own(agent), links, sends });
            }
        }
        rows
    }
}
