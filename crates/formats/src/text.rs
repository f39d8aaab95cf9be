//! Reads a plan or a problem file, and bounds the size of graph files.

use std::path::Path;

/// Parsed, such a file can take a hundred times its size, so its limit is well below that of data files.
pub(crate) const MAX_BYTES: usize = 32 << 20;

/// The error is the cause alone, without the path.
pub(crate) fn read(path: &Path) -> Result<String, String> {
    check_size(path.metadata().map_or(0, |file| file.len()))?;
    let text = crate::data::read_text(path).map_err(|error| error.message)?;
    check_size(text.len() as u64).map(|()| text)
}

/// A packed file is checked again once it is unpacked.
pub(crate) fn check_size(bytes: u64) -> Result<(), String> {
    if bytes > MAX_BYTES as u64 {
        return Err(format!(
            "the file is past the limit of {} MiB for plans and graphs; numbers belong in data files",
            MAX_BYTES >> 20
        ));
    }
    Ok(())
}
