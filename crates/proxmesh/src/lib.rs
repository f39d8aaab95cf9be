//! Distributed convex optimisation with one process per agent.
//!
//! [`Plan`] runs a plan file and returns its [`Outcome`]:
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("plan.toml");
//! let text = r#"
//!     network = { agents = 5, graph = "ring" }
//!     variables = { x = 1 }
//!     problem = { minimize = "square(x - i)" }
//! "#;
//! std::fs::write(&path, text)?;
//!
//! let outcome = proxmesh::Plan::new(&path).set("run.tolerance", 1e-8).simulate()?;
//! assert_eq!(outcome.status(), proxmesh::Status::Converged);
//! assert!((outcome.solution("x").unwrap()[0] - 2.0).abs() < 1e-6);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To bring a [`cost`] or a [`method`] of your own, register it and call [`main`]. Your program then has every command
//! of `proxmesh`, and starts itself once for each agent.

#![warn(missing_docs)]

// Most types here wrap those of the inner crates, so that those stay free to change.
pub mod cost;
pub mod method;
mod outcome;
mod plan;

pub use outcome::Outcome;
pub use plan::{Error, Plan};
pub use proxmesh_methods::Status;

/// Is the `proxmesh` command, with the costs and methods that have been registered.
///
/// It takes over the process's arguments, signals and logging, so call it once, as the last thing in your `main`.
/// Whatever comes before it runs again in each agent's process.
pub fn main() -> std::process::ExitCode {
    proxmesh_commands::main()
}

#[cfg(doctest)]
#[doc = include_str!("library.md")]
struct Manual;
