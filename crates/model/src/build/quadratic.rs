//! `quad_form`, and the test that its matrix is symmetric and semidefinite up to rounding.

use std::sync::Arc;

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use proxmesh_linalg::{Array, Cholesky, Shape};
use proxmesh_solver::Atom;

use super::{Builder, Built};
use crate::graph::kernels::Factor;
use crate::graph::{Id, MAX_ENTRIES, MAX_MULTIPLICATIONS, Op};
use crate::origin::Origin;

/// The rounding allowed in an entry, relative to the diagonal entries of its row and column.
const RELATIVE_ROUNDING: f64 = 1e-10;
/// The rounding allowed in any entry, relative to the largest one.
const ABSOLUTE_ROUNDING: f64 = 1e-14;

type Matrix = CsrMatrix<f64>;

impl Builder {
    pub(super) fn quad_form(&mut self, x: Id, matrix: Id, at: &Origin) -> Built {
        let n = match (self.shape(x), self.shape(matrix)) {
            (Shape::Vector(n), Shape::Matrix(rows, columns)) if n > 0 && rows == n && columns == n => n,
            (Shape::Scalar, Shape::Matrix(1, 1)) if !self.is_constant(x) => 1,
            (x, matrix) => {
                return Err(at.error(format!(
                    "`quad_form` needs a vector and a square matrix of its length, but has {x} and {matrix}"
                )));
            }
        };
        if self.is_constant(x) {
            let row = self.product(x, matrix, at)?;
            return self.product(row, x, at);
        } else if !self.is_constant(matrix) {
            return Err(
                at.error("`quad_form` is not convex with variables in both its vector and its matrix")
            );
        }
        self.graph.refuse_infinities(&[matrix], at)?;
        let given = if self.graph[matrix].unknown {
            Matrix::identity(n)
        } else {
            nonzeros(self.graph.value(matrix), n)
        };
        let concave = diagonal(&given).sum::<f64>() < 0.0;
        let (matrix, given) = if concave { (self.negate(matrix, at)?, -given) } else { (matrix, given) };
        let both_signs =
            "the quadratic form is neither convex nor concave: its matrix has eigenvalues of both signs";
        let atom = quadratic_atom(&given, both_signs, at)?;
        let form = self.graph.push(Op::Atom(atom, n), &[x, matrix], Shape::Scalar, at)?;
        if concave { self.negate(form, at) } else { Ok(form) }
    }
}

/// `complaint` is the message for a matrix that is not positive semidefinite.
pub(super) fn quadratic_atom(given: &Matrix, complaint: &str, at: &Origin) -> Built<Atom> {
    let slack = rounding(given);
    let symmetric = symmetrise(given, &slack).map_err(|(row, column)| {
        at.error(format!(
            "the matrix of a quadratic form must be symmetric, but its entries [{row}, {column}] and \
             [{column}, {row}] differ: `(P + P.T) / 2` gives the same form"
        ))
    })?;
    match is_semidefinite(&symmetric, &slack) {
        Some(true) => Ok(Atom::Quadratic(Arc::new(symmetric))),
        Some(false) => Err(at.error(complaint)),
        None => Err(at.error(
            "the matrix is too large to show that its quadratic form is convex: if P = F.T @ F, write \
             `sum_squares(F @ x)`",
        )),
    }
}

pub(super) fn nonzeros(array: &Array, n: usize) -> Matrix {
    let mut entries = CooMatrix::new(n, n);
    for row in 0..n {
        Factor::new(array, n).for_each(row, |column, value| {
            if value != 0.0 {
                entries.push(row, column, value);
            }
        });
    }
    Matrix::from(&entries)
}

fn entry(matrix: &Matrix, row: usize, column: usize) -> f64 {
    matrix.get_entry(row, column).map_or(0.0, |entry| entry.into_value())
}

fn diagonal(matrix: &Matrix) -> impl Iterator<Item = f64> {
    (0..matrix.nrows()).map(|row| entry(matrix, row, row))
}

/// For each row, how far rounding may have moved its diagonal entry.
fn rounding(matrix: &Matrix) -> Vec<f64> {
    let largest = matrix.values().iter().fold(0.0, |largest, entry| entry.abs().max(largest));
    diagonal(matrix).map(|entry| RELATIVE_ROUNDING * entry.abs() + ABSOLUTE_ROUNDING * largest).collect()
}

/// (P + P') / 2, or else an entry that differs from its mirror image by more than rounding.
fn symmetrise(matrix: &Matrix, slack: &[f64]) -> Result<Matrix, (usize, usize)> {
    for (row, column, value) in matrix.triplet_iter() {
        if (value - entry(matrix, column, row)).abs() > slack[row].sqrt() * slack[column].sqrt() {
            return Err((row, column));
        }
    }
    let half = matrix * 0.5;
    Ok(&half + half.transpose())
}

/// Whether the matrix is positive definite once `slack` is added to its diagonal, if that can be afforded.
fn is_semidefinite(matrix: &Matrix, slack: &[f64]) -> Option<bool> {
    let dominant = matrix.row_iter().zip(diagonal(matrix)).zip(slack).all(|((row, diagonal), slack)| {
        diagonal + slack >= row.values().iter().map(|entry| entry.abs()).sum::<f64>() - diagonal.abs()
    });
    if dominant {
        return Some(true);
    }
    // A row of the factor starts where the matrix's does, so the cost is known beforehand.
    let firsts: Vec<usize> = matrix
        .row_iter()
        .enumerate()
        .map(|(i, row)| row.col_indices().first().map_or(i, |&j| j.min(i)))
        .collect();
    let widths = || firsts.iter().enumerate().map(|(i, first)| i + 1 - first);
    let work = widths().fold(0, |work: usize, width| work.saturating_add(width * width / 2));
    if widths().sum::<usize>() > MAX_ENTRIES || work > MAX_MULTIPLICATIONS {
        return None;
    }
    let mut factor = Cholesky::default();
    Some(firsts.iter().enumerate().all(|(i, &first)| {
        let row = Vec::from_iter((first..=i).map(|j| entry(matrix, i, j)));
        factor.push(&row, |pivot| Some(pivot + slack[i]).filter(|&pivot| pivot > 0.0)).is_some()
    }))
}
