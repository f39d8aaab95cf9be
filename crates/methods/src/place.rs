//! Each agent's place in the spanning tree, and which variables and couplings pass through it.

use std::collections::BTreeMap;

use proxmesh_interior::{Block, Branch, Role};
use proxmesh_network::Network;
use serde::{Deserialize, Serialize};

use crate::Holders;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub(crate) branch: Branch,
    /// Of its children, and then of its parent.
    pub(crate) slots: Vec<usize>,
}

impl Place {
    /// Of every agent. A block goes up from its holders until all of them have been summed.
    pub fn all(holders: &Holders, network: &Network) -> Vec<Self> {
        let (tree, agents) = (network.tree(), network.agents());
        let mut totals = BTreeMap::new();
        (0..agents)
            .flat_map(|agent| holders.blocks(agent))
            .for_each(|block| *totals.entry(block).or_insert(0) += 1);
        // What has come up to each agent: from which child, and for each block from how many holders.
        let mut arrivals: Vec<Vec<(usize, Vec<(usize, usize)>)>> = vec![Vec::new(); agents];
        let mut places = vec![Self::default(); agents];
        for &agent in tree.order().iter().rev() {
            let (own, mut children) = (holders.blocks(agent), std::mem::take(&mut arrivals[agent]));
            children.sort_unstable();
            let mut counts: BTreeMap<usize, usize> = own.iter().map(|&block| (block, 1)).collect();
            let risen = children.iter().flat_map(|(_, blocks)| blocks);
            risen.for_each(|&(block, count)| *counts.entry(block).or_insert(0) += count);
            let counts: Vec<(usize, usize)> = counts.into_iter().collect();

            let goes_up = |&(block, count): &(usize, usize)| count < totals[&block];
            let describe = |entry @ &(block, _): &(usize, usize)| {
                let (role, size) = holders.describe(block);
                Block { role, size, is_held: own.binary_search(&block).is_ok(), goes_up: goes_up(entry) }
            };
            let index = |&(block, _): &(usize, usize)| counts.partition_point(|&(other, _)| other < block);
            let slot =
                |other: usize| network.neighbours(agent).partition_point(|&neighbour| neighbour < other);
            let parent = tree.parent(agent);
            places[agent] = Self {
                branch: Branch {
                    blocks: counts.iter().map(describe).collect(),
                    children: children.iter().map(|(_, blocks)| blocks.iter().map(index).collect()).collect(),
                    has_parent: parent.is_some(),
                },
                slots: children.iter().map(|&(child, _)| child).chain(parent).map(slot).collect(),
            };
            parent.into_iter().for_each(|parent| {
                arrivals[parent].push((agent, counts.iter().copied().filter(goes_up).collect()))
            });
        }
        places
    }

    /// Whether it is one that an agent with so many neighbours could have.
    pub(crate) fn fits(&self, neighbours: usize) -> bool {
        let Branch { blocks, children, has_parent } = &self.branch;
        self.slots.len() == children.len() + usize::from(*has_parent)
            && self.slots.iter().all(|&slot| slot < neighbours)
            && children.iter().flatten().all(|&block| block < blocks.len())
            && blocks.is_sorted_by_key(|block| block.role != Role::Variable)
            && blocks.iter().all(|block| *has_parent || !block.goes_up)
            && self.branch.is_small()
    }
}
