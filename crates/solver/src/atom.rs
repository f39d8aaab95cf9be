//! The nonlinear functions from which every formula is built.

use std::sync::Arc;

use nalgebra_sparse::CsrMatrix;

/// A convex function from a short vector u to one number. Concave functions are written as negated atoms.
#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    /// |u|
    Abs,
    /// max(u, 0)
    Pos,
    /// u^2
    Square,
    /// |u|^p for p > 1, u^p on u > 0 for p < 0, and -u^p on u >= 0 for 0 < p < 1.
    Power(f64),
    /// e^u
    Exp,
    /// -log(u)
    NegLog,
    /// log(1 + e^u)
    Logistic,
    /// u^2 for |u| <= M, and 2 M |u| - M^2 beyond.
    Huber(f64),
    /// u log(u)
    NegEntropy,
    /// u0 log(u0 / u1) - u0 + u1
    KlDiv,
    /// The largest entry.
    Max,
    /// log(sum e^u)
    LogSumExp,
    /// The p-norm for p > 1, which may be infinite.
    Norm(f64),
    /// u'Pu for a symmetric positive semidefinite P.
    Quadratic(Arc<CsrMatrix<f64>>),
}
