//! The quadratic penalty of a proximal step.

use nalgebra::DMatrix;
use proxmesh_linalg::dot;

/// A symmetric positive definite matrix over the shared variables.
#[derive(Clone, Debug, PartialEq)]
pub enum Metric {
    /// This multiple of the identity.
    Scalar(f64),
    Dense(DMatrix<f64>),
    /// diag(diagonal) + columns columns', with few columns or none.
    LowRank {
        diagonal: Vec<f64>,
        columns: DMatrix<f64>,
    },
}

impl Metric {
    /// Writes the product of this matrix and v.
    pub fn apply(&self, v: &[f64], out: &mut [f64]) {
        match self {
            Self::Scalar(scale) => out.iter_mut().zip(v).for_each(|(out, v)| *out = scale * v),
            Self::Dense(matrix) => {
                // Symmetry lets each entry come from a contiguous column.
                let columns = matrix.as_slice().chunks(v.len().max(1));
                out.iter_mut().zip(columns).for_each(|(out, column)| *out = dot(column, v));
            }
            Self::LowRank { diagonal, columns } => {
                out.iter_mut().zip(diagonal).zip(v).for_each(|((out, d), v)| *out = d * v);
                for column in columns.as_slice().chunks(v.len().max(1)) {
                    let weight = dot(column, v);
                    out.iter_mut().zip(column).for_each(|(out, c)| *out += weight * c);
                }
            }
        }
    }

    /// Entry i of the diagonal.
    pub fn diagonal(&self, i: usize) -> f64 {
        match self {
            Self::Scalar(scale) => *scale,
            Self::Dense(matrix) => matrix[(i, i)],
            Self::LowRank { diagonal, columns } => diagonal[i] + columns.row(i).norm_squared(),
        }
    }
}
