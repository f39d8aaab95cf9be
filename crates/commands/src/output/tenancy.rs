//! An agent's output folder. Whoever restarts an agent repeats its command line, so that cannot say whether the run is
//! a new one. The coordinator does, and until then nothing is removed and no folder is given up.

use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_plan::Part;
use proxmesh_runtime::Brief;

use super::claim::{left_behind, new_folder};
use super::origin::Origin;
use super::ownership::refuse_if_read;
use super::{Claim, Folder, Owner, ResumableOut};

pub struct Tenancy {
    pub folder: Folder,
    /// An earlier process may have been this agent in this run.
    pub is_returning: bool,
    doubt: Option<Doubt>,
}

/// What becomes of an earlier attempt's files if the run turns out to be a new one.
enum Doubt {
    /// They stay, unless they are the result of another plan.
    Resumed,
    /// They are removed.
    Forced,
    /// They are left behind for a new folder.
    Unnamed,
}

impl Tenancy {
    /// For an agent that `run` has started.
    pub fn inherit(out: &ResumableOut, name: &str) -> Self {
        let folder = out.inherit();
        Self { is_returning: folder.log(Owner::Agent(name)).exists(), folder, doubt: None }
    }

    pub fn claim(out: &ResumableOut, name: &str, problem: &Path) -> Result<Self> {
        let owner = Owner::Agent(name);
        let claim = Claim { owner, plan: Some(problem), public: None, parts: &[] };
        let earlier = match &out.out.out {
            _ if out.resume => None,
            Some(path) => out.out.force.then(|| (Folder::at(path), Doubt::Forced)),
            None => (left_behind(owner).into_iter().find(|folder| folder.was_cut_short(owner)))
                .map(|folder| (folder, Doubt::Unnamed)),
        };
        let Some((folder, doubt)) = earlier else {
            let (folder, is_returning) = out.claim(&claim)?;
            let doubt = if out.out.out.is_some() { Doubt::Resumed } else { Doubt::Unnamed };
            return Ok(Self { folder, is_returning, doubt: Some(doubt) });
        };
        let is_returning = folder.reclaim(&claim)? && folder.was_cut_short(owner);
        Ok(Self { folder, is_returning, doubt: Some(doubt) })
    }

    /// Once the coordinator has answered. The agent's problem reads `inputs`.
    /// Returns whether the folder is now another.
    pub fn settle(&mut self, brief: &Brief, part: &Part, inputs: &[PathBuf]) -> Result<bool> {
        let Some(doubt) = self.doubt.take() else { return Ok(false) };
        let (owner, before) = (Owner::Agent(&brief.name), self.folder.path().to_owned());
        let origin = Origin { plan: brief.fingerprint, problems: Some(part.fingerprint()) };
        let stock = self.folder.stock(owner, false);
        let mut earlier = stock.of(owner);
        // It has been writing to its log since it started.
        earlier.retain(|file| !file.starts_with(self.folder.logs()));
        refuse_if_read(&earlier, inputs)?;
        // Before the first commit there is no second slot, and only the folder has what has left a pipe.
        let is_back_early = brief.is_under_way
            && self.is_returning
            && self.folder.noted_origin(owner) == Some(origin)
            && !self.folder.slots(owner)[1].exists();
        match (doubt, brief.has_checkpoint()) {
            (Doubt::Unnamed, true) => {
                let is_of_run = |folder: &Folder| folder.agent_archive(&brief.name, part).belongs_to(brief);
                if let Some(folder) = left_behind(owner).into_iter().find(is_of_run) {
                    folder.reclaim(&Claim { owner, plan: None, public: None, parts: &[] })?;
                    self.folder = folder;
                }
            }
            (_, true) => {}
            (Doubt::Forced | Doubt::Unnamed, false) if is_back_early => {}
            (Doubt::Unnamed, false) if self.is_returning => self.folder = new_folder(&owner.title())?,
            (Doubt::Forced, false) => stock.remove(&earlier, inputs)?,
            (_, false) => self.folder.spare_result(owner, origin)?,
        }
        if !brief.has_checkpoint() {
            self.folder.note_origin(owner, origin)?;
        }
        Ok(self.folder.path() != before)
    }
}
