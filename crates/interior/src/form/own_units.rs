//! The units that one agent would choose from its own problem alone, for the certificates of a mixing method.

use libm::exp2;
use proxmesh_linalg::{add_scaled, dot};

use super::scaling::Fit;
use super::{Draft, Problem, Smooth};
use crate::front::{Block, Branch, Role};

/// The number of reweighted fits, and the most CG steps in each. A Cholesky factor could be far larger than
/// the problem.
const FITS: usize = 3;
const MOST_STEPS: usize = 50;

#[derive(Clone, Debug, PartialEq)]
pub struct OwnUnits {
    /// Of each shared variable, and then of each contribution.
    pub entries: Vec<f64>,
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
        let refit = |last: Vec<f64>, _| draft.fit(Some(&last)).approach(last.clone());
        let exponents = (1..FITS).fold(draft.fit(None).approach(vec![0.0; draft.unknowns]), refit);
        Self {
            entries: exponents[..size].iter().map(|&exponent| exp2(exponent)).collect(),
            cost: (!draft.cost.is_zero()).then(|| exp2(exponents[size])),
        }
    }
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
