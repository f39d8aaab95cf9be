//! `proxmesh completions`.

use std::sync::LazyLock;

use anyhow::{Context, Result};
use clap::{Arg, Command, CommandFactory, ValueHint};
use clap_complete::Shell;

use super::Cli;
use crate::console;

#[derive(clap::Args)]
#[command(arg_required_else_help = true)]
pub struct Args {
    /// The shell that is to complete commands, flags and paths
    shell: Shell,
}

pub fn execute(arguments: &Args) -> Result<()> {
    static CLI: LazyLock<Command> = LazyLock::new(Cli::command);
    let mut command = offered(&CLI).version(env!("CARGO_PKG_VERSION"));
    // The generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, CLI.get_name(), &mut script);
    if arguments.shell == Shell::Fish {
        script.extend(CLI.get_subcommands().filter_map(choices_for_fish).flat_map(String::into_bytes));
    }
    console::deliver(&script).context("cannot write the completions")
}

/// A copy without the hidden flags, which the generator would offer and clap cannot remove.
fn offered(command: &'static Command) -> Command {
    Command::new(command.get_name())
        .about(command.get_about().cloned().unwrap_or_default())
        .args(command.get_arguments().filter(|argument| !argument.is_hide_set()).map(hinted))
        .subcommands(command.get_subcommands().map(offered))
}

/// The generator gives fish the choices of flags only, and not those of a first argument.
fn choices_for_fish(command: &Command) -> Option<String> {
    let choices = command.get_positionals().next()?.get_possible_values();
    let words = Vec::from_iter(choices.iter().map(|choice| choice.get_name())).join(" ");
    let seen = "__fish_seen_subcommand_from";
    let when = format!("{seen} {}; and not {seen} {words}", command.get_name());
    (!words.is_empty()).then(|| format!("complete -c proxmesh -n '{when}' -f -a '{words}'\n"))
}

/// A value called DIR is a folder, and one that is no path is not completed as one.
fn hinted(argument: &Arg) -> Arg {
    let hint = match argument.get_value_hint() {
        _ if !argument.get_action().takes_values() => return argument.clone(),
        _ if argument.get_value_names().is_some_and(|names| names == ["DIR"]) => ValueHint::DirPath,
        ValueHint::Unknown if argument.get_possible_values().is_empty() => ValueHint::Other,
        ValueHint::AnyPath => ValueHint::FilePath,
        hint => hint,
    };
    argument.clone().value_hint(hint)
}
