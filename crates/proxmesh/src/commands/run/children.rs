//! The processes of a local run, and the files that each is handed.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use proxmesh_model::{Array, Optimum};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tokio::process::{ChildStdout, Command};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::input;
use crate::checked::Checked;
use crate::commands::deploy;
use crate::output::{Folder, PARTS};

/// The public plan and each agent's own part, in a folder that only this user can read. It is removed at the end.
pub struct Bundles {
    _folder: TempDir,
    own: deploy::Bundles,
    /// The central optimum's objective, and for each agent a file with what it is held against.
    optimum: Option<(f64, Vec<PathBuf>)>,
}

impl Bundles {
    pub fn write(checked: &Checked, out: &Folder, optimum: Option<Optimum>) -> Result<Self> {
        let private = fs::Permissions::from_mode(0o700);
        let folder = tempfile::Builder::new().prefix(PARTS).permissions(private).tempdir_in(out.path())?;
        let own = deploy::Bundles::write(checked, folder.path())?;
        let save = |optimum: Optimum| {
            let file = |agent| {
                Array::vector(checked.target(&optimum, agent))
                    .save(&folder.path().join(format!("optimum-{agent}")))
            };
            (0..own.agents.len()).map(file).collect::<Result<_, _>>().map(|paths| (optimum.objective, paths))
        };
        Ok(Self { optimum: optimum.map(save).transpose()?, _folder: folder, own })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Coordinator,
    Agent(usize),
}

/// No child outlives this, and on Linux none outlives the process.
pub struct Children<'a> {
    bundles: &'a Bundles,
    out: &'a Folder,
    /// Keeps out the machine's other users, who can read a command line but not an environment.
    label: String,
    exits: JoinSet<(Role, std::io::Result<ExitStatus>)>,
    kill: watch::Sender<()>,
    /// Until it has exited.
    coordinator: Option<Pid>,
}

impl<'a> Children<'a> {
    pub fn new(bundles: &'a Bundles, out: &'a Folder) -> Self {
        let label = proxmesh_runtime::fresh_secret();
        Self { bundles, out, label, exits: JoinSet::new(), kill: watch::Sender::new(()), coordinator: None }
    }

    /// Returns where its notices come from.
    pub fn start_coordinator(&mut self) -> Result<ChildStdout> {
        let mut command = self.command("coordinator")?;
        command.arg(&self.bundles.own.coordinator.file).args(["--listen", "127.0.0.1:0"]);
        command.args(self.bundles.optimum.iter().map(|(objective, _)| format!("--optimum={objective:?}")));
        let mut child = command.stdout(Stdio::piped()).spawn().context("cannot start the coordinator")?;
        let notices = child.stdout.take().expect("standard output is piped");
        self.coordinator = child.id().and_then(|id| Pid::from_raw(id.cast_signed()));
        self.adopt(Role::Coordinator, child);
        Ok(notices)
    }

    pub fn start_agents(&mut self, checked: &Checked, coordinator: &str) -> Result<()> {
        let mut inputs = Vec::new();
        for (agent, name) in checked.public().names.iter().enumerate() {
            let mut command =
                self.agent_command(agent, name, coordinator, checked.public().run.startup_timeout)?;
            if input::reads_standard_input(&checked.parts[agent]) {
                let (reader, writer) = std::io::pipe()?;
                command.stdin(reader);
                inputs.push(writer);
            }
            let child = command.spawn().with_context(|| format!("cannot start agent {name}"))?;
            self.adopt(Role::Agent(agent), child);
        }
        input::broadcast(inputs);
        Ok(())
    }

    fn agent_command(
        &self,
        agent: usize,
        name: &str,
        coordinator: &str,
        patience: Duration,
    ) -> Result<Command> {
        let mut command = self.command("agent")?;
        command.arg(&self.bundles.own.agents[agent].file);
        // On its own, a name that starts with a dash would be taken for a flag.
        match name.starts_with('-') {
            true => command.arg(format!("--name={name}")),
            false => command.args(["--name", name]),
        };
        command.args([
            "--coordinator",
            coordinator,
            "--startup-timeout",
            &patience.as_secs_f64().to_string(),
        ]);
        if let Some((_, paths)) = &self.bundles.optimum {
            command.arg("--optimum").arg(&paths[agent]);
        }
        Ok(command)
    }

    pub fn interrupt_coordinator(&self) {
        if let Some(coordinator) = self.coordinator {
            _ = kill_process(coordinator, Signal::INT);
        }
    }

    /// The next to exit, or nothing once all have.
    pub async fn next_exit(&mut self) -> Result<Option<(Role, ExitStatus)>> {
        let Some((role, status)) = self.exits.join_next().await.transpose()? else { return Ok(None) };
        self.coordinator.take_if(|_| role == Role::Coordinator);
        Ok(Some((role, status?)))
    }

    pub async fn kill_all(mut self) {
        self.kill.send_replace(());
        while self.exits.join_next().await.is_some() {}
    }

    fn command(&self, role: &str) -> Result<Command> {
        let mut command = Command::new(std::env::current_exe()?);
        // Settings meant for a deployment must not reach a local run.
        for (key, _) in std::env::vars_os().filter(|(key, _)| key.to_string_lossy().starts_with("PROXMESH_"))
        {
            command.env_remove(key);
        }
        command.env("PROXMESH_RUN", &self.label).env("PROXMESH_OUT", OsString::from(self.out.path()));
        command.args([role, "--launcher", &std::process::id().to_string()]);
        command.stdin(Stdio::null()).stdout(Stdio::null()).kill_on_drop(true);
        Ok(command)
    }

    fn adopt(&mut self, role: Role, mut child: tokio::process::Child) {
        let mut kill = self.kill.subscribe();
        self.exits.spawn(async move {
            tokio::select! {
                _ = child.wait() => {}
                _ = kill.changed() => drop(child.start_kill()),
            }
            (role, child.wait().await)
        });
    }
}
