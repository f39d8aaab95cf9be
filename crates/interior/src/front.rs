//! The shared entries that pass through one agent of the tree.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    Variable,
    /// A coupling, whose entries are multipliers.
    Equality,
    Inequality,
}

/// A shared variable or a coupling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub role: Role,
    pub size: usize,
    /// The agent's own problem has it. Otherwise the agent only lies between its holders.
    pub is_held: bool,
    /// Some holder is outside the agent's subtree. Otherwise the agent eliminates it.
    pub goes_up: bool,
}

/// An agent's place in the tree.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Branch {
    /// In the order of the plan, so variables come first.
    pub blocks: Vec<Block>,
    /// For each child, which of the blocks it sends up.
    pub children: Vec<Vec<usize>>,
    pub has_parent: bool,
}

/// A [`Branch`], entry by entry.
#[derive(Clone, Debug, Default)]
pub(crate) struct Front {
    pub size: usize,
    pub up: Vec<usize>,
    pub children: Vec<Vec<usize>>,
    pub has_parent: bool,
}

impl Branch {
    /// For each entry, its block.
    pub(crate) fn entries(&self) -> impl Iterator<Item = Block> {
        self.blocks.iter().flat_map(|&block| std::iter::repeat_n(block, block.size))
    }

    /// The entries of the agent's own problem.
    pub fn held(&self) -> Vec<usize> {
        self.entries_that(|block| block.is_held)
    }

    /// How many entries are variables.
    pub(crate) fn variables(&self) -> usize {
        self.blocks.iter().filter(|block| block.role == Role::Variable).map(|block| block.size).sum()
    }

    pub(crate) fn front(&self) -> Front {
        let next = |end: &mut usize, block: &Block| Some(std::mem::replace(end, *end + block.size)..*end);
        let ranges: Vec<_> = self.blocks.iter().scan(0, next).collect();
        let entries = |blocks: &Vec<usize>| blocks.iter().flat_map(|&block| ranges[block].clone()).collect();
        Front {
            size: ranges.last().map_or(0, |range| range.end),
            up: self.entries_that(|block| block.goes_up),
            children: self.children.iter().map(entries).collect(),
            has_parent: self.has_parent,
        }
    }

    fn entries_that(&self, test: fn(&Block) -> bool) -> Vec<usize> {
        self.entries().enumerate().filter(|(_, block)| test(block)).map(|(entry, _)| entry).collect()
    }
}

impl Front {
    /// With one more entry, which every agent holds.
    pub fn widened(&self) -> Self {
        let mut wider = Self { size: self.size + 1, ..self.clone() };
        wider.children.iter_mut().for_each(|entries| entries.push(self.size));
        wider.up.extend(self.has_parent.then_some(self.size));
        wider
    }
}
