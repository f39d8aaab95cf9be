//! Units in which the user's own cannot matter.
//!
//! Every column, every row and the cost get the unit that brings all coefficients, offsets and slopes nearest to 1,
//! by least squares on their logarithms (Curtis and Reid, "On the automatic scaling of matrices for Gaussian
//! elimination"). A change of the user's units only shifts that solution. Units are powers of 2, so that scaling
//! rounds nothing.

use libm::{exp2, log, log2};
use proxmesh_linalg::Entry;
use proxmesh_solver::Atom;

use super::Form;
use super::cost::Cost;
use super::lower::{Draft, Kind};
use super::rows::{Linear, Rows};
use crate::Error;
use crate::cones::{Cone, Cones, Nonsymmetric};
use crate::front::Role;
use crate::system::{Pattern, system};
use crate::trip::Tree;

/// The weight of an anchor, and that which settles an exponent that changes no scaled number.
const ANCHOR: f64 = 1e-2;
const GAUGE: f64 = 1e-10;
/// Beyond this exponent, products of scaled numbers would overflow.
const FURTHEST: f64 = 400.0;

/// 2 to the power of a multiple of one unknown.
#[derive(Clone, Copy, Debug)]
pub(super) struct Unit {
    unknown: usize,
    power: f64,
}

/// A number in the user's units is the scaled one times these.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    pub columns: Vec<f64>,
    pub rows: Vec<f64>,
    pub cost: f64,
}

/// The normal equations for the exponents.
struct Fit {
    entries: Vec<Entry>,
    values: Vec<f64>,
    diagonal: Vec<f64>,
    rhs: Vec<f64>,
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

impl Fit {
    /// Asks that number * times / over be 1.
    fn add(&mut self, number: f64, times: Unit, over: Unit) {
        let (i, j, a, b) = (times.unknown, over.unknown, times.power, -over.power);
        if number.is_normal() && (i != j || a + b != 0.0) {
            let level = log2(number.abs());
            for (unknown, power) in [(i, a), (j, b)] {
                self.diagonal[unknown] += power * if i == j { a + b } else { power };
                self.rhs[unknown] -= power * level;
            }
            if i != j && a * b != 0.0 {
                self.entries.push((i as u32, j as u32));
                self.values.push(a * b);
            }
        }
    }
}

impl Draft {
    /// The exponents, in one trip.
    pub async fn exponents(&self, tree: &Tree) -> Result<Vec<f64>, Error> {
        let Fit { mut entries, values, diagonal, rhs } = self.fit();
        entries.extend((0..self.unknowns as u32).map(|i| (i, i)));
        let (is_positive, shared) = (vec![true; self.unknowns], Vec::from_iter(0..=self.roles.len()));
        let pattern = Pattern { entries: &entries, is_positive: &is_positive, shared: &shared };
        let mut system = system(pattern, &tree.front.widened(), false)?;
        system.factor(&[&values, &diagonal]);
        system.push(&rhs);
        let mut up = tree.up().await;
        system.ascend(&mut up)?;
        let mut down = up.turn().await?;
        let exponents = system.descend(&mut down, &[1.0])?;
        down.end().await?;
        Ok(exponents.into_iter().map(|exponent| exponent.round().clamp(-FURTHEST, FURTHEST)).collect())
    }

    fn fit(&self) -> Fit {
        let (diagonal, rhs) = (vec![GAUGE; self.unknowns], vec![0.0; self.unknowns]);
        let mut fit = Fit { entries: Vec::new(), values: Vec::new(), diagonal, rhs };
        let (Self { column_units: columns, cost, .. }, of_cost) = (self, Unit::of(self.roles.len()));
        for (row, &unit) in self.row_units.iter().enumerate() {
            self.rows.terms(row).for_each(|(j, a)| fit.add(a, columns[j], unit));
            fit.add(self.rows.offsets[row], Unit::ONE, unit);
        }
        cost.linear.iter().zip(columns).for_each(|(&slope, &unit)| fit.add(slope, unit, of_cost));
        for &((j, _), value) in cost.quadratic.iter().filter(|((i, j), _)| i == j) {
            fit.add(value, columns[j as usize].pow(2.0), of_cost);
        }
        for curve in &cost.curves {
            let degree = match curve.atom {
                Atom::Power(p) => p,
                Atom::Huber(_) => 2.0,
                Atom::NegEntropy => 1.0,
                _ => 0.0,
            };
            fit.add(curve.weight, columns[curve.column].pow(degree), of_cost);
        }
        let origin = vec![0.0; columns.len()];
        for (term, k) in cost.opaque.iter().flat_map(|term| (0..term.columns.len()).map(move |k| (term, k))) {
            let curvature = term.curvatures(&origin, k).nth(k).unwrap_or_default();
            fit.add(curvature, columns[term.columns[k]].pow(2.0), of_cost);
        }
        self.anchors.iter().for_each(|unit| fit.diagonal[unit.unknown] += ANCHOR);
        fit
    }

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
        Form {
            columns,
            shared: front.clone().map(node).collect(),
            budgets: front
                .filter(|(_, role)| **role == Role::Inequality)
                .map(|(entry, _)| row(entry))
                .collect(),
            rows,
            cones,
            cost: self.cost.scaled(&units),
            origins: self.origins,
            units,
        }
    }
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
