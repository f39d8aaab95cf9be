//! From a path to bytes, and from bytes to text.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use flate2::bufread::MultiGzDecoder;

use crate::data::error::{DataError, Result};
use crate::data::limits::{MAX_FILE_BYTES, check_file};

/// Reads a file of at most 512 MiB in UTF-8, or in UTF-16 with a byte-order mark.
///
/// The text has no byte-order mark, its lines end in `\n`, and U+FFFD stands for bytes that are no text.
pub fn read_text(path: &Path) -> Result<String> {
    read_bytes(path)
        .and_then(|bytes| Ok(decode(&bytes, None)?.into_owned()))
        .map_err(|error| error.in_file(path))
}

/// In lower case. That of `a.csv.gz` is `csv`.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let unpacked = Path::new(name.strip_suffix(".gz").unwrap_or(&name));
    unpacked.extension().unwrap_or_default().to_string_lossy().into_owned()
}

/// Unpacked, if gzip packed them.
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
    if bytes.starts_with(b"\x1f\x8b") {
        let packed = std::mem::take(&mut bytes);
        (MultiGzDecoder::new(&packed[..]).take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|error| DataError::new(format!("the gzip file is damaged: {error}")))?;
    }
    check_file(bytes.len() as u64)?;
    Ok(bytes)
}

pub(crate) fn unreadable(error: io::Error) -> DataError {
    match error.kind() {
        io::ErrorKind::NotFound => DataError::new("no such file"),
        _ => DataError::new(format!("cannot read the file: {error}")),
    }
}

/// A byte-order mark overrules the encoding. What cannot be decoded becomes U+FFFD, which is no number and matches
/// no name, so it is refused where it is used and harmless elsewhere.
pub(crate) fn decode<'a>(bytes: &'a [u8], encoding: Option<&'static Encoding>) -> Result<Cow<'a, str>> {
    let (text, ..) = encoding.unwrap_or(UTF_8).decode(bytes);
    if text.contains('\0') {
        return Err(DataError::new("this is not a text file in UTF-8, or in UTF-16 with a byte-order mark"));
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
