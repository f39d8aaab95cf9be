//! Writes a few files into one folder, or else leaves everything as it was.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use proxmesh_engine::store::{exists, set_aside};
use tempfile::NamedTempFile;

use crate::console;

pub fn holds(path: &Path, text: &str) -> bool {
    path.is_file() && fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes())
}

/// Only the first file's name may be the user's, so that no rename fails once one has succeeded.
pub fn write_all(files: &[(PathBuf, &str)], may_replace: bool) -> Result<(), String> {
    for path in files.iter().map(|(path, _)| path).filter(|path| exists(path)) {
        if path.is_dir() {
            return Err(format!("{} is a folder; choose another place for the plan", path.display()));
        } else if !may_replace {
            let advice = "give another name or folder after the template, or replace it with --force";
            return Err(format!("{} exists already; {advice}", path.display()));
        }
    }
    let first = &files[0].0;
    let folder = first.parent().unwrap_or(Path::new(""));
    if let Some(file) = folder.ancestors().find(|path| path.is_file()) {
        let advice = "give a folder, or a plan's name that ends in .toml";
        return Err(format!("{} is a file; {advice}", file.display()));
    }
    let missing: Vec<&Path> = folder.ancestors().take_while(|path| !exists(path)).collect();
    put(folder, files).map_err(|error| {
        missing.iter().for_each(|folder| _ = fs::remove_dir(folder));
        format!("cannot write {}: {}", first.display(), error.kind())
    })
}

fn put(folder: &Path, files: &[(PathBuf, &str)]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let drafts = files.iter().map(|(_, text)| draft(folder, text)).collect::<io::Result<Vec<_>>>()?;
    for (draft, (path, text)) in drafts.into_iter().zip(files) {
        if holds(path, text) {
            continue;
        } else if exists(path) {
            let backup = set_aside(path)?;
            console::note(format_args!("the earlier {} is kept as {}", path.display(), backup.display()));
        }
        draft.persist_noclobber(path)?;
    }
    Ok(())
}

fn draft(folder: &Path, text: &str) -> io::Result<NamedTempFile> {
    // The umask narrows this, as for any new file.
    let mut file = tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)?;
    file.write_all(text.as_bytes())?;
    Ok(file)
}
