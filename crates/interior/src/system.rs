//! One symmetric system that is the sum of all agents' parts, solved by elimination along the tree.
//!
//! Each agent eliminates its private nodes, which leaves a block over its front. It adds its children's blocks,
//! eliminates the entries that nobody further up holds, and sends on what is left.

use std::array::from_fn;
use std::ops::Range;

use proxmesh_linalg::{DoubleDouble, Entry, Ldl, Real};

use crate::Error;
use crate::analyses::{Analyses, Stage};
use crate::front::Front;
use crate::trip::{Down, Reader, Up};

/// The most `f64`s in one factor.
pub const MOST_STORED: usize = 100_000_000;

/// In each trip: optionally [`factor`](Self::factor), then [`push`](Self::push) some right-hand sides, and
/// then call the other methods in their order.
pub(crate) trait System: Send {
    /// The values of the pattern's entries, in pieces. This forgets all right-hand sides.
    fn factor(&mut self, values: &[&[f64]]);

    /// Adds right-hand sides. Their shared entries are this agent's terms of their sums.
    fn push(&mut self, sides: &[&[f64]]);

    fn ascend(&mut self, up: &mut Up) -> Result<(), Error>;

    /// For each right-hand side b so far, a' K^-1 b, where a is the first.
    fn products(&mut self, down: &mut Down) -> Vec<f64>;

    /// The solution for the sum of the right-hand sides with these weights.
    fn descend(&mut self, down: &mut Down, weights: &[f64]) -> Result<Vec<f64>, Error>;

    /// The patterns of the children's blocks, once it has ascended.
    fn blocks(&self) -> Option<&Blocks>;

    /// This agent's multiplications for one factorisation, once it has ascended.
    fn work(&self) -> f64;
}

/// For each child, where its block has entries: runs of rows, each as its column, its first row and the row after
/// its last.
pub(crate) type Blocks = Vec<Vec<[u32; 3]>>;

/// An agent's part of the matrix.
pub(crate) struct Pattern<'a> {
    pub entries: &'a [Entry],
    /// For each node, the sign of its pivot.
    pub is_positive: &'a [bool],
    /// The node of each entry of the front.
    pub shared: &'a [usize],
    /// The children's patterns, if an earlier trip has brought them. Then no agent sends its own again.
    pub blocks: Option<Blocks>,
    pub analyses: Analyses,
}

pub(crate) fn system(pattern: Pattern, front: &Front, is_precise: bool) -> Result<Box<dyn System>, Error> {
    Ok(if is_precise {
        Box::new(Fronts::<DoubleDouble>::new(pattern, front)?)
    } else {
        Box::new(Fronts::<f64>::new(pattern, front)?)
    })
}

struct Fronts<T> {
    front: Front,
    is_positive: Vec<bool>,
    private: Ldl<T>,
    blocks: Option<Blocks>,
    analyses: Analyses,
    /// Made in the first trip, which brings the children's patterns. With it, where each child's block goes among their entries.
    summed: Option<(Ldl<T>, Vec<Range<usize>>)>,
    is_factored: bool,
    /// The right-hand sides after each forward solve, and the subtree's parts of their products.
    private_sides: Vec<Vec<T>>,
    summed_sides: Vec<Vec<T>>,
    products: Vec<f64>,
}

impl<T: Real> Fronts<T> {
    fn new(
        Pattern { entries, is_positive, shared, blocks, analyses }: Pattern,
        front: &Front,
    ) -> Result<Self, Error> {
        // One agent alone may eliminate in any order.
        let is_alone = !front.has_parent && front.children.is_empty();
        let (front, shared) = if is_alone { (Front::default(), &[][..]) } else { (front.clone(), shared) };
        let symbolic =
            analyses.of(Stage::Private, is_positive.len(), entries, shared, MOST_STORED / T::PARTS)?;
        Ok(Self {
            front,
            is_positive: shared.iter().map(|&node| is_positive[node]).collect(),
            private: Ldl::new(symbolic, |node| is_positive[node]),
            blocks,
            analyses,
            summed: None,
            is_factored: false,
            private_sides: Vec::new(),
            summed_sides: Vec::new(),
            products: Vec::new(),
        })
    }

    fn push_all<const N: usize>(&mut self, sides: [&[f64]; N]) {
        self.private_sides
            .extend(self.private.forward(|node| from_fn::<_, N, _>(|side| T::from(sides[side][node]))));
    }

    fn analyse(&mut self, up: &mut Up) -> Result<(Ldl<T>, Vec<Range<usize>>), Error> {
        let is_first = self.blocks.is_none();
        let blocks =
            self.blocks.take().map_or_else(|| up.children.iter_mut().map(read_runs).collect(), Ok)?;
        let (mut entries, mut ranges) = (Vec::from_iter(self.private.symbolic().complement()), Vec::new());
        let (own, mut last) = (entries.len(), None);
        for child @ (runs, places) in self.blocks.insert(blocks).iter().zip(&self.front.children) {
            // Children are often alike, and their blocks can then be added as they come.
            if last.replace(child) == Some(child) {
                ranges.extend_from_within(ranges.len() - 1..);
                continue;
            }
            let before = entries.len();
            for [column, first, end] in runs.iter().map(|run| run.map(|index| index as usize)) {
                let run = places.get(column).zip(places.get(first..end));
                let (&column, rows) =
                    run.filter(|_| entries.len() - before <= MOST_STORED).ok_or(Error::Garbled)?;
                entries.extend(rows.iter().map(|&row| (row as u32, column as u32)));
            }
            ranges.push(before - own..entries.len() - own);
        }
        let symbolic = self.analyses.of(
            Stage::Summed,
            self.front.size,
            &entries,
            &self.front.up,
            MOST_STORED / T::PARTS,
        )?;
        if is_first {
            write_runs(symbolic.complement(), &mut up.parent);
        }
        Ok((Ldl::new(symbolic, |entry| self.is_positive[entry]), ranges))
    }
}

impl<T: Real> System for Fronts<T> {
    fn factor(&mut self, values: &[&[f64]]) {
        self.private.factor(values.iter().copied().flatten().map(|&value| T::from(value)));
        self.is_factored = false;
        self.private_sides.clear();
        self.summed_sides.clear();
        self.products.clear();
    }

    fn push(&mut self, sides: &[&[f64]]) {
        match *sides {
            [a, b, c] => self.push_all([a, b, c]),
            [a, b] => self.push_all([a, b]),
            _ => sides.iter().for_each(|side| self.push_all([side])),
        }
    }

    fn ascend(&mut self, up: &mut Up) -> Result<(), Error> {
        let analysed = self.summed.take().map_or_else(|| self.analyse(up), Ok)?;
        let Self { front, private, summed, private_sides, summed_sides, products, .. } = self;
        let (summed, ranges) = summed.insert(analysed);
        if !std::mem::replace(&mut self.is_factored, true) {
            let mut blocks = vec![T::from(0.0); ranges.last().map_or(0, |range| range.end)];
            for (child, range) in up.children.iter_mut().zip(ranges) {
                let terms = read::<T>(child, range.len())?;
                blocks[range.clone()].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
            summed.factor(private.complement().flatten().copied().chain(blocks));
            summed.complement().for_each(|column| T::write(column, &mut up.parent));
        }
        for side in &private_sides[summed_sides.len()..] {
            let mut sum = side[private.eliminated()..].to_vec();
            let mut product = private.inner(&private_sides[0], side);
            for (child, places) in up.children.iter_mut().zip(&front.children) {
                places
                    .iter()
                    .zip(read::<T>(child, places.len())?)
                    .for_each(|(&place, term)| sum[place] += term);
                read::<T>(child, 1)?.for_each(|term| product += term);
            }
            summed_sides.extend(summed.forward(|entry| [sum[entry]]));
            let side = &summed_sides[summed_sides.len() - 1];
            product += summed.inner(&summed_sides[0], side);
            T::write(&side[summed.eliminated()..], &mut up.parent);
            T::write(&[product], &mut up.parent);
            products.push(product.rounded());
        }
        Ok(())
    }

    fn products(&mut self, down: &mut Down) -> Vec<f64> {
        self.products.iter().map(|&product| down.share([product])[0]).collect()
    }

    fn descend(&mut self, down: &mut Down, weights: &[f64]) -> Result<Vec<f64>, Error> {
        let (summed, _) = self.summed.as_ref().expect("a trip goes up before it comes down");
        let mut y = combine(&self.summed_sides, weights);
        if let Some(parent) = &mut down.parent {
            y.splice(summed.eliminated().., read(parent, self.front.up.len())?);
        }
        let mut own = combine(&self.private_sides, weights);
        let front = &mut own[self.private.eliminated()..];
        summed.backward(&mut y, |entry, value| front[entry] = value);
        for (child, places) in down.children.iter_mut().zip(&self.front.children) {
            child.reserve(T::PARTS * places.len());
            places.iter().for_each(|&place| T::write(&[front[place]], child));
        }
        let mut solution = vec![0.0; own.len()];
        self.private.backward(&mut own, |node, value| solution[node] = value.rounded());
        Ok(solution)
    }

    fn blocks(&self) -> Option<&Blocks> {
        self.blocks.as_ref()
    }

    fn work(&self) -> f64 {
        self.private.symbolic().work() + self.summed.as_ref().map_or(0.0, |(ldl, _)| ldl.symbolic().work())
    }
}

fn combine<T: Real>(sides: &[Vec<T>], weights: &[f64]) -> Vec<T> {
    let mut sum = vec![T::from(0.0); sides[0].len()];
    for (side, &weight) in sides.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        sum.iter_mut().zip(side).for_each(|(sum, &entry)| *sum += T::from(weight) * entry);
    }
    sum
}

fn read<T: Real>(message: &mut Reader, count: usize) -> Result<impl Iterator<Item = T>, Error> {
    Ok(message.numbers(count * T::PARTS)?.chunks_exact(T::PARTS).map(T::read))
}

fn write_runs(entries: impl Iterator<Item = Entry>, message: &mut Vec<f64>) {
    let mut runs: Vec<[u32; 3]> = Vec::new();
    entries.for_each(|(row, column)| match runs.last_mut() {
        Some([of, _, end]) if (*of, *end) == (column, row) => *end += 1,
        _ => runs.push([column, row, row + 1]),
    });
    message.push(runs.len() as f64);
    message.extend(runs.into_iter().flatten().map(f64::from));
}

fn read_runs(message: &mut Reader) -> Result<Vec<[u32; 3]>, Error> {
    let count = message.number() as usize;
    Ok(message
        .numbers(count.saturating_mul(3))?
        .as_chunks()
        .0
        .iter()
        .map(|run| run.map(|index| index as u32))
        .collect())
}
