//! The smooth cost, and its derivatives.

use std::sync::Arc;

use proxmesh_linalg::{Entry, dot};
use proxmesh_program::Atom;

/// The relative step of the finite differences that give a black box's Hessian.
const DIFFERENCE: f64 = 1e-5;
/// How many step lengths a line search tries, each half of the last.
pub(crate) const RUNGS: usize = 32;

/// A smooth convex function that is finite everywhere, of which nothing more is known.
pub trait BlackBox: Send + Sync {
    /// Of how many of its problem's first variables it is a function.
    fn size(&self) -> usize;

    fn value(&self, x: &[f64]) -> f64;

    fn gradient(&self, x: &[f64]) -> Vec<f64>;

    /// Row by row. Without one it is taken from differences of gradients.
    fn hessian(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }
}

/// weight atom(unit x[column])
#[derive(Clone, Debug)]
pub(crate) struct Curve {
    pub atom: Atom,
    pub column: usize,
    pub weight: f64,
    pub unit: f64,
    /// The row that keeps it inside a limited domain. Its slack is the column itself.
    pub bound: Option<usize>,
}

/// weight function(origin + units x[columns])
#[derive(Clone)]
pub(crate) struct Opaque {
    pub function: Arc<dyn BlackBox>,
    pub columns: Vec<usize>,
    pub weight: f64,
    pub units: Vec<f64>,
    pub origin: Vec<f64>,
}

/// constant + linear'x + x'Px / 2 + the curves + the black boxes
#[derive(Clone, Default)]
pub(crate) struct Cost {
    /// The user's constant, and the one that comes from rewriting the atoms.
    pub constant: f64,
    pub offset: f64,
    /// In a relative gap, the scaled cost counts as at least this.
    pub floor: f64,
    pub linear: Vec<f64>,
    /// One triangle of P.
    pub quadratic: Vec<(Entry, f64)>,
    pub curves: Vec<Curve>,
    pub opaque: Vec<Opaque>,
}

impl Curve {
    fn slope(&self, x: f64) -> f64 {
        let mut slope = [0.0];
        let exists = self.atom.subgradient(&[self.unit * x], &mut slope);
        if exists { self.weight * self.unit * slope[0] } else { f64::NAN }
    }

    fn curvature(&self, x: f64) -> f64 {
        let mut curvature = [0.0];
        self.atom.curvatures(1, &[self.unit * x], &mut curvature);
        self.weight * self.unit * self.unit * curvature[0]
    }
}

impl Opaque {
    fn argument(&self, x: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.columns.len()).map(|k| self.origin[k] + self.units[k] * x(self.columns[k])).collect()
    }

    fn gradient(&self, x: impl Fn(usize) -> f64) -> Vec<f64> {
        let gradient = self.function.gradient(&self.argument(x));
        gradient.iter().zip(&self.units).map(|(slope, unit)| self.weight * unit * slope).collect()
    }

    /// The columns of the Hessian.
    pub fn hessian(&self, x: &[f64]) -> impl Iterator<Item = Vec<f64>> {
        let (size, known) = (self.columns.len(), self.function.hessian(&self.argument(|j| x[j])));
        (0..size).map(move |k| {
            if let Some(known) = &known {
                let scaled = |(entry, unit): (&f64, &f64)| self.weight * self.units[k] * unit * entry;
                return known[k * size..].iter().zip(&self.units).map(scaled).collect();
            }
            let (moved, step) = (self.columns[k], DIFFERENCE * x[self.columns[k]].abs().max(1.0));
            let [above, below] =
                [step, -step].map(|by| self.gradient(|j| if j == moved { x[j] + by } else { x[j] }));
            above.into_iter().zip(below).map(|(above, below)| (above - below) / (2.0 * step)).collect()
        })
    }
}

impl Cost {
    pub fn is_quadratic(&self) -> bool {
        self.curves.is_empty() && self.opaque.is_empty()
    }

    pub fn is_zero(&self) -> bool {
        self.is_quadratic() && self.quadratic.is_empty() && self.linear.iter().all(|&entry| entry == 0.0)
    }

    /// Without the user's constant.
    pub fn value(&self, x: &[f64]) -> f64 {
        let curves =
            self.curves.iter().map(|curve| curve.weight * curve.atom.value(&[curve.unit * x[curve.column]]));
        let opaque =
            self.opaque.iter().map(|term| term.weight * term.function.value(&term.argument(|j| x[j])));
        self.offset + dot(&self.linear, x) + self.form(x) / 2.0 + curves.chain(opaque).sum::<f64>()
    }

    /// The entries of one triangle of the Hessian.
    pub fn pattern(&self) -> impl Iterator<Item = Entry> {
        let curves = self.curves.iter().map(|curve| (curve.column, curve.column));
        let opaque = self.opaque.iter().flat_map(|Opaque { columns, .. }| {
            (0..columns.len()).flat_map(move |k| columns[k..].iter().map(move |&i| (i, columns[k])))
        });
        self.quadratic
            .iter()
            .map(|&(entry, _)| entry)
            .chain(curves.chain(opaque).map(|(i, j)| (i as u32, j as u32)))
    }

    /// In the order of the [`pattern`](Self::pattern).
    pub fn hessian(&self, x: &[f64]) -> Vec<f64> {
        let curves = self.curves.iter().map(|curve| curve.curvature(x[curve.column]));
        let opaque = self
            .opaque
            .iter()
            .flat_map(|term| term.hessian(x).enumerate().flat_map(|(k, column)| column.into_iter().skip(k)));
        self.quadratic.iter().map(|&(_, value)| value).chain(curves).chain(opaque).collect()
    }

    /// Gives each term of the gradient with its column.
    pub fn gradient(&self, x: &[f64], mut add: impl FnMut(usize, f64)) {
        self.linear.iter().enumerate().for_each(|(j, &slope)| add(j, slope));
        for &((i, j), value) in &self.quadratic {
            add(i as usize, value * x[j as usize]);
            if i != j {
                add(j as usize, value * x[i as usize]);
            }
        }
        self.curves.iter().for_each(|curve| add(curve.column, curve.slope(x[curve.column])));
        for term in &self.opaque {
            term.columns.iter().zip(term.gradient(|j| x[j])).for_each(|(&j, slope)| add(j, slope));
        }
    }

    /// The rise in the slope along p after each step `longest` / 2^k. Differences of slopes suffer less
    /// cancellation than those of values.
    pub fn rises(&self, x: &[f64], p: &[f64], longest: f64) -> [f64; RUNGS] {
        // Below some step a term is nearly quadratic, and its rise halves with the step. `halving` gets it
        // once, there.
        let (mut rises, mut halving) = ([0.0; RUNGS], [0.0; RUNGS]);
        let mut add = |bend: f64, rise: &dyn Fn(f64) -> f64| {
            let mut step = longest;
            for (sum, halving) in rises.iter_mut().zip(&mut halving) {
                let rise = rise(step);
                if (rise - step * bend).abs() <= 0.05 * step * bend {
                    return *halving += rise;
                }
                *sum += if rise.is_nan() { f64::INFINITY } else { rise };
                step /= 2.0;
            }
        };
        let bend = self.form(p).max(0.0);
        add(bend, &|step| step * bend);
        for curve in &self.curves {
            let (x, p) = (x[curve.column], p[curve.column]);
            let (slope, bend) = (curve.slope(x), curve.curvature(x) * p * p);
            let is_short = |step: f64| (step * p).abs() <= 1e-4 * x.abs().min(1.0);
            add(bend, &|step| {
                if is_short(step) { step * bend } else { (curve.slope(x + step * p) - slope) * p }
            });
        }
        for term in &self.opaque {
            let along: Vec<f64> = term.columns.iter().map(|&j| p[j]).collect();
            let slope = |step: f64| dot(&term.gradient(|j| x[j] + step * p[j]), &along);
            let here = slope(0.0);
            add(f64::NAN, &|step| slope(step) - here);
        }
        (1..RUNGS).for_each(|k| halving[k] += halving[k - 1] / 2.0);
        std::array::from_fn(|k| rises[k] + halving[k])
    }

    /// p'Pp
    fn form(&self, p: &[f64]) -> f64 {
        let term = |&((i, j), value): &(Entry, f64)| {
            (if i == j { 1.0 } else { 2.0 }) * value * p[i as usize] * p[j as usize]
        };
        self.quadratic.iter().map(term).sum()
    }
}
