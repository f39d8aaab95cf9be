//! Writes an array so that it reads back unchanged.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{DataError, Result};
use crate::limits::{check_dense, check_file, check_sparse};
use crate::{Array, matrix_market, npy};

impl Array {
    /// Writes `stem.npy` if dense or `stem.mtx` if sparse, and returns that path.
    ///
    /// Reading it with a default [`Source`](crate::Source) gives back the same storage, shape and bits. An
    /// array that would be refused there (it holds NaN, or is past a limit) is refused here.
    pub fn save(&self, stem: &Path) -> Result<PathBuf> {
        // Appended, because a stem may have dots of its own.
        let mut path = stem.as_os_str().to_owned();
        path.push(if matches!(self, Self::Dense(..)) { ".npy" } else { ".mtx" });
        let path = PathBuf::from(path);
        self.write(&path).map_err(|error| error.in_file(&path))?;
        Ok(path)
    }

    fn write(&self, path: &Path) -> Result<()> {
        if self.first_nan().is_some() {
            return Err(DataError::new("cannot save an array that holds NaN"));
        }
        let bytes = match self {
            Self::Dense(shape, values) => {
                check_dense(*shape)?;
                npy::encode(*shape, values)
            }
            Self::Sparse(matrix) => {
                check_sparse(matrix.nrows(), matrix.ncols(), matrix.nnz())?;
                matrix_market::encode(matrix).into_bytes()
            }
        };
        check_file(bytes.len() as u64)?;
        fs::write(path, bytes).map_err(|error| DataError::new(format!("cannot write the file: {error}")))
    }
}
