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

mod capacity;
mod certificate;
mod checked;
mod commands;
mod compare;
mod console;
mod dashboard;
mod keys;
mod library;
mod logging;
mod online;
mod output;
mod pool;
mod process;
mod progress;
mod report;
mod simulation;

use std::process::ExitCode;

use clap::Parser;
pub use library::{Error, Outcome, Plan, cost, method};
pub use proxmesh_methods::Status;
use proxmesh_plan::Diagnostic;

/// Bad input that is not a line of a plan.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(String);

/// Is the `proxmesh` command, with the costs and methods that have been registered.
///
/// It takes over the process's arguments, signals and logging, so call it once, as the last thing in your `main`.
/// Whatever comes before it runs again in each agent's process.
pub fn main() -> ExitCode {
    process::exit_on_interrupt();
    process::raise_file_limit();
    let status = commands::Cli::parse().execute().unwrap_or_else(|error| {
        console::complain(&error);
        if error.is::<Diagnostic>() || error.is::<Refusal>() { Status::Refused } else { Status::Failed }
    });
    ExitCode::from(exit_code(status))
}

fn exit_code(status: Status) -> u8 {
    match status {
        Status::Converged | Status::Completed => 0,
        Status::Refused => 2,
        Status::NotConverged | Status::Diverged | Status::Infeasible | Status::Unbounded => 3,
        Status::Interrupted => 130,
        _ => 1,
    }
}

#[cfg(doctest)]
#[doc = include_str!("library.md")]
struct Manual;
