//! Each agent's place in the spanning tree, and which variables and couplings pass through it.

use std::collections::BTreeMap;

use proxmesh_interior::{Accuracy, Block, Branch, DENSE_FRONT, Role};
use proxmesh_model::SolveError;
use proxmesh_network::Network;
use serde::{Deserialize, Serialize};

use crate::{Holders, Neighbourhood, Settings};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub(crate) branch: Branch,
    /// The slots of its children, and then that of its parent.
    pub(crate) slots: Vec<usize>,
    /// The index in the plan of each block of its branch.
    blocks: Vec<usize>,
}

/// Blocks, each with how many of its holders have been summed.
type Counts = Vec<(usize, usize)>;

impl Place {
    /// The places of all agents. A block goes up the tree until all its holders have been summed.
    pub fn all(holders: &Holders, network: &Network) -> Vec<Self> {
        let (tree, agents) = (network.tree(), network.agents());
        let mut totals = BTreeMap::new();
        (0..agents)
            .flat_map(|agent| holders.blocks(agent))
            .for_each(|block| *totals.entry(block).or_insert(0) += 1);
        // What has come up to each agent, and from which child.
        let mut arrivals: Vec<Vec<(usize, Counts)>> = vec![Vec::new(); agents];
        let mut places = vec![Self::default(); agents];
        for &agent in tree.order().iter().rev() {
            let (own, mut children) = (holders.blocks(agent), std::mem::take(&mut arrivals[agent]));
            children.sort_unstable();
            let mut counts: BTreeMap<usize, usize> = own.iter().map(|&block| (block, 1)).collect();
            let risen = children.iter().flat_map(|(_, blocks)| blocks);
            risen.for_each(|&(block, count)| *counts.entry(block).or_insert(0) += count);
            let counts: Counts = counts.into_iter().collect();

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
                    is_dense: false,
                },
                blocks: counts.iter().map(|&(block, _)| block).collect(),
                slots: children.iter().map(|&(child, _)| child).chain(parent).map(slot).collect(),
            };
            parent.into_iter().for_each(|parent| {
                arrivals[parent].push((agent, counts.iter().copied().filter(goes_up).collect()))
            });
        }
        let is_dense = places.iter().all(|place| place.branch.size() <= DENSE_FRONT);
        places.iter_mut().for_each(|place| place.branch.is_dense = is_dense);
        places
    }

    /// For each block of the plan, the agents through which it passes.
    pub fn carriers(all: &[Self]) -> Vec<Vec<usize>> {
        let mut carriers =
            vec![Vec::new(); all.iter().flat_map(|place| &place.blocks).max().map_or(0, |last| last + 1)];
        for (agent, place) in all.iter().enumerate() {
            place.blocks.iter().for_each(|&block| carriers[block].push(agent));
        }
        carriers
    }

    pub fn blocks(&self) -> &[usize] {
        &self.blocks
    }

    /// Whether it is one that an agent with so many neighbours could have.
    pub(crate) fn fits(&self, neighbours: usize) -> bool {
        let Branch { blocks, children, has_parent, .. } = &self.branch;
        self.slots.len() == children.len() + usize::from(*has_parent)
            && self.slots.iter().all(|&slot| slot < neighbours)
            && children.iter().flatten().all(|&block| block < blocks.len())
            && children.iter().all(|sent| sent.is_sorted_by(|a, b| a < b))
            && (!self.branch.is_dense || self.branch.size() <= DENSE_FRONT)
            && blocks.is_sorted_by_key(|block| block.role != Role::Variable)
            && blocks.iter().all(|block| *has_parent || !block.goes_up)
    }

    /// All that a method over the tree starts from.
    pub(crate) fn with_accuracy(
        settings: &Settings,
        around: &Neighbourhood,
    ) -> Result<(Self, Accuracy), SolveError> {
        let place = around.place.clone().filter(|place| place.fits(around.neighbours.len()));
        place.zip(settings.tolerance.map(Accuracy::of)).ok_or_else(misplaced)
    }
}

pub(crate) fn misplaced() -> SolveError {
    SolveError::Method("its orders do not fit its place in the tree".into())
}

#[cfg(test)]
mod tests {
    use proxmesh_model::{Coupling, Shape, Variable};
    use proxmesh_network::{Graph, Schedule, Weights};

    use super::*;

    /// On a line of five, whose root is agent 2: a variable of all, a border of 0 and 1, one of 0 and 3, and a
    /// coupling of 3 and 4. Their sizes tell them apart.
    fn places() -> Vec<Place> {
        let vector = |size| Variable { name: format!("v{size}"), shape: Shape::Vector(size) };
        let couplings = vec![Coupling { price: vector(4), is_equality: false }];
        let who = [None, Some(vec![0, 1]), Some(vec![0, 3]), Some(vec![3, 4])];
        let holders = Holders::new([1, 2, 3].map(vector).into(), couplings, &who, 5);
        let line = Network::new(5, Graph::line(5).ok(), Schedule::Static, Weights::Metropolis, 0).unwrap();
        Place::all(&holders, &line)
    }

    #[test]
    fn a_block_goes_up_until_all_its_holders_are_summed() {
        let sizes = |test: fn(&Block) -> bool| -> Vec<Vec<usize>> {
            let of = |place: &Place| {
                place.branch.blocks.iter().copied().filter(test).map(|block| block.size).collect()
            };
            places().iter().map(of).collect()
        };
        assert_eq!(sizes(|block| block.is_held), [&[1, 2, 3][..], &[1, 2], &[1], &[1, 3, 4], &[1, 4]]);
        assert_eq!(sizes(|block| !block.is_held), [&[][..], &[3], &[3], &[], &[]]);
        assert_eq!(sizes(|block| !block.goes_up), [&[][..], &[2], &[1, 3], &[4], &[]]);
        assert_eq!(sizes(|block| block.role == Role::Inequality), [&[][..], &[], &[], &[4], &[4]]);
    }

    #[test]
    fn each_parent_knows_the_slots_and_the_blocks_of_its_children() {
        let places = places();
        let slots = Vec::from_iter(places.iter().map(|place| &place.slots[..]));
        assert_eq!(slots, [&[0][..], &[0, 1], &[0, 1], &[1, 0], &[0]]);
        let children = Vec::from_iter(places.iter().map(|place| &place.branch.children[..]));
        assert_eq!(children, [&[][..], &[vec![0, 1, 2]], &[vec![0, 1], vec![0, 1]], &[vec![0, 2]], &[]]);
        assert!(places.iter().all(|place| place.fits(2)) && !places[1].fits(1));
    }
}
