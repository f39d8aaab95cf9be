//! An iterate of the embedding, and its residuals.

use proxmesh_linalg::add_scaled;
use serde::{Deserialize, Serialize};

use crate::cones::{Cone, Cones};
use crate::form::{Form, Units};

/// The share of a warm start that comes from the last optimum (Skajaa, Andersen and Ye, "Warmstarting the
/// homogeneous and self-dual interior point method").
const WARM: f64 = 0.99;
/// The magnitudes that cancelled in an offset add this share to the row's size. At the aim, that allows for rounding.
const CANCELLED: f64 = 1e-7;

/// The embedding is homogeneous, so its point is kept divided by tau. Where tau collapses, x or z grows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Point {
    /// x and then z. Shared entries have the same bits at every agent.
    pub u: Vec<f64>,
    pub s: Vec<f64>,
    pub kappa: f64,
    /// What it has been divided by.
    pub tau: f64,
}

/// The cost's gradient plus A'z, and then rows(x) + s.
pub(crate) struct Residuals {
    pub values: Vec<f64>,
    /// For each, the sum of the magnitudes of its terms.
    pub sizes: Vec<f64>,
}

/// A point in the user's units, to warm-start a similar problem from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Warm {
    point: Point,
    columns: usize,
    /// Which cones the rows are in.
    layout: Vec<(u8, usize)>,
    /// The front's entries. All agents must start from the same ones, even if an agent's own layout has changed.
    shared: Vec<f64>,
    /// It is from a solve that was cut short in full stride, and so needs no push away from the boundary.
    pub is_central: bool,
}

impl Point {
    /// On the central path for mu = 1, with each cone's slack at least as large as its rows.
    pub fn start(form: &Form) -> Self {
        let (mut u, offsets) = (vec![0.0; form.nodes()], &form.rows.offsets);
        let (z, own) = (&mut u[form.columns..], form.own_rows());
        form.cones.unit(z);
        for (cone, rows) in form.cones.each().filter(|(_, rows)| rows.start < own) {
            if matches!(cone, Cone::Nonnegative | Cone::SecondOrder) {
                z[rows.start] /= (-offsets[rows.start]).max(1.0);
            }
        }
        form.budgets.iter().for_each(|&row| z[row] = 1.0);
        let s = form.cones.scaling(z, z).centre;
        let mut point = Self { s, u, kappa: 1.0, tau: 1.0 };
        point.enter_domains(form);
        point
    }

    pub fn z(&self) -> &[f64] {
        &self.u[self.u.len() - self.s.len()..]
    }

    pub fn x(&self) -> &[f64] {
        &self.u[..self.u.len() - self.s.len()]
    }

    pub fn fits(&self, form: &Form) -> bool {
        (self.u.len(), self.s.len()) == (form.nodes(), form.rows.len())
    }

    /// Sets each argument with a limited domain to its slack, from which it differs only by rounding.
    pub fn enter_domains(&mut self, form: &Form) {
        for curve in &form.cost.curves {
            curve.bound.iter().for_each(|&row| self.u[curve.column] = self.s[row]);
        }
    }

    /// Between the scaled point and one in the user's units, as `convert` multiplies or divides. A whole cone has one
    /// unit here, so the point stays inside it.
    fn converted(mut self, form: &Form, convert: fn(f64, f64) -> f64) -> Self {
        let Units { columns, rows: units, cost } = &form.units;
        let (x, z) = self.u.split_at_mut(form.columns);
        x.iter_mut().zip(columns).for_each(|(x, &unit)| *x = convert(*x, unit));
        for (_, rows) in form.cones.each() {
            let unit = units[rows.start];
            rows.for_each(|row| {
                (self.s[row], z[row]) = (convert(self.s[row], unit), convert(z[row], cost / unit))
            });
        }
        self
    }
}

impl Residuals {
    /// Shared entries hold this agent's terms. The cost's `hessian` adds the effect of rounding in x to the sizes.
    pub fn at(form: &Form, point: &Point, hessian: &[f64]) -> Self {
        let (mut values, mut sizes) = (vec![0.0; form.nodes()], vec![0.0; form.nodes()]);
        let mut add = |node: usize, term: f64| {
            values[node] += term;
            sizes[node] += term.abs();
        };
        form.cost.gradient(&point.u, &mut add);
        for (node, (&offset, &s)) in (form.columns..).zip(form.rows.offsets.iter().zip(&point.s)) {
            add(node, offset);
            add(node, s);
        }
        add_scaled(CANCELLED, &form.cancelled, &mut sizes[form.columns..][..form.cancelled.len()]);
        form.rows.multiply([point.x(), point.z()], &mut values, &mut sizes);
        for ((i, j), value) in form.cost.pattern().zip(hessian).skip(form.cost.quadratic.len()) {
            sizes[i as usize] += (value * point.u[j as usize]).abs();
            sizes[j as usize] += (value * point.u[i as usize]).abs();
        }
        Self { values, sizes }
    }
}

impl Warm {
    pub fn new(form: &Form, point: &Point) -> Self {
        let mut point = point.clone().converted(form, |number, unit| number * unit);
        point.u.iter_mut().zip(&form.origin).for_each(|(x, origin)| *x += origin);
        let shared = form.shared.iter().map(|&node| point.u[node]).collect();
        Self { point, columns: form.columns, layout: layout(&form.cones), shared, is_central: false }
    }

    pub fn fits(&self, form: &Form) -> bool {
        self.point.fits(form) && self.columns == form.columns && self.layout == layout(&form.cones)
    }

    /// The optimum in this form's units. Unless it fits, only its shared entries are used.
    pub fn point(self, form: &Form) -> Point {
        let cold = || Point::start(form).converted(form, |number, unit| number * unit);
        let mut point = if self.fits(form) { self.point } else { cold() };
        form.shared.iter().zip(self.shared).for_each(|(&node, value)| point.u[node] = value);
        point.converted(form, |number, unit| number / unit)
    }

    pub fn start(self, form: &Form) -> Point {
        let (is_central, cold, mut point) = (self.is_central, Point::start(form), self.point(form));
        if is_central {
            point.enter_domains(form);
            return Point { tau: 1.0, ..point };
        }
        let pairs = point.u.iter_mut().zip(cold.u).chain(point.s.iter_mut().zip(cold.s));
        pairs.for_each(|(warm, cold)| *warm = WARM * *warm + (1.0 - WARM) * cold);
        (point.kappa, point.tau) = (1.0 - WARM, 1.0);
        point.enter_domains(form);
        point
    }
}

fn layout(cones: &Cones) -> Vec<(u8, usize)> {
    let kind = |cone: Cone| match cone {
        Cone::Zero => 0,
        Cone::Nonnegative => 1,
        Cone::SecondOrder => 2,
        Cone::Nonsymmetric(_) => 3,
    };
    cones.0.iter().map(|(cone, rows)| (kind(*cone), rows.len())).collect()
}
