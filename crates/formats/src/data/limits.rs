//! Sizes past which input is refused, before memory is taken for it.

use proxmesh_linalg::{MAX_ENTRIES, Shape};

use crate::data::error::{DataError, Result};

/// The largest file that is read.
pub(crate) const MAX_FILE_BYTES: u64 = 512 << 20;

/// The most cells in one row of a delimited file.
pub(crate) const MAX_ROW_CELLS: usize = 1_000_000;

/// The most rows or columns of a sparse matrix. They cost memory even where they are empty.
pub(crate) const MAX_SPARSE_SIDE: usize = 10_000_000;

/// What a workbook of this size may unpack to.
pub(crate) fn max_unpacked(file_bytes: usize) -> usize {
    file_bytes.saturating_mul(100).clamp(64 << 20, MAX_FILE_BYTES as usize)
}

pub(crate) fn past_unpacked_limit(limit: usize) -> DataError {
    DataError::new(format!(
        "unpacked, the workbook is past the limit of {} MiB for a file of its size; save the table as CSV",
        limit >> 20
    ))
}

pub(crate) fn check_cells(cells: usize) -> Result<()> {
    if cells > MAX_ENTRIES {
        return Err(DataError::new(format!("the file is past the limit of {MAX_ENTRIES} cells")));
    }
    Ok(())
}

pub(crate) fn check_dense(shape: Shape) -> Result<()> {
    shape.check_size().map_err(DataError::new)
}

pub(crate) fn check_sparse(rows: usize, columns: usize, entries: usize) -> Result<()> {
    if rows.max(columns) > MAX_SPARSE_SIDE || entries > MAX_ENTRIES {
        return Err(DataError::new(format!(
            "a sparse {rows} x {columns} matrix is past the limit of {MAX_SPARSE_SIDE} rows or columns \
             and {MAX_ENTRIES} entries"
        )));
    }
    Ok(())
}

pub(crate) fn check_file(bytes: u64) -> Result<()> {
    if bytes > MAX_FILE_BYTES {
        return Err(DataError::new(format!("the file is past the limit of {} MiB", MAX_FILE_BYTES >> 20)));
    }
    Ok(())
}
