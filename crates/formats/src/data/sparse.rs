//! Builds a sparse matrix row by row.

use nalgebra_sparse::CsrMatrix;

#[derive(Default)]
pub(crate) struct SparseRows {
    ends: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl SparseRows {
    /// Adds a row. Its columns must rise strictly.
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in entries {
            self.columns.push(column);
            self.values.push(value);
        }
        self.ends.push(self.values.len());
    }

    pub fn rows(&self) -> usize {
        self.ends.len()
    }

    pub fn entries(&self) -> usize {
        self.values.len()
    }

    /// Renumbers columns that were counted from 1.
    pub fn shift_left(&mut self) {
        self.columns.iter_mut().for_each(|column| *column -= 1);
    }

    pub fn finish(mut self, width: usize) -> CsrMatrix<f64> {
        let rows = self.rows();
        self.ends.insert(0, 0);
        CsrMatrix::try_from_csr_data(rows, width, self.ends, self.columns, self.values)
            .expect("each row's columns rise strictly and stay below the width")
    }
}
