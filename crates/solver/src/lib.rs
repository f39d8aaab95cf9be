//! The local convex solver of proxmesh.

mod conic;
mod error;
mod local;
mod metric;
mod newton;
mod qp;
mod rows;
mod sets;
mod vectors;

pub use conic::{slope_at_infinity, support};
pub use error::SolveError;
pub use local::{LocalSolver, WarmStart};
pub use metric::Metric;
pub use proxmesh_program::{Affine, Atom, Layer, Program};
pub use sets::{EmptySet, SimpleSet};
