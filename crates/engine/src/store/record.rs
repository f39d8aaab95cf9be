//! The record of the files that proxmesh has made in a folder. No others are ever written to or removed.
//!
//! It has an empty file for each, so processes on several hosts can share a folder without a lock. A file enters the
//! record before it is made and leaves it after it is removed, so a kill leaves none unrecorded.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use tempfile::TempDir;

/// The mode of every file, as most hold an agent's data or variables.
pub const OWNER_ONLY: u32 = 0o600;
/// The extension of an entry, so that a search for the file does not find its entry too.
const ENTRY: &str = "made";

/// All paths that it takes and gives start with its folder. No error names the file.
#[derive(Clone)]
pub struct Record {
    folder: PathBuf,
    entries: PathBuf,
}

impl Record {
    /// Each `kind` of output, such as a run or a deployment, has its own record in a folder.
    pub fn at(folder: &Path, kind: &str) -> Self {
        Self { folder: folder.into(), entries: folder.join(".proxmesh").join(kind) }
    }

    pub fn has(&self, path: &Path) -> bool {
        self.entry(path).is_ok_and(|entry| entry.exists())
    }

    /// In order. Some may be gone.
    pub fn files(&self) -> Vec<PathBuf> {
        let (mut files, mut folders) = (Vec::new(), vec![PathBuf::new()]);
        while let Some(folder) = folders.pop() {
            for entry in fs::read_dir(self.entries.join(&folder)).into_iter().flatten().flatten() {
                let path = folder.join(entry.file_name());
                if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    folders.push(path);
                } else if path.extension().is_some_and(|end| end == ENTRY) {
                    files.push(self.folder.join(path.with_extension("")));
                }
            }
        }
        files.sort();
        files
    }

    /// Enters a file that is about to be made, and makes its folder. Fails if somebody else's file is in its place.
    pub fn add(&self, path: &Path) -> io::Result<()> {
        if !self.has(path) {
            if exists(path) {
                return Err(io::Error::new(ErrorKind::AlreadyExists, "it exists, and no run has made it"));
            }
            self.adopt(path)?;
        }
        fs::create_dir_all(parent(path))
    }

    /// Enters a file that is known to be proxmesh's own.
    pub fn adopt(&self, path: &Path) -> io::Result<()> {
        let entry = self.entry(path)?;
        fs::create_dir_all(parent(&entry))?;
        File::create(entry).map(drop)
    }

    /// Opens a recorded file, or else makes and records one that only its owner can read.
    pub fn open(&self, path: &Path, options: &mut OpenOptions) -> io::Result<File> {
        self.add(path)?;
        options.create(true).mode(OWNER_ONLY).open(path)
    }

    /// Replaces a file whole or not at all, and returns only once that would outlast a power cut.
    pub fn write(
        &self,
        path: &Path,
        fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> io::Result<()> {
        let (is_new, draft) = (!exists(path), draft(path));
        self.add(path)?;
        let write = || {
            let file = File::options().write(true).create(true).truncate(true).mode(OWNER_ONLY).open(&draft);
            let mut file = BufWriter::new(file?);
            fill(&mut file)?;
            file.flush()?;
            file.get_ref().sync_all()?;
            if is_new {
                let entry = self.entry(path)?;
                let mut folders = entry.ancestors().skip(1).take_while(|path| path.starts_with(&self.folder));
                folders.try_for_each(sync_folder)?;
            }
            fs::rename(&draft, path)
        };
        // On a full disk, the room that the draft took is given back.
        write().inspect_err(|_| _ = fs::remove_file(&draft))?;
        sync_folder(parent(path))
    }

    /// Removes a file or a whole folder, if it is recorded.
    pub fn remove(&self, path: &Path) -> io::Result<()> {
        if !self.has(path) {
            return Ok(());
        }
        for path in [path, &draft(path)] {
            match path.symlink_metadata() {
                Ok(found) if found.is_dir() => fs::remove_dir_all(path)?,
                Ok(_) => fs::remove_file(path)?,
                Err(_) => {}
            }
        }
        self.forget(path)
    }

    /// Takes a file out of the record, and leaves it where it is.
    pub fn forget(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(self.entry(path)?)
    }

    fn entry(&self, path: &Path) -> io::Result<PathBuf> {
        let within = path.strip_prefix(&self.folder).map_err(io::Error::other)?;
        Ok(self.entries.join(within).with_added_extension(ENTRY))
    }
}

/// A temporary folder for its owner alone.
pub fn private_folder(parent: &Path, prefix: &str) -> io::Result<TempDir> {
    tempfile::Builder::new().prefix(prefix).permissions(fs::Permissions::from_mode(0o700)).tempdir_in(parent)
}

/// A link to nothing counts too.
pub fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Makes room where a user has asked to replace a file that may be their own: it becomes `NAME.~1~`, or `NAME.~2~` and
/// so on. Returns its new path.
pub fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let mut backups = (1..u64::MAX).map(|number| path.with_added_extension(format!("~{number}~")));
    let backup = backups.find(|backup| !exists(backup)).ok_or(ErrorKind::AlreadyExists)?;
    fs::rename(path, &backup).map(|()| backup)
}

/// Makes the names in a folder outlast a power cut. Some file systems, such as SMB and many of FUSE, have no such call.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match rustix::fs::fsync(File::open(folder)?) {
        Err(Errno::INVAL | Errno::NOTSUP | Errno::NOSYS | Errno::BADF) => Ok(()),
        synced => Ok(synced?),
    }
}

/// Where a file is written before it gets its name.
fn draft(path: &Path) -> PathBuf {
    path.with_added_extension("proxmesh-draft")
}

fn parent(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

#[cfg(test)]
mod tests {
    /// `/proc` is such a file system.
    #[test]
    #[cfg(target_os = "linux")]
    fn a_folder_that_cannot_be_synced_is_no_error() {
        assert!(std::fs::File::open("/proc").unwrap().sync_all().is_err());
        super::sync_folder("/proc".as_ref()).unwrap();
    }
}
