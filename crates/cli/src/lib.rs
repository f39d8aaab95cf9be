//! The command line: arguments, signals and the console, and the commands that write keys and deployments.

mod commands;
mod console;
mod dashboard;
mod keys;
mod progress;
mod signals;
mod summary;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;
pub use commands::deploy::deploy;
pub use commands::security::SecurityArgs;
use proxmesh_engine::{Level, Message, exit_code, online, process};
use proxmesh_methods::Status;

/// Takes over the process's arguments, signals and logging.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os()))
}

/// The same with these arguments, of which the first names the program. Returns the exit code.
pub fn main_with(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    signals::exit_on_interrupt();
    process::raise_file_limit();
    let cli = commands::Cli::parse_from(arguments);
    let exit_zero = cli.exit_zero;
    let end = cli.execute().map_err(Message::from).or_else(|error| {
        console::note(&error);
        if error.level == Level::Refusal { Ok(Status::Refused) } else { Err(error) }
    });
    online::close_pipes();
    match end {
        Ok(status) if exit_zero && status != Status::Interrupted => 0,
        end => exit_code(end.unwrap_or(Status::Failed)),
    }
}
