//! The numbers that formulas are written over.

use std::fmt;

use nalgebra_sparse::CsrMatrix;
use serde::{Deserialize, Serialize};

/// The most cells of a table, and the most stored entries of an array.
pub const MAX_ENTRIES: usize = 50_000_000;

/// The size of a variable, a piece of data or a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Shape {
    Scalar,
    Vector(usize),
    /// Rows and columns. Entries are always laid out row by row.
    Matrix(usize, usize),
}

impl Shape {
    /// The number of entries.
    pub fn size(self) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector(length) => length,
            Self::Matrix(rows, columns) => rows.saturating_mul(columns),
        }
    }

    /// Refuses a dense array of this shape before memory is taken for it.
    pub fn check_size(self) -> Result<(), String> {
        let longest_side = if let Self::Matrix(rows, columns) = self { rows.max(columns) } else { 0 };
        if self.size().max(longest_side) > MAX_ENTRIES {
            return Err(format!("{self} is past the limit of {MAX_ENTRIES} entries"));
        }
        Ok(())
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => write!(f, "a scalar"),
            Self::Vector(length) => write!(f, "a vector of length {length}"),
            Self::Matrix(rows, columns) => write!(f, "a {rows} x {columns} matrix"),
        }
    }
}

/// A scalar, vector or matrix of numbers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Array {
    /// As many entries as the shape has, row by row.
    Dense(Shape, Vec<f64>),
    Sparse(#[serde(with = "compressed")] CsrMatrix<f64>),
}

/// A sparse matrix as its two sizes and its three arrays.
mod compressed {
    use nalgebra_sparse::CsrMatrix;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(matrix: &CsrMatrix<f64>, out: S) -> Result<S::Ok, S::Error> {
        (matrix.nrows(), matrix.ncols(), matrix.csr_data()).serialize(out)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<CsrMatrix<f64>, D::Error> {
        let (rows, columns, (offsets, indices, values)) = Deserialize::deserialize(from)?;
        CsrMatrix::try_from_csr_data(rows, columns, offsets, indices, values).map_err(D::Error::custom)
    }
}

impl Array {
    pub fn scalar(value: f64) -> Self {
        Self::Dense(Shape::Scalar, vec![value])
    }

    pub fn vector(values: Vec<f64>) -> Self {
        Self::Dense(Shape::Vector(values.len()), values)
    }

    pub fn shape(&self) -> Shape {
        match self {
            Self::Dense(shape, _) => *shape,
            Self::Sparse(matrix) => Shape::Matrix(matrix.nrows(), matrix.ncols()),
        }
    }

    /// The row and column of the first NaN.
    pub fn first_nan(&self) -> Option<(usize, usize)> {
        match self {
            Self::Dense(shape, values) => {
                let width = if let Shape::Matrix(_, columns) = shape { *columns } else { 1 };
                values.iter().position(|value| value.is_nan()).map(|at| (at / width, at % width))
            }
            Self::Sparse(matrix) => {
                matrix.triplet_iter().find(|entry| entry.2.is_nan()).map(|(i, j, _)| (i, j))
            }
        }
    }
}
