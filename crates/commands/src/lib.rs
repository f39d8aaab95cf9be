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
mod verification;

use std::process::ExitCode;

use clap::Parser;
pub use output::{AgentResult, RunResult, Values, conflicts};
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
    let cli = commands::Cli::parse();
    let exit_zero = cli.exit_zero;
    let end = cli.execute().or_else(|error| {
        console::complain(&error);
        if error.is::<Diagnostic>() || error.is::<Refusal>() { Ok(Status::Refused) } else { Err(error) }
    });
    online::close_pipes();
    ExitCode::from(match end {
        Ok(status) if exit_zero && status != Status::Interrupted => 0,
        end => exit_code(end.unwrap_or(Status::Failed)),
    })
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
