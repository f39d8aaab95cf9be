//! `proxmesh agent`.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use proxmesh_data::{Array, Reader, Source};
use proxmesh_methods::Status;
use proxmesh_model::Variable;
use proxmesh_plan::{ProblemFile, Setup};
use proxmesh_runtime::{AgentOptions, Brief, Local, run_agent};

use super::security::SecurityArgs;
use crate::keys::Identity;
use crate::online::{AgentFeed, Outputs, Sources};
use crate::output::{AgentFile, AgentResult, Folder, OutArgs, Owner, write_json};
use crate::process::{Interrupts, block_on, die_with};
use crate::{console, logging};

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
    /// Where to wait for neighbours; port 0 takes any that is free
    #[arg(long, value_name = "ADDR", env = "PROXMESH_LISTEN", default_value = "127.0.0.1:0")]
    listen: String,
    /// Where neighbours reach this agent, as HOST or HOST:PORT [default: where it listens]
    #[arg(long, value_name = "ADDR", env = "PROXMESH_ADVERTISE", value_parser = host_and_any_port)]
    advertise: Option<String>,
    /// The label that the coordinator was given
    #[arg(long, value_name = "LABEL", env = "PROXMESH_RUN", hide_env_values = true)]
    run: Option<String>,
    /// How long to keep calling the coordinator
    #[arg(long, value_name = "SECONDS", env = "PROXMESH_STARTUP_TIMEOUT", default_value = "60", value_parser = seconds)]
    startup_timeout: Duration,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    out: OutArgs,
    /// The process id of `proxmesh run`
    #[arg(long, hide = true)]
    launcher: Option<i32>,
    /// A file with this agent's shared variables and prices at the central optimum, or with aggregates its own
    #[arg(long, hide = true)]
    optimum: Option<PathBuf>,
}

pub fn execute(arguments: Args) -> Result<Status> {
    let Args { name, coordinator, advertise, startup_timeout, launcher, .. } = arguments;
    launcher.map(die_with).transpose()?;
    let file = ProblemFile::read(&arguments.problem)?;
    let optimum = arguments.optimum.as_deref().map(read_vector).transpose()?;
    let (listener, security) =
        arguments.security.listen(&arguments.listen, &Identity::Agent(name.clone()))?;
    let folder = arguments.out.claim(Owner::Agent(&name))?;
    logging::start(&folder.log(Owner::Agent(&name)), launcher.is_some())?;

    // What it holds and its private variables, which are known only once the coordinator has answered.
    let variables: Arc<OnceLock<(Setup, Vec<Variable>)>> = Arc::default();
    let (found, own_folder) = (Arc::clone(&variables), Folder::at(folder.path()));
    let load = move |brief: &Brief| -> Result<Local> {
        let Brief {
            name,
            agent,
            agents,
            seed,
            variables,
            couplings,
            has_borders,
            online,
            has_aggregates,
            ..
        } = brief.clone();
        let setup =
            Setup { name, agent, agents, seed, variables, couplings, has_borders, online, has_aggregates };
        let part = file.part(&setup)?;
        let (problem, warnings) = part.compile(&setup)?;
        warnings.iter().filter(|_| launcher.is_none()).for_each(console::note);
        found.get_or_init(|| (setup.clone(), part.private().to_vec()));
        let mut sources = Sources::default();
        let outputs = if launcher.is_some() { Outputs::File } else { Outputs::FileAndConsole };
        let feed = AgentFeed::of(&part, setup, &own_folder, outputs, &mut sources)?;
        sources.start()?;
        Ok(Local { oracle: Box::new(problem), optimum, feed })
    };
    let run = arguments.run.unwrap_or_default();
    let options = AgentOptions { name: name.clone(), run, coordinator, advertise, startup_timeout, security };
    let end = block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let interrupt = async {
            match launcher {
                // Ctrl-C reaches all of a terminal's processes, and the launcher ends the run in good order.
                Some(_) => _ = interrupts.terminate.recv().await,
                None => interrupts.next().await,
            }
        };
        Ok(run_agent(options, listener, |brief| load(brief).inspect_err(console::complain).ok(), interrupt)
            .await?)
    })?;

    logging::record_end(Some(&name), end.answer.as_ref().map(|(rounds, _)| *rounds), &end.verdict);
    let answer = end.answer.zip(variables.get());
    let answer = answer
        .map(|((rounds, answer), (setup, private))| (rounds, AgentResult::new(setup, private, &answer)));
    let part = AgentFile::new(&name, end.verdict.clone(), answer);
    if launcher.is_none() {
        // Whoever reads an online agent's output expects nothing but decisions.
        if !folder.samples(&name).exists() {
            console::show(serde_json::to_string(&part)?);
        }
        console::explain(&end.verdict);
    }
    write_json(&folder.part(&name), &part)?;
    Ok(end.verdict.status)
}

fn read_vector(path: &Path) -> Result<Vec<f64>> {
    match &Reader::default().read(&Source { path: path.into(), ..Source::default() })?.array {
        Array::Dense(_, entries) => Ok(entries.clone()),
        Array::Sparse(_) => anyhow::bail!("{} holds no vector", path.display()),
    }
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
