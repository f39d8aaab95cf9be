//! The folder that a deployment is written to. An earlier one is never replaced without `--force`, and nothing else ever.

use std::fs::{self, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_engine::Refusal;
use proxmesh_engine::store::Record;
use tempfile::TempDir;

/// Where the bundles are, within the destination.
pub const BUNDLES: &str = "deploy/bundles";
/// In the file that launches a deployment.
const SIGNATURE: &str = "# Written by `proxmesh deploy ";

#[derive(clap::Args)]
pub struct Destination {
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Replace the deployment that the folder holds
    #[arg(long)]
    force: bool,
}

/// A deployment is written in here first, as the one that it replaces may hold the plan's input.
pub struct Draft {
    folder: TempDir,
    /// The real path of the destination.
    pub out: PathBuf,
    shown: PathBuf,
    force: bool,
}

impl Destination {
    pub fn draft(&self) -> Result<Draft> {
        let make = || {
            let private = || Permissions::from_mode(0o700);
            fs::create_dir_all(&self.out)?;
            let folder =
                tempfile::Builder::new().prefix(".proxmesh-").permissions(private()).tempdir_in(&self.out)?;
            let bundles = folder.path().join(BUNDLES);
            fs::create_dir_all(&bundles)?;
            fs::set_permissions(bundles, private())?;
            Ok(Draft { folder, out: self.out.canonicalize()?, shown: self.out.clone(), force: self.force })
        };
        make().map_err(|error| unwritable(&self.out, &error))
    }
}

impl Draft {
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// Moves the files into the destination, in place of the earlier deployment's, of which `input` is spared.
    pub fn publish(&self, input: Option<&Path>) -> Result<()> {
        let unwritable = |error| unwritable(&self.shown, &error);
        let (folders, files) = self.contents().map_err(unwritable)?;
        let record = Record::at(&self.shown, "deployment");
        let mut earlier = record.files();
        let mut in_the_way: Vec<PathBuf> = files.iter().map(|file| self.shown.join(file)).collect();
        in_the_way.retain(|path| path.symlink_metadata().is_ok());

        // One that has lost its record, as in a clone, is known by its launcher.
        let is_signed = |path: &PathBuf| {
            path.parent() == Some(&self.shown)
                && fs::read_to_string(path).is_ok_and(|text| text.contains(SIGNATURE))
        };
        let is_unrecorded = earlier.is_empty() && in_the_way.iter().any(is_signed);
        if let Some(path) = in_the_way.iter().find(|path| !is_unrecorded && !record.has(path)) {
            let message =
                "exists, and no deployment has made it; move it, or choose another folder with --out";
            return Err(Refusal(format!("{} {message}", path.display())).into());
        }
        if let Some(path) = in_the_way.first().filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            return Err(Refusal(format!("{} {message}", path.display())).into());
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
