//! NumPy's `.npz` format: a zip archive of `.npy` files. SciPy saves a sparse matrix as one.

use std::fmt::Display;
use std::io::{Cursor, Read};

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use proxmesh_linalg::Array;
use zip::ZipArchive;

use crate::data::error::{DataError, Result, listed, quoted, suggestion};
use crate::data::limits::{check_file, check_sparse};
use crate::data::npy;

pub(crate) struct Npz {
    zip: ZipArchive<Cursor<Vec<u8>>>,
    names: Vec<String>,
}

/// The names of the arrays, if the archive holds nothing else.
pub(crate) fn names(bytes: &[u8]) -> Option<Vec<String>> {
    let zip = ZipArchive::new(Cursor::new(bytes)).ok()?;
    zip.file_names().map(|name| Some(name.ok()?.strip_suffix(".npy")?.to_owned())).collect()
}

impl Npz {
    pub fn open(bytes: Vec<u8>, names: Vec<String>) -> Result<Self> {
        Ok(Self { zip: ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, names })
    }

    /// The array of this name, or else the only one.
    pub fn array(&mut self, key: Option<&str>) -> Result<Array> {
        let has = |name: &str| self.names.iter().any(|known| known == name);
        match (key, &self.names[..]) {
            (Some(key), _) => self.dense(key),
            (None, [only]) => self.dense(&only.clone()),
            (None, _) if ["format", "shape", "data"].into_iter().all(has) => self.sparse(),
            (None, names) => Err(DataError::new(format!(
                "the file holds the arrays {}; choose one with `key`",
                listed(names.iter().map(String::as_str))
            ))),
        }
    }

    fn dense(&mut self, name: &str) -> Result<Array> {
        npy::parse(&self.bytes(name)?)
            .map_err(|error| DataError::new(format!("key {}: {}", quoted(name), error.message)))
    }

    fn bytes(&mut self, name: &str) -> Result<Vec<u8>> {
        let Some(index) = self.names.iter().position(|known| known == name) else {
            let others = suggestion(name, self.names.iter().map(String::as_str));
            return Err(DataError::new(format!("there is no key {}; {others}", quoted(name))));
        };
        // `zip` holds a part to its declared size.
        let mut part = self.zip.by_index(index).map_err(damaged)?;
        check_file(part.size())?;
        let mut bytes = Vec::new();
        part.read_to_end(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }

    fn values(&mut self, name: &str) -> Result<Vec<f64>> {
        match self.dense(name)? {
            Array::Dense(_, values) => Ok(values),
            Array::Sparse(_) => unreachable!("a .npy file is dense"),
        }
    }

    fn indices(&mut self, name: &str) -> Result<Vec<usize>> {
        let index = |value: f64| (value >= 0.0 && value.fract() == 0.0).then_some(value as usize);
        let indices: Option<_> = self.values(name)?.into_iter().map(index).collect();
        indices.ok_or_else(|| damaged(format!("{} holds no indices", quoted(name))))
    }

    /// As `scipy.sparse.save_npz` writes it. Entries at one place add up, as they do there.
    fn sparse(&mut self) -> Result<Array> {
        let ([height, width], values) = match (&self.indices("shape")?[..], self.values("data")?) {
            (&[height, width], values) => ([height, width], values),
            _ => return Err(DataError::new("the sparse array is not a matrix")),
        };
        check_sparse(height, width, values.len())?;
        let (rows, columns) = match self.bytes("format")?.last_chunk() {
            Some(b"coo") => (self.indices("row")?, self.indices("col")?),
            Some(b"csr") => (self.expanded(values.len())?, self.indices("indices")?),
            Some(b"csc") => (self.indices("indices")?, self.expanded(values.len())?),
            _ => {
                return Err(DataError::new(
                    "the sparse matrix is not CSR, CSC or COO; save `matrix.tocsr()`",
                ));
            }
        };
        let entries = CooMatrix::try_from_triplets(height, width, rows, columns, values).map_err(damaged)?;
        Ok(Array::Sparse(CsrMatrix::from(&entries)))
    }

    /// The row of each entry of a CSR matrix, or the column for CSC.
    fn expanded(&mut self, entries: usize) -> Result<Vec<usize>> {
        let starts = self.indices("indptr")?;
        if !starts.is_sorted() || starts.first() != Some(&0) || starts.last() != Some(&entries) {
            return Err(damaged("\"indptr\" does not fit the entries"));
        }
        let runs = starts.windows(2).enumerate();
        Ok(runs.flat_map(|(index, run)| std::iter::repeat_n(index, run[1] - run[0])).collect())
    }
}

fn damaged(cause: impl Display) -> DataError {
    DataError::new(format!("the .npz file is damaged ({cause})"))
}
