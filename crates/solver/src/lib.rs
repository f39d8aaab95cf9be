//! The local convex solver of proxmesh.

mod atom;
mod error;
mod metric;
mod program;

pub use atom::Atom;
pub use error::SolveError;
pub use metric::Metric;
pub use program::{Affine, Layer, Program};
