//! From a path to bytes, and from bytes to text.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{DataError, Result};
use crate::limits::{MAX_FILE_BYTES, check_file};

/// Reads a UTF-8, UTF-16 or Windows-1252 file of at most [`MAX_FILE_BYTES`].
///
/// The text has no byte-order mark, and its lines end in `\n`.
pub fn read_text(path: &Path) -> Result<String> {
    read_bytes(path).and_then(decode).map_err(|error| error.in_file(path))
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

pub(crate) fn decode(bytes: Vec<u8>) -> Result<String> {
    if let Some(advice) = known_binary(&bytes) {
        return Err(DataError::new(advice));
    }
    let mut text = match Encoding::for_bom(&bytes).or_else(|| unmarked_utf16(&bytes)) {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| {
                let name = encoding.name();
                DataError::new(format!("the file is not valid {name}; save it again as {}", UTF_8.name()))
            })?
            .into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        }),
    };
    if text.contains('\0') {
        return Err(DataError::new("this is not a text file in UTF-8, UTF-16 or Windows-1252"));
    }
    if text.contains('\r') {
        // Python's csv module ends lines in \r\r\n on Windows unless it is told otherwise.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    Ok(text)
}

/// UTF-16 without a byte-order mark shows by the zero halves of its ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    }
}

fn known_binary(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Some("this is a workbook or an archive (.xlsx, .npz, .zip); save the table as CSV or .npy")
        }
        [0x1f, 0x8b, ..] | [0xfd, b'7', b'z', ..] | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
            Some("the file is compressed; unpack it first")
        }
        _ => None,
    }
}
