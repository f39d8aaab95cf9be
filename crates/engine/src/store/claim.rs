//! Taking an output folder. Earlier results are never replaced without `--force` or `--resume`.

use std::cmp::Reverse;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_formats::{Part, PublicPlan};
use proxmesh_methods::{Status, Verdict};
use serde::{Deserialize, Serialize};

use super::folder::{files_in, is_locked};
use super::origin::Origin;
use super::ownership::{Stock, refuse_if_read};
use super::record::{exists, sync_folder};
use super::{Folder, Owner, read_json};
use crate::{Refusal, Warnings, refuse};

/// Where a job's files are kept.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Out {
    /// By default, a new folder in `out/`.
    pub path: Option<PathBuf>,
    /// Replace the results that it holds.
    pub force: bool,
    /// Go on from its last checkpoint, or if there is none from round 0.
    pub resume: bool,
}

/// Who takes a folder, and for what.
pub struct Claim<'a> {
    pub owner: Owner<'a>,
    /// Its file, if there is one, and its public tables. An agent hears of the plan only later.
    pub plan: Option<&'a Path>,
    pub public: Option<&'a PublicPlan>,
    /// Everyone's, or none.
    pub parts: &'a [Part],
    pub warnings: &'a Warnings,
}

impl Claim<'_> {
    fn inputs(&self) -> Vec<PathBuf> {
        let data = self.public.into_iter().flat_map(|public| {
            self.parts.iter().enumerate().flat_map(|(agent, part)| part.inputs(&public.agent_spec(agent)))
        });
        self.plan.map(Path::to_owned).into_iter().chain(data).collect()
    }

    /// The files that it is known to write. Any other is checked when it is written.
    fn outputs(&self, folder: &Folder) -> Vec<PathBuf> {
        let own = |owner| folder.slots(owner).into_iter().chain([folder.log(owner), folder.result_of(owner)]);
        let Some(public) = self.public else { return own(self.owner).collect() };
        let mut outputs = folder.records();
        outputs.extend(own(Owner::Coordinator).chain([folder.log(self.owner)]));
        for (agent, name) in public.names.iter().enumerate().filter(|_| matches!(self.owner, Owner::Run(_))) {
            outputs.extend(own(Owner::Agent(name)));
            outputs.extend(public.choice.online.map(|_| folder.samples(name)));
            outputs.extend(self.parts.get(agent).is_some_and(Part::is_live).then(|| folder.readings(name)));
        }
        outputs
    }

    /// The owner's latest default folder for this plan, if it was killed there. Its agents may be waiting for it.
    fn killed_attempt(&self) -> Option<Folder> {
        let is_of_plan = |folder: &Folder| folder.noted_origin(self.owner) == self.origin();
        left_behind(self.owner).into_iter().find(is_of_plan).filter(|folder| !folder.result().exists())
    }

    fn origin(&self) -> Option<Origin> {
        let problems = self.parts.iter().map(|part| format!("{:016x}", part.fingerprint()));
        let problems =
            (!self.parts.is_empty()).then(|| proxmesh_linalg::fingerprint(String::from_iter(problems)));
        self.public.map(|public| Origin { plan: public.fingerprint(), problems })
    }
}

impl Out {
    pub(crate) fn check(&self) -> Result<(), Refusal> {
        match (&self.path, self.resume, self.force) {
            (None, true, _) => refuse!("--resume needs the folder to go on from: give --out DIR"),
            (_, true, true) => refuse!("give --resume or --force, not both"),
            _ => Ok(()),
        }
    }

    fn claim_afresh(&self, claim: &Claim) -> Result<Folder> {
        let owner = claim.owner;
        let folder = match &self.path {
            Some(path) => Folder::at(path),
            None => new_folder(&owner.title())?,
        };
        let stock = folder.inspect(claim, false)?;
        let earlier = stock.of(owner);
        if let Some(file) = folder.sign_of_run(&earlier, owner).filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            refuse!("{} {message}", file.display());
        }
        folder.make()?;
        fs::create_dir_all(folder.logs())?;
        stock.remove(&earlier, &claim.inputs())?;
        claim.origin().into_iter().try_for_each(|origin| folder.note_origin(owner, origin))?;
        Ok(folder)
    }

    /// The folder of the run that this resumes.
    pub fn resumed(&self) -> Option<Folder> {
        self.path.as_deref().filter(|_| self.resume).map(Folder::at)
    }

    /// The folder of a process that `run` has started, which has claimed it for all.
    pub fn inherit(&self) -> Folder {
        Folder::at(self.path.as_deref().unwrap_or(Path::new(".")))
    }

    /// Also returns whether it holds an earlier attempt. An agent or a coordinator that was cut short goes on from
    /// that even without `--resume`, so that the same command brings it back.
    pub fn claim(&self, claim: &Claim) -> Result<(Folder, bool)> {
        self.check()?;
        let folder = match (&self.path, self.force) {
            (Some(path), false) => Some(Folder::at(path)),
            (None, false) if matches!(claim.owner, Owner::Coordinator) => claim.killed_attempt(),
            _ => None,
        };
        match folder.filter(|folder| self.resume || folder.was_cut_short(claim.owner)) {
            Some(folder) => folder.reclaim(claim).map(|is_resumed| (folder, is_resumed)),
            None => Ok((self.claim_afresh(claim)?, false)),
        }
    }
}

impl Folder {
    /// Takes the folder with all that it holds, and returns whether that is an earlier attempt.
    pub(super) fn reclaim(&self, claim: &Claim) -> Result<bool> {
        let owner = claim.owner;
        self.refuse_if_newer(owner)?;
        let stock = self.inspect(claim, true)?;
        let earlier = stock.of(owner);
        // The public plan is written again as it was.
        let changing: Vec<_> = earlier.iter().filter(|file| **file != self.public_plan()).cloned().collect();
        refuse_if_read(&changing, &claim.inputs())?;
        self.make()?;
        fs::create_dir_all(self.logs())?;
        stock.adopt()?;
        if let Some(origin) = claim.origin().filter(|_| !self.slots(Owner::Coordinator)[0].exists()) {
            self.spare_result(owner, origin, claim.warnings)?;
            self.note_origin(owner, origin)?;
        }
        // A run that was killed has left its copy of everyone's data.
        let handouts: Vec<_> = self.handouts().into_iter().filter(|parts| earlier.contains(parts)).collect();
        stock.remove(&handouts, &claim.inputs())?;
        Ok(self.sign_of_run(&earlier, owner).is_some())
    }

    fn inspect(&self, claim: &Claim, is_resumed: bool) -> Result<Stock, Refusal> {
        let stock = self.stock(claim.owner, is_resumed);
        if stock.has(&self.trials()) || stock.has(&self.findings()) {
            let message = "holds a comparison; choose another folder with --out";
            refuse!("{} {message}", self.path().display());
        }
        stock.refuse_if_busy(claim.owner)?;
        if self.path().exists() {
            stock.refuse_if_taken(claim.outputs(self))?;
        }
        Ok(stock)
    }

    /// The first of the owner's files that a user can see.
    fn sign_of_run<'a>(&self, files: &'a [PathBuf], owner: Owner) -> Option<&'a PathBuf> {
        files.iter().find(|file| **file != self.origin(owner) && exists(file))
    }

    pub fn make(&self) -> Result<(), Refusal> {
        let is_new = !self.path().is_dir();
        fs::create_dir_all(self.path().join(".proxmesh")).map_err(|error| unusable(self.path(), &error))?;
        if is_new {
            // The parent folder may be unreadable, so an error is ignored.
            _ = sync_folder(&self.path().join(".."));
        }
        Ok(())
    }

    pub(super) fn was_cut_short(&self, owner: Owner) -> bool {
        match owner {
            Owner::Run(_) => return false,
            Owner::Agent(name) if self.unconfirmed(name).exists() => return true,
            _ => {}
        }
        let has_no_answer =
            |end: Verdict| matches!(end.status, Status::Failed | Status::Interrupted | Status::Refused);
        let result = self.result_of(owner);
        self.log(owner).exists() && (!result.exists() || read_json(&result).is_ok_and(has_no_answer))
    }
}

/// `out/TITLE`, or else `out/TITLE-2` and so on.
pub fn new_folder(title: &str) -> Result<Folder, Refusal> {
    let make = || {
        fs::create_dir_all("out")?;
        let mut path = Path::new("out").join(title);
        for number in 2.. {
            match fs::create_dir(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    path = Path::new("out").join(format!("{title}-{number}"));
                }
                made => return made.and_then(|()| sync_folder(Path::new("out"))).map(|()| Folder::at(&path)),
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    };
    make().map_err(|error| unusable(Path::new("out"), &error))
}

/// The default folders that this owner has used and that are idle, the latest first.
pub(super) fn left_behind(owner: Owner) -> Vec<Folder> {
    let title = owner.title();
    let all = files_in(Path::new("out"), |name| name.starts_with(&title));
    let mut folders: Vec<Folder> = all.iter().map(|path| Folder::at(path)).collect();
    folders.retain(|folder| folder.log(owner).exists() && !is_locked(&folder.log(owner)));
    folders.sort_by_key(|folder| Reverse(folder.log(owner).metadata().and_then(|log| log.modified()).ok()));
    folders
}

fn unusable(path: &Path, error: &io::Error) -> Refusal {
    Refusal(format!("cannot use {} as the output folder: {error}", path.display()))
}
