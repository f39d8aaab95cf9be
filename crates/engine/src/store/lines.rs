//! Files that grow a line at a time.

use std::fs::File;
use std::io::{self, BufRead, BufReader};

/// Hands over each whole line with its end, and then drops a last one that a kill has torn. After an error the file
/// is as it was.
pub fn keep_whole_lines<E: From<io::Error>>(
    file: &File,
    mut take: impl FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let (mut reader, mut line, mut length) = (BufReader::new(file), Vec::new(), 0);
    while reader.read_until(b'\n', &mut line)? > 0 {
        if !line.ends_with(b"\n") {
            return Ok(file.set_len(length)?);
        }
        take(&line)?;
        length += line.len() as u64;
        line.clear();
    }
    Ok(())
}
