//! The shared entries that pass through one agent of the tree.

use std::ops::Range;
use std::sync::Arc;

use proxmesh_sums::EVERYONE;
use serde::{Deserialize, Serialize};

/// The widest front of a tree whose blocks are all sent [dense](Branch::is_dense).
pub const DENSE_FRONT: usize = 64;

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
    /// Blocks are sent with their zeros, which saves the trips that agree on a pattern, and shows none.
    pub is_dense: bool,
}

/// A [`Branch`], entry by entry.
#[derive(Clone, Debug, Default)]
pub(crate) struct Front {
    pub size: usize,
    pub up: Vec<usize>,
    pub children: Vec<Vec<usize>>,
    pub has_parent: bool,
    pub is_dense: bool,
    /// For each entry, the index of its block.
    pub blocks: Vec<usize>,
}

/// Where the entries of a vector or a matrix over the front come from, and where they go.
#[derive(Default)]
pub(crate) struct Layout {
    pub size: usize,
    /// Those that each child sends, and those that go up.
    pub children: Vec<Arc<[Range<usize>]>>,
    pub up: Vec<Range<usize>>,
    /// All of them, as for [`Masks::apply`](proxmesh_sums::Masks::apply).
    pub runs: Vec<([usize; 2], usize)>,
}

impl Layout {
    /// Those that do not go up.
    pub fn whole(&self) -> impl Iterator<Item = usize> {
        let starts = [0].into_iter().chain(self.up.iter().map(|range| range.end));
        starts
            .zip(self.up.iter().map(|range| range.start).chain([self.size]))
            .flat_map(|(start, end)| start..end)
    }
}

/// The same indices, with neighbours joined.
pub(crate) fn ranges(indices: impl IntoIterator<Item = usize>) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    indices.into_iter().for_each(|index| match ranges.last_mut() {
        Some(last) if last.end == index => last.end += 1,
        _ => ranges.push(index..index + 1),
    });
    ranges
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
            is_dense: self.is_dense,
            blocks: (0..)
                .zip(&ranges)
                .flat_map(|(block, range)| std::iter::repeat_n(block, range.len()))
                .collect(),
        }
    }

    fn entries_that(&self, test: fn(&Block) -> bool) -> Vec<usize> {
        self.entries().enumerate().filter(|(_, block)| test(block)).map(|(entry, _)| entry).collect()
    }
}

impl Front {
    pub fn is_alone(&self) -> bool {
        !self.has_parent && self.children.is_empty()
    }

    /// Of a vector.
    pub fn layout(&self) -> Layout {
        Layout {
            size: self.size,
            children: self.children.iter().map(|entries| ranges(entries.iter().copied()).into()).collect(),
            up: ranges(self.up.iter().copied()),
            runs: self.blocks.chunk_by(usize::eq).map(|same| ([same[0]; 2], same.len())).collect(),
        }
    }

    /// With one more entry, which every agent holds.
    pub fn widened(&self) -> Self {
        let mut wider = Self { size: self.size + 1, ..self.clone() };
        wider.children.iter_mut().for_each(|entries| entries.push(self.size));
        wider.up.extend(self.has_parent.then_some(self.size));
        wider.blocks.push(EVERYONE);
        wider
    }
}
