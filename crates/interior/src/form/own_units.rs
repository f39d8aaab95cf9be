//! The units that one agent would choose from its own problem alone, for the certificates of a mixing method.
//!
//! All terms of the cost share its unit, so a large term inflates the units of variables that occur only in small ones.
//! A second fit, of the offsets alone, finds those variables.

use libm::exp2;
use proxmesh_linalg::{add_scaled, dot};

use super::scaling::Fit;
use super::{Draft, Problem, Smooth};
use crate::front::{Block, Branch, Role};

/// The number of reweighted fits, and the most CG steps in each. A Cholesky factor could be far larger than
/// the problem.
const FITS: usize = 3;
const MOST_STEPS: usize = 50;
/// A unit is at most this many times the one that the offsets give, unless that is below this share of it, as with
/// a rounding error like sin(pi).
const MOST_INFLATION: f64 = 100.0;
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
pub struct OwnUnits {
    /// Of each shared variable, and then of each contribution.
    pub entries: Vec<f64>,
    /// The share of each of those, at most 1, that is not inflated.
    pub shares: Vec<f64>,
    /// There is none without a cost.
    pub cost: Option<f64>,
}

impl OwnUnits {
    /// The problem holds every entry, and the first so many are `variables`. `origin` is empty, or has all its
    /// variables, whose offsets then count from there.
    pub fn of(problem: Problem, variables: usize, origin: &[f64]) -> Self {
        let size = problem.held.len();
        let block = |(role, size)| Block { role, size, is_held: true, goes_up: false };
        let blocks = [(Role::Variable, variables), (Role::Equality, size - variables)].map(block).into();
        let mut draft = Draft::new(&[problem], &Branch { blocks, ..Branch::default() }, Smooth::ByHessians);
        draft.shift(origin);
        let exponents = reweighted(vec![0.0; draft.unknowns], |last| draft.fit(last));
        let apart = reweighted(exponents.clone(), |last| draft.fit_offsets(&exponents, last));
        let share = |ratio: f64| if ratio > ROUNDING { (MOST_INFLATION * ratio).min(1.0) } else { 1.0 };
        Self {
            entries: exponents[..size].iter().map(|&exponent| exp2(exponent)).collect(),
            shares: (0..size).map(|j| share(exp2(apart[j] - exponents[j]))).collect(),
            cost: (!draft.cost.is_zero()).then(|| exp2(exponents[size])),
        }
    }
}

fn reweighted(start: Vec<f64>, fit: impl Fn(Option<&[f64]>) -> Fit) -> Vec<f64> {
    (1..FITS).fold(fit(None).approach(start), |last, _| fit(Some(&last)).approach(last.clone()))
}

impl Fit<'_> {
    /// Conjugate gradients from x, preconditioned by the diagonal.
    fn approach(&self, mut x: Vec<f64>) -> Vec<f64> {
        let mut residual = self.rhs.clone();
        add_scaled(-1.0, &self.times(&x), &mut residual);
        let (mut direction, mut before) = (vec![0.0; x.len()], f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let mut next = Vec::from_iter(residual.iter().zip(&self.diagonal).map(|(r, d)| r / d));
            let size = dot(&residual, &next);
            if size < 1e-6 {
                break;
            }
            add_scaled(size / before, &direction, &mut next);
            let change = self.times(&next);
            let length = size / dot(&next, &change);
            add_scaled(length, &next, &mut x);
            add_scaled(-length, &change, &mut residual);
            (direction, before) = (next, size);
        }
        x
    }

    fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = Vec::from_iter(self.diagonal.iter().zip(x).map(|(d, x)| d * x));
        for (&(i, j), value) in self.entries.iter().zip(&self.values) {
            product[i as usize] += value * x[j as usize];
            product[j as usize] += value * x[i as usize];
        }
        product
    }
}
