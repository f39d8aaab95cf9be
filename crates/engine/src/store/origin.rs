//! Of which plan a result is. A checkpoint says so itself, but a short run ends without one.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use proxmesh_formats::PublicPlan;

use super::{AgentFile, Folder, Owner, RunResult, read_json};
use crate::{Level, Message, Warnings, refuse};

/// The fingerprints of the public plan and of the owner's problems. A coordinator knows no problem.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Origin {
    pub plan: u64,
    pub problems: Option<u64>,
}

impl Folder {
    /// Protects an earlier result when a run starts from round 0. One of the same plan may be replaced, one
    /// of another plan is refused, and one of unknown origin is copied first.
    pub(super) fn spare_result(&self, owner: Owner, origin: Origin, warnings: &Warnings) -> Result<()> {
        let result = self.result_of(owner);
        let has_result = match owner {
            Owner::Agent(_) => read_json::<AgentFile>(&result).map(|part| part.has_iterate()),
            _ => read_json::<RunResult>(&result).map(|result| !result.is_void()),
        };
        if !result.exists() || has_result.is_ok_and(|has_result| !has_result) {
            return Ok(());
        }
        let planned = || PublicPlan::read(self.public_plan(), &[]).ok().map(|public| public.fingerprint());
        let earlier = self.noted_origin(owner);
        let plan = earlier.map(|earlier| earlier.plan).or_else(planned);
        let problems = earlier.and_then(|earlier| earlier.problems).zip(origin.problems);
        if plan.is_some_and(|plan| plan != origin.plan) || problems.is_some_and(|(then, now)| then != now) {
            refuse!(
                "{} is the result of another plan or other data; choose another folder with --out, or replace it \
                 with --force",
                result.display()
            );
        } else if problems.is_none() {
            let stem = result.file_stem().unwrap_or_default().to_string_lossy();
            let name = format!(
                "{stem}@{:08x}.json",
                proxmesh_linalg::fingerprint(fs::read_to_string(&result)?) as u32
            );
            let copy = self.path().join("earlier").join(name);
            self.write_copy(&copy, &result)?;
            warnings.send(Message::new(
                Level::Note,
                format_args!("the earlier result is kept as {}", copy.display()),
            ));
        }
        Ok(())
    }

    /// It need not outlast a power cut, as a result of unknown origin is kept.
    pub(super) fn note_origin(&self, owner: Owner, origin: Origin) -> Result<()> {
        let (path, text) = (self.origin(owner), serde_json::to_vec(&origin)?);
        let file = self.record().open(&path, File::options().write(true).truncate(true));
        file.and_then(|mut file| file.write_all(&text))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub(super) fn noted_origin(&self, owner: Owner) -> Option<Origin> {
        read_json(&self.origin(owner)).ok()
    }

    pub(super) fn origin(&self, owner: Owner) -> PathBuf {
        let owner = if let Owner::Run(_) = owner { Owner::Coordinator } else { owner };
        self.path().join(format!(".proxmesh/{}.origin", owner.title()))
    }
}
