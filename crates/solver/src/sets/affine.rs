//! The affine set A x = b, held as an orthonormal basis of the rows of A. A may be rank-deficient.

use proxmesh_linalg::{dot, norm2};

use super::EmptySet;
use super::bounds::{Bounds, Interval};
use super::pieces::{Piece, Shape};

/// The basis is dense. Past this many operations, or entries, the sparse conic route is the better one.
const MAX_OPERATIONS: f64 = 2e9;
const MAX_ENTRIES: f64 = 2e7;
/// A unit row this close to the span of the others adds nothing.
const DEPENDENT: f64 = 1e-12;
/// Such a row may disagree with the others by this much, relative to the solution's size.
const CONSISTENT: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(super) struct AffineSet {
    basis: Vec<Equation>,
    /// Entries that are pinned to a value, and so come out exact.
    pinned: Bounds,
}

#[derive(Clone, Debug)]
struct Equation {
    normal: Vec<f64>,
    level: f64,
}

impl AffineSet {
    /// The intersection, if all the pieces are hyperplanes and every bound pins its entry.
    pub fn intersection(
        group: &[Piece],
        entries: &[usize],
        pinned: Bounds,
    ) -> Result<Option<Self>, EmptySet> {
        let (m, n) = (group.len() as f64, entries.len() as f64);
        let pin = |j: usize| (pinned.lower[j] == pinned.upper[j]).then_some(pinned.lower[j]);
        let is_affine = (0..entries.len()).all(|j| pin(j).is_some() || pinned.get(j) == Interval::ALL);
        if !is_affine || m * n > MAX_ENTRIES || m * n * m.min(n) > MAX_OPERATIONS {
            return Ok(None);
        }
        let mut rows = Vec::new();
        for piece in group {
            let Shape::Slab(slab) = &piece.shape else { return Ok(None) };
            if slab.range.lower != slab.range.upper {
                return Ok(None);
            }
            let mut row = Equation { normal: vec![0.0; entries.len()], level: slab.range.lower };
            let mut size = row.level.abs();
            for (entry, &a) in piece.entries.iter().zip(&slab.normal) {
                let j = entries.partition_point(|other| other < entry);
                match pin(j) {
                    Some(value) => (row.level, size) = (row.level - a * value, size + (a * value).abs()),
                    None => row.normal[j] = a,
                }
            }
            size /= row.normalise();
            rows.push((row, size, piece.fault));
        }

        // Gram-Schmidt, taking next the row that has most left, which reveals the rank.
        let mut basis: Vec<Equation> = Vec::new();
        loop {
            let lengths = rows.iter().map(|(row, ..)| norm2(&row.normal)).enumerate().rev();
            let longest = lengths.max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((i, _)) = longest.filter(|&(_, length)| length > DEPENDENT) else { break };
            let (mut next, ..) = rows.remove(i);
            // A second sweep restores the orthogonality that cancellation took.
            basis.iter().for_each(|earlier| next.subtract(earlier));
            next.normalise();
            rows.iter_mut().for_each(|(row, ..)| row.subtract(&next));
            basis.push(next);
        }
        let distance = norm2(&basis.iter().map(|row| row.level).collect::<Vec<_>>());
        match rows.iter().find(|(row, size, _)| row.level.abs() > CONSISTENT * (size + distance)) {
            Some(&(.., fault)) => Err(fault),
            None => Ok(Some(Self { basis, pinned })),
        }
    }

    pub fn project(&self, x: &mut [f64]) {
        self.pinned.project(x);
        for Equation { normal, level } in &self.basis {
            let excess = dot(normal, x) - level;
            x.iter_mut().zip(normal).for_each(|(x, a)| *x -= excess * a);
        }
    }
}

impl Equation {
    /// Gives a nonzero normal unit length, and returns the divisor.
    fn normalise(&mut self) -> f64 {
        let length = Some(norm2(&self.normal)).filter(|&length| length > 0.0).unwrap_or(1.0);
        self.normal.iter_mut().for_each(|a| *a /= length);
        self.level /= length;
        length
    }

    fn subtract(&mut self, unit: &Self) {
        let overlap = dot(&self.normal, &unit.normal);
        self.normal.iter_mut().zip(&unit.normal).for_each(|(a, b)| *a -= overlap * b);
        self.level -= overlap * unit.level;
    }
}
