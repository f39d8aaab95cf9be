//! The atoms, and the flat form of a convex problem from which both solvers start.

mod atom;
mod hessian;
mod join;
mod program;
mod root;
mod structure;

pub use atom::Atom;
pub use program::{Affine, Layer, Program};
pub use structure::{Dependence, Output, Outputs, unfolded};
