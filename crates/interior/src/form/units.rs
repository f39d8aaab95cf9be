//! The units of a form's columns, rows and cost, and the form in those units. They are powers of 2, so that scaling
//! rounds nothing.

use libm::{exp2, log};

use super::Form;
use super::cost::Cost;
use super::lower::{Draft, Kind};
use super::rows::{Linear, Rows};
use crate::cones::{Cone, Cones, Nonsymmetric};
use crate::front::Role;

/// 2 to the power of a multiple of one unknown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unit {
    pub unknown: usize,
    pub power: f64,
}

/// A number in the user's units is the scaled one times these.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    pub columns: Vec<f64>,
    pub rows: Vec<f64>,
    pub cost: f64,
}

impl Unit {
    pub const ONE: Self = Self { unknown: 0, power: 0.0 };

    pub fn of(unknown: usize) -> Self {
        Self { unknown, power: 1.0 }
    }

    pub fn pow(self, power: f64) -> Self {
        Self { power: self.power * power, ..self }
    }
}

impl Draft {
    pub fn unscaled(self) -> Form {
        let exponents = vec![0.0; self.unknowns];
        self.scaled(&exponents)
    }

    pub fn fits(&self, exponents: &[f64]) -> bool {
        exponents.len() == self.unknowns
    }

    pub fn scaled(self, exponents: &[f64]) -> Form {
        let sizes =
            |units: &[Unit]| units.iter().map(|unit| exp2(unit.power * exponents[unit.unknown])).collect();
        let units = Units {
            columns: sizes(&self.column_units),
            rows: sizes(&self.row_units),
            cost: exp2(exponents[self.roles.len()]),
        };
        let (mut rows, mut cones) = (Rows::default(), Cones::default());
        let scaled = |row: usize| Linear {
            terms: self.rows.terms(row).map(|(j, a)| (j, a * units.columns[j] / units.rows[row])).collect(),
            offset: self.rows.offsets[row] / units.rows[row],
        };
        for (kind, range) in self.kinds {
            let first = range.start;
            match kind {
                Kind::Rotated => [1.0, -1.0]
                    .into_iter()
                    .for_each(|sign| rows.push(scaled(first).plus(sign, &scaled(first + 1)).times(0.5))),
                // Unequal units of y and z shift the exponent.
                Kind::Plain(Cone::Nonsymmetric(Nonsymmetric::Exponential)) => {
                    let shift = log(units.rows[first + 1]) - log(units.rows[first + 2]);
                    rows.push(scaled(first).plus(shift, &scaled(first + 1)));
                }
                Kind::Plain(_) => {}
            }
            (rows.len()..range.end).for_each(|row| rows.push(scaled(row)));
            cones.push(if let Kind::Plain(cone) = kind { cone } else { Cone::SecondOrder }, range);
        }

        let (columns, front) = (units.columns.len(), self.roles.iter().enumerate());
        let row = |entry: usize| rows.len() + entry - self.roles.len();
        let node = |(entry, &role): (usize, &Role)| {
            if role == Role::Variable { entry } else { columns + row(entry) }
        };
        let cost = self.cost.scaled(&units);
        Form {
            faintness: faintness(&rows, &cost),
            columns,
            shared: front.clone().map(node).collect(),
            budgets: front
                .filter(|(_, role)| **role == Role::Inequality)
                .map(|(entry, _)| row(entry))
                .collect(),
            rows,
            cones,
            cost,
            origins: self.origins,
            origin: self.origin,
            cancelled: self.cancelled.iter().zip(&units.rows).map(|(size, unit)| size / unit).collect(),
            has_lifted_atoms: self.has_lifted_atoms,
            units,
            is_skewed: false,
        }
    }
}

fn faintness(rows: &Rows, cost: &Cost) -> Vec<f64> {
    // Numbers below 1e-20 cannot be resolved even in double-double.
    let inverse = |number: f64| if number == 0.0 { 0.0 } else { 1.0 / number.abs().max(1e-20) };
    let mut sums = Vec::from_iter(cost.linear.iter().chain(&rows.offsets).map(|&number| inverse(number)));
    for row in 0..rows.len() {
        for (j, a) in rows.terms(row) {
            sums[j] += inverse(a);
            sums[cost.linear.len() + row] += inverse(a);
        }
    }
    sums
}

impl Cost {
    fn scaled(mut self, Units { columns, cost, .. }: &Units) -> Self {
        (self.constant, self.offset) = (self.constant / cost, self.offset / cost);
        self.linear.iter_mut().zip(columns).for_each(|(slope, unit)| *slope *= unit / cost);
        for ((i, j), value) in &mut self.quadratic {
            *value *= columns[*i as usize] / cost * columns[*j as usize];
        }
        for curve in &mut self.curves {
            (curve.weight, curve.unit) = (curve.weight / cost, columns[curve.column]);
        }
        for term in &mut self.opaque {
            (term.weight, term.units) = (1.0 / cost, term.columns.iter().map(|&j| columns[j]).collect());
        }
        self
    }
}
