//! Reads plans, [`data`] files and [`graph`] files, and splits a plan among its agents.
//!
//! A [`Plan`] is a [`PublicPlan`] part, which is all that a coordinator reads, and a [`Part`] for each agent. An
//! agent on its own gets its part from a [`ProblemFile`] and the [`AgentSpec`](proxmesh_runtime::AgentSpec) that the coordinator sends. Every
//! refusal is a [`Diagnostic`] that shows file, line and cause.

mod compare;
pub mod data;
mod diagnostic;
pub mod graph;
mod keys;
mod machine;
mod plan;
mod private;
mod public;
mod schema;
mod site;
mod source;
mod text;
mod tree;
mod variables;
mod wording;

pub use compare::{Comparison, Varied};
pub use diagnostic::Diagnostic;
pub use machine::{Machine, Room};
pub use plan::Plan;
pub use private::{DataFiles, Part, ProblemFile, Stream};
pub use public::PublicPlan;
pub use schema::{plan_schema, problem_schema, topology_schema};
pub use source::{Edit, Given, PlanSource};
