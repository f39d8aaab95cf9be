//! A dual active-set method for a dense H: Goldfarb and Idnani's, with limits on both sides of a multiplier.
//!
//! The multipliers stay within their limits and the step is always the one that they imply. The rows of a
//! working set, kept independent, are held at zero. Each pass takes in a row whose value is at odds with its
//! multiplier, and lets go of those whose multipliers reach a limit. The dual objective rises throughout.

use proxmesh_linalg::{Cholesky, dot};

use super::basis::{Basis, Split};
use super::{GaveUp, Qp, ROUNDING};
use crate::vectors::{refill, reset};

/// A row at a smaller angle to the working rows counts as a combination of them.
const DEPENDENT: f64 = 1e-13;
/// A row at a smaller angle may owe its violation to the rounding errors of the working rows.
const NEARLY_DEPENDENT: f64 = 1e-7;
/// Constraints that contradict each other by no more than this many rounding errors are taken to meet.
const FORGIVEN: f64 = 1e3;

/// The solver, with the factorisations that it keeps while H is unchanged. They never change an answer.
#[derive(Clone, Debug, Default)]
pub(crate) struct ActiveSet {
    matrix: Vec<f64>,
    factor: Cholesky,
    /// Of the vectors L^-1 a_j.
    basis: Basis,
    work: Work,
}

/// What a solve works on. It outlives the solve only so that the next one need not allocate.
#[derive(Clone, Debug, Default)]
struct Work {
    /// L' step.
    scaled_step: Vec<f64>,
    tolerances: Vec<f64>,
    split: Split,
    /// Distances and rows, the farthest first.
    violated: Vec<(f64, usize)>,
    /// The working rows' values, in the coordinates of Q.
    coordinates: Vec<f64>,
    /// A direction for their multipliers.
    change: Vec<f64>,
}

impl ActiveSet {
    /// Sets H from the lower triangle of an n by n matrix stored by rows.
    pub fn set_matrix(&mut self, n: usize, matrix: &[f64]) -> Result<(), GaveUp> {
        if self.matrix != matrix {
            self.matrix.clear();
            self.basis.truncate(0);
            factorise(&mut self.factor, n, matrix).ok_or(GaveUp)?;
            self.matrix.extend_from_slice(matrix);
        }
        Ok(())
    }

    /// Must be told of the rows whose coefficients differ from those of the last solve.
    pub fn forget_rows(&mut self, changed: impl Fn(usize) -> bool) {
        if let Some(position) = self.basis.members.iter().position(|&row| changed(row)) {
            self.basis.truncate(position);
        }
    }

    /// Writes the step, and moves the multipliers from those of `qp.gradient` to the optimal ones.
    pub fn solve(&mut self, qp: &Qp, multipliers: &mut [f64], step: &mut Vec<f64>) -> Result<(), GaveUp> {
        let Self { factor, basis, work, .. } = self;
        refill(&mut work.scaled_step, qp.gradient.iter().map(|g| -g));
        factor.forward(&mut work.scaled_step);
        refill(&mut work.tolerances, qp.sizes.iter().map(|size| ROUNDING * size));
        reset(step, qp.gradient.len());
        let budget = 200 + 20 * (qp.rows.len() + step.len());
        Search { qp, factor, basis, multipliers, step, work, budget }.run()
    }
}

struct Search<'a> {
    qp: &'a Qp<'a>,
    factor: &'a Cholesky,
    basis: &'a mut Basis,
    multipliers: &'a mut [f64],
    step: &'a mut [f64],
    work: &'a mut Work,
    /// Changes of the working set still allowed. Only rounding can make the method cycle.
    budget: usize,
}

impl Search<'_> {
    fn run(&mut self) -> Result<(), GaveUp> {
        self.start_with_binding_rows();
        self.update_step();
        self.settle()?;
        loop {
            self.find_violated_rows();
            if self.work.violated.is_empty() {
                return if self.step.iter().all(|entry| entry.is_finite()) { Ok(()) } else { Err(GaveUp) };
            }
            // One scan serves many rows, which matters where the rows far outnumber the variables.
            for index in 0..self.work.violated.len() {
                let (_, row) = self.work.violated[index];
                if self.violation(row) > 0.0 {
                    self.take_in(row)?;
                    self.settle()?;
                }
            }
        }
    }

    fn start_with_binding_rows(&mut self) {
        let mut kept = 0;
        for row in 0..self.qp.rows.len() {
            if !self.qp.limits[row].binds(self.multipliers[row]) {
                continue;
            }
            if kept >= self.basis.fresh || self.basis.members[kept] != row {
                if self.split(row, kept) <= NEARLY_DEPENDENT {
                    continue;
                }
                self.basis.truncate(kept);
                self.basis.push(row, &self.work.split);
            }
            kept += 1;
        }
        self.basis.truncate(kept);
    }

    /// Splits a row against the first `count` working rows, and returns its independence of them.
    fn split(&mut self, row: usize, count: usize) -> f64 {
        let split = &mut self.work.split;
        reset(&mut split.remainder, self.step.len());
        self.qp.rows.row(row).add_to(1.0, &mut split.remainder);
        self.factor.forward(&mut split.remainder);
        self.basis.split(split, count);
        split.independence()
    }

    fn update_step(&mut self) {
        self.step.copy_from_slice(&self.work.scaled_step);
        self.factor.backward(self.step);
    }

    fn value(&self, row: usize) -> f64 {
        self.qp.value(row, self.step)
    }

    fn noise(&self, row: usize) -> f64 {
        self.work.tolerances[row] + ROUNDING * self.qp.rows.row(row).dot_size(self.step)
    }

    /// Zero unless the row is outside the working set and violated by more than rounding.
    fn violation(&self, row: usize) -> f64 {
        let violation = self.qp.limits[row].violation(self.multipliers[row], self.value(row));
        let counts = violation > self.work.tolerances[row]
            && violation > self.noise(row)
            && !self.basis.members.contains(&row);
        if counts { violation } else { 0.0 }
    }

    fn find_violated_rows(&mut self) {
        self.work.violated.clear();
        for row in 0..self.qp.rows.len() {
            let violation = self.violation(row);
            if violation > 0.0 {
                let coefficients = self.qp.rows.row(row).values;
                self.work.violated.push((violation / dot(coefficients, coefficients).sqrt(), row));
            }
        }
        self.work.violated.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    }

    /// Brings the working rows to zero, letting go of each whose multiplier reaches a limit on the way.
    fn settle(&mut self) -> Result<(), GaveUp> {
        let mut refinements = 0;
        while refinements < 3 {
            let values = self.basis.members.iter().map(|&row| self.qp.value(row, self.step));
            refill(&mut self.work.coordinates, values);
            let is_zero = |(&row, value): (&usize, &f64)| value.abs() <= self.noise(row);
            if refinements > 0 && self.basis.members.iter().zip(&self.work.coordinates).all(is_zero) {
                break;
            }
            self.basis.solve_transposed(&mut self.work.coordinates);
            self.work.change.clone_from(&self.work.coordinates);
            self.basis.solve(&mut self.work.change);
            let (length, blocked) = self.move_multipliers(1.0);
            if !self.work.coordinates.is_empty() {
                self.basis.add_combination(-length, &self.work.coordinates, &mut self.work.scaled_step);
                self.update_step();
            }
            match blocked {
                Some(position) => self.let_go(position)?,
                None => refinements += 1,
            }
        }
        Ok(())
    }

    /// Adds a violated row to the working set. If it depends on the working rows, its multiplier first takes
    /// over from theirs, which leaves the step as it is, until it or one of them reaches a limit.
    fn take_in(&mut self, row: usize) -> Result<(), GaveUp> {
        self.spend()?;
        let value = self.value(row);
        loop {
            let independence = self.split(row, self.basis.len());
            if independence > NEARLY_DEPENDENT {
                self.basis.push(row, &self.work.split);
                return Ok(());
            }
            refill(&mut self.work.change, self.work.split.coordinates.iter().map(|c| -value.signum() * c));
            self.basis.solve(&mut self.work.change);
            let inherited = |(&member, share): (&usize, &f64)| {
                share.abs() * (self.noise(member) + self.value(member).abs())
            };
            let noise = self.noise(row)
                + self.basis.members.iter().zip(&self.work.change).map(inherited).sum::<f64>();
            if value.abs() <= 2.0 * noise {
                self.work.tolerances[row] = 2.0 * value.abs();
                return Ok(());
            }
            let limit = self.qp.limits[row].towards(value);
            let room = (limit - self.multipliers[row]).abs();
            self.drop_rounding_errors();
            let is_stuck = room.is_infinite() && self.longest_move(room).1.is_none();
            if is_stuck && value.abs() <= FORGIVEN * noise {
                self.work.tolerances[row] = 2.0 * value.abs();
                return Ok(());
            } else if independence > DEPENDENT {
                self.basis.push(row, &self.work.split);
                return Ok(());
            } else if is_stuck {
                return Err(GaveUp);
            }
            let (length, blocked) = self.move_multipliers(room);
            let Some(position) = blocked else {
                self.multipliers[row] = limit;
                return Ok(());
            };
            self.shift_multiplier(row, value.signum() * length);
            self.let_go(position)?;
        }
    }

    /// Zeroes the shares of a dependent row that are too small to be told from zero. Otherwise one of them
    /// could block after an enormous move.
    fn drop_rounding_errors(&mut self) {
        let shares = &mut self.work.change;
        let weight = |position: usize, share: f64| share.abs() * self.basis.column_length(position);
        let total: f64 = shares.iter().enumerate().map(|(position, &share)| weight(position, share)).sum();
        for (position, share) in shares.iter_mut().enumerate() {
            if weight(position, *share) <= DEPENDENT * total {
                *share = 0.0;
            }
        }
    }

    /// How far, up to `longest`, the working multipliers can go along their direction, and which one stops them.
    fn longest_move(&self, longest: f64) -> (f64, Option<usize>) {
        let mut best = (longest, None);
        for (position, (&row, &change)) in self.basis.members.iter().zip(&self.work.change).enumerate() {
            let room = (self.qp.limits[row].towards(change) - self.multipliers[row]) / change;
            if change != 0.0 && room < best.0 {
                best = (room, Some(position));
            }
        }
        best
    }

    fn move_multipliers(&mut self, longest: f64) -> (f64, Option<usize>) {
        let (length, blocked) = self.longest_move(longest);
        for position in 0..self.basis.len() {
            let (row, change) = (self.basis.members[position], self.work.change[position]);
            if blocked == Some(position) {
                self.multipliers[row] = self.qp.limits[row].towards(change);
            } else {
                self.shift_multiplier(row, length * change);
            }
        }
        (length, blocked)
    }

    fn shift_multiplier(&mut self, row: usize, by: f64) {
        let limits = self.qp.limits[row];
        self.multipliers[row] = limits.clamp(self.multipliers[row] + by);
    }

    fn let_go(&mut self, position: usize) -> Result<(), GaveUp> {
        self.basis.remove(position);
        self.spend()
    }

    fn spend(&mut self) -> Result<(), GaveUp> {
        self.budget = self.budget.checked_sub(1).ok_or(GaveUp)?;
        Ok(())
    }
}

/// The matrix is stored by rows. A pivot lost to rounding is replaced by a tiny one, which refinement makes up for.
fn factorise(factor: &mut Cholesky, n: usize, matrix: &[f64]) -> Option<()> {
    /// A pivot below this share of its diagonal entry is rounding noise.
    const SMALLEST_PIVOT: f64 = 1e-15;
    factor.clear();
    (0..n).try_for_each(|i| {
        let row = &matrix[i * n..=i * n + i];
        let accept = |pivot: f64| {
            (pivot.is_finite() && row[i] > 0.0).then(|| pivot.abs().max(SMALLEST_PIVOT * row[i]))
        };
        factor.push(&row[row.iter().position(|&entry| entry != 0.0)?..], accept)
    })
}
