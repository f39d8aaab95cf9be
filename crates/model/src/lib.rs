//! Formulas, convexity rules and oracles for proxmesh.

mod definition;
mod oracle;

pub use definition::{Definition, ModelError, Place, Start, Variable};
pub use oracle::{Oracle, Profile};
pub use proxmesh_data::{Array, Shape};
pub use proxmesh_solver::{Metric, SolveError};
