//! Formulas, convexity rules and oracles for proxmesh.

mod arithmetic;
mod definition;
mod names;
mod oracle;
mod scalar;
#[allow(dead_code, unused_imports)]
mod syntax;

pub use definition::{Definition, ModelError, Place, Start, Variable};
pub use names::check_name;
pub use oracle::{Oracle, Profile};
pub use proxmesh_data::{Array, Shape};
pub use proxmesh_solver::{Metric, SolveError};
pub use scalar::ScalarFormula;
pub use syntax::FormulaError;
