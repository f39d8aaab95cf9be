//! Where the files of a run go. Earlier results are never replaced without `--force`.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::Result;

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
    pub fn claim(&self, owner: Owner) -> Result<Folder> {
        let refuse = |path: &Path, error: io::Error| {
            Refusal(format!("cannot use {} as the output folder: {error}", path.display()))
        };
        let folder = Folder(match &self.out {
            Some(path) => path.clone(),
            None => new_folder(&owner.title()).map_err(|error| refuse(Path::new("out"), error))?,
        });
        let earlier = folder.files_of(owner);
        if let Some(file) = earlier.first().filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            return Err(Refusal(format!("{} {message}", file.display())).into());
        }
        if self.force && matches!(owner, Owner::Run(_)) {
            // A run that was killed has left its copy of everyone's data.
            let left = files_in(&folder.0, |name| name.starts_with(PARTS));
            left.iter().for_each(|parts| _ = fs::remove_dir_all(parts));
        }
        (earlier.iter().try_for_each(fs::remove_file))
            .and_then(|()| fs::create_dir_all(folder.logs()))
            .map_err(|error| refuse(&folder.0, error))?;
        Ok(folder)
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

    /// An agent's own part of the result.
    pub fn part(&self, name: &str) -> PathBuf {
        self.0.join(agent_stem(name) + ".json")
    }

    /// An online agent's decisions.
    pub fn samples(&self, name: &str) -> PathBuf {
        self.0.join(format!("samples-{}.jsonl", escaped(name)))
    }

    /// What an online agent took from its streams.
    pub fn readings(&self, name: &str) -> PathBuf {
        self.0.join(format!("readings-{}.jsonl", escaped(name)))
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

    /// Those of the owner's files that exist.
    fn files_of(&self, owner: Owner) -> Vec<PathBuf> {
        let mut files = match owner {
            Owner::Agent(name) => {
                vec![self.part(name), self.samples(name), self.readings(name), self.log(owner)]
            }
            Owner::Coordinator => vec![self.result(), self.trace(), self.log(owner)],
            Owner::Run(_) => {
                let kinds = [("agent-", ".json"), ("samples-", ".jsonl"), ("readings-", ".jsonl")];
                let parts = files_in(&self.0, |name| {
                    kinds.iter().any(|(start, end)| name.starts_with(start) && name.ends_with(end))
                });
                [vec![self.result(), self.trace(), self.tracking()], parts, self.log_files()].concat()
            }
        };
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
