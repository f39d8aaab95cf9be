//! The epigraph form: a quadratic objective, linear rows, and atoms that stay below a row.

use std::ops::Range;

use proxmesh_linalg::norm_inf;

use crate::Atom;

/// The function v -> terms'v + offset.
#[derive(Clone, Debug, Default)]
pub(super) struct Row {
    pub terms: Vec<(usize, f64)>,
    pub offset: f64,
}

impl Row {
    pub fn variable(j: usize) -> Self {
        Self { terms: vec![(j, 1.0)], offset: 0.0 }
    }

    pub fn constant(offset: f64) -> Self {
        Self { terms: Vec::new(), offset }
    }

    /// This row plus a multiple of another. A column may then appear twice.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.terms.extend(other.terms.iter().map(|&(j, a)| (j, factor * a)));
        self.offset += factor * other.offset;
        self
    }

    pub fn plus_constant(mut self, constant: f64) -> Self {
        self.offset += constant;
        self
    }

    pub fn times(&self, factor: f64) -> Self {
        Self::default().plus(factor, self)
    }

    pub fn value(&self, v: &[f64]) -> f64 {
        self.terms.iter().fold(self.offset, |sum, &(j, a)| sum + a * v[j])
    }

    /// The sum of the terms' magnitudes, given those of the variables.
    pub fn size(&self, magnitudes: &[f64]) -> f64 {
        self.terms.iter().fold(self.offset.abs(), |sum, &(j, a)| sum + (a * magnitudes[j]).abs())
    }

    pub fn largest_coefficient(&self) -> f64 {
        self.terms.iter().fold(0.0, |largest, term| term.1.abs().max(largest))
    }
}

/// Refers to rows by their index.
#[derive(Clone, Debug)]
pub(super) enum Constraint {
    Zero(usize),
    Nonpositive(usize),
    Epigraph(Epigraph),
}

/// atom(argument) <= bound. The atom is not piecewise linear or Huber, and a `Quadratic` has the identity.
#[derive(Clone, Debug)]
pub(super) struct Epigraph {
    pub atom: Atom,
    pub argument: Range<usize>,
    pub bound: usize,
    /// The size that the argument is expected to have.
    pub size: f64,
}

/// Minimise v'Pv / 2 + linear'v + constant under the constraints.
///
/// Each row has a dual y, and at the optimum P v + linear + sum y terms = 0.
#[derive(Clone, Debug, Default)]
pub(super) struct Problem {
    /// The upper triangle of P. Entries in the same place add up.
    pub quadratic: Vec<(usize, usize, f64)>,
    pub linear: Vec<f64>,
    pub constant: f64,
    pub rows: Vec<Row>,
    pub constraints: Vec<Constraint>,
    /// The point from which v is the step.
    pub origin: Vec<f64>,
}

impl Problem {
    pub fn columns(&self) -> usize {
        self.linear.len()
    }

    pub fn add_variable(&mut self) -> usize {
        self.linear.push(0.0);
        self.origin.push(0.0);
        self.columns() - 1
    }

    pub fn add_linear_cost(&mut self, weight: f64, row: &Row) {
        row.terms.iter().for_each(|&(j, a)| self.linear[j] += weight * a);
        self.constant += weight * row.offset;
    }

    /// Requires row == 0, and returns the row's index.
    pub fn require_zero(&mut self, row: Row) -> usize {
        self.require(row, Constraint::Zero)
    }

    /// Requires row <= 0, and returns the row's index.
    pub fn require_nonpositive(&mut self, row: Row) -> usize {
        self.require(row, Constraint::Nonpositive)
    }

    /// Requires |v[j] - centre| <= radius, and returns the indices of the rows that say so.
    pub fn require_near(&mut self, j: usize, centre: f64, radius: f64) -> Range<usize> {
        let (first, distance) = (self.rows.len(), Row::variable(j).plus_constant(-centre));
        if radius == 0.0 {
            self.require_zero(distance);
        } else {
            self.require_nonpositive(distance.times(-1.0).plus_constant(-radius));
            self.require_nonpositive(distance.plus_constant(-radius));
        }
        first..self.rows.len()
    }

    pub fn require_epigraph(&mut self, atom: Atom, argument: Vec<Row>, bound: Row, size: f64) {
        let first = self.rows.len();
        self.rows.extend(argument);
        let argument = first..self.rows.len();
        self.require(bound, |bound| Constraint::Epigraph(Epigraph { atom, argument, bound, size }));
    }

    /// A new variable that equals the row.
    pub fn name(&mut self, row: Row) -> usize {
        let j = self.add_variable();
        self.require_zero(row.plus(-1.0, &Row::variable(j)));
        j
    }

    fn require(&mut self, row: Row, constraint: impl FnOnce(usize) -> Constraint) -> usize {
        self.constraints.push(constraint(self.rows.len()));
        self.rows.push(row);
        self.rows.len() - 1
    }

    /// The entries of both triangles of P.
    pub fn symmetric_entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let lower = self.quadratic.iter().filter(|(i, j, _)| i != j).map(|&(i, j, p)| (j, i, p));
        self.quadratic.iter().copied().chain(lower)
    }

    pub fn gradient(&self, v: &[f64]) -> Vec<f64> {
        let mut gradient = self.linear.clone();
        self.symmetric_entries().for_each(|(i, j, p)| gradient[i] += p * v[j]);
        gradient
    }

    pub fn objective(&self, v: &[f64]) -> f64 {
        let mean_slopes = self.gradient(v).into_iter().zip(&self.linear).map(|(g, q)| (g + q) / 2.0);
        mean_slopes.zip(v).fold(self.constant, |sum, (slope, v)| sum + slope * v)
    }

    /// The same problem in the step from a point, whose missing entries are zero.
    pub fn shifted(&self, point: &[f64]) -> Self {
        let mut point = point.to_vec();
        point.resize(self.columns(), 0.0);
        let mut shifted = self.clone();
        (shifted.constant, shifted.linear) = (self.objective(&point), self.gradient(&point));
        shifted.rows.iter_mut().for_each(|row| row.offset = row.value(&point));
        shifted.origin.iter_mut().zip(&point).for_each(|(origin, p)| *origin += p);
        shifted
    }

    pub fn without_objective(&self) -> Self {
        Self { quadratic: Vec::new(), linear: vec![0.0; self.columns()], constant: 0.0, ..self.clone() }
    }

    /// The problem over rays: its points are the directions in which this one's set has no end and its
    /// objective grows at most linearly, and its objective is the slope along them.
    pub fn recession(&self) -> Self {
        let mut rays =
            Self { linear: self.linear.clone(), origin: vec![0.0; self.columns()], ..Self::default() };
        let mut curvature = vec![Row::default(); self.columns()];
        self.symmetric_entries().for_each(|(i, j, p)| curvature[i].terms.push((j, p)));
        for row in curvature.into_iter().filter(|row| !row.terms.is_empty()) {
            rays.require_zero(row);
        }
        let slope = |row: usize| Row { terms: self.rows[row].terms.clone(), offset: 0.0 };
        for constraint in &self.constraints {
            match constraint {
                Constraint::Zero(row) => _ = rays.require_zero(slope(*row)),
                Constraint::Nonpositive(row) => _ = rays.require_nonpositive(slope(*row)),
                Constraint::Epigraph(Epigraph { atom, argument, bound, .. }) => {
                    rays.require_recession(atom, argument.clone().map(slope).collect(), slope(*bound));
                }
            }
        }
        rays
    }

    /// Whether v'Pv is more than rounding. A solver meets P v = 0 to half the digits only, which lets a long
    /// narrow valley pass for a ray; its error enters this product squared.
    pub fn curves_along(&self, v: &[f64]) -> bool {
        let curvature: f64 = self.symmetric_entries().map(|(i, j, p)| v[i] * p * v[j]).sum();
        let size: f64 = self.symmetric_entries().map(|(_, _, p)| p.abs()).sum();
        curvature > 1e-14 * size * norm_inf(v) * norm_inf(v)
    }

    /// Requires that the atom's slope far out along `argument` is at most `bound`.
    fn require_recession(&mut self, atom: &Atom, argument: Vec<Row>, bound: Row) {
        if matches!(atom, Atom::Norm(_) | Atom::KlDiv) {
            return self.require_epigraph(atom.clone(), argument, bound, 1.0);
        }
        if *atom != Atom::LogSumExp {
            self.require_nonpositive(bound.times(-1.0));
        }
        for u in argument {
            match atom {
                Atom::Logistic | Atom::LogSumExp => self.require_nonpositive(u.plus(-1.0, &bound)),
                Atom::Exp => self.require_nonpositive(u),
                Atom::NegLog | Atom::Power(..1.0) => self.require_nonpositive(u.times(-1.0)),
                _ => self.require_zero(u),
            };
        }
    }
}
