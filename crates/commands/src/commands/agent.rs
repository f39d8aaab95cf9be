//! `proxmesh agent`.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Result;
use proxmesh_data::{Array, Reader, Source};
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::Variable;
use proxmesh_plan::{ProblemFile, Setup};
use proxmesh_runtime::{AgentOptions, Answer, Brief, Host, Local, run_agent};

use super::security::SecurityArgs;
use crate::capacity::{fit_agent, fit_agent_system};
use crate::keys::Identity;
use crate::online::{AgentFeed, BROKEN_OUTPUT, Outputs, Sources};
use crate::output::{AgentFile, AgentResult, Folder, Iterate, Owner, ResumableOut, Tenancy, read_json};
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
    /// If the coordinator is stopped, wait for it to come back as after a crash, instead of ending with it
    #[arg(long)]
    stay: bool,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    out: ResumableOut,
    /// The process id of `proxmesh run`
    #[arg(long, hide = true)]
    launcher: Option<i32>,
    /// A file with this agent's shared variables and prices at the central optimum, or with aggregates its own
    #[arg(long, hide = true)]
    optimum: Option<PathBuf>,
    /// Keep all readings, as the launcher will verify the run
    #[arg(long, hide = true)]
    verify: bool,
}

pub fn execute(arguments: Args) -> Result<Status> {
    let Args { name, coordinator, advertise, startup_timeout, launcher, .. } = arguments;
    launcher.map(die_with).transpose()?;
    let file = ProblemFile::read(&arguments.problem)?;
    let optimum = arguments.optimum.as_deref().map(read_vector).transpose()?;
    let (listener, security) =
        arguments.security.listen(&arguments.listen, &Identity::Agent(name.clone()))?;
    let tenancy = match launcher {
        Some(_) => Tenancy::inherit(&arguments.out, &name),
        None => Tenancy::claim(&arguments.out, &name, &arguments.problem)?,
    };
    let (folder, is_returning) = (tenancy.folder.clone(), tenancy.is_returning);
    logging::start(&folder, Owner::Agent(&name), launcher.is_some())?;

    // An agent that was killed with its answer on disk stands by it, unless a coordinator calls for more.
    let unconfirmed = folder.unconfirmed(&name).exists().then(|| read_json(&folder.part(&name)).ok());
    let kept = Arc::new(Mutex::new(Kept { folder, answer: unconfirmed.flatten(), last_iterate: None }));
    let site = Site {
        file,
        optimum,
        tenancy,
        is_launched: launcher.is_some(),
        sources: Sources::of_agent(launcher.is_some(), arguments.verify),
        loaded: None,
        kept: Arc::clone(&kept),
    };
    let run = arguments.run.unwrap_or_default();
    let options = AgentOptions {
        name: name.clone(),
        run,
        coordinator,
        advertise,
        startup_timeout,
        security,
        is_returning,
        stays: arguments.stay,
    };
    let verdict = block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let interrupt = async {
            match launcher {
                Some(_) => interrupts.next_of_its_own().await,
                None => _ = interrupts.next().await,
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
    let broken = BROKEN_OUTPUT
        .get()
        .map(|cause| Verdict::new(Status::Failed, format!("agent {name} ended, as {cause}")));
    let verdict = broken.clone().unwrap_or(verdict);

    // An answer stands even if the coordinator is lost before it can dismiss anyone.
    let Kept { folder, answer, last_iterate } = &mut *lock(&kept);
    let last_iterate = last_iterate.take().filter(|_| verdict.status != Status::Refused);
    // An earlier attempt's iterate gives way only to a later one, and its answer only to another answer.
    let stands = |earlier: AgentFile| {
        earlier.has_iterate() && (last_iterate.is_none() || crate::exit_code(earlier.status) == 0)
    };
    let is_written = answer.is_some() || read_json(&folder.part(&name)).is_ok_and(stands);
    let part = answer.take().unwrap_or_else(|| {
        let mut part = AgentFile::new(&name, verdict, None);
        part.last_iterate = last_iterate;
        part
    });
    let verdict = broken.unwrap_or_else(|| Verdict::new(part.status, &part.message));
    logging::record_end(Some(&name), part.rounds, &verdict);
    if launcher.is_none() {
        // Whoever reads an online agent's output expects nothing but decisions.
        if !folder.samples(&name).exists() {
            console::show(serde_json::to_string(&part)?);
        }
        console::explain(&verdict);
    }
    _ = folder.record().remove(&folder.unconfirmed(&name));
    if !is_written {
        folder.write_json(&folder.part(&name), &part)?;
    }
    Ok(verdict.status)
}

/// An agent's own files.
struct Site {
    file: ProblemFile,
    optimum: Option<Vec<f64>>,
    tenancy: Tenancy,
    is_launched: bool,
    sources: Sources,
    /// What it holds, its private variables and the run's id, which are known once the coordinator has answered.
    loaded: Option<(Setup, Vec<Variable>, String)>,
    kept: Arc<Mutex<Kept>>,
}

/// What the rounds leave for the end of the process.
struct Kept {
    folder: Folder,
    /// That of the present generation, once it is on disk.
    answer: Option<AgentFile>,
    last_iterate: Option<Iterate>,
}

fn lock(kept: &Mutex<Kept>) -> MutexGuard<'_, Kept> {
    kept.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Site {
    fn local(&mut self, brief: &Brief) -> Result<Local> {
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
        let part = self.file.part(&setup)?;
        // The launcher has looked for all, and after a loss the memory is taken already.
        let is_unchecked = !self.is_launched && self.loaded.is_none();
        if is_unchecked {
            fit_agent(brief, &setup, &part)?;
        }
        let (problem, warnings) = part.compile(&setup)?;
        if is_unchecked {
            warnings.iter().for_each(console::note);
            fit_agent_system(brief, &problem)?;
        }
        if self.tenancy.settle(brief, &part, &part.inputs(&setup))? {
            logging::continue_in(&self.tenancy.folder, Owner::Agent(&brief.name))?;
            lock(&self.kept).folder = self.tenancy.folder.clone();
        }
        let folder = &self.tenancy.folder;
        self.loaded = Some((setup.clone(), part.private().to_vec(), brief.run_id()));
        let outputs = if self.is_launched { Outputs::Launcher } else { Outputs::Console };
        let feed = AgentFeed::of(&part, setup, folder, outputs, &mut self.sources)?;
        let archive = folder.agent_archive(&brief.name, &part);
        Ok(Local { oracle: Box::new(problem), optimum: self.optimum.clone(), feed, archive })
    }
}

impl Host for Site {
    fn load(&mut self, brief: &Brief) -> Option<Local> {
        lock(&self.kept).answer = None;
        self.local(brief).inspect_err(console::complain).ok()
    }

    fn keep(&mut self, verdict: Verdict, rounds: u64, answer: &Answer) -> Result<(), String> {
        let (setup, private, run_id) = self.loaded.as_ref().expect("an answer comes from a problem");
        let mut part =
            AgentFile::new(&setup.name, verdict, Some((rounds, AgentResult::new(setup, private, answer))));
        part.run_id = Some(run_id.clone());
        let folder = &self.tenancy.folder;
        if !self.is_launched {
            _ = folder.write_text(&folder.unconfirmed(&setup.name), "");
        }
        folder.write_json(&folder.part(&setup.name), &part).map_err(|error| format!("{error:#}"))?;
        lock(&self.kept).answer = Some(part);
        Ok(())
    }

    fn salvage(&mut self, rounds: u64, iterate: &Answer) {
        let (setup, private, _) = self.loaded.as_ref().expect("an iterate comes from a problem");
        let AgentResult { variables, prices, .. } = AgentResult::new(setup, private, iterate);
        lock(&self.kept).last_iterate = Some(Iterate { rounds, variables, prices });
    }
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
