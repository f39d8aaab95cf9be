//! Where a file's content has gone after a rotation, and which file comes after it.

use std::cmp::Reverse;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use proxmesh_linalg::fingerprint;
use serde::{Deserialize, Serialize};

/// A place in a file is recognised by a fingerprint of so many bytes before it.
pub const WINDOW: usize = 1024;

/// A place in a file, by which the file or a copy of it is known under any name.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Mark {
    byte: u64,
    inode: u64,
    fingerprint: u64,
}

impl Mark {
    /// `before` ends at that byte.
    pub fn new(byte: u64, inode: u64, before: &[u8]) -> Self {
        Self { byte, inode, fingerprint: fingerprint(&before[before.len().saturating_sub(WINDOW)..]) }
    }

    pub fn is_in(self, file: &File) -> bool {
        window(file, self.byte).is_ok_and(|before| fingerprint(before) == self.fingerprint)
    }

    /// The file that it was made in, or else a copy, at this path or beside it.
    pub fn find(self, path: &Path) -> Option<File> {
        let mut candidates: Vec<_> = relatives(path).collect();
        candidates.sort_by_key(|(other, found)| (found.ino() != self.inode, other != path));
        candidates.iter().filter_map(|(path, _)| File::open(path).ok()).find(|file| self.is_in(file))
    }
}

/// What comes just before this byte.
pub fn window(file: &File, byte: u64) -> io::Result<Vec<u8>> {
    let start = byte.saturating_sub(WINDOW as u64);
    let mut bytes = vec![0; (byte - start) as usize];
    file.read_exact_at(&mut bytes, start).map(|()| bytes)
}

pub fn is_at(file: &Metadata, path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|found| (found.dev(), found.ino()) == (file.dev(), file.ino()))
}

/// The file that follows a rotated one. Files rotated since then have its name with other digits.
pub fn successor(rotated: &Metadata, path: &Path) -> Option<File> {
    // Opened first, so that a rotation during the search skips no file.
    let newest = path.is_file().then(|| File::open(path).ok()).flatten();
    let relatives: Vec<_> = relatives(path).filter(|(other, _)| other != path).collect();
    let Some(own) = relatives.iter().find(|(_, found)| found.ino() == rotated.ino()) else { return newest };
    // Of two that were written in one tick of the clock, the one with the higher number is older.
    let age = |(path, found): &(PathBuf, Metadata)| (found.modified().ok(), Reverse(path.clone()));
    let pattern =
        |path: &Path| path.to_string_lossy().replace(|character: char| character.is_ascii_digit(), "");
    let later =
        relatives.iter().filter(|other| pattern(&other.0) == pattern(&own.0) && age(other) > age(own));
    later.min_by_key(|other| age(other)).map_or(newest, |(path, _)| File::open(path).ok())
}

/// For `s.jsonl`: itself, and files such as `s.jsonl.1` and `s-20270101.jsonl`.
fn relatives(path: &Path) -> impl Iterator<Item = (PathBuf, Metadata)> {
    let stem = path.file_stem().unwrap_or_default().as_encoded_bytes();
    let entries = path.parent().and_then(|folder| fs::read_dir(folder).ok()).into_iter().flatten().flatten();
    entries.filter_map(move |entry| {
        let name = entry.file_name();
        name.as_encoded_bytes()
            .strip_prefix(stem)
            .filter(|rest| !rest.first().is_some_and(u8::is_ascii_alphanumeric))?;
        Some((entry.path(), fs::metadata(entry.path()).ok().filter(Metadata::is_file)?))
    })
}
