//! The zip archive that a workbook is: what has to be known of it before `calamine` reads it.

use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use super::damaged;
use crate::data::error::{DataError, Result};
use crate::data::limits::past_unpacked_limit;

/// Refuses an archive that is no workbook, is damaged, or unpacks to more than `limit` bytes. Returns whether the
/// program that wrote it left the formulas for a spreadsheet to calculate.
pub(super) fn inspect(bytes: &[u8], limit: usize) -> Result<bool> {
    let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    if zip.index_for_name("_rels/.rels").is_none() || zip.index_for_name("xl/workbook.bin").is_some() {
        return Err(DataError::new(
            "this zip archive is neither an .xlsx workbook nor .npz; save .ods and .xlsb as .xlsx, and unpack .zip",
        ));
    }
    let mut declared: u64 = 0;
    for index in 0..zip.len() {
        declared = declared.saturating_add(zip.by_index_data(index).map_err(damaged)?.size());
    }
    if declared > limit as u64 {
        return Err(past_unpacked_limit(limit));
    }
    // `zip` holds a part to its declared size, and to its checksum at its end, which `calamine` never reaches.
    for index in 0..zip.len() {
        io::copy(&mut zip.by_index(index).map_err(damaged)?, &mut io::sink()).map_err(damaged)?;
    }
    let mut xml = String::new();
    Ok(zip.by_name("xl/workbook.xml").is_ok_and(|mut part| part.read_to_string(&mut xml).is_ok())
        && ["fullCalcOnLoad=\"1\"", "fullCalcOnLoad=\"true\""].iter().any(|flag| xml.contains(flag)))
}
