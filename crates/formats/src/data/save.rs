//! Writes an array so that it reads back unchanged.

use std::fs;
use std::path::{Path, PathBuf};

use proxmesh_linalg::Array;

use crate::data::error::{DataError, Result};
use crate::data::limits::{check_dense, check_file, check_sparse};
use crate::data::{matrix_market, npy};

/// Writes `stem.npy` if the array is dense or `stem.mtx` if it is sparse, and returns that path.
///
/// Reading it with a default [`Source`](crate::data::Source) gives back the same storage, shape and bits. An
/// array that would be refused there (it holds NaN, or is past a limit) is refused here.
pub fn save(array: &Array, stem: &Path) -> Result<PathBuf> {
    let path = stem.with_added_extension(if matches!(array, Array::Dense(..)) { "npy" } else { "mtx" });
    write(array, &path).map_err(|error| error.in_file(&path))?;
    Ok(path)
}

fn write(array: &Array, path: &Path) -> Result<()> {
    if array.first_nan().is_some() {
        return Err(DataError::new("cannot save an array that holds NaN"));
    }
    let bytes = match array {
        Array::Dense(shape, values) => {
            check_dense(*shape)?;
            npy::encode(*shape, values)
        }
        Array::Sparse(matrix) => {
            check_sparse(matrix.nrows(), matrix.ncols(), matrix.nnz())?;
            matrix_market::encode(matrix).into_bytes()
        }
    };
    check_file(bytes.len() as u64)?;
    fs::write(path, bytes).map_err(|error| DataError::new(format!("cannot write the file: {error}")))
}
