//! The folder that a deployment is written to. An earlier one is never replaced without `--force`.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::bundles::{AGENT_PREFIX, COORDINATOR};
use crate::Refusal;

/// Where the bundles are, within the destination.
pub const BUNDLES: &str = "deploy/bundles";

#[derive(clap::Args)]
pub struct Destination {
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Replace the deployment that the folder holds
    #[arg(long)]
    force: bool,
}

impl Destination {
    /// Makes room for the bundles and for the target's own files, and returns the folder's real path.
    pub fn claim(&self, files: &[&str]) -> Result<PathBuf> {
        let bundles = self.out.join(BUNDLES);
        let is_bundle = |name: &str| name == COORDINATOR || name.starts_with(AGENT_PREFIX);
        let earlier_bundles = (fs::read_dir(&bundles).into_iter().flatten().flatten())
            .filter(|entry| is_bundle(&entry.file_name().to_string_lossy()))
            .map(|entry| entry.path());
        let mut earlier: Vec<PathBuf> =
            files.iter().map(|file| self.out.join(file)).chain(earlier_bundles).collect();
        earlier.retain(|path| path.symlink_metadata().is_ok());
        if let Some(path) = earlier.first().filter(|_| !self.force) {
            let message = "exists already; choose another folder with --out, or replace it with --force";
            return Err(Refusal(format!("{} {message}", path.display())).into());
        }
        (earlier.iter().try_for_each(|path| remove(path)))
            .and_then(|()| fs::create_dir_all(bundles))
            .and_then(|()| self.out.canonicalize())
            .map_err(|error| Refusal(format!("cannot write to {}: {error}", self.out.display())).into())
    }
}

fn remove(path: &Path) -> io::Result<()> {
    if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }
}
