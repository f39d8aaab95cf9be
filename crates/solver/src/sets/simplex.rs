//! A box cut by a slab, of which the simplex is the best-known case.
//!
//! The projection is clamp(x - t normal) for some t. Its level normal'x falls piecewise linearly with t, so a
//! bisection over the breakpoints finds the piece, and one division finds t.

use super::bounds::Bounds;
use super::slab::Slab;

/// The relative error allowed to a long sum.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Debug)]
pub(super) struct Simplex {
    slab: Slab,
    bounds: Bounds,
    breakpoints: Vec<f64>,
}

impl Simplex {
    /// `None` if the slab misses the box.
    pub fn new(slab: Slab, bounds: Bounds) -> Option<Self> {
        let set = Self { slab, bounds, breakpoints: Vec::new() };
        let reaches = |sign: f64, target: f64| {
            let furthest = set.entries().map(|(a, lower, upper)| (sign * a * lower).max(sign * a * upper));
            let (sum, size) = sum_and_size(furthest);
            sum + ROUNDING * size >= sign * target
        };
        (reaches(1.0, set.slab.range.lower) && reaches(-1.0, set.slab.range.upper)).then_some(set)
    }

    pub fn project(&mut self, x: &mut [f64]) {
        // From far away, x - t normal loses digits and may miss the set. A second pass starts close by.
        for _ in 0..3 {
            let (level, size) = self.level(x, 0.0);
            let target = level.clamp(self.slab.range.lower, self.slab.range.upper);
            if (level - target).abs() <= 4.0 * f64::EPSILON * size || !level.is_finite() {
                break;
            }
            let t = self.multiplier(x, target);
            x.iter_mut().zip(&self.slab.normal).for_each(|(x, a)| *x -= t * a);
            self.bounds.project(x);
        }
        self.bounds.project(x);
    }

    pub fn name(&self) -> &'static str {
        let is_simplex = self
            .entries()
            .all(|(a, lower, upper)| a == self.slab.normal[0] && lower == 0.0 && upper == f64::INFINITY);
        if is_simplex { "simplex" } else { "box with one linear constraint" }
    }

    /// Each entry's coefficient, lower bound and upper bound.
    fn entries(&self) -> impl Iterator<Item = (f64, f64, f64)> + '_ {
        let bounds = self.bounds.lower.iter().zip(&self.bounds.upper);
        self.slab.normal.iter().zip(bounds).map(|(&a, (&lower, &upper))| (a, lower, upper))
    }

    fn level(&self, x: &[f64], t: f64) -> (f64, f64) {
        sum_and_size(
            self.entries().zip(x).map(|((a, lower, upper), x)| a * (x - t * a).max(lower).min(upper)),
        )
    }

    /// The t at which the level is `target`.
    fn multiplier(&mut self, x: &[f64], target: f64) -> f64 {
        let ends = |((a, lower, upper), x): ((f64, f64, f64), &f64)| [(x - lower) / a, (x - upper) / a];
        let mut breakpoints = std::mem::take(&mut self.breakpoints);
        breakpoints.clear();
        breakpoints.extend(self.entries().zip(x).flat_map(ends).filter(|t| t.is_finite()));

        let (mut left, mut right) = (f64::NEG_INFINITY, f64::INFINITY);
        let mut remaining = &mut breakpoints[..];
        while !remaining.is_empty() {
            let (below, &mut t, above) =
                remaining.select_nth_unstable_by(remaining.len() / 2, f64::total_cmp);
            if t <= left || (t < right && self.level(x, t).0 > target) {
                (left, remaining) = (left.max(t), above);
            } else {
                (right, remaining) = (right.min(t), below);
            }
        }
        self.breakpoints = breakpoints;

        let is_free = |[a, b]: [f64; 2]| a.min(b) <= left && right <= a.max(b);
        let free = self.entries().zip(x).filter(|&entry| is_free(ends(entry)));
        let slope: f64 = free.map(|((a, ..), _)| a * a).sum();
        let anchor = 0.0_f64.clamp(left, right);
        if slope == 0.0 {
            return anchor;
        }
        (anchor + (self.level(x, anchor).0 - target) / slope).max(left).min(right)
    }
}

/// The sum, compensated so that a million terms lose nothing, and the sum of the magnitudes.
fn sum_and_size(terms: impl Iterator<Item = f64>) -> (f64, f64) {
    let (mut sum, mut lost, mut size) = (0.0_f64, 0.0, 0.0);
    for term in terms {
        let next = sum + term;
        let added = next - sum;
        lost += (sum - (next - added)) + (term - added);
        (sum, size) = (next, size + term.abs());
    }
    (if sum.is_finite() { sum + lost } else { sum }, size)
}
