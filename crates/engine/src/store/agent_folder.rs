//! An agent's output folder. A restarted agent has the same command line, so only the coordinator can say
//! whether the run is a new one. Until it has, nothing is removed and no folder is abandoned.

use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_formats::Part;
use proxmesh_runtime::Welcome;

use super::claim::{left_behind, new_folder};
use super::origin::Origin;
use super::ownership::refuse_if_read;
use super::{Claim, Folder, Out, Owner};
use crate::Warnings;

pub struct AgentFolder {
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

impl AgentFolder {
    /// For an agent that `run` has started.
    pub fn inherit(out: &Out, name: &str) -> Self {
        let folder = out.inherit();
        Self { is_returning: folder.log(Owner::Agent(name)).exists(), folder, doubt: None }
    }

    pub fn claim(out: &Out, name: &str, problem: Option<&Path>, warnings: &Warnings) -> Result<Self> {
        let owner = Owner::Agent(name);
        let claim = Claim { owner, plan: problem, public: None, parts: &[], warnings };
        let earlier = match &out.path {
            _ if out.resume => None,
            Some(path) => out.force.then(|| (Folder::at(path), Doubt::Forced)),
            None => (left_behind(owner).into_iter().find(|folder| folder.was_cut_short(owner)))
                .map(|folder| (folder, Doubt::Unnamed)),
        };
        let Some((folder, doubt)) = earlier else {
            let (folder, is_returning) = out.claim(&claim)?;
            let doubt = if out.path.is_some() { Doubt::Resumed } else { Doubt::Unnamed };
            return Ok(Self { folder, is_returning, doubt: Some(doubt) });
        };
        let is_returning = folder.reclaim(&claim)? && folder.was_cut_short(owner);
        Ok(Self { folder, is_returning, doubt: Some(doubt) })
    }

    /// Decides on the folder once the coordinator has answered, and returns whether it has changed. `inputs`
    /// are the files that the agent's problem reads.
    pub fn settle(
        &mut self,
        welcome: &Welcome,
        part: &Part,
        inputs: &[PathBuf],
        warnings: &Warnings,
    ) -> Result<bool> {
        let Some(doubt) = self.doubt.take() else { return Ok(false) };
        let (owner, before) = (Owner::Agent(&welcome.spec.name), self.folder.path().to_owned());
        let origin = Origin { plan: welcome.fingerprint, problems: Some(part.fingerprint()) };
        let stock = self.folder.stock(owner, false);
        let mut earlier = stock.of(owner);
        // Keep the logs, which this process has been writing since it started.
        earlier.retain(|file| !file.starts_with(self.folder.logs()));
        refuse_if_read(&earlier, inputs)?;
        // A restart before the first commit (no second slot) keeps the folder, the only copy of what it read
        // from pipes.
        let is_back_early = welcome.is_under_way
            && self.is_returning
            && self.folder.noted_origin(owner) == Some(origin)
            && !self.folder.slots(owner)[1].exists();
        match (doubt, welcome.has_checkpoint()) {
            (Doubt::Unnamed, true) => {
                let is_of_run =
                    |folder: &Folder| folder.agent_archive(&welcome.spec.name, part).belongs_to(welcome);
                if let Some(folder) = left_behind(owner).into_iter().find(is_of_run) {
                    folder.reclaim(&Claim { owner, plan: None, public: None, parts: &[], warnings })?;
                    self.folder = folder;
                }
            }
            (_, true) => {}
            (Doubt::Forced | Doubt::Unnamed, false) if is_back_early => {}
            (Doubt::Unnamed, false) if self.is_returning => self.folder = new_folder(&owner.title())?,
            (Doubt::Forced, false) => stock.remove(&earlier, inputs)?,
            (_, false) => self.folder.spare_result(owner, origin, warnings)?,
        }
        if !welcome.has_checkpoint() {
            self.folder.note_origin(owner, origin)?;
        }
        Ok(self.folder.path() != before)
    }
}
