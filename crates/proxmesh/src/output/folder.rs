//! Where the files of a run go. Earlier results are never replaced without `--force` or `--resume`.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_methods::{Status, Verdict};
use proxmesh_runtime::{Archive, DiskShelf};

use super::read_json;
use crate::Refusal;

/// File systems allow 255 bytes in a name.
const LONGEST_STEM: usize = 200;
/// Starts the name of the folder in which `run` hands out the agents' parts.
pub const PARTS: &str = ".parts-";

#[derive(clap::Args)]
pub struct OutArgs {
    /// The output folder [default: a new one in out/]
    #[arg(long, value_name = "DIR", env = "PROXMESH_OUT")]
    out: Option<PathBuf>,
    /// Replace the results that the output folder holds
    #[arg(long, env = "PROXMESH_FORCE", value_parser = clap::builder::FalseyValueParser::new())]
    force: bool,
}

#[derive(clap::Args)]
pub struct ResumableOut {
    #[command(flatten)]
    out: OutArgs,
    /// Go on from the last checkpoint in the output folder; if there is none, start from round 0
    #[arg(long, env = "PROXMESH_RESUME", value_parser = clap::builder::FalseyValueParser::new())]
    resume: bool,
}

/// Who is about to write. A coordinator and agents that are started by hand may share a folder.
#[derive(Clone, Copy)]
pub enum Owner<'a> {
    /// The whole run of this plan.
    Run(&'a Path),
    Coordinator,
    Agent(&'a str),
}

pub struct Folder(PathBuf);

impl OutArgs {
    pub fn path(&self) -> Option<&Path> {
        self.out.as_deref()
    }

    pub fn claim(&self, owner: Owner) -> Result<Folder> {
        let refuse = |path: &Path, error: io::Error| {
            Refusal(format!("cannot use {} as the output folder: {error}", path.display()))
        };
        let folder = Folder(match &self.out {
            Some(path) => path.clone(),
            None => new_folder(&owner.title()).map_err(|error| refuse(Path::new("out"), error))?,
        });
        let earlier = folder.files_of(owner);
        folder.refuse_if_busy(&earlier)?;
        if let Some(file) = earlier.first().filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            return Err(Refusal(format!("{} {message}", file.display())).into());
        }
        if self.force && matches!(owner, Owner::Run(_)) {
            folder.remove_handouts();
        }
        (earlier.iter().try_for_each(fs::remove_file))
            .and_then(|()| fs::create_dir_all(folder.logs()))
            .map_err(|error| refuse(&folder.0, error))?;
        Ok(folder)
    }
}

impl ResumableOut {
    /// Also returns whether it holds an earlier attempt. An agent or a coordinator that was cut short goes on from
    /// that even without `--resume`, so that the same command brings it back.
    pub fn claim(&self, owner: Owner) -> Result<(Folder, bool)> {
        let folder = match (&self.out.out, self.resume, self.out.force) {
            (None, true, _) => {
                return Err(Refusal("--resume needs the run's folder: give --out DIR".into()).into());
            }
            (_, true, true) => return Err(Refusal("give --resume or --force, not both".into()).into()),
            (Some(path), _, false) => Some(Folder::at(path)),
            _ => None,
        };
        let Some(folder) = folder.filter(|folder| self.resume || folder.was_cut_short(owner)) else {
            return Ok((self.out.claim(owner)?, false));
        };
        let earlier = folder.files_of(owner);
        if earlier.is_empty() {
            return Ok((self.out.claim(owner)?, false));
        }
        folder.refuse_if_busy(&earlier)?;
        if let Owner::Run(_) = owner {
            folder.remove_handouts();
        }
        fs::create_dir_all(folder.logs())?;
        Ok((folder, true))
    }
}

impl Owner<'_> {
    fn title(self) -> String {
        match self {
            Self::Run(plan) => plan.file_stem().unwrap_or_default().to_string_lossy().into(),
            Self::Coordinator => "coordinator".into(),
            Self::Agent(name) => agent_stem(name),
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

    pub fn result(&self) -> PathBuf {
        self.0.join("result.json")
    }

    pub fn trace(&self) -> PathBuf {
        self.0.join("trace.csv")
    }

    /// The public plan of a coordinator that was started on its own, which `merge` needs.
    pub fn plan(&self) -> PathBuf {
        self.0.join("coordinator-plan.toml")
    }

    /// An agent's own part of the result.
    pub fn part(&self, name: &str) -> PathBuf {
        self.0.join(agent_stem(name) + ".json")
    }

    /// Is there from when an agent has its answer until it ends, as a loss may still send it back.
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

    /// All that has come through a pipe, which is the agent's stream with this index.
    pub fn spool(&self, name: &str, stream: usize) -> PathBuf {
        self.0.join(format!("{}{stream}.jsonl", spool_stem(name)))
    }

    /// An online run, held against the central optimum of each sample.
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

    /// The checkpoints of an agent's problem or a coordinator's plan, which has this fingerprint.
    pub fn archive(&self, owner: Owner, fingerprint: u64) -> Archive {
        Archive::new(self.shelf(owner), fingerprint)
    }

    /// The folders in which `run` hands out the agents' parts.
    pub fn handouts(&self) -> Vec<PathBuf> {
        files_in(&self.0, |name| name.starts_with(PARTS))
    }

    /// A run that was killed has left its copy of everyone's data.
    fn remove_handouts(&self) {
        self.handouts().iter().for_each(|parts| _ = fs::remove_dir_all(parts));
    }

    fn shelf(&self, owner: Owner) -> DiskShelf {
        DiskShelf { folder: self.0.join("checkpoints"), stem: owner.title() }
    }

    fn was_cut_short(&self, owner: Owner) -> bool {
        let result = match owner {
            Owner::Run(_) => return false,
            Owner::Coordinator => self.result(),
            Owner::Agent(name) if self.unconfirmed(name).exists() => return true,
            Owner::Agent(name) => self.part(name),
        };
        let has_no_answer =
            |end: Verdict| matches!(end.status, Status::Failed | Status::Interrupted | Status::Refused);
        self.log(owner).exists() && (!result.exists() || read_json(&result).is_ok_and(has_no_answer))
    }

    /// A process keeps its log locked for as long as it lives.
    fn refuse_if_busy(&self, files: &[PathBuf]) -> Result<(), Refusal> {
        let is_locked = |log: &&PathBuf| {
            File::open(log).is_ok_and(|log| matches!(log.try_lock_shared(), Err(TryLockError::WouldBlock)))
        };
        match files.iter().filter(|file| file.starts_with(self.logs())).find(is_locked) {
            Some(log) => {
                Err(Refusal(format!("{} exists already, and its process is still running", log.display())))
            }
            None => Ok(()),
        }
    }

    /// Those of the owner's files that exist.
    fn files_of(&self, owner: Owner) -> Vec<PathBuf> {
        let mut files = match owner {
            Owner::Agent(name) => {
                vec![
                    self.part(name),
                    self.samples(name),
                    self.readings(name),
                    self.unconfirmed(name),
                    self.log(owner),
                ]
            }
            Owner::Coordinator => vec![self.result(), self.trace(), self.plan(), self.log(owner)],
            Owner::Run(_) => {
                let kinds = [
                    ("agent-", ".json"),
                    ("agent-", ".unconfirmed"),
                    ("samples-", ".jsonl"),
                    ("readings-", ".jsonl"),
                ];
                let parts = files_in(&self.0, |name| {
                    kinds.iter().any(|(start, end)| name.starts_with(start) && name.ends_with(end))
                });
                [vec![self.result(), self.trace(), self.tracking(), self.plan()], parts, self.log_files()]
                    .concat()
            }
        };
        files.extend(match owner {
            Owner::Run(_) => files_in(&self.shelf(owner).folder, |name| {
                name.starts_with("agent-") || name.starts_with("coordinator.")
            }),
            _ => self.shelf(owner).files().into(),
        });
        files.extend(files_in(&self.0, |file| match owner {
            Owner::Agent(name) => file.starts_with(&spool_stem(name)),
            Owner::Coordinator => false,
            Owner::Run(_) => file.starts_with("spool-") && file.contains('@'),
        }));
        files.retain(|file| file.symlink_metadata().is_ok());
        files
    }
}

fn files_in(folder: &Path, is_wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let wanted = entries.filter(|entry| is_wanted(&entry.file_name().to_string_lossy()));
    let mut files: Vec<PathBuf> = wanted.map(|entry| entry.path()).collect();
    files.sort();
    files
}

/// `out/TITLE`, or else `out/TITLE-2` and so on.
fn new_folder(title: &str) -> io::Result<PathBuf> {
    fs::create_dir_all("out")?;
    let mut path = Path::new("out").join(title);
    for number in 2.. {
        match fs::create_dir(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                path = Path::new("out").join(format!("{title}-{number}"));
            }
            made => return made.map(|()| path),
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}

fn spool_stem(name: &str) -> String {
    format!("spool-{}@", escaped(name))
}

fn agent_stem(name: &str) -> String {
    format!("agent-{}", escaped(name))
}

/// A name as part of one file name. Different names stay different.
fn escaped(name: &str) -> String {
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
        stem += &format!("~{:016x}", proxmesh_data::fingerprint(name));
    }
    stem
}
