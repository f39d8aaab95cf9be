//! One file for each command.

mod agent;
mod certify;
mod check;
mod compare;
mod completions;
mod coordinator;
pub mod deploy;
mod examples;
mod keys;
mod logs;
mod merge;
mod new;
mod report;
mod run;
mod schema;
pub(crate) mod security;
mod simulate;
mod solve;
mod status;

use std::path::PathBuf;

use anyhow::Result;
use clap::builder::FalseyValueParser;
use clap::{Args, Parser, Subcommand};
use proxmesh_engine::Job;
use proxmesh_engine::logging::Console;
use proxmesh_engine::process::die_with;
use proxmesh_engine::store::Out;
use proxmesh_formats::PlanSource;
use proxmesh_methods::Status;

/// Distributed convex optimisation, with one process for each agent
#[derive(Parser)]
#[command(name = "proxmesh", version, after_help = examples::PROGRAM)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Exit 0 once the run has ended in any way but by a signal, for a launcher that restarts on all other codes
    #[arg(long, global = true, hide = true)]
    pub exit_zero: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Write a commented plan that works, to start your own from
    #[command(after_help = examples::NEW)]
    New(new::Args),
    /// Solve a plan with one process for each agent, on this machine
    #[command(after_help = examples::RUN)]
    Run(run::Args),
    /// Do the same run within one process; the answer is the same to the last bit
    #[command(after_help = examples::SIMULATE)]
    Simulate(simulate::Args),
    /// Find mistakes in a plan, and show the method and settings that a run would use
    #[command(after_help = examples::CHECK)]
    Check(check::Args),
    /// Find the optimum centrally, from everyone's data, to compare with
    #[command(after_help = examples::SOLVE)]
    Solve(solve::Args),
    /// Plot a finished or running run, as report.html in its output folder
    #[command(after_help = examples::REPORT)]
    Report(report::Args),
    /// Race every method that fits, or the variants in the plan's [compare]
    #[command(after_help = examples::COMPARE)]
    Compare(compare::Args),
    /// Bound the probability that the answer breaks a constraint on an unseen scenario
    #[command(after_help = examples::CERTIFY)]
    Certify(certify::Args),
    /// Write each agent's files, and what launches them in containers or on other machines
    #[command(subcommand, after_help = examples::DEPLOY)]
    Deploy(deploy::Target<PlanArgs>),
    /// Be the coordinator of a run whose processes you start yourself; it sees no agent's problem
    #[command(after_help = examples::COORDINATOR)]
    Coordinator(coordinator::Args),
    /// Be one agent of a run whose processes you start yourself
    #[command(after_help = examples::AGENT)]
    Agent(agent::Args),
    /// Make and sign the keys that encrypt and authenticate links between machines
    #[command(subcommand, after_help = examples::KEYS)]
    Keys(keys::Action),
    /// Join the output folders of a coordinator and its agents into one
    #[command(after_help = examples::MERGE)]
    Merge(merge::Args),
    /// Ask a coordinator how its run is going, and who is holding it up
    #[command(after_help = examples::STATUS)]
    Status(status::Args),
    /// Show the logs of a run, merged by time
    #[command(after_help = examples::LOGS)]
    Logs(logs::Args),
    /// Print a JSON schema, with which an editor completes and checks plans
    #[command(after_help = examples::SCHEMA)]
    Schema(schema::Args),
    /// Print a script with which a shell completes these commands
    #[command(after_help = examples::COMPLETIONS)]
    Completions(completions::Args),
    /// Run the job that a program has left in this folder
    #[command(hide = true)]
    Launch { folder: PathBuf },
}

#[derive(Args)]
pub struct PlanArgs {
    /// The plan, a TOML file; `proxmesh new` writes one to start from
    pub plan: PathBuf,
    /// Override a key of the plan, as in run.tolerance=1e-4; can be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub sets: Vec<String>,
}

#[derive(Args)]
pub struct OutArgs {
    /// The output folder [default: a new one in out/]
    #[arg(long, value_name = "DIR", env = "PROXMESH_OUT")]
    out: Option<PathBuf>,
    /// Replace the results that the output folder holds
    #[arg(long, env = "PROXMESH_FORCE", value_parser = FalseyValueParser::new())]
    force: bool,
}

#[derive(Args)]
pub struct ResumableOut {
    #[command(flatten)]
    out: OutArgs,
    /// Go on from the last checkpoint in the output folder; if there is none, start from round 0
    #[arg(long, env = "PROXMESH_RESUME", value_parser = FalseyValueParser::new())]
    resume: bool,
}

#[derive(Args)]
pub struct LauncherArgs {
    /// The id of the process that has started this one, and reads its standard output
    #[arg(long, hide = true)]
    launcher: Option<i32>,
    /// It reads standard error too
    #[arg(long, hide = true)]
    relayed: bool,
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
    /// Start from the result in this folder, and under ADMM with its multipliers
    #[arg(long, value_name = "DIR")]
    start_from: Option<PathBuf>,
}

impl Cli {
    pub fn execute(self) -> Result<Status> {
        let done = match self.command {
            Command::Run(arguments) => return run::execute(&arguments),
            Command::Simulate(arguments) => return simulate::execute(&arguments),
            Command::Solve(arguments) => return solve::execute(&arguments),
            Command::Coordinator(arguments) => return coordinator::execute(arguments),
            Command::Agent(arguments) => return agent::execute(arguments),
            Command::Merge(arguments) => return merge::execute(&arguments),
            // The others end no run, and so have no status of their own.
            Command::New(arguments) => new::execute(&arguments),
            Command::Check(arguments) => check::execute(&arguments),
            Command::Report(arguments) => report::execute(&arguments),
            Command::Compare(arguments) => compare::execute(&arguments),
            Command::Certify(arguments) => certify::execute(arguments),
            Command::Deploy(target) => deploy::execute(&target),
            Command::Keys(action) => keys::execute(action),
            Command::Status(arguments) => status::execute(arguments),
            Command::Logs(arguments) => logs::execute(&arguments),
            Command::Schema(arguments) => schema::execute(&arguments),
            Command::Completions(arguments) => completions::execute(&arguments),
            Command::Launch { folder } => run::serve(&folder),
        };
        done.map(|()| Status::Completed)
    }
}

impl PlanArgs {
    pub fn job(&self) -> Job {
        Job::new(PlanSource::file(&self.plan, &self.sets))
    }
}

impl RunArgs {
    fn job(&self) -> Result<Job> {
        Ok(Job {
            out: Some(self.out.out()),
            verify: self.verify,
            start_from: self.start_from.as_deref().map(proxmesh_engine::read_earlier).transpose()?,
            console: Some(Console::Shared),
            ..self.plan.job()
        })
    }
}

impl OutArgs {
    pub fn out(&self) -> Out {
        Out { path: self.out.clone(), force: self.force, resume: false }
    }
}

impl ResumableOut {
    pub fn out(&self) -> Out {
        Out { resume: self.resume, ..self.out.out() }
    }
}

impl LauncherArgs {
    pub fn is_there(&self) -> bool {
        self.launcher.is_some()
    }

    /// Ties this process to the launcher's life, and says where its logs are shown.
    pub fn attach(&self) -> Result<Console> {
        self.launcher.map(die_with).transpose()?;
        Ok(match (self.launcher, self.relayed) {
            (None, _) => Console::Own,
            (Some(_), false) => Console::Shared,
            (Some(_), true) => Console::Relayed,
        })
    }
}
