//! The processes of a local run, and the files that each is handed.

use std::collections::BTreeMap;
use std::fs;
use std::io::PipeWriter;
use std::num::NonZero;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::thread::available_parallelism;

use anyhow::{Context, Result};
use proxmesh_formats::data::save;
use proxmesh_model::{Array, Optimum};
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{ChildStdout, Command};
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use super::bundles::Bundles;
use super::{Contact, Launcher};
use crate::checked::Checked;
use crate::online::{Sources, Tap};
use crate::store::{Folder, PARTS, Record, private_folder};

/// The public plan and each agent's own part, in a folder that only this user can read. It is removed at the end.
pub struct Handout {
    /// It is in the record, so that the next run removes it after a kill.
    path: PathBuf,
    record: Record,
    bundles: Bundles,
    /// The central optimum's objective, and for each agent a file with its part of the optimum.
    optimum: Option<(f64, Vec<PathBuf>)>,
}

impl Handout {
    pub fn write(checked: &Checked, out: &Folder, optimum: Option<&Optimum>) -> Result<Self> {
        let (folder, record) = (private_folder(out.path(), PARTS)?, out.record());
        // The record goes by the path as it was given, and `TempDir` makes that absolute.
        let path = out.path().join(folder.path().file_name().unwrap_or_default());
        record.adopt(&path)?;
        let bundles = Bundles::write(checked, &path)?;
        let save = |optimum: &Optimum| {
            let file = |agent| {
                save(&Array::vector(checked.target(optimum, agent)), &path.join(format!("optimum-{agent}")))
            };
            (0..bundles.agents.len())
                .map(file)
                .collect::<Result<_, _>>()
                .map(|paths| (optimum.objective, paths))
        };
        let optimum = optimum.map(save).transpose()?;
        for (agent, part) in checked.parts.iter().enumerate() {
            let write = |earlier| std::fs::write(earlier_file(&path, agent), serde_json::to_vec(earlier)?);
            part.earlier.as_deref().map(write).transpose()?;
        }
        _ = folder.keep();
        Ok(Self { path, record, bundles, optimum })
    }
}

fn earlier_file(handout: &Path, agent: usize) -> PathBuf {
    handout.join(format!("earlier-{agent}.json"))
}

impl Drop for Handout {
    fn drop(&mut self) {
        _ = self.record.remove(&self.path);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Coordinator,
    Agent(usize),
}

/// No child outlives this, and on Linux none outlives the process.
pub struct Children<'a> {
    launcher: &'a Launcher<'a>,
    handout: &'a Handout,
    out: &'a Folder,
    /// By agent. The streams are read here, so a writer never sees an agent die, and a pipe can feed several.
    taps: Vec<Vec<Tap>>,
    /// The standard output of all agents.
    output: PipeWriter,
    /// The standard error of all children, if the launcher's caller has no console to share with them.
    errors: Option<PipeWriter>,
    /// Its run label keeps out other users. Children get it in their environment, as a command line is public.
    contact: Contact,
    exits: JoinSet<(Role, std::io::Result<ExitStatus>)>,
    /// A child is killed when its entry is dropped.
    leashes: BTreeMap<Role, oneshot::Sender<()>>,
    /// The ids of the children that have not exited.
    ids: BTreeMap<Role, Pid>,
}

impl<'a> Children<'a> {
    pub fn new(
        launcher: &'a Launcher,
        handout: &'a Handout,
        out: &'a Folder,
        output: PipeWriter,
        errors: Option<PipeWriter>,
    ) -> Result<Self> {
        let contact = Contact { address: String::new(), run: proxmesh_runtime::fresh_secret() };
        let Launcher { job, checked, .. } = launcher;
        let (mut taps, mut sources) = (Vec::new(), Sources::new(job.verify, &job.warnings));
        for (agent, part) in checked.parts.iter().enumerate() {
            taps.push(sources.taps(part, &checked.public().agent_spec(agent), out)?);
        }
        let (exits, leashes, ids) = Default::default();
        Ok(Self { launcher, handout, out, taps, output, errors, contact, exits, leashes, ids })
    }

    /// Returns the pipe on which it sends its notices.
    pub fn start_coordinator(&mut self) -> Result<ChildStdout> {
        let mut command = self.command(Role::Coordinator)?;
        command.arg(&self.handout.bundles.coordinator.file).args(["--listen", "127.0.0.1:0"]);
        command.args(self.handout.optimum.iter().map(|(objective, _)| format!("--optimum={objective:?}")));
        if let Some(port) = &self.launcher.dashboard {
            command.arg("--dashboard").stdin(OwnedFd::from(port.try_clone()?));
        }
        let mut child = command.stdout(Stdio::piped()).spawn().context("cannot start the coordinator")?;
        let notices = child.stdout.take().expect("standard output is piped");
        self.adopt(Role::Coordinator, child);
        Ok(notices)
    }

    /// The coordinator listens at `address`.
    pub fn start_agents(&mut self, address: String) -> Result<()> {
        self.contact.address = address;
        fs::write(self.handout.path.join(Contact::FILE), serde_json::to_vec(&self.contact)?)?;
        (0..self.launcher.checked.parts.len()).try_for_each(|agent| self.start_agent(agent))
    }

    pub fn start_agent(&mut self, agent: usize) -> Result<()> {
        let (name, options) =
            (&self.launcher.checked.public().names[agent], &self.launcher.checked.public().run);
        let mut command = self.command(Role::Agent(agent))?;
        command.arg(&self.handout.bundles.agents[agent].file);
        // On its own, a name that starts with a dash would be taken for a flag.
        match name.starts_with('-') {
            true => command.arg(format!("--name={name}")),
            false => command.args(["--name", name]),
        };
        command.args(["--coordinator", &self.contact.address]);
        command.args(["--startup-timeout", &options.startup_timeout.as_secs_f64().to_string()]);
        let cores = self.launcher.job.threads.or(available_parallelism().ok()).map_or(1, NonZero::get);
        command.args(["--threads", &cores.div_ceil(self.taps.len()).to_string()]);
        if let Some((_, paths)) = &self.handout.optimum {
            command.arg("--optimum").arg(&paths[agent]);
        }
        if self.launcher.job.start_from.is_some() {
            command.arg("--earlier").arg(earlier_file(&self.handout.path, agent));
        }
        command.args(self.launcher.job.verify.then_some("--verify"));
        match &self.launcher.job.desk {
            Some(desk) => command.arg("--on-demand").stdin(desk.serve(agent)?),
            None => command.stdin(Tap::serve(self.taps[agent].clone())?),
        };
        let child = command.stdout(self.output.try_clone()?).spawn();
        self.adopt(Role::Agent(agent), child.with_context(|| format!("cannot start agent {name}"))?);
        Ok(())
    }

    /// Sends SIGINT to all, as Ctrl-C does. The coordinator then ends the run, and the agents wait for that.
    pub fn interrupt(&self) {
        self.ids.values().for_each(|&id| _ = kill_process(id, Signal::INT));
    }

    /// Tells the agents to leave, and returns once they have.
    pub async fn dismiss_agents(&mut self) -> Result<()> {
        self.kill(Role::Coordinator);
        self.ids.values().for_each(|&id| _ = kill_process(id, Signal::TERM));
        while self.next_exit().await?.is_some() {}
        Ok(())
    }

    /// The next to exit, or nothing once all have.
    pub async fn next_exit(&mut self) -> Result<Option<(Role, ExitStatus)>> {
        let Some((role, status)) = self.exits.join_next().await.transpose()? else { return Ok(None) };
        self.ids.remove(&role);
        Ok(Some((role, status?)))
    }

    pub fn kill(&mut self, role: Role) {
        self.ids.remove(&role);
        self.leashes.remove(&role);
    }

    pub async fn kill_all(&mut self) {
        self.leashes.clear();
        self.ids.clear();
        while self.exits.join_next().await.is_some() {}
    }

    fn command(&self, role: Role) -> Result<Command> {
        let (role, special) = match role {
            Role::Coordinator => ("coordinator", None),
            Role::Agent(agent) => {
                ("agent", self.launcher.job.programs.get(&agent).and_then(|words| words.split_first()))
            }
        };
        let mut command = match special {
            Some((program, _)) => Command::new(program),
            None => Command::new(self.launcher.program.clone().map_or_else(own_program, Ok)?),
        };
        command.args(special.map_or(&[][..], |(_, arguments)| arguments));
        // Settings meant for a deployment must not reach a local run.
        for (key, _) in std::env::vars_os().filter(|(key, _)| key.to_string_lossy().starts_with("PROXMESH_"))
        {
            command.env_remove(key);
        }
        command.env("PROXMESH_RUN", &self.contact.run).env("PROXMESH_OUT", self.out.path());
        command.args([role, "--launcher", &std::process::id().to_string()]);
        if let Some(errors) = &self.errors {
            // In a group of their own, they get Ctrl-C only from the launcher, which then knows of it first.
            command.arg("--relayed").stderr(errors.try_clone()?).process_group(0);
        }
        command.stdin(Stdio::null()).kill_on_drop(true);
        Ok(command)
    }

    fn adopt(&mut self, role: Role, mut child: tokio::process::Child) {
        let (leash, dropped) = oneshot::channel();
        self.leashes.insert(role, leash);
        self.ids.extend(child.id().and_then(|id| Pid::from_raw(id.cast_signed())).map(|id| (role, id)));
        self.exits.spawn(async move {
            tokio::select! {
                _ = child.wait() => {}
                _ = dropped => drop(child.start_kill()),
            }
            (role, child.wait().await)
        });
    }
}

/// This program's path. After an upgrade in the middle of a run, a restarted child must still be the same build.
fn own_program() -> Result<PathBuf> {
    // Linux appends " (deleted)" to the path of a replaced program, so that path does not exist.
    let path = std::env::current_exe()?;
    Ok(if path.exists() { path } else { "/proc/self/exe".into() })
}
