//! `proxmesh agent`.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use proxmesh_engine::Endpoint;
use proxmesh_engine::agent::{AgentJob, Closed, Safeguards};
use proxmesh_engine::online::BROKEN_OUTPUT;
use proxmesh_engine::process::block_on;
use proxmesh_engine::session::Line;
use proxmesh_formats::PlanSource;
use proxmesh_methods::Status;
use proxmesh_runtime::{AgentOptions, Threads, run_agent};

use super::security::SecurityArgs;
use super::{LauncherArgs, ResumableOut};
use crate::console;
use crate::signals::Interrupts;

#[derive(clap::Args)]
pub struct Args {
    /// This agent's own problem, a TOML file
    problem: PathBuf,
    /// This agent's name in the plan
    #[arg(long, env = "PROXMESH_NAME")]
    name: String,
    /// Where the coordinator listens, as HOST:PORT
    #[arg(long, value_name = "ADDR", env = "PROXMESH_COORDINATOR", value_parser = host_and_port)]
    coordinator: String,
    /// Where to wait for neighbours; port 0 takes any that is free, and `none` only dials out
    #[arg(long, value_name = "ADDR", env = "PROXMESH_LISTEN", default_value = "127.0.0.1:0")]
    listen: String,
    /// Where neighbours reach this agent, as HOST or HOST:PORT [default: where it listens]
    #[arg(long, value_name = "ADDR", env = "PROXMESH_ADVERTISE", value_parser = host_and_any_port)]
    advertise: Option<String>,
    /// This site's own copy of the public plan: the agent refuses other neighbours, methods or settings
    #[arg(long, value_name = "FILE", env = "PROXMESH_PLAN")]
    plan: Option<PathBuf>,
    /// Append everything that this agent sends to this file, as lines of JSON
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The label that the coordinator was given
    #[arg(long, value_name = "LABEL", env = "PROXMESH_RUN", hide_env_values = true)]
    run: Option<String>,
    /// How long to keep calling the coordinator
    #[arg(long, value_name = "SECONDS", env = "PROXMESH_STARTUP_TIMEOUT", default_value = "60", value_parser = seconds)]
    startup_timeout: Duration,
    /// If the coordinator is stopped, wait for it to come back as after a crash, instead of ending with it
    #[arg(long)]
    stay: bool,
    /// The most threads for large products; no bit of the result depends on it [default: one for each core]
    #[arg(long, value_name = "N", env = "PROXMESH_THREADS")]
    threads: Option<NonZero<usize>>,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    out: ResumableOut,
    #[command(flatten)]
    launcher: LauncherArgs,
    /// A file with this agent's shared variables and prices at the central optimum, or with aggregates its own
    #[arg(long, hide = true)]
    optimum: Option<PathBuf>,
    /// A file with this agent's start and multipliers, from an earlier run
    #[arg(long, hide = true)]
    earlier: Option<PathBuf>,
    /// Keep all readings, as the launcher will verify the run
    #[arg(long, hide = true)]
    verify: bool,
    /// Solve whenever the launcher asks
    #[arg(long, hide = true)]
    on_demand: bool,
}

pub fn execute(arguments: Args) -> Result<Status> {
    let Args { name, coordinator, advertise, startup_timeout, launcher, .. } = arguments;
    let console = launcher.attach()?;
    let mut job = AgentJob::read(
        &name,
        &PlanSource::file(&arguments.problem, &[]),
        [&arguments.optimum, &arguments.earlier].map(Option::as_deref),
    )?;
    let Endpoint { listener, security, run } = arguments.security.endpoint(
        &arguments.listen,
        Some((&name, &coordinator)),
        arguments.run.unwrap_or_default(),
    )?;
    let (plan, record) = Safeguards { plan: arguments.plan, record: arguments.record }.open(&name)?;
    job.line = arguments.on_demand.then_some(Line::TO_LAUNCHER);
    let (site, closing, subscriber) = job.open(&arguments.out.out(), console, arguments.verify)?;
    tracing::dispatcher::set_global_default(subscriber)?;
    let (is_returning, stays) = (site.is_returning(), arguments.stay);
    let threads = Threads::new(arguments.threads, usize::MAX);
    let options = AgentOptions {
        name,
        run,
        coordinator,
        advertise,
        startup_timeout,
        security,
        is_returning,
        stays,
        threads,
        plan,
        is_on_its_own: !launcher.is_there(),
        record,
    };
    let verdict = block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let interrupt = async {
            match launcher.is_there() {
                true => interrupts.next_of_its_own().await,
                false => _ = interrupts.next().await,
            }
        };
        // To the others it is then lost, so the run goes on once its pipeline is started again.
        let stop = async {
            tokio::select! {
                () = interrupt => {}
                _ = BROKEN_OUTPUT.wait() => {}
            }
        };
        Ok(run_agent(options, listener, site, stop).await?)
    })?;
    let Closed { part, verdict, is_online, written } = closing.close(verdict);
    if !launcher.is_there() {
        // Whoever reads an online agent's output expects nothing but decisions.
        if !is_online {
            console::show(serde_json::to_string(&part)?);
        }
        console::explain(&verdict);
    }
    written.map(|()| verdict.status)
}

fn host_and_port(text: &str) -> Result<String, &'static str> {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => Ok(text.into()),
        _ => Err("write it as HOST:PORT, such as 127.0.0.1:7400"),
    }
}

fn host_and_any_port(text: &str) -> Result<String, &'static str> {
    let is_bare = !text.contains(':') || text.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok();
    if is_bare && !text.is_empty() { Ok(text.into()) } else { host_and_port(text) }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("write a number of seconds above 0")
}
