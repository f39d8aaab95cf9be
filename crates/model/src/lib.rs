//! Formulas, convexity rules and oracles for proxmesh.

mod aggregates;
mod arithmetic;
mod assess;
mod build;
mod central;
mod compile;
mod coupled;
mod definition;
mod explicit;
mod graph;
mod lets;
mod lower;
mod names;
mod native;
mod online;
mod oracle;
mod origin;
mod problem;
mod profile;
mod saving;
mod scalar;
mod scenarios;
mod set;
mod solvers;
mod split;
mod start;
mod syntax;
#[cfg(test)]
mod tests;

pub use aggregates::{Aggregative, AggregativeProfile, is_convex_together};
pub use assess::{Assessment, Decision, assess};
pub use central::{CENTRAL_TOLERANCE, Optimum, certify_central, solve_central};
pub use definition::{Coupling, Definition, ModelError, Place, Start, State, Variable};
pub use explicit::{Explicit, Legend, Proof};
pub use names::{check_name, unknown};
pub use native::{Cost, Hindrance, register_cost};
pub use online::{Sample, SampleError};
pub use oracle::{Oracle, Profile, Split};
pub use problem::Problem;
pub use proxmesh_data::{Array, Shape};
pub use proxmesh_solver::{Metric, SolveError};
pub use saving::{Loader, Saver, Unreadable};
pub use scalar::ScalarFormula;
pub use scenarios::{Audit, Inquiry};
pub use syntax::FormulaError;
