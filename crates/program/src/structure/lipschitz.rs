//! A bound on the Hessian of the cost's differentiable terms: the largest eigenvalue of a sum of c A'A.

use nalgebra::DMatrix;
use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::{Tridiagonal, lanczos};

use super::Output;
use crate::{Affine, Atom, Program};

/// The most products with the matrix. Up to this many variables the whole matrix is made instead.
const PRODUCTS: usize = 128;
/// After that many Lanczos steps from a random start, the estimate is further than this below the eigenvalue
/// with a probability under 1e-7, for a million variables (Kuczynski and Wozniakowski's bound).
const LANCZOS_SHORTFALL: f64 = 0.01;

/// The sum of weight a a' over `rows`, and of weight A'PA over `forms`.
#[derive(Default)]
struct HessianBound<'a> {
    rows: Vec<(f64, &'a Affine, usize)>,
    forms: Vec<(f64, &'a CsrMatrix<f64>, Output<'a>)>,
}

impl Program {
    /// A bound on the Lipschitz constant of the gradient of the cost's differentiable terms, in the shared
    /// variables. `None` if their curvature has no bound that the rules can show, as with exp or u^4.
    ///
    /// The eigenvalue behind it is exact up to 128 variables or if each term has one, and else at most about 1% high.
    pub fn lipschitz(&self) -> Option<f64> {
        if self.is_tied() {
            return None;
        }
        let bound = self.hessian_bound()?;
        if bound.rows.is_empty() && bound.forms.is_empty() {
            return Some(0.0);
        }
        // Minimising private variables out only lowers the curvature, so they stay at zero.
        match self.shared {
            n if bound.is_diagonal() => bound.diagonal(n).into_iter().try_fold(0.0, larger),
            n @ ..=PRODUCTS => largest_of(bound.matrix(n)),
            n => largest_eigenvalue(n, |v| bound.product(v)),
        }
    }

    /// The same for the cost as a function of n other variables. `spread` is the linear part of the map from those
    /// to the shared ones, and `gather` is its transpose.
    pub fn lipschitz_through(
        &self,
        n: usize,
        spread: impl Fn(&[f64]) -> Vec<f64>,
        gather: impl Fn(Vec<f64>) -> Vec<f64>,
    ) -> Option<f64> {
        let bound = self.hessian_bound()?;
        largest_eigenvalue(n, |v| gather(bound.product(&spread(v))))
    }

    fn hessian_bound(&self) -> Option<HessianBound<'_>> {
        let (smooth, dependence) = (self.smooth_columns(), self.dependence());
        // The weight of each output in the cost, and, for one with a kink, of half its square.
        let mut weights = vec![0.0; self.columns()];
        self.cost.terms(0).filter(|&(j, _)| smooth[j]).for_each(|(j, c)| weights[j] = c.abs());
        let mut square_weights = vec![0.0; self.columns()];

        let mut bound = HessianBound::default();
        for output in self.outputs().rev().filter(|output| dependence[output.column].shared) {
            let (weight, square_weight) = (weights[output.column], square_weights[output.column]);
            let is_affine = || output.inputs().all(|j| j < self.variables());
            let curvature = match output.atom {
                _ if weight == 0.0 && square_weight == 0.0 => continue,
                Atom::Square | Atom::Power(2.0) | Atom::Huber(_) => 2.0 * weight,
                Atom::Logistic => weight / 4.0,
                Atom::LogSumExp => weight / 2.0,
                Atom::Abs | Atom::Pos | Atom::Max => square_weight,
                Atom::Norm(p) if *p >= 2.0 => (p - 1.0) * square_weight,
                Atom::Quadratic(matrix) if is_affine() => {
                    bound.forms.push((2.0 * weight, matrix, output));
                    continue;
                }
                _ => return None,
            };
            for row in output.rows() {
                match output.argument.terms(row).find(|&(j, _)| j >= self.variables()) {
                    None => bound.rows.push((curvature, output.argument, row)),
                    // Under a smooth term, a kink is alone in its row.
                    Some((j, a)) if !smooth[j] => square_weights[j] += curvature * a * a,
                    Some(_) => return None,
                }
            }
        }
        Some(bound)
    }
}

impl HessianBound<'_> {
    fn is_diagonal(&self) -> bool {
        self.forms.is_empty() && self.rows.iter().all(|&(_, map, row)| map.stored(row).0.len() <= 1)
    }

    /// Of the sum over `rows`.
    fn diagonal(&self, n: usize) -> Vec<f64> {
        let mut diagonal = vec![0.0; n];
        for &(weight, map, row) in &self.rows {
            map.terms(row).filter(|&(j, _)| j < n).for_each(|(j, a)| diagonal[j] += weight * a * a);
        }
        diagonal
    }

    fn matrix(&self, n: usize) -> DMatrix<f64> {
        let unit = |j| (0..n).map(|i| f64::from(u8::from(i == j))).collect::<Vec<_>>();
        let forms = Self { rows: Vec::new(), forms: self.forms.clone() };
        let mut matrix = DMatrix::from_iterator(n, n, (0..n).flat_map(|j| forms.product(&unit(j))));
        self.rows.iter().for_each(|&(weight, map, row)| map.add_outer(weight, [row; 2], &mut matrix));
        matrix.fill_upper_triangle_with_lower_triangle();
        matrix
    }

    fn product(&self, v: &[f64]) -> Vec<f64> {
        let along = |map: &Affine, row| {
            let (columns, values) = below(map, row, v.len());
            let ((columns, last_columns), (values, last)) = (columns.as_chunks(), values.as_chunks());
            let four = |(&[i, j, k, l], [a, b, c, d]): (&[usize; 4], &[f64; 4])| {
                (a * v[i] + b * v[j]) + (c * v[k] + d * v[l])
            };
            last_columns
                .iter()
                .zip(last)
                .fold(columns.iter().zip(values).map(four).sum::<f64>(), |sum, (&j, a)| sum + a * v[j])
        };
        let mut out = vec![0.0; v.len()];
        let mut add = |map: &Affine, row, weight: f64| {
            let ((columns, values), out) = (below(map, row, v.len()), &mut out[..]);
            columns.iter().zip(values).for_each(|(&j, a)| out[j] += weight * a);
        };
        for &(weight, map, row) in &self.rows {
            add(map, row, weight * along(map, row));
        }
        for (weight, matrix, output) in &self.forms {
            let u: Vec<f64> = output.rows().map(|row| along(output.argument, row)).collect();
            for (row, entries) in output.rows().zip(matrix.row_iter()) {
                let pu: f64 =
                    entries.col_indices().iter().zip(entries.values()).map(|(&j, p)| p * u[j]).sum();
                add(output.argument, row, weight * pu);
            }
        }
        out
    }
}

/// The columns and coefficients of a row, as far as the columns are below `end`.
fn below(map: &Affine, row: usize, end: usize) -> (&[usize], &[f64]) {
    let (columns, values) = map.stored(row);
    let count = columns.iter().rposition(|&j| j < end).map_or(0, |last| last + 1);
    (&columns[..count], &values[..count])
}

/// Of the positive semidefinite matrix of size n that has this product; `None` if it overflows.
fn largest_eigenvalue(n: usize, product: impl Fn(&[f64]) -> Vec<f64>) -> Option<f64> {
    let start = (0..n as u64).map(scramble).collect();
    let Tridiagonal { matrix, residual } =
        lanczos(start, PRODUCTS, product, |beta, first| beta <= 1e-10 * first);
    let largest = largest_of(matrix)?;
    Some(residual.map_or(largest / (1.0 - LANCZOS_SHORTFALL), |residual| largest + residual))
}

/// `None` on overflow.
fn larger(largest: f64, next: f64) -> Option<f64> {
    next.is_finite().then_some(largest.max(next))
}

fn largest_of(matrix: DMatrix<f64>) -> Option<f64> {
    // nalgebra iterates without limit, and would never finish on a NaN.
    let is_finite = matrix.iter().all(|entry| entry.is_finite());
    is_finite.then(|| matrix.symmetric_eigenvalues().max()).filter(|largest| largest.is_finite())
}

/// A fixed, random-looking number between -1/2 and 1/2 (SplitMix64).
fn scramble(index: u64) -> f64 {
    let mut bits = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (bits ^ (bits >> 31)) as f64 / u64::MAX as f64 - 0.5
}
