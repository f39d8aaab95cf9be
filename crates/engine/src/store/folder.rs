//! Where the files of a run go.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use proxmesh_formats::Part;
use proxmesh_runtime::Archive;

use super::Record;
use super::checkpoints::DiskStore;

/// File systems allow 255 bytes in a name.
const LONGEST_STEM: usize = 200;
/// Starts the name of the folder in which `run` hands out the agents' parts.
pub const PARTS: &str = ".parts-";
const FIGURES: &str = "figures";

/// Who is about to write. A coordinator and agents that are started by hand may share a folder.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    /// The whole run of the plan of this name.
    Run(&'a str),
    Coordinator,
    Agent(&'a str),
}

#[derive(Clone)]
pub struct Folder(PathBuf);

impl Owner<'_> {
    pub(super) fn title(self) -> String {
        match self {
            Self::Run(name) => name.into(),
            Self::Coordinator => "coordinator".into(),
            Self::Agent(name) => agent_stem(name),
        }
    }

    /// Whether a file that some run has made belongs to this owner.
    pub(super) fn owns(self, file: &Path) -> bool {
        let is_handout = file.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PARTS));
        let is_figure = file.parent().is_some_and(|folder| folder.ends_with(FIGURES))
            && file.extension().is_some_and(|end| end == "svg" || end == "csv");
        match (self, agent_of(file).filter(|_| !is_figure)) {
            (Self::Run(_), _) => true,
            (Self::Agent(name), agent) => agent == Some(escaped(name)),
            (Self::Coordinator, agent) => agent.is_none() && !is_handout,
        }
    }
}

impl Folder {
    /// For reading what a run has left.
    pub fn at(path: &Path) -> Self {
        Self(path.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Every file of a run is made and removed through this. A file is an agent's if its name, up to the extension or
    /// to an `@`, is `agent-NAME`, `samples-NAME`, `readings-NAME` or `spool-NAME`.
    pub fn record(&self) -> Record {
        Record::at(&self.0, "run")
    }

    pub fn result(&self) -> PathBuf {
        self.0.join("result.json")
    }

    pub fn trace(&self) -> PathBuf {
        self.0.join("trace.csv")
    }

    /// The public plan of any run, from its start.
    pub fn public_plan(&self) -> PathBuf {
        self.0.join("public-plan.toml")
    }

    pub fn events(&self) -> PathBuf {
        self.0.join("events.jsonl")
    }

    pub fn usage(&self) -> PathBuf {
        self.0.join("usage.json")
    }

    pub fn report(&self) -> PathBuf {
        self.0.join("report.html")
    }

    pub fn figures(&self) -> PathBuf {
        self.0.join(FIGURES)
    }

    /// A comparison's finished trials.
    pub fn trials(&self) -> PathBuf {
        self.0.join("trials.jsonl")
    }

    /// What a comparison has found.
    pub fn findings(&self) -> PathBuf {
        self.0.join("compare.json")
    }

    pub fn holds_comparison(&self) -> bool {
        self.trials().is_file() || self.findings().is_file()
    }

    /// All the agents' own parts that are there.
    pub fn parts(&self) -> Vec<PathBuf> {
        files_in(&self.0, |name| name.starts_with("agent-") && name.ends_with(".json"))
    }

    /// All the files of decisions that are there, each with its agent's name as the file spells it.
    pub fn sample_files(&self) -> Vec<(String, PathBuf)> {
        let stem = |name: &str| Some(name.strip_prefix("samples-")?.strip_suffix(".jsonl")?.to_owned());
        let files = files_in(&self.0, |name| stem(name).is_some()).into_iter();
        files.filter_map(|file| Some((stem(&file.file_name()?.to_string_lossy())?, file))).collect()
    }

    /// An agent's own part of the result.
    pub fn part(&self, name: &str) -> PathBuf {
        self.0.join(agent_stem(name) + ".json")
    }

    /// A marker that exists from when an agent has its answer until it exits, as a loss may still roll it back.
    pub fn unconfirmed(&self, name: &str) -> PathBuf {
        self.0.join(agent_stem(name) + ".unconfirmed")
    }

    /// An online agent's decisions.
    pub fn samples(&self, name: &str) -> PathBuf {
        self.0.join(format!("samples-{}.jsonl", escaped(name)))
    }

    /// What an online agent took from its streams.
    pub fn readings(&self, name: &str) -> PathBuf {
        self.0.join(format!("readings-{}.jsonl", escaped(name)))
    }

    /// Names the files that keep what has left a pipe, which is the agent's stream with this index.
    pub fn spool(&self, name: &str, stream: usize) -> PathBuf {
        self.0.join(format!("{}{stream}.jsonl", spool_stem(name)))
    }

    /// The comparison of an online run with the central optimum of each sample.
    pub fn tracking(&self) -> PathBuf {
        self.0.join("tracking.csv")
    }

    pub fn logs(&self) -> PathBuf {
        self.0.join("logs")
    }

    pub fn log(&self, owner: Owner) -> PathBuf {
        let stem = if let Owner::Run(_) = owner { "simulation".into() } else { owner.title() };
        self.logs().join(stem + ".jsonl")
    }

    /// All the logs that are there, in order.
    pub fn log_files(&self) -> Vec<PathBuf> {
        let is_log = |name: &str| {
            name.strip_suffix(".jsonl").is_some_and(|stem| {
                matches!(stem, "coordinator" | "simulation") || stem.starts_with("agent-")
            })
        };
        files_in(&self.logs(), is_log)
    }

    /// Whether some process that writes here is alive.
    pub fn is_in_use(&self) -> bool {
        self.log_files().iter().any(|log| is_locked(log))
    }

    pub fn agent_archive(&self, name: &str, part: &Part) -> Archive {
        self.archive(Owner::Agent(name), part.fingerprint()).with_text_fingerprint(part.text_fingerprint())
    }

    /// The checkpoints of an agent's problem or a coordinator's plan, which has this fingerprint.
    pub fn archive(&self, owner: Owner, fingerprint: u64) -> Archive {
        Archive::new(DiskStore { record: self.record(), slots: self.slots(owner) }, fingerprint)
    }

    /// The folders in which `run` hands out the agents' parts.
    pub fn handouts(&self) -> Vec<PathBuf> {
        files_in(&self.0, |name| name.starts_with(PARTS))
    }

    pub(super) fn checkpoints(&self) -> PathBuf {
        self.0.join("checkpoints")
    }

    /// The files of an agent's or a coordinator's checkpoints.
    pub(super) fn slots(&self, owner: Owner) -> [PathBuf; 2] {
        [0, 1].map(|slot| self.checkpoints().join(format!("{}.{slot}", owner.title())))
    }

    /// The owner's result.
    pub(super) fn result_of(&self, owner: Owner) -> PathBuf {
        if let Owner::Agent(name) = owner { self.part(name) } else { self.result() }
    }

    /// What a coordinator writes of the run.
    pub(super) fn records(&self) -> Vec<PathBuf> {
        vec![self.result(), self.trace(), self.public_plan(), self.events(), self.usage()]
    }
}

/// A process keeps its log locked for as long as it lives.
pub(super) fn is_locked(log: &Path) -> bool {
    log.is_file()
        && File::open(log).is_ok_and(|log| matches!(log.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

pub(super) fn files_in(folder: &Path, is_wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let wanted = entries.filter(|entry| is_wanted(&entry.file_name().to_string_lossy()));
    let mut files: Vec<PathBuf> = wanted.map(|entry| entry.path()).collect();
    files.sort();
    files
}

/// The agent that a file is named after, as the file spells it.
pub(super) fn agent_of(file: &Path) -> Option<String> {
    let stem = file.file_stem()?.to_str()?.split('@').next()?;
    let name = ["agent-", "samples-", "readings-", "spool-"].iter().find_map(|kind| stem.strip_prefix(kind));
    name.map(String::from)
}

fn spool_stem(name: &str) -> String {
    format!("spool-{}@", escaped(name))
}

fn agent_stem(name: &str) -> String {
    format!("agent-{}", escaped(name))
}

/// A name as part of one file name. Different names stay different.
pub(super) fn escaped(name: &str) -> String {
    let mut stem = String::new();
    for character in name.chars() {
        if character.is_alphanumeric() || "-_.".contains(character) {
            stem.push(character);
        } else {
            stem.extend(character.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        }
    }
    if stem.len() > LONGEST_STEM {
        stem.truncate(stem.floor_char_boundary(LONGEST_STEM));
        stem += &format!("~{:016x}", proxmesh_linalg::fingerprint(name));
    }
    stem
}
