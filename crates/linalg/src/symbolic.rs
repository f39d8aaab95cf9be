//! Where a factor and its Schur complement have entries.

use std::ops::Range;

use crate::graph::{Lists, NONE};
use crate::ordering::{order, positions};

/// A row and a column of a symmetric matrix, in either order. Entries may repeat, and then add up.
pub type Entry = (u32, u32);

/// The most columns of a supernode. Its square top is stored whole, so wide ones would waste memory.
const WIDEST: usize = 96;
/// The most rows of a thin supernode, and the fewest in a run that is worth treating as dense.
pub(crate) const THIN: usize = 8;

/// The factor would have more entries than were allowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLarge;

/// Consecutive columns with the same rows below them, stored as one dense panel.
#[derive(Clone, Debug)]
pub(crate) struct Supernode {
    pub first: usize,
    pub width: usize,
    /// In [`Symbolic::rows`], starting with its own columns.
    pub rows: Range<usize>,
    /// Where its panel starts.
    pub values: usize,
    /// How many of its last rows follow each other without a gap, if that is a long run; or else 0.
    pub run: usize,
}

impl Supernode {
    /// Finding the places of its few terms would take longer than the arithmetic, so they are listed beforehand.
    #[inline]
    pub fn is_thin(&self) -> bool {
        self.rows.len() <= THIN
    }
}

/// The plan for eliminating all nodes of a matrix but the kept ones.
#[derive(Clone, Debug)]
pub struct Symbolic {
    /// The node in each position, and how many of them are eliminated.
    pub(crate) order: Vec<usize>,
    pub(crate) eliminated: usize,
    /// Those of the Schur complement follow those of the factor.
    pub(crate) supernodes: Vec<Supernode>,
    pub(crate) rows: Vec<u32>,
    /// For each supernode, the earlier ones that update it and are not thin, and from which of their rows on.
    pub(crate) updates: Lists<(u32, u32)>,
    /// For each column of a thin supernode in turn, where the products of its entries go.
    pub(crate) targets: Vec<u32>,
    /// Where each of the given entries is stored.
    pub(crate) slots: Vec<u32>,
    pub(crate) stored: usize,
    limit: usize,
}

impl Symbolic {
    /// `limit` is the most numbers that may be stored. The diagonal need not be among the entries.
    pub fn new(size: usize, entries: &[Entry], kept: &[usize], limit: usize) -> Result<Self, TooLarge> {
        let graph = Lists::neighbours(size, entries);
        let order = order(&graph, kept)?;
        let position = positions(size, &order);
        let mut this = Self {
            order,
            eliminated: size - kept.len(),
            supernodes: Vec::new(),
            rows: Vec::new(),
            updates: Lists::new(0, std::iter::empty),
            targets: Vec::new(),
            slots: Vec::new(),
            stored: 0,
            limit: limit.min(u32::MAX as usize),
        };
        let roots = this.plan_factor(&graph, &position)?;
        this.plan_complement(&graph, &position, &roots)?;

        let mut owners = Vec::with_capacity(size);
        for (index, node) in this.supernodes.iter().enumerate() {
            owners.resize(node.first + node.width, index);
        }
        this.updates = Lists::new(this.supernodes.len(), || {
            this.factor().iter().enumerate().filter(|(_, node)| !node.is_thin()).flat_map(|(index, node)| {
                let (rows, owners) = (this.rows_of(node), &owners);
                let owner = move |at: usize| owners[rows[at] as usize];
                let firsts = (node.width..rows.len()).filter(move |&at| owner(at) != owner(at - 1));
                firsts.map(move |at| (owner(at), (index as u32, at as u32)))
            })
        });
        let slot = |row: usize, column: usize| {
            let node = &this.supernodes[owners[column]];
            (node.values + (column - node.first) * node.rows.len() + find(this.rows_of(node), row)) as u32
        };
        let mut targets = Vec::new();
        for node in this.factor().iter().filter(|node| node.is_thin()) {
            let rows = this.rows_of(node);
            for j in (1..=node.width).flat_map(|below| below..rows.len()) {
                targets.extend(rows[j..].iter().map(|&row| slot(row as usize, rows[j] as usize)));
            }
        }
        let positions = entries.iter().map(|&(i, j)| (position[i as usize], position[j as usize]));
        (this.slots, this.targets) = (positions.map(|(i, j)| slot(i.max(j), i.min(j))).collect(), targets);
        Ok(this)
    }

    /// The entries of the Schur complement, once each, by their positions among the kept nodes.
    pub fn complement(&self) -> impl Iterator<Item = Entry> {
        let shift = self.eliminated as u32;
        self.supernodes[self.factor().len()..].iter().flat_map(move |node| {
            let rows = self.rows_of(node);
            (0..node.width).flat_map(move |k| rows[k..].iter().map(move |row| (row - shift, rows[k] - shift)))
        })
    }

    /// How many numbers a factorisation holds.
    pub fn stored(&self) -> usize {
        self.stored
    }

    /// How many multiplications a factorisation takes.
    pub fn work(&self) -> f64 {
        let column = |below: usize| (below * below / 2 + below) as f64;
        self.factor().iter().flat_map(|node| (0..node.width).map(|k| column(node.rows.len() - k))).sum()
    }

    /// The supernodes that are eliminated.
    pub(crate) fn factor(&self) -> &[Supernode] {
        &self.supernodes[..self.supernodes.partition_point(|node| node.first < self.eliminated)]
    }

    #[inline]
    pub(crate) fn rows_of(&self, node: &Supernode) -> &[u32] {
        &self.rows[node.rows.clone()]
    }

    fn below(&self, index: usize) -> &[u32] {
        &self.rows_of(&self.supernodes[index])[self.supernodes[index].width..]
    }

    /// A column has the matrix's rows and those of its children. Returns the supernodes whose parents are kept.
    fn plan_factor(&mut self, graph: &Lists, position: &[usize]) -> Result<Vec<usize>, TooLarge> {
        // In postorder, the children of a column are on top of this stack.
        let (mut pending, mut roots) = (Vec::<usize>::new(), Vec::new());
        let (mut seen, mut rows) = (vec![NONE; position.len()], Vec::new());
        for j in 0..self.eliminated {
            rows.clear();
            let mut add = |row: usize| {
                if row >= j && std::mem::replace(&mut seen[row], j) != j {
                    rows.push(row as u32);
                }
            };
            add(j);
            while let Some(child) = pending.pop_if(|child| self.below(*child)[0] as usize == j) {
                self.below(child).iter().for_each(|&row| add(row as usize));
            }
            graph.indices(self.order[j]).for_each(|neighbour| add(position[neighbour]));
            self.push_column(&mut rows)?;
            match rows.get(1) {
                Some(&parent) if (parent as usize) < self.eliminated => {
                    pending.push(self.supernodes.len() - 1)
                }
                Some(_) => roots.push(self.supernodes.len() - 1),
                None => {}
            }
        }
        Ok(roots)
    }

    /// Each root leaves a dense block on its rows.
    fn plan_complement(
        &mut self,
        graph: &Lists,
        position: &[usize],
        roots: &[usize],
    ) -> Result<(), TooLarge> {
        let (size, first) = (position.len(), self.eliminated);
        let blocks = Lists::new(size - first, || {
            let places = |&root: &usize| self.below(root).iter().zip(0..).zip(std::iter::repeat(root as u32));
            roots.iter().flat_map(places).map(|((&row, at), root)| (row as usize - first, (root, at)))
        });
        let (mut seen, mut rows) = (vec![NONE; size], Vec::new());
        for j in first..size {
            rows.clear();
            let mut add = |row: usize| {
                if row >= j && std::mem::replace(&mut seen[row], j) != j {
                    rows.push(row as u32);
                }
                rows.len()
            };
            add(j);
            graph.indices(self.order[j]).for_each(|neighbour| _ = add(position[neighbour]));
            for &(root, at) in blocks.of(j - first) {
                let block = &self.below(root as usize)[at as usize..];
                // With dense data, the first block fills the column.
                if block.iter().fold(0, |_, &row| add(row as usize)) == size - j {
                    break;
                }
            }
            self.push_column(&mut rows)?;
        }
        Ok(())
    }

    /// Sorts the rows of the next column, and makes it part of the last supernode if it has that one's rows.
    fn push_column(&mut self, rows: &mut [u32]) -> Result<(), TooLarge> {
        rows.sort_unstable();
        let (first, start) = (rows[0] as usize, self.rows.len());
        match self.supernodes.last_mut() {
            Some(last)
                if last.width < WIDEST
                    && first != self.eliminated
                    && self.rows[last.rows.start + last.width..] == *rows =>
            {
                last.width += 1;
                self.stored += last.rows.len();
            }
            _ => {
                self.rows.extend_from_slice(rows);
                let run = rows.chunk_by(|a, b| a + 1 == *b).next_back().map_or(0, <[u32]>::len);
                let (run, places) = (if run < THIN { 0 } else { run }, start..self.rows.len());
                self.supernodes.push(Supernode { first, width: 1, rows: places, values: self.stored, run });
                self.stored += rows.len();
            }
        }
        if self.stored > self.limit { Err(TooLarge) } else { Ok(()) }
    }
}

/// The index of a row that is there. The rows of a dense block have no gaps, which spares the search.
fn find(rows: &[u32], row: usize) -> usize {
    let guess = (rows.len() - 1).saturating_sub(rows[rows.len() - 1] as usize - row);
    if rows[guess] as usize == row { guess } else { rows.partition_point(|&other| (other as usize) < row) }
}
