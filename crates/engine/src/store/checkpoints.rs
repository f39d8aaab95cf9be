//! Checkpoints on disk.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use proxmesh_runtime::CheckpointStore;

use super::Record;

/// Room for some thirty vectors of the largest size.
const MAX_GIB: u64 = 16;

pub struct DiskStore {
    pub record: Record,
    pub slots: [PathBuf; 2],
}

impl DiskStore {
    fn file(&self, slot: u8) -> &PathBuf {
        &self.slots[usize::from(slot != 0)]
    }
}

impl CheckpointStore for DiskStore {
    fn put(&mut self, slot: u8, bytes: &[u8]) -> io::Result<()> {
        check_size(bytes.len() as u64)?;
        self.record.write(self.file(slot), |file| file.write_all(bytes))
    }

    fn get(&mut self, slot: u8) -> io::Result<Option<Vec<u8>>> {
        // Look before opening, as a pipe or a device may never end.
        match fs::metadata(self.file(slot)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Ok(file) if !file.is_file() => Err(io::Error::other("it is not a plain file")),
            file => check_size(file?.len()).and_then(|()| fs::read(self.file(slot))).map(Some),
        }
    }

    fn name(&self, slot: u8) -> String {
        self.file(slot).display().to_string()
    }
}

fn check_size(bytes: u64) -> io::Result<()> {
    if bytes > MAX_GIB << 30 {
        return Err(io::Error::other(format!("it is past the limit of {MAX_GIB} GiB")));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_checkpoint_that_is_endless_or_past_the_limit_is_not_read() {
        let folder = tempfile::tempdir().unwrap();
        let slots = ["0", "1"].map(|name| folder.path().join(name));
        std::os::unix::fs::symlink("/dev/zero", &slots[0]).unwrap();
        fs::File::create(&slots[1]).unwrap().set_len((MAX_GIB << 30) + 1).unwrap();
        let mut checkpoints = DiskStore { record: Record::at(folder.path(), "run"), slots };
        for (slot, cause) in [(0, "not a plain file"), (1, "past the limit of 16 GiB")] {
            let error = checkpoints.get(slot).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
