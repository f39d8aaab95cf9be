//! One symmetric system that is the sum of all agents' parts, solved by elimination along the tree.
//!
//! Each agent eliminates its private nodes, which leaves a block over its front. It adds its children's blocks,
//! eliminates the entries that nobody further up holds, and sends on what is left. Only the entries in the rows that it
//! eliminates are whole there. It adds their Schur complement to the others without seeing them.

use std::array::from_fn;
use std::ops::Range;

use proxmesh_linalg::{DoubleDouble, Entry, Ldl, Real, Symbolic};
use proxmesh_sums::Fixed;

use crate::Error;
use crate::analyses::{Analyses, Stage};
use crate::front::{Front, Layout};
use crate::triangle::Triangle;
use crate::trip::{Down, Tree, Up};

/// The words of an entry of a block or a right-hand side, which reach from 3e-33 to 3e32 in the scaled problem.
const ENTRY: usize = 4;

/// The most `f64`s in one factor.
pub const MOST_STORED: usize = 100_000_000;

/// It must [`agree`] first, unless it has a [`pattern`](Self::pattern). Then in each trip: optionally [`factor`](Self::factor), then [`push`](Self::push) some right-hand sides, and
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

    /// That of the sum over its front, once the agents have agreed on it.
    fn pattern(&self) -> Option<&Triangle>;

    /// Sends up the pattern of its subtree, and returns what it knows of its own.
    fn propose(&self, up: &mut Up) -> Result<Triangle, Error>;

    /// Adds what the others have, and passes that on.
    fn accept(&mut self, pattern: Triangle, down: &mut Down) -> Result<(), Error>;

    /// This agent's multiplications for one factorisation, once it has ascended.
    fn work(&self) -> f64;
}

/// An agent's part of the matrix.
pub(crate) struct Pattern<'a> {
    pub entries: &'a [Entry],
    /// For each node, the sign of its pivot.
    pub is_positive: &'a [bool],
    /// The node of each entry of the front.
    pub shared: &'a [usize],
    /// That of the sum, if the agents have agreed on it before.
    pub agreed: Option<Triangle>,
    pub analyses: Analyses,
}

pub(crate) fn system(pattern: Pattern, front: &Front, is_precise: bool) -> Result<Box<dyn System>, Error> {
    Ok(if is_precise {
        Box::new(Fronts::<DoubleDouble>::new(pattern, front)?)
    } else {
        Box::new(Fronts::<f64>::new(pattern, front)?)
    })
}

/// Takes one trip.
pub(crate) async fn agree(system: &mut dyn System, tree: &Tree) -> Result<(), Error> {
    let mut up = tree.up().await;
    let pattern = system.propose(&mut up)?;
    let mut down = up.turn().await?;
    system.accept(pattern, &mut down)?;
    down.end().await
}

struct Fronts<T> {
    front: Front,
    is_positive: Vec<bool>,
    private: Ldl<T>,
    analyses: Analyses,
    summed: Option<Summed<T>>,
    is_factored: bool,
    /// The right-hand sides after each forward solve, and at the root their products.
    private_sides: Vec<Vec<T>>,
    summed_sides: Vec<Vec<T>>,
    products: Vec<f64>,
}

/// The sum over the front.
struct Summed<T> {
    pattern: Triangle,
    /// Of the matrix, and of a right-hand side.
    layouts: [Layout; 2],
    /// Of the entries that are whole.
    ldl: Ldl<T>,
    /// Where the complements of the private part, and of those entries, are in the pattern.
    complements: [Vec<Range<usize>>; 2],
}

impl<T: Real> Fronts<T> {
    fn new(
        Pattern { entries, is_positive, shared, agreed, analyses }: Pattern,
        front: &Front,
    ) -> Result<Self, Error> {
        // One agent alone may eliminate in any order.
        let (front, shared) =
            if front.is_alone() { (Front::default(), &[][..]) } else { (front.clone(), shared) };
        let symbolic =
            analyses.of(Stage::Private, is_positive.len(), entries, shared, MOST_STORED / T::PARTS)?;
        let agreed =
            agreed.or_else(|| (front.is_dense || front.is_alone()).then(|| Triangle::dense(front.size)));
        let mut fronts = Self {
            front,
            is_positive: shared.iter().map(|&node| is_positive[node]).collect(),
            private: Ldl::new(symbolic, |node| is_positive[node]),
            analyses,
            summed: None,
            is_factored: false,
            private_sides: Vec::new(),
            summed_sides: Vec::new(),
            products: Vec::new(),
        };
        fronts.summed = agreed.map(|pattern| fronts.lay_out(pattern)).transpose()?;
        Ok(fronts)
    }

    fn push_all<const N: usize>(&mut self, sides: [&[f64]; N]) {
        self.private_sides
            .extend(self.private.forward(|node| from_fn::<_, N, _>(|side| T::from(sides[side][node]))));
    }

    /// Of the entries in the rows that this agent eliminates.
    fn analyse(&self, pattern: &Triangle) -> Result<Symbolic, Error> {
        let Front { size, up, .. } = &self.front;
        let mut goes_up = vec![false; *size];
        up.iter().for_each(|&entry| goes_up[entry] = true);
        let whole =
            Vec::from_iter(pattern.entries().filter(|&(i, j)| !(goes_up[i as usize] && goes_up[j as usize])));
        Ok(self.analyses.of(Stage::Summed, *size, &whole, up, MOST_STORED / T::PARTS)?)
    }

    /// The entries that an elimination adds to, by their places in the front.
    fn fill(&self, summed: &Symbolic) -> impl Iterator<Item = Entry> {
        summed.complement().map(|(i, j)| (self.front.up[i as usize] as u32, self.front.up[j as usize] as u32))
    }

    fn lay_out(&self, pattern: Triangle) -> Result<Summed<T>, Error> {
        if !pattern.fits(self.front.size) {
            return Err(Error::Garbled);
        }
        let symbolic = self.analyse(&pattern)?;
        Ok(Summed {
            layouts: [pattern.layout(&self.front)?, self.front.layout()],
            complements: [
                pattern.positions(self.private.symbolic().complement())?,
                pattern.positions(self.fill(&symbolic))?,
            ],
            ldl: Ldl::new(symbolic, |entry| self.is_positive[entry]),
            pattern,
        })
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
        let Self { front, private, summed, private_sides, summed_sides, products, .. } = self;
        let Summed { layouts: [matrix, vector], ldl, complements, .. } =
            summed.as_mut().ok_or(Error::Garbled)?;
        if !std::mem::replace(&mut self.is_factored, true) {
            up.parent.reserve(ENTRY * (matrix.size + 16 * vector.size + 1024) * usize::from(matrix.size > 0));
            up.total::<ENTRY>(matrix, |sums| {
                add(sums, &complements[0], private.complement());
                ldl.factor(matrix.whole().map(|entry| read(&sums[entry])));
                add(sums, &complements[1], ldl.complement());
            });
        }
        for side in &private_sides[summed_sides.len()..] {
            up.total::<ENTRY>(vector, |sums| {
                add(sums, std::slice::from_ref(&(0..front.size)), [&side[private.eliminated()..]]);
                let mut whole = vec![T::from(0.0); front.size];
                vector.whole().for_each(|entry| whole[entry] = read(&sums[entry]));
                let [forward] = ldl.forward(|entry| [whole[entry]]);
                add(sums, &vector.up, [&forward[ldl.eliminated()..]]);
                summed_sides.push(forward);
            });
            let product = private.inner(&private_sides[0], side)
                + ldl.inner(&summed_sides[0], &summed_sides[summed_sides.len() - 1]);
            products.push(up.sum_parts(product.parts()));
        }
        Ok(())
    }

    fn products(&mut self, down: &mut Down) -> Vec<f64> {
        self.products.iter().map(|&product| down.share([product])[0]).collect()
    }

    fn descend(&mut self, down: &mut Down, weights: &[f64]) -> Result<Vec<f64>, Error> {
        let summed = &self.summed.as_ref().expect("a trip goes up before it comes down").ldl;
        let mut y = combine(&self.summed_sides, weights);
        if let Some(parent) = &mut down.parent {
            let parts = parent.numbers(T::PARTS * self.front.up.len()).ok_or(Error::Garbled)?;
            y.splice(summed.eliminated().., parts.chunks_exact(T::PARTS).map(T::read));
        }
        let mut own = combine(&self.private_sides, weights);
        let front = &mut own[self.private.eliminated()..];
        summed.backward(&mut y, |entry, value| front[entry] = value);
        for (child, places) in down.children.iter_mut().zip(&self.front.children) {
            child.open.reserve(T::PARTS * places.len());
            places.iter().for_each(|&place| child.open.extend(front[place].parts()));
        }
        let mut solution = vec![0.0; own.len()];
        self.private.backward(&mut own, |node, value| solution[node] = value.rounded());
        Ok(solution)
    }

    fn pattern(&self) -> Option<&Triangle> {
        self.summed.as_ref().map(|summed| &summed.pattern)
    }

    fn propose(&self, up: &mut Up) -> Result<Triangle, Error> {
        let (mut pattern, mut last) = (Triangle::default(), None);
        pattern.extend(self.private.symbolic().complement());
        for (child, places) in up.children.iter_mut().zip(&self.front.children) {
            let theirs = (Triangle::read(child, places.len())?, places);
            // Children are often alike.
            if last.as_ref() != Some(&theirs) {
                pattern.include(&last.insert(theirs).0, places);
            }
        }
        if self.front.has_parent {
            pattern.extend(self.fill(&self.analyse(&pattern)?));
            pattern.within(&self.front.up).write(&mut up.parent.open);
        }
        Ok(pattern)
    }

    fn accept(&mut self, mut pattern: Triangle, down: &mut Down) -> Result<(), Error> {
        if let Some(parent) = &mut down.parent {
            pattern.include(&Triangle::read(parent, self.front.up.len())?, &self.front.up);
        }
        for (child, places) in down.children.iter_mut().zip(&self.front.children) {
            pattern.within(places).write(&mut child.open);
        }
        self.lay_out(pattern).map(|summed| self.summed = Some(summed))
    }

    fn work(&self) -> f64 {
        self.private.symbolic().work()
            + self.summed.as_ref().map_or(0.0, |summed| summed.ldl.symbolic().work())
    }
}

fn combine<T: Real>(sides: &[Vec<T>], weights: &[f64]) -> Vec<T> {
    let mut sum = vec![T::from(0.0); sides[0].len()];
    for (side, &weight) in sides.iter().zip(weights).filter(|(_, weight)| **weight != 0.0) {
        sum.iter_mut().zip(side).for_each(|(sum, &entry)| *sum += T::from(weight) * entry);
    }
    sum
}

/// Adds the terms, which come in pieces, to the sums in these ranges.
fn add<'a, T: Real>(
    sums: &mut [[u64; ENTRY]],
    ranges: &[Range<usize>],
    pieces: impl IntoIterator<Item = &'a [T]>,
) {
    let (mut ranges, mut range) = (ranges.iter().cloned(), 0..0);
    for mut piece in pieces {
        while !piece.is_empty() {
            if range.is_empty() {
                range = ranges.next().expect("every term has a place");
            }
            let (now, later) = piece.split_at(range.len().min(piece.len()));
            for (sum, term) in sums[range.clone()].iter_mut().zip(now) {
                term.parts().for_each(|part| sum.add_term(part));
            }
            (range.start, piece) = (range.start + now.len(), later);
        }
    }
}

fn read<T: Real>(sum: &[u64; ENTRY]) -> T {
    if T::PARTS == 1 { T::from(sum.value()) } else { T::read(&sum.parts()) }
}
