//! What a point proves. Nothing here depends on how it was found.
//!
//! Each residual is measured relative to the sum of the magnitudes of its own terms. So a certificate with an
//! error of e is exact for data perturbed by a relative e at most, whatever the units. The scaled form has
//! the digits of the user's data, and only the exponents differ.
//!
//! Each kind is gathered on the way up a trip, and shared on the way down.

use std::ops::Range;

use proxmesh_linalg::{dot, dot_size, larger, largest};
use proxmesh_program::Atom;

use crate::cones::Cone;
use crate::form::Form;
use crate::point::{Point, Residuals};
use crate::trip::{Down, Up};

/// The share of a sum's terms that may be rounding.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// The floor on the size of a sum whose terms all vanish. For the aim it is relative to the least coefficient, as a
/// tiny slope may lead far. Where rounding rules that out it is relative to 1, the typical size after scaling.
const FLOOR: f64 = 1e-3;
/// The floors on the scaled objective in the relative gap, as no error is small beside 0: for the aim, and
/// the looser.
const NEGLIGIBLE: [f64; 2] = [1e-16, 1e-8];
/// The factor by which the conclusion of a proof must exceed its residuals.
const MARGIN: f64 = 100.0;

/// The certificate that x is feasible, and that z shows it to be optimal.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Optimality {
    /// The largest relative residuals of the rows and of the columns, with each of the two floors.
    pub primal: [f64; 2],
    pub dual: [f64; 2],
    /// The cost without and with the user's constant.
    pub cost: f64,
    pub objective: f64,
    pub complementarity: f64,
    /// How far the residuals can move the objective.
    doubt: f64,
    /// That of the form's cost.
    floor: f64,
}

/// The certificate that there is no optimum: Farkas multipliers that add the rows up to a contradiction, or a
/// ray along which the cost falls.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refutation {
    /// The largest relative residual.
    residual: f64,
    /// What must be positive, and the sum of the magnitudes of its terms.
    conclusion: [f64; 2],
}

impl Residuals {
    /// Sums the shared entries into the agents that eliminate them.
    pub fn collect(&mut self, form: &Form, up: &mut Up) {
        up.collect(&mut self.values, &form.shared);
        up.collect_sizes(&mut self.sizes, &form.shared);
    }

    /// The part of each residual that rounding cannot explain.
    pub fn excesses(&self) -> Vec<f64> {
        let excess = |(value, size): (&f64, &f64)| value.abs() - ROUNDING * size;
        self.values
            .iter()
            .zip(&self.sizes)
            .map(excess)
            .map(|excess| if excess < 0.0 { 0.0 } else { excess })
            .collect()
    }
}

impl Optimality {
    /// The residuals must have been collected.
    pub fn gather(form: &Form, point: &Point, residuals: &Residuals, up: &mut Up) -> Self {
        let (excesses, sizes, mut floored) = (residuals.excesses(), &residuals.sizes, form.faintness.clone());
        up.collect(&mut floored, &form.shared);
        floored
            .iter_mut()
            .zip(sizes)
            .for_each(|(faintness, size)| *faintness = size + FLOOR / faintness.max(1.0));
        let worst = [form.columns..sizes.len(), 0..form.columns].map(|nodes| {
            let excesses = &excesses[nodes.clone()];
            [
                largest(excesses, &floored[nodes.clone()], |excess, size| excess / size),
                largest(excesses, &sizes[nodes], |excess, size| excess / (size + FLOOR)),
            ]
        });
        // A residual moves the objective by its product with its optimal dual, which need not be 0 if this one is.
        let duals = point.u.iter().zip(sizes).map(|(partner, size)| partner.abs() + 1.0 / (1.0 + size));
        let doubt = dot(&excesses, &Vec::from_iter(duals));
        let cost = form.cost.value(&point.u);
        let [primal, dual] = worst.map(|worst| up.max(worst));
        let [cost, constant, complementarity, doubt] =
            up.sum([cost, form.cost.constant, dot(&point.s, point.z()), doubt]);
        Self {
            primal,
            dual,
            cost,
            objective: cost + constant,
            complementarity,
            doubt,
            floor: form.cost.floor,
        }
    }

    pub fn share(self, down: &mut Down) -> Self {
        let Self { primal, dual, cost, objective, complementarity, doubt, floor } = self;
        let [cost, objective, complementarity, doubt] = down.share([cost, objective, complementarity, doubt]);
        Self {
            primal: down.share(primal),
            dual: down.share(dual),
            cost,
            objective,
            complementarity,
            doubt,
            floor,
        }
    }

    /// How far the objective may be from the optimum.
    pub fn gap(&self) -> f64 {
        self.complementarity + self.doubt
    }

    fn size(&self) -> f64 {
        self.cost.abs().min(self.objective.abs()).max(self.floor)
    }

    /// The gap relative to the objective, without the two floors.
    pub fn relative_gap(&self) -> f64 {
        self.gap() / self.size()
    }

    /// The least tolerance that is met, with each of the two floors. A constant in the cost may tighten the test, and
    /// never loosens it.
    pub fn errors(&self) -> [f64; 2] {
        [0, 1].map(|floor| {
            let gap = self.gap() / self.size().max(NEGLIGIBLE[floor]);
            [self.primal[floor], self.dual[floor], gap, 0.0 * self.objective].into_iter().fold(0.0, larger)
        })
    }
}

impl Refutation {
    /// For z in the dual cones with A'z = 0, a feasible point would have 0 = z'(rows(x) + s) >= z'offsets.
    pub fn of_feasibility(form: &Form, z: &[f64], up: &mut Up) -> Self {
        let mut sums = products(form, [&vec![0.0; form.columns], z]);
        sums.collect(form, up);
        let is_inside = form.cones.each().all(|(cone, rows)| cone.has_in_dual(&z[rows]));
        let relative =
            |j: usize| if sums.values[j] == 0.0 { 0.0 } else { sums.values[j].abs() / sums.sizes[j] };
        let residual = (0..form.columns).map(relative).fold(if is_inside { 0.0 } else { 1.0 }, larger);
        let offsets = &form.rows.offsets;
        let size = dot_size(offsets, z) + dot_size(&form.cancelled, &z[..form.cancelled.len()]);
        Self { residual: up.max([residual])[0], conclusion: up.sum([dot(offsets, z), size]) }
    }

    /// Along a ray d, the rows must stay in their cones, and the cost's slope far out must be negative.
    pub fn of_boundedness(form: &Form, d: &[f64], up: &mut Up) -> Self {
        let mut sums = products(form, [d, &vec![0.0; form.rows.len()]]);
        for &((i, j), value) in &form.cost.quadratic {
            for (i, j) in
                [(i as usize, j as usize), (j as usize, i as usize)].into_iter().take(1 + usize::from(i != j))
            {
                sums.values[i] += value * d[j];
                sums.sizes[i] += (value * d[j]).abs();
            }
        }
        sums.collect(form, up);
        let (bends, moves) = sums.values.split_at_mut(form.columns);
        moves.iter_mut().for_each(|entry| *entry = -*entry);
        let relative = |(bend, size): (&f64, &f64)| if *bend == 0.0 { 0.0 } else { bend.abs() / size };
        let sizes = &sums.sizes[form.columns..];
        let distance = |(cone, rows): (Cone, Range<usize>)| {
            let has = |share: &f64| cone.nearly_has(&moves[rows.clone()], &sizes[rows.clone()], *share);
            [1e-15, 1e-12, 1e-9, 1e-6, 1e-3].into_iter().find(has).unwrap_or(1.0)
        };
        let cones = form.cones.each().map(distance);
        let residual = bends.iter().zip(&sums.sizes).map(relative).chain(cones).fold(0.0, larger);

        let far = form
            .cost
            .curves
            .iter()
            .map(|curve| curve.weight * far_slope(&curve.atom, curve.unit * d[curve.column]));
        let is_known = form.cost.opaque.iter().flat_map(|term| &term.columns).all(|&j| d[j] == 0.0);
        let rise = far.sum::<f64>() + if is_known { 0.0 } else { f64::INFINITY };
        let linear = &form.cost.linear;
        Self {
            residual: up.max([residual])[0],
            conclusion: up.sum([-dot(linear, d) - rise, dot_size(linear, d) + rise]),
        }
    }

    pub fn share(self, down: &mut Down) -> Self {
        Self { residual: down.share([self.residual])[0], conclusion: down.share(self.conclusion) }
    }

    /// The largest relative residual, or infinity unless the conclusion holds by the margin.
    pub fn error(&self) -> f64 {
        let [conclusion, size] = self.conclusion;
        let is_clear = conclusion > MARGIN * larger(ROUNDING, self.residual) * size;
        if is_clear { self.residual } else { f64::INFINITY }
    }
}

fn products(form: &Form, xz: [&[f64]; 2]) -> Residuals {
    let (mut values, mut sizes) = (vec![0.0; form.nodes()], vec![0.0; form.nodes()]);
    form.rows.multiply(xz, &mut values, &mut sizes);
    Residuals { values, sizes }
}

/// The limit of atom(u + t d) / t. The rows keep d within a limited domain.
fn far_slope(atom: &Atom, d: f64) -> f64 {
    match *atom {
        _ if d == 0.0 => 0.0,
        Atom::Logistic => d.max(0.0),
        Atom::Huber(threshold) => 2.0 * threshold * d.abs(),
        Atom::Exp if d < 0.0 => 0.0,
        Atom::NegLog | Atom::Power(..1.0) => 0.0,
        _ => f64::INFINITY,
    }
}
