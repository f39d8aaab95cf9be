//! Reads a plan, a problem file or a graph file.

use std::path::Path;

/// Parsed, such a file can take a hundred times its size, so its limit is well below that of data files.
pub(crate) const MAX_BYTES: usize = 32 << 20;

/// The error is the cause alone, without the path.
pub(crate) fn read(path: &Path) -> Result<String, String> {
    if path.metadata().is_ok_and(|file| file.len() > MAX_BYTES as u64) {
        return Err(format!(
            "the file is past the limit of {} MiB for plans and graphs; numbers belong in data files",
            MAX_BYTES >> 20
        ));
    }
    proxmesh_data::read_text(path).map_err(|error| error.message)
}
