//! The quadratic penalty of a proximal step.

use nalgebra::DMatrix;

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
