//! Distributed convex optimisation with one process per agent.
//!
//! A [`Plan`] comes from a file or from values, and gives an [`Outcome`]:
//!
//! ```
//! use proxmesh::{Agent, Plan, Status};
//!
//! let agents = [1.0, 2.0, 6.0].map(|reading| Agent::new(reading).minimize("square(x - a)").data("a", reading));
//! let outcome = Plan::of(agents).set("variables.x", 1).simulate()?;
//! assert_eq!(outcome.status(), Status::Converged);
//! assert!((outcome.solution("x").unwrap()[0] - 3.0).abs() < 1e-6);
//! # Ok::<(), proxmesh::Error>(())
//! ```
//!
//! To bring a [`cost`] or a [`method`] of your own, register it and call [`main`]. Your program then has every command
//! of `proxmesh`, and starts itself once for each agent. That takes the feature `cli`, which is on by default.

#![warn(missing_docs)]

// Most types here wrap those of the inner crates, so that those stay free to change.
mod agent;
pub mod cost;
mod error;
pub mod method;
mod outcome;
mod plan;

pub use agent::{Agent, Data};
pub use error::Error;
pub use outcome::Outcome;
pub use plan::{Plan, Progress, Simulation};
pub use proxmesh_methods::Status;

/// Is the `proxmesh` command, with the costs and methods that have been registered.
///
/// It takes over the process's arguments, signals and logging, so call it once, as the last thing in your `main`.
/// Whatever comes before it runs again in each agent's process.
#[cfg(feature = "cli")]
pub fn main() -> std::process::ExitCode {
    proxmesh_cli::main()
}

#[cfg(doctest)]
#[doc = include_str!("library.md")]
struct Manual;
