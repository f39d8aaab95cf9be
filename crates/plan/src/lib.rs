//! Reads, checks and splits proxmesh plans.
//!
//! A [`Plan`] is a [`Public`] part, which is all that a coordinator reads, and a [`Part`] for each agent. An
//! agent on its own gets its part from a [`ProblemFile`] and the [`Setup`] that the coordinator sends. Every
//! refusal is a [`Diagnostic`] that shows file, line and cause.

mod compare;
mod diagnostic;
mod machine;
mod plan;
mod private;
mod public;
mod schema;
mod site;
mod text;
mod tree;
mod variables;
mod wording;

pub use compare::{Comparison, Varied};
pub use diagnostic::Diagnostic;
pub use machine::{Machine, Room};
pub use plan::Plan;
pub use private::{DataFiles, Part, ProblemFile, Stream};
pub use public::{CertificateOptions, Public, RunOptions, Setup};
pub use schema::{plan_schema, problem_schema, topology_schema};
