//! Sets whose projection has a closed form, and products of them over disjoint entries.

mod affine;
mod ball;
mod bounds;
mod l1_ball;
mod pieces;
mod simplex;
mod slab;

use std::fmt;

use crate::Program;
use affine::AffineSet;
use ball::Ball;
use bounds::Bounds;
use l1_ball::L1Ball;
use pieces::{Piece, Pieces, Shape};
use simplex::Simplex;
use slab::Slab;

/// A constraint without variables may fail by this much, as 0.1 + 0.2 <= 0.3 does.
const CONSTANT_ROUNDING: f64 = 1e-12;

/// No point meets the constraints. Names a row that cannot hold, alone or together with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EmptySet {
    #[error("no point meets inequality {0} together with the other constraints")]
    Inequality(usize),
    #[error("no point meets equality {0} together with the other constraints")]
    Equality(usize),
}

/// A program's set, where it has a closed-form projection. Displays as a short description.
///
/// The default is the whole space.
#[derive(Clone, Debug, Default)]
pub struct SimpleSet {
    /// The bounds on the entries that are in no factor.
    bounds: Option<Bounds>,
    /// Each with the entries that it covers.
    factors: Vec<(Vec<usize>, Factor)>,
    gathered: Vec<f64>,
}

#[derive(Clone, Debug)]
enum Factor {
    Affine(AffineSet),
    Ball(Ball),
    L1Ball(L1Ball),
    Simplex(Simplex),
    Slab(Slab),
}

impl SimpleSet {
    /// The program's set, or `None` if it has no closed form or its constraints involve private variables.
    ///
    /// `None` does not promise that the set has a point.
    pub fn recognise(program: &Program) -> Result<Option<Self>, EmptySet> {
        let Pieces { mut bounds, pieces, mut complete, .. } = Pieces::of(program)?;
        let mut factors = Vec::new();
        for group in overlapping_groups(pieces, program.variables()) {
            let mut entries: Vec<usize> = group.iter().flat_map(|piece| &piece.entries).copied().collect();
            entries.sort_unstable();
            entries.dedup();
            match Factor::of(group, &entries, bounds.take(&entries))? {
                Some(factor) => factors.push((entries, factor)),
                None => complete = false,
            }
        }
        bounds.truncate(program.shared);
        let bounds = (!bounds.is_free()).then_some(bounds);
        Ok(complete.then_some(Self { bounds, factors, gathered: Vec::new() }))
    }

    /// Moves x to the nearest point of the set.
    pub fn project(&mut self, x: &mut [f64]) {
        if let Some(bounds) = &self.bounds {
            bounds.project(x);
        }
        for (entries, factor) in &mut self.factors {
            if entries.len() == x.len() {
                factor.project(x);
                continue;
            }
            self.gathered.clear();
            self.gathered.extend(entries.iter().map(|&j| x[j]));
            factor.project(&mut self.gathered);
            entries.iter().zip(&self.gathered).for_each(|(&j, &value)| x[j] = value);
        }
    }

    /// Every point is in the set.
    pub fn is_whole_space(&self) -> bool {
        self.bounds.is_none() && self.factors.is_empty()
    }

    /// The largest direction'x over the x in the set with no entry beyond `radius`, for a box or the whole space.
    pub fn box_support(&self, direction: &[f64], radius: f64) -> Option<f64> {
        let bounds = self.as_box();
        let best = |(i, &slope): (usize, &f64)| {
            let (low, high) = bounds.map_or((-radius, radius), |(lower, upper)| (lower[i], upper[i]));
            slope * if slope > 0.0 { high.min(radius) } else { low.max(-radius) }
        };
        self.factors.is_empty().then(|| direction.iter().enumerate().map(best).sum())
    }

    /// The lower and upper bounds, possibly infinite, if the set is a box other than the whole space.
    pub fn as_box(&self) -> Option<(&[f64], &[f64])> {
        let bounds = self.bounds.as_ref().filter(|_| self.factors.is_empty())?;
        Some((&bounds.lower, &bounds.upper))
    }
}

impl fmt::Display for SimpleSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut counts: Vec<(&str, usize)> = self.bounds.iter().map(|_| ("box", 1)).collect();
        for (_, factor) in &self.factors {
            match counts.iter_mut().find(|(name, _)| *name == factor.name()) {
                Some((_, count)) => *count += 1,
                None => counts.push((factor.name(), 1)),
            }
        }
        let describe = |&(name, count): &(&str, usize)| match count {
            1 => name.to_string(),
            _ => format!("{name} ({count} times)"),
        };
        let names = counts.iter().map(describe).collect::<Vec<_>>().join(", ");
        match self.factors.len() + usize::from(self.bounds.is_some()) {
            0 => f.write_str("whole space"),
            1 => f.write_str(&names),
            _ => write!(f, "product of {names}"),
        }
    }
}

impl Factor {
    /// The intersection of overlapping pieces and of the bounds on their entries.
    fn of(mut group: Vec<Piece>, entries: &[usize], bounds: Bounds) -> Result<Option<Self>, EmptySet> {
        let fault = group[group.len() - 1].fault;
        if let Some(slab) = Slab::intersection(&group)? {
            if bounds.is_free() {
                return Ok(Some(Self::Slab(slab)));
            }
            return Simplex::new(slab, bounds).map(|simplex| Some(Self::Simplex(simplex))).ok_or(fault);
        }
        if group.len() > 1 {
            return Ok(AffineSet::intersection(&group, entries, bounds)?.map(Self::Affine));
        }
        Ok(match group.remove(0).shape {
            Shape::Ball(ball) if bounds.is_free() => Some(Self::Ball(ball)),
            Shape::L1Ball(ball) if bounds.is_free() => Some(Self::L1Ball(*ball)),
            _ => None,
        })
    }

    fn project(&mut self, x: &mut [f64]) {
        match self {
            Self::Affine(set) => set.project(x),
            Self::Ball(set) => set.project(x),
            Self::L1Ball(set) => set.project(x),
            Self::Simplex(set) => set.project(x),
            Self::Slab(set) => set.project(x),
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Affine(_) => "affine set",
            Self::Ball(_) => "ball",
            Self::L1Ball(_) => "l1 ball",
            Self::Simplex(set) => set.name(),
            Self::Slab(set) => set.name(),
        }
    }
}

/// Splits the pieces into the groups that shared entries connect, by union-find.
fn overlapping_groups(pieces: Vec<Piece>, variables: usize) -> Vec<Vec<Piece>> {
    fn root(parent: &mut [usize], mut i: usize) -> usize {
        while parent[i] != i {
            parent[i] = parent[parent[i]];
            i = parent[i];
        }
        i
    }
    let mut parent: Vec<usize> = (0..pieces.len()).collect();
    let mut first_piece = vec![None; if pieces.is_empty() { 0 } else { variables }];
    for (i, piece) in pieces.iter().enumerate() {
        for &j in &piece.entries {
            let (a, b) = (root(&mut parent, i), root(&mut parent, *first_piece[j].get_or_insert(i)));
            parent[a.max(b)] = a.min(b);
        }
    }
    let mut groups: Vec<Vec<Piece>> = pieces.iter().map(|_| Vec::new()).collect();
    for (i, piece) in pieces.into_iter().enumerate() {
        groups[root(&mut parent, i)].push(piece);
    }
    groups.retain(|group| !group.is_empty());
    groups
}
