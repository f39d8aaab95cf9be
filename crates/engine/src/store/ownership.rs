//! Which files of an output folder may be replaced or removed: those that a run has made, unless a plan reads them.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::folder::is_locked;
use super::record::{OWNER_ONLY, exists};
use super::{Folder, Owner};
use crate::{Refusal, refuse};

/// The files that runs have made in a folder. Listing them changes nothing.
pub struct Stock {
    folder: Folder,
    /// Some may be gone.
    files: BTreeSet<PathBuf>,
    unrecorded: Vec<PathBuf>,
    /// Recorded, but now somebody else's.
    replaced: Vec<PathBuf>,
}

impl Folder {
    /// When resuming, unrecorded files that look like a run's count too, as they may have been restored from a copy.
    pub fn stock(&self, owner: Owner, is_resumed: bool) -> Stock {
        let mut files = BTreeSet::from_iter(self.record().files());
        let agent = if let Owner::Agent(name) = owner { Some(name) } else { None };
        let mut unrecorded = if files.is_empty() || is_resumed { self.recognise(agent) } else { Vec::new() };
        unrecorded.retain(|file| files.insert(file.clone()));
        let replaced = files.extract_if(.., |file| owner.owns(file) && self.is_replaced(file)).collect();
        Stock { folder: self.clone(), files, unrecorded, replaced }
    }
}

impl Stock {
    /// The owner's files in order, including those that no longer exist.
    pub fn of(&self, owner: Owner) -> Vec<PathBuf> {
        self.files.iter().filter(|file| owner.owns(file)).cloned().collect()
    }

    pub fn has(&self, file: &Path) -> bool {
        self.files.contains(file) && exists(file)
    }

    /// The report and its figures.
    pub fn report(&self) -> Vec<PathBuf> {
        let (report, figures) = (self.folder.report(), self.folder.figures());
        self.files.iter().filter(|file| **file == report || file.starts_with(&figures)).cloned().collect()
    }

    pub fn refuse_if_busy(&self, owner: Owner) -> Result<(), Refusal> {
        match self.folder.log_files().into_iter().find(|log| owner.owns(log) && is_locked(log)) {
            Some(log) => {
                refuse!("{} exists already, and its process is still running", log.display())
            }
            None => Ok(()),
        }
    }

    /// `outputs` are about to be written.
    pub fn refuse_if_taken(&self, outputs: impl IntoIterator<Item = PathBuf>) -> Result<(), Refusal> {
        match outputs.into_iter().find(|file| exists(file) && !self.files.contains(file)) {
            Some(file) => refuse!(
                "{} exists already, and no run has made it; move it away, or use another folder",
                file.display()
            ),
            None => Ok(()),
        }
    }

    /// Brings the record up to date, and makes the newly recorded files private.
    pub fn adopt(&self) -> Result<()> {
        self.replaced.iter().for_each(|file| _ = self.folder.record().forget(file));
        for file in &self.unrecorded {
            self.folder.record().adopt(file).with_context(|| format!("cannot record {}", file.display()))?;
            if file.is_file() {
                // This fails for another user's file, which is ignored.
                _ = fs::set_permissions(file, Permissions::from_mode(OWNER_ONLY));
            }
        }
        Ok(())
    }

    /// Removes none of the files if one is among `inputs`.
    pub fn remove(&self, files: &[PathBuf], inputs: &[PathBuf]) -> Result<()> {
        refuse_if_read(files, inputs)?;
        self.adopt()?;
        let record = self.folder.record();
        for file in files {
            record.remove(file).with_context(|| format!("cannot remove {}", file.display()))?;
        }
        if files.iter().any(|file| file.starts_with(self.folder.figures())) {
            _ = fs::remove_dir(self.folder.figures());
        }
        Ok(())
    }
}

/// A plan may take an earlier run's output as its input, under any name.
pub(super) fn refuse_if_read(files: &[PathBuf], inputs: &[PathBuf]) -> Result<(), Refusal> {
    let identity = |file: io::Result<fs::Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
    let read: BTreeSet<_> = inputs.iter().filter_map(|input| identity(input.metadata())).collect();
    match files.iter().find(|file| identity(file.symlink_metadata()).is_some_and(|file| read.contains(&file)))
    {
        Some(file) => refuse!(
            "{} is an input of this run, which would replace it; choose another folder with --out",
            file.display()
        ),
        None => Ok(()),
    }
}
