//! A dual active-set method for a dense H: Goldfarb and Idnani's, with limits on both sides of a multiplier.
//!
//! The multipliers stay within their limits and the step is always the one that they imply. The rows of a
//! working set, kept independent, are held at zero. Each pass takes in a row whose value is at odds with its
//! multiplier, and lets go of those whose multipliers reach a limit. The dual objective rises throughout.

use super::basis::{Basis, Split};
use super::cholesky::Cholesky;
use super::{GaveUp, Qp};
use crate::rows::Row;
use crate::vectors::dot;

/// The rounding error of a row's value, relative to the magnitude of its terms.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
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
}

impl ActiveSet {
    /// Sets H from the lower triangle of an n by n matrix stored by rows.
    pub fn set_matrix(&mut self, n: usize, matrix: &[f64]) -> Result<(), GaveUp> {
        if self.matrix != matrix {
            self.matrix.clear();
            self.basis.truncate(0);
            self.factor.factorise(n, matrix)?;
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

    /// Returns the step, and moves the multipliers from those of `qp.gradient` to the optimal ones.
    pub fn solve(&mut self, qp: &Qp, multipliers: &mut [f64]) -> Result<Vec<f64>, GaveUp> {
        let mut scaled_step: Vec<f64> = qp.gradient.iter().map(|g| -g).collect();
        self.factor.forward(&mut scaled_step);
        let mut search = Search {
            qp,
            factor: &self.factor,
            basis: &mut self.basis,
            budget: 200 + 20 * (qp.rows.len() + scaled_step.len()),
            step: vec![0.0; scaled_step.len()],
            scaled_step,
            tolerances: qp.sizes.iter().map(|size| ROUNDING * size).collect(),
            multipliers,
        };
        search.run()?;
        Ok(search.step)
    }
}

struct Search<'a> {
    qp: &'a Qp<'a>,
    factor: &'a Cholesky,
    basis: &'a mut Basis,
    multipliers: &'a mut [f64],
    step: Vec<f64>,
    /// L' step.
    scaled_step: Vec<f64>,
    tolerances: Vec<f64>,
    /// Changes of the working set still allowed. Only rounding can make the method cycle.
    budget: usize,
}

impl Search<'_> {
    fn run(&mut self) -> Result<(), GaveUp> {
        self.start_with_binding_rows();
        self.update_step();
        self.settle()?;
        loop {
            let violated = self.violated_rows();
            if violated.is_empty() {
                return if self.step.iter().all(|entry| entry.is_finite()) { Ok(()) } else { Err(GaveUp) };
            }
            // One scan serves many rows, which matters where the rows far outnumber the variables.
            for row in violated {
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
                let split = self.split(self.qp.rows.row(row), kept);
                if split.independence() <= NEARLY_DEPENDENT {
                    continue;
                }
                self.basis.truncate(kept);
                self.basis.push(row, split);
            }
            kept += 1;
        }
        self.basis.truncate(kept);
    }

    fn split(&self, row: Row, count: usize) -> Split {
        let mut vector = vec![0.0; self.step.len()];
        row.add_to(1.0, &mut vector);
        self.factor.forward(&mut vector);
        self.basis.split(vector, count)
    }

    fn update_step(&mut self) {
        self.step.copy_from_slice(&self.scaled_step);
        self.factor.backward(&mut self.step);
    }

    fn value(&self, row: usize) -> f64 {
        self.qp.values[row] + self.qp.rows.row(row).dot(&self.step)
    }

    fn noise(&self, row: usize) -> f64 {
        self.tolerances[row] + ROUNDING * self.qp.rows.row(row).dot_size(&self.step)
    }

    /// Zero unless the row is outside the working set and violated by more than rounding.
    fn violation(&self, row: usize) -> f64 {
        let violation = self.qp.limits[row].violation(self.multipliers[row], self.value(row));
        let counts = violation > self.tolerances[row]
            && violation > self.noise(row)
            && !self.basis.members.contains(&row);
        if counts { violation } else { 0.0 }
    }

    /// The farthest first.
    fn violated_rows(&self) -> Vec<usize> {
        let mut distances = Vec::new();
        for row in 0..self.qp.rows.len() {
            let violation = self.violation(row);
            if violation > 0.0 {
                let coefficients = self.qp.rows.row(row).values;
                distances.push((violation / dot(coefficients, coefficients).sqrt(), row));
            }
        }
        distances.sort_by(|a, b| b.0.total_cmp(&a.0));
        distances.into_iter().map(|(_, row)| row).collect()
    }

    /// Brings the working rows to zero, letting go of each whose multiplier reaches a limit on the way.
    fn settle(&mut self) -> Result<(), GaveUp> {
        let mut refinements = 0;
        while refinements < 3 {
            let mut coordinates: Vec<f64> = self.basis.members.iter().map(|&row| self.value(row)).collect();
            let is_zero = |(&row, value): (&usize, &f64)| value.abs() <= self.noise(row);
            if refinements > 0 && self.basis.members.iter().zip(&coordinates).all(is_zero) {
                break;
            }
            self.basis.solve_transposed(&mut coordinates);
            let mut change = coordinates.clone();
            self.basis.solve(&mut change);
            let (length, blocked) = self.move_multipliers(&change, 1.0);
            if !coordinates.is_empty() {
                self.basis.add_combination(-length, &coordinates, &mut self.scaled_step);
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
    /// over from theirs, which leaves the step as it is, until one of them all reaches a limit.
    fn take_in(&mut self, row: usize) -> Result<(), GaveUp> {
        self.spend()?;
        let value = self.value(row);
        loop {
            let split = self.split(self.qp.rows.row(row), self.basis.len());
            if split.independence() > NEARLY_DEPENDENT {
                self.basis.push(row, split);
                return Ok(());
            }
            let mut change: Vec<f64> = split.coordinates.iter().map(|c| -value.signum() * c).collect();
            self.basis.solve(&mut change);
            let inherited = |(&member, share): (&usize, &f64)| {
                share.abs() * (self.noise(member) + self.value(member).abs())
            };
            let noise = self.noise(row) + self.basis.members.iter().zip(&change).map(inherited).sum::<f64>();
            if value.abs() <= 2.0 * noise {
                self.tolerances[row] = 2.0 * value.abs();
                return Ok(());
            }
            let limit = self.qp.limits[row].towards(value);
            let room = (limit - self.multipliers[row]).abs();
            self.drop_rounding_errors(&mut change);
            let is_stuck = room.is_infinite() && self.longest_move(&change, room).1.is_none();
            if is_stuck && value.abs() <= FORGIVEN * noise {
                self.tolerances[row] = 2.0 * value.abs();
                return Ok(());
            } else if split.independence() > DEPENDENT {
                self.basis.push(row, split);
                return Ok(());
            } else if is_stuck {
                return Err(GaveUp);
            }
            let (length, blocked) = self.move_multipliers(&change, room);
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
    fn drop_rounding_errors(&self, shares: &mut [f64]) {
        let weight = |position: usize, share: f64| share.abs() * self.basis.column_length(position);
        let total: f64 = shares.iter().enumerate().map(|(position, &share)| weight(position, share)).sum();
        for (position, share) in shares.iter_mut().enumerate() {
            if weight(position, *share) <= DEPENDENT * total {
                *share = 0.0;
            }
        }
    }

    /// How far, up to `longest`, the working multipliers can go along `change`, and which one stops them.
    fn longest_move(&self, change: &[f64], longest: f64) -> (f64, Option<usize>) {
        let mut best = (longest, None);
        for (position, (&row, &change)) in self.basis.members.iter().zip(change).enumerate() {
            let room = (self.qp.limits[row].towards(change) - self.multipliers[row]) / change;
            if change != 0.0 && room < best.0 {
                best = (room, Some(position));
            }
        }
        best
    }

    fn move_multipliers(&mut self, change: &[f64], longest: f64) -> (f64, Option<usize>) {
        let (length, blocked) = self.longest_move(change, longest);
        for (position, &change) in change.iter().enumerate() {
            let row = self.basis.members[position];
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
        self.multipliers[row] = (self.multipliers[row] + by).max(limits.low).min(limits.high);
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
