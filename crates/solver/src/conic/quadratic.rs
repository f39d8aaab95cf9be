//! Squares and quadratic forms: into the objective's matrix, or into a sum of squares for a cone.

use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};
use nalgebra_sparse::CsrMatrix;

use super::kkt::compress;
use super::problem::{Problem, Row};
use crate::Affine;

/// Adds the sum of the rows' squares to the objective.
pub(super) fn add_squares(problem: &mut Problem, rows: Vec<Row>) {
    // A'A suits many rows over few columns. Otherwise it would fill in, so each long row gets a variable.
    let is_long = |row: &Row| row.terms.len() > 3;
    let mut touched = vec![false; problem.columns()];
    let long_terms = rows.iter().filter(|row| is_long(row)).flat_map(|row| &row.terms);
    let entries = long_terms.map(|&(j, _)| touched[j] = true).count();
    let would_fill = touched.iter().filter(|&&touched| touched).count().pow(2) > 4 * entries;
    let shorten = |row: Row| if would_fill && is_long(&row) { Row::variable(problem.name(row)) } else { row };
    let rows: Vec<Row> = rows.into_iter().map(shorten).collect();
    add_product(problem, 1.0, &CsrMatrix::identity(rows.len()), rows);
}

/// Adds weight u' matrix u to the objective.
pub(super) fn add_form(problem: &mut Problem, weight: f64, matrix: &CsrMatrix<f64>, u: &[Row]) {
    let shorten =
        |u: &Row| if u.terms.len() > 1 { Row::variable(problem.name(u.clone())) } else { u.clone() };
    let u = u.iter().map(shorten).collect();
    add_product(problem, weight, matrix, u);
}

fn add_product(problem: &mut Problem, weight: f64, matrix: &CsrMatrix<f64>, u: Vec<Row>) {
    for (i, k, p) in matrix.triplet_iter() {
        problem.add_linear_cost(2.0 * weight * p * u[k].offset, &u[i]);
        problem.constant -= weight * p * u[i].offset * u[k].offset;
    }
    let map = Affine::from_rows(problem.columns(), u.into_iter().map(|row| (row.terms, 0.0))).matrix;
    let product = map.transpose() * (matrix * &map);
    let upper = product.triplet_iter().filter(|&(i, j, &p)| i <= j && p != 0.0);
    problem.quadratic.extend(upper.map(|(i, j, p)| (i, j, 2.0 * weight * p)));
}

impl Affine {
    /// The linear map whose entries' squares sum to u' matrix u, for a positive semidefinite matrix.
    pub fn square_root(matrix: &CsrMatrix<f64>) -> Self {
        Self::from_rows(matrix.nrows(), square_root(matrix).into_iter().map(|row| (row.terms, 0.0)))
    }
}

/// Rows whose squares sum to u' matrix u, for a positive semidefinite matrix.
///
/// The matrix is scaled to a unit diagonal and shifted just enough for a sparse Cholesky factor to exist.
/// What the shift alone put into that factor is dropped.
pub(super) fn square_root(matrix: &CsrMatrix<f64>) -> Vec<Row> {
    let n = matrix.nrows();
    let mut scales = vec![0.0; n];
    matrix.triplet_iter().filter(|(i, j, _)| i == j).for_each(|(i, _, p)| scales[i] = p.max(0.0).sqrt());
    let above = matrix.triplet_iter().filter(|&(i, j, _)| i < j && scales[i] * scales[j] > 0.0);
    let scaled = above.map(|(i, j, p)| (i, j, (p / (scales[i] * scales[j])).clamp(-1.0, 1.0)));
    let scaled: Vec<_> = scaled.collect();

    // The loop ends, as a shift beyond n makes the matrix diagonally dominant.
    let mut shift = 1e-15;
    let factors = loop {
        let shifted = compress(n, n, scaled.iter().copied().chain((0..n).map(|i| (i, i, 1.0 + shift))));
        let settings = QDLDLSettings { regularize_enable: false, ..QDLDLSettings::default() };
        match QDLDLFactorisation::new(&shifted, Some(settings)) {
            Ok(factors) if factors.D.iter().all(|&pivot| pivot > shift / 2.0) => break factors,
            _ => shift *= 10.0,
        }
    };
    let root = |k: usize| {
        let below =
            (factors.L.colptr[k]..factors.L.colptr[k + 1]).map(|p| (factors.L.rowval[p], factors.L.nzval[p]));
        let column = below.chain([(k, 1.0)]).map(|(i, l)| (factors.perm[i], l * factors.D[k].sqrt()));
        let is_real = column.clone().any(|(_, l)| l * l > (1e3 * shift).min(1e-6));
        let terms: Vec<_> = column.map(|(i, l)| (i, l * scales[i])).filter(|term| term.1 != 0.0).collect();
        (is_real && !terms.is_empty()).then_some(Row { terms, offset: 0.0 })
    };
    (0..n).filter_map(root).collect()
}
