//! The local convex solver of proxmesh.

mod atom;
mod conic;
mod error;
mod join;
mod local;
mod metric;
mod newton;
mod program;
mod qp;
mod rows;
mod sets;
mod structure;
mod vectors;

pub use atom::Atom;
pub(crate) use atom::Hessian;
pub use conic::{Conic, Evaluation, Optimum};
pub use error::SolveError;
pub use local::{LocalSolver, WarmStart, minimise};
pub use metric::Metric;
pub use program::{Affine, Layer, Program};
pub use sets::{EmptySet, SimpleSet};
