//! The set lower <= normal'x <= upper: a half-space, a slab or a hyperplane.

use proxmesh_linalg::{dot, norm_inf};

use super::EmptySet;
use super::bounds::Interval;
use super::pieces::{Piece, Shape};

#[derive(Clone, Debug)]
pub(super) struct Slab {
    pub normal: Vec<f64>,
    pub range: Interval,
    squared_norm: f64,
}

impl Slab {
    pub fn new(mut normal: Vec<f64>, range: Interval) -> Self {
        // A power of two rounds nothing, and keeps the squares in range.
        let scale = libm::scalbn(1.0, libm::ilogb(norm_inf(&normal)));
        normal.iter_mut().for_each(|a| *a /= scale);
        Self { squared_norm: dot(&normal, &normal), normal, range: range.preimage(scale, 0.0) }
    }

    /// The intersection of the pieces, if they are all slabs and parallel.
    pub fn intersection(group: &[Piece]) -> Result<Option<Self>, EmptySet> {
        let Shape::Slab(first) = &group[0].shape else { return Ok(None) };
        let mut range = Interval::ALL;
        for piece in group {
            let Shape::Slab(slab) = &piece.shape else { return Ok(None) };
            let ratio = slab.normal[0] / first.normal[0];
            let matches = |(a, b): (&f64, &f64)| (a - ratio * b).abs() <= 4.0 * f64::EPSILON * a.abs();
            if piece.entries != group[0].entries || !slab.normal.iter().zip(&first.normal).all(matches) {
                return Ok(None);
            }
            range = range.intersect(slab.range.preimage(ratio, 0.0)).ok_or(piece.fault)?;
        }
        Ok(Some(Self { range, ..first.clone() }))
    }

    pub fn project(&self, x: &mut [f64]) {
        let level = dot(&self.normal, x);
        let excess = level - level.clamp(self.range.lower, self.range.upper);
        if excess != 0.0 {
            let step = excess / self.squared_norm;
            x.iter_mut().zip(&self.normal).for_each(|(x, a)| *x -= step * a);
        }
    }

    pub fn name(&self) -> &'static str {
        match self.range.upper - self.range.lower {
            0.0 => "hyperplane",
            f64::INFINITY => "half-space",
            _ => "slab",
        }
    }
}
