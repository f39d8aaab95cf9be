//! Formulas, convexity rules and oracles for proxmesh.

mod arithmetic;
mod build;
mod central;
mod compile;
mod definition;
mod graph;
mod lets;
mod lower;
mod names;
mod oracle;
mod origin;
mod problem;
mod scalar;
mod start;
mod syntax;
#[cfg(test)]
mod tests;

pub use central::{Optimum, solve_central};
pub use definition::{Definition, ModelError, Place, Start, Variable};
pub use names::{check_name, unknown};
pub use oracle::{Oracle, Profile};
pub use problem::Problem;
pub use proxmesh_data::{Array, Shape};
pub use proxmesh_solver::{Metric, SolveError};
pub use scalar::ScalarFormula;
pub use syntax::FormulaError;
