//! From a path to bytes, and from bytes to text.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{UTF_8, WINDOWS_1252};

use crate::error::{DataError, Result};
use crate::limits::{MAX_FILE_BYTES, check_file};

/// Reads a UTF-8, UTF-16 or Windows-1252 file of at most 512 MiB.
///
/// The text has no byte-order mark, and its lines end in `\n`.
pub fn read_text(path: &Path) -> Result<String> {
    read_bytes(path).and_then(|bytes| Ok(decode(&bytes)?.into_owned())).map_err(|error| error.in_file(path))
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    // Look before opening: opening a pipe that nobody writes to would wait for ever.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if metadata.is_dir() {
        return Err(DataError::new("this is a folder, not a file"));
    }
    if !metadata.is_file() {
        return Err(DataError::new("this is a pipe or a device; save its content as a file"));
    }
    check_file(metadata.len())?;
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let file = File::open(path).map_err(unreadable)?;
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    check_file(bytes.len() as u64)?;
    Ok(bytes)
}

pub(crate) fn unreadable(error: io::Error) -> DataError {
    match error.kind() {
        io::ErrorKind::NotFound => DataError::new("no such file"),
        _ => DataError::new(format!("cannot read the file: {error}")),
    }
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    // A byte-order mark overrules this choice.
    let (text, _, is_damaged) =
        if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }.decode(bytes);
    if is_damaged || text.contains('\0') {
        return Err(DataError::new(
            "this is not a text file in UTF-8, Windows-1252, or UTF-16 with a byte-order mark",
        ));
    }
    if !text.contains('\r') {
        return Ok(text);
    }
    // Python's csv module ends lines in \r\r\n on Windows unless it is told otherwise.
    let lines = text.split_inclusive('\n').flat_map(|line| match line.strip_suffix('\n') {
        Some(line) => [line.trim_end_matches('\r'), "\n"],
        None => [line, ""],
    });
    let text: String = lines.collect();
    Ok(if text.contains('\r') { text.replace('\r', "\n") } else { text }.into())
}
