//! A deployment or a written model, on its way into the user's folder. An earlier one is never replaced without
//! `--force`, and nothing else ever.

use std::fs::{self, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::Result;
use tempfile::TempDir;

use super::record::{OWNER_ONLY, Record, exists, private_folder};
use crate::{Refusal, refuse};

/// Where a deployment has its bundles.
pub const BUNDLES: &str = "deploy/bundles";
/// In the file that launches a deployment.
const SIGNATURE: &str = "# Written by `proxmesh deploy ";

/// The files are written in here first, as those that they replace may be the plan's input.
pub struct Draft {
    folder: TempDir,
    /// The real path of the destination.
    pub out: PathBuf,
    shown: PathBuf,
    /// What messages and the record call it.
    kind: &'static str,
    force: bool,
}

impl Draft {
    pub fn new(kind: &'static str, out: &Path, force: bool) -> Result<Self> {
        let make = || {
            fs::create_dir_all(out)?;
            let folder = private_folder(out, ".proxmesh-")?;
            Ok(Self { folder, out: out.canonicalize()?, shown: out.into(), kind, force })
        };
        make().map_err(|error| unwritable(out, &error))
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Publishes the files for their owner alone. One that the destination holds already, byte for byte, is no obstacle.
    pub(crate) fn publish_private(&self) -> Result<()> {
        let prepare = |file: &PathBuf| {
            let (new, old) = (self.path().join(file), self.shown.join(file));
            fs::set_permissions(&new, Permissions::from_mode(OWNER_ONLY))?;
            if old.is_file() && fs::read(&old)? == fs::read(&new)? {
                let record = Record::at(&self.shown, self.kind);
                if self.force { record.adopt(&old) } else { fs::remove_file(new) }?;
            }
            Ok(())
        };
        let prepared = self.contents().and_then(|(_, files)| files.iter().try_for_each(prepare));
        prepared.map_err(|error| unwritable(&self.shown, &error))?;
        self.publish(None)
    }

    /// Moves the files into the destination, in place of the earlier ones, of which `input` is spared.
    pub fn publish(&self, input: Option<&Path>) -> Result<()> {
        let unwritable = |error| unwritable(&self.shown, &error);
        let (folders, files) = self.contents().map_err(unwritable)?;
        let record = Record::at(&self.shown, self.kind);
        let mut earlier = record.files();
        let mut in_the_way: Vec<PathBuf> = files.iter().map(|file| self.shown.join(file)).collect();
        in_the_way.retain(|path| exists(path));

        // One that has lost its record, as in a clone, is known by its launcher.
        let is_signed = |path: &PathBuf| {
            path.parent() == Some(&self.shown)
                && fs::read_to_string(path).is_ok_and(|text| text.contains(SIGNATURE))
        };
        let is_unrecorded = earlier.is_empty() && in_the_way.iter().any(is_signed);
        if let Some(path) = in_the_way.iter().find(|path| !is_unrecorded && !record.has(path)) {
            let advice = "move it, or choose another folder with --out";
            refuse!("{} exists, and no {} has made it; {advice}", path.display(), self.kind);
        }
        if let Some(path) = in_the_way.first().filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            refuse!("{} {message}", path.display());
        }

        let input = input.and_then(|path| path.canonicalize().ok());
        earlier.retain(|path| self.force && (input.is_none() || path.canonicalize().ok() != input));
        let replace = || {
            for path in &earlier {
                record.remove(path)?;
                // A bundle's folder goes with its last file.
                _ = path.parent().filter(|folder| *folder != self.shown).map(fs::remove_dir);
            }
            for folder in &folders {
                fs::create_dir_all(self.out.join(folder))?;
                if folder.starts_with(BUNDLES) {
                    let mode = self.path().join(folder).metadata()?.permissions();
                    fs::set_permissions(self.out.join(folder), mode)?;
                }
            }
            files.iter().try_for_each(|file| {
                record.adopt(&self.shown.join(file))?;
                fs::rename(self.path().join(file), self.out.join(file))
            })
        };
        replace().map_err(unwritable)
    }

    /// Its folders and its files, from the top down.
    fn contents(&self) -> io::Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let (mut folders, mut files, mut done) = (vec![PathBuf::new()], Vec::new(), 0);
        while let Some(folder) = folders.get(done).cloned() {
            for entry in fs::read_dir(self.path().join(&folder))? {
                let entry = entry?;
                let list = if entry.file_type()?.is_dir() { &mut folders } else { &mut files };
                list.push(folder.join(entry.file_name()));
            }
            done += 1;
        }
        files.sort_by_cached_key(|file| (file.components().count(), file.clone()));
        Ok((folders, files))
    }

    /// Writes a new file.
    pub fn save(&self, file: &str, mode: u32, text: &str) -> Result<()> {
        let path = self.path().join(file);
        let create = || OpenOptions::new().write(true).create_new(true).mode(mode).open(&path);
        (fs::create_dir_all(path.parent().unwrap_or(self.path())))
            .and_then(|()| create()?.write_all(text.as_bytes()))
            .map_err(|error| unwritable(&self.shown, &error))
    }
}

fn unwritable(out: &Path, error: &io::Error) -> anyhow::Error {
    Refusal(format!("cannot write to {}: {error}", out.display())).into()
}
