//! The commands of proxmesh, and the files that they write.

mod capacity;
mod certificate;
mod checked;
mod commands;
mod compare;
mod console;
mod dashboard;
pub mod embedded;
mod keys;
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
pub use output::{RunResult, Values};
use proxmesh_methods::Status;
use proxmesh_plan::Diagnostic;

/// Bad input that is not a line of a plan.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(String);

/// Takes over the process's arguments, signals and logging.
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
