//! Lanczos' method, without reorthogonalisation. Some Ritz values then come twice, which does not move the extremes.

use nalgebra::DMatrix;

use crate::{dot, norm2};

/// Its eigenvalues are the Ritz values.
pub struct Tridiagonal {
    pub matrix: DMatrix<f64>,
    /// If the steps have met every distinct eigenvalue: how far the Ritz values can be from those.
    pub residual: Option<f64>,
}

/// Takes at most so many steps from v, for the symmetric matrix with this product. It stops early at a residual that
/// `is_exhausted`, beside the first entry of the diagonal.
pub fn lanczos(
    mut v: Vec<f64>,
    steps: usize,
    product: impl Fn(&[f64]) -> Vec<f64>,
    is_exhausted: impl Fn(f64, f64) -> bool,
) -> Tridiagonal {
    let (mut previous, mut beta) = (vec![0.0; v.len()], norm2(&v));
    let mut matrix = DMatrix::zeros(steps + 1, steps + 1);
    for k in 0..steps {
        v.iter_mut().for_each(|v| *v /= beta);
        let mut next = product(&v);
        let alpha = dot(&next, &v);
        next.iter_mut().zip(&v).zip(&previous).for_each(|((next, v), p)| *next -= alpha * v + beta * p);
        (beta, previous, v) = (norm2(&next), v, next);
        matrix[(k, k)] = alpha;
        if is_exhausted(beta, matrix[(0, 0)]) {
            return Tridiagonal { matrix: matrix.resize(k + 1, k + 1, 0.0), residual: Some(beta) };
        }
        (matrix[(k + 1, k)], matrix[(k, k + 1)]) = (beta, beta);
    }
    Tridiagonal { matrix: matrix.resize(steps, steps, 0.0), residual: None }
}
