//! One file for each command.

mod agent;
mod certify;
mod check;
mod compare;
mod coordinator;
mod deploy;
mod keys;
mod logs;
mod merge;
mod report;
mod run;
mod security;
mod simulate;
mod solve;
pub mod status;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use proxmesh_methods::Status;
use proxmesh_plan::{Diagnostic, Plan};

use crate::output::ResumableOut;

const EXIT_CODES: &str = "\
Exit codes:
    0  converged, or completed
    1  failed: a process or link was lost, or a local solve failed
    2  bad input, refused before round 1
    3  no answer: not-converged, diverged, infeasible or unbounded
  130  interrupted";

/// Distributed convex optimisation, with one process for each agent
#[derive(Parser)]
#[command(version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a coordinator and one process for each agent on this machine, and wait for the answer
    Run(run::Args),
    /// The same run in one process, with the same bits
    Simulate(simulate::Args),
    /// Report everything that can be known before round 1
    Check(check::Args),
    /// Find the central optimum, from everyone's data
    Solve(solve::Args),
    /// Write report.html into the output folder of a run: its verdict and its plots, in one file
    Report(report::Args),
    /// Run the plan's [compare], or else every method that fits, and report how they do
    Compare(compare::Args),
    /// Bound the probability that the answer breaks a constraint on an unseen scenario
    Certify(certify::Args),
    /// Be the topology service and round barrier of a run; reads only the public tables
    Coordinator(coordinator::Args),
    /// Be one agent of a run
    Agent(agent::Args),
    /// Write a bundle for each agent and the coordinator, and what launches them
    #[command(subcommand)]
    Deploy(deploy::Target),
    /// Make and sign the keys for mutual TLS
    #[command(subcommand)]
    Keys(keys::Action),
    /// Join the output folders of a coordinator and its agents into one
    Merge(merge::Args),
    /// Ask a coordinator how its run is going, and who is holding it up
    Status(status::Args),
    /// Show the logs of a run, merged by time
    Logs(logs::Args),
}

#[derive(Args)]
pub struct PlanArgs {
    /// The plan, a TOML file
    pub plan: PathBuf,
    /// Override a key of the plan, as in method.momentum=0.5
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub sets: Vec<String>,
}

#[derive(Args)]
struct RunArgs {
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    out: ResumableOut,
    /// Solve centrally too, and add the true gap and distance to the trace and the result
    #[arg(long)]
    verify: bool,
}

impl Cli {
    pub fn execute(self) -> Result<Status> {
        match self.command {
            Command::Run(arguments) => run::execute(&arguments),
            Command::Simulate(arguments) => simulate::execute(&arguments),
            Command::Check(arguments) => check::execute(&arguments),
            Command::Solve(arguments) => solve::execute(&arguments),
            Command::Report(arguments) => report::execute(&arguments),
            Command::Compare(arguments) => compare::execute(&arguments),
            Command::Certify(arguments) => certify::execute(&arguments),
            Command::Coordinator(arguments) => coordinator::execute(arguments),
            Command::Agent(arguments) => agent::execute(arguments),
            Command::Deploy(target) => deploy::execute(&target),
            Command::Keys(action) => keys::execute(action),
            Command::Merge(arguments) => merge::execute(&arguments),
            Command::Status(arguments) => status::execute(arguments),
            Command::Logs(arguments) => logs::execute(&arguments),
        }
    }
}

impl PlanArgs {
    pub fn read(&self) -> Result<Plan, Diagnostic> {
        Plan::read(&self.plan, &self.sets)
    }
}
