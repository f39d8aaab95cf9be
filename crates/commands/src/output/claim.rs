//! Taking an output folder. Earlier results are never replaced without `--force` or `--resume`.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_methods::{Status, Verdict};

use super::folder::is_locked;
use super::{Folder, Owner, read_json};
use crate::Refusal;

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

impl OutArgs {
    pub fn at(path: &Path) -> Self {
        Self { out: Some(path.into()), force: false }
    }

    pub fn path(&self) -> Option<&Path> {
        self.out.as_deref()
    }

    pub fn claim(&self, owner: Owner) -> Result<Folder> {
        let refuse = |path: &Path, error: io::Error| {
            Refusal(format!("cannot use {} as the output folder: {error}", path.display()))
        };
        let folder = Folder::at(&match &self.out {
            Some(path) => path.clone(),
            None => new_folder(&owner.title()).map_err(|error| refuse(Path::new("out"), error))?,
        });
        if folder.holds_comparison() {
            let message = "holds a comparison; choose another folder with --out";
            return Err(Refusal(format!("{} {message}", folder.path().display())).into());
        }
        let earlier = folder.files_of(owner);
        folder.refuse_if_busy(&earlier)?;
        if let Some(file) = earlier.first().filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            return Err(Refusal(format!("{} {message}", file.display())).into());
        }
        if self.force && matches!(owner, Owner::Run(_)) {
            folder.remove_handouts();
        }
        if !earlier.is_empty() && !matches!(owner, Owner::Agent(_)) {
            folder.remove_report();
        }
        (earlier.iter().try_for_each(fs::remove_file))
            .and_then(|()| fs::create_dir_all(folder.logs()))
            .map_err(|error| refuse(folder.path(), error))?;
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
        folder.refuse_if_newer(owner)?;
        if let Owner::Run(_) = owner {
            folder.remove_handouts();
        }
        fs::create_dir_all(folder.logs())?;
        Ok((folder, true))
    }
}

impl Folder {
    /// A run that was killed has left its copy of everyone's data.
    fn remove_handouts(&self) {
        self.handouts().iter().for_each(|parts| _ = fs::remove_dir_all(parts));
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

    fn refuse_if_busy(&self, files: &[PathBuf]) -> Result<(), Refusal> {
        match files.iter().filter(|file| file.starts_with(self.logs())).find(|log| is_locked(log)) {
            Some(log) => {
                Err(Refusal(format!("{} exists already, and its process is still running", log.display())))
            }
            None => Ok(()),
        }
    }
}

/// `out/TITLE`, or else `out/TITLE-2` and so on.
pub fn new_folder(title: &str) -> io::Result<PathBuf> {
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
