//! What the targets share. `hosts`, `kubernetes` and `slurm` also have bundles with keys, and the command line of each process.

use std::fs::DirBuilder;
use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_engine::launch::bundles::{Bundle, Bundles};
use proxmesh_engine::store::{BUNDLES, Draft};
use proxmesh_engine::wording::counted;
use proxmesh_engine::{Checked, Warnings};
use proxmesh_formats::PublicPlan;

use crate::keys::{Authority, Identity};

/// Where the scripts and units are that the user does not call, within the destination.
pub const LAUNCH: &str = "deploy/launch";
/// How often a process is started before it is given up: in a day, or under Kubernetes in all.
pub const MOST_STARTS: u32 = 10;
/// The seconds that a process gets to checkpoint when it is stopped.
pub const GRACE: u32 = 30;
/// With a process's own name, it must fit the 63 bytes of a name in Kubernetes.
const LONGEST_NAME: usize = 20;
/// The most seconds that a plan may give for a timeout.
const LONGEST_WAIT: f64 = 1e7;

/// What a deployment is made from.
pub struct Source {
    /// Its parts need no file of this machine once they are written.
    pub checked: Checked,
    /// The command, for a script to find it by.
    pub program: PathBuf,
    pub warnings: Warnings,
}

#[derive(clap::Args)]
pub struct Destination {
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Replace the deployment that the folder holds
    #[arg(long)]
    force: bool,
}

#[derive(clap::Args)]
pub struct CommonArgs {
    #[command(flatten)]
    pub destination: Destination,
    /// Names the run's folders and services; an earlier run of this name is resumed [default: a new one]
    #[arg(long, value_parser = plain_name)]
    name: Option<String>,
}

pub struct Deployment {
    /// Plain enough for any file, and also the run's label.
    pub name: String,
    /// The coordinator, and then the agents.
    pub processes: Vec<Process>,
    /// Takes the target's own files too.
    pub draft: Draft,
    out: PathBuf,
    startup_timeout: f64,
}

pub struct Process {
    /// Names its bundle, and needs no quotes.
    pub label: String,
    /// The draft of its bundle, which also holds its keys.
    pub folder: PathBuf,
    /// The file of the bundle that it is started with.
    pub file: String,
    /// Its name in the plan, unless it is the coordinator.
    pub agent: Option<String>,
}

/// Where a process finds its folders.
pub struct Places<'a> {
    pub bundle: &'a str,
    pub keys: &'a str,
    pub out: &'a str,
}

impl Destination {
    /// With the bundles in it.
    pub fn draft(&self, checked: &Checked) -> Result<(Draft, Bundles)> {
        let draft = Draft::new("deployment", &self.out, self.force)?;
        let parent = draft.path().join(BUNDLES);
        DirBuilder::new().recursive(true).mode(0o700).create(&parent)?;
        Bundles::write(checked, &parent).map(|bundles| (draft, bundles))
    }
}

impl Deployment {
    /// Drafts the bundles. The launch may take `delay` seconds.
    ///
    /// The authority's key is not kept, so nobody can ever add a process to this run.
    pub fn write(checked: &Checked, arguments: &CommonArgs, delay: f64) -> Result<Self> {
        let (draft, bundles) = arguments.destination.draft(checked)?;
        let (parent, authority) = (draft.path().join(BUNDLES), Authority::new()?);
        let agents = [None].into_iter().chain(checked.public().names.iter().cloned().map(Some));
        let process = |(Bundle { label, file }, agent): (&Bundle, Option<String>)| {
            let folder = parent.join(label);
            authority.issue(&agent.clone().map_or(Identity::Coordinator, Identity::Agent), &folder)?;
            let file = file.file_name().unwrap_or_default().to_string_lossy().into();
            Ok(Process { label: label.clone(), folder, file, agent })
        };
        // A name of its own keeps this run from the checkpoints and results of any other.
        let fresh = || format!("proxmesh-{:08x}", RandomState::new().hash_one(()) as u32);
        Ok(Self {
            name: arguments.name.clone().unwrap_or_else(fresh),
            processes: bundles.iter().zip(agents).map(process).collect::<Result<_>>()?,
            draft,
            out: arguments.destination.out.clone(),
            startup_timeout: startup_timeout(checked.public(), delay),
        })
    }

    /// All but the addresses. The same line starts a process and restarts it.
    pub fn arguments(&self, process: &Process, Places { bundle, keys, out }: &Places) -> Vec<String> {
        let (file, patience) = (format!("{bundle}/{}", process.file), self.startup_timeout);
        let own = match &process.agent {
            None => vec!["coordinator".into(), file, format!("--set=run.startup_timeout={patience}")],
            Some(name) => {
                vec![
                    "agent".into(),
                    file,
                    format!("--name={name}"),
                    format!("--startup-timeout={patience}"),
                    "--stay".into(),
                ]
            }
        };
        let common = [
            format!("--run={}", self.name),
            format!("--keys={keys}"),
            format!("--out={out}"),
            "--resume".into(),
        ];
        own.into_iter().chain(common).collect()
    }

    /// Spares `input`. Returns what was written, and the steps to take with it.
    pub fn publish(&self, input: Option<&Path>, steps: &[&str]) -> Result<Vec<String>> {
        self.draft.publish(input)?;
        let agents = counted(self.processes.len() - 1, "agent");
        let written =
            format!("wrote {} to {}, for a coordinator and {agents}", self.name, self.out.display());
        Ok([written].into_iter().chain(steps.iter().map(|step| format!("  {step}"))).collect())
    }
}

/// The plan's, in seconds, for a launch that may take `delay` more.
pub fn startup_timeout(public: &PublicPlan, delay: f64) -> f64 {
    (public.run.startup_timeout.as_secs_f64() + delay).min(LONGEST_WAIT)
}

fn plain_name(text: &str) -> Result<String, String> {
    let is_plain = text.starts_with(|first: char| first.is_ascii_lowercase())
        && text.bytes().all(|each| matches!(each, b'a'..=b'z' | b'0'..=b'9' | b'-'))
        && !text.ends_with('-')
        && text.len() <= LONGEST_NAME;
    let advice =
        || format!("use at most {LONGEST_NAME} of a-z, 0-9 and inner dashes, and start with a letter");
    is_plain.then(|| text.into()).ok_or_else(advice)
}
