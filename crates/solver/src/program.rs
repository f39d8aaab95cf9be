//! The flat form of a convex problem: what formulas compile to and every solver starts from.

use nalgebra_sparse::CsrMatrix;

use crate::Atom;

/// The map z -> matrix z + offset.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub matrix: CsrMatrix<f64>,
    pub offset: Vec<f64>,
}

/// One atom applied to each run of `width` consecutive rows of `argument`, with one output per run.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub atom: Atom,
    pub width: usize,
    /// Uses only the variables and the outputs of earlier layers.
    pub argument: Affine,
}

/// Minimise `cost` with `inequalities <= 0` and `equalities == 0`.
///
/// Every map has one column for each entry of z = (shared variables, private variables, outputs of each
/// layer in turn), and all its numbers are finite. The convexity rules hold: raising an output never lowers
/// the cost or an inequality, so each output may be relaxed to its epigraph. Equalities use variables only.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    pub shared: usize,
    pub private: usize,
    pub layers: Vec<Layer>,
    /// One row.
    pub cost: Affine,
    pub inequalities: Affine,
    pub equalities: Affine,
}
