//! A sparse affine map that is built row by row, before the number of its columns is known.

use std::ops::Range;

use nalgebra_sparse::CsrMatrix;
use proxmesh_solver::Affine;

use crate::graph::kernels::{Factor, all_finite};

/// Each row has its columns in order, and no zero coefficient.
#[derive(Clone, Debug)]
pub(super) struct Rows {
    starts: Vec<usize>,
    columns: Vec<usize>,
    coefficients: Vec<f64>,
    pub offsets: Vec<f64>,
}

impl Default for Rows {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), coefficients: Vec::new(), offsets: Vec::new() }
    }
}

impl Rows {
    /// For so many rows and entries.
    pub fn with_room([rows, entries]: [usize; 2]) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        let (columns, coefficients) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
        Self { starts, columns, coefficients, offsets: Vec::with_capacity(rows) }
    }

    pub fn reserve(&mut self, [rows, entries]: [usize; 2]) {
        self.starts.reserve(rows);
        self.offsets.reserve(rows);
        self.columns.reserve(entries);
        self.coefficients.reserve(entries);
    }

    /// A matrix with so many rows and entries, times the columns from `first` on.
    pub fn of_matrix(matrix: Factor, size: [usize; 2], first: usize) -> Self {
        let mut map = Self::with_room(size);
        for row in 0..size[0] {
            matrix.for_each(row, |column, entry| {
                if entry != 0.0 {
                    map.columns.push(first + column);
                    map.coefficients.push(entry);
                }
            });
            map.push([], 0.0);
        }
        map
    }

    /// Each row times its weight.
    pub fn scaled(mut self, weights: impl Iterator<Item = f64>) -> Self {
        let mut has_zeros = false;
        for ((ends, offset), weight) in self.starts.windows(2).zip(&mut self.offsets).zip(weights) {
            // Adding 0 turns -0 into 0.
            *offset = weight * *offset + 0.0;
            for coefficient in &mut self.coefficients[ends[0]..ends[1]] {
                *coefficient *= weight;
                has_zeros |= *coefficient == 0.0;
            }
        }
        if !has_zeros {
            return self;
        }
        let mut kept = Self::default();
        (0..self.len())
            .for_each(|row| kept.push(self.terms(row).filter(|term| term.1 != 0.0), self.offsets[row]));
        kept
    }

    pub fn shifted(mut self, shifts: impl Iterator<Item = f64>) -> Self {
        self.offsets.iter_mut().zip(shifts).for_each(|(offset, shift)| *offset += shift + 0.0);
        self
    }

    /// Both have one row.
    pub fn plus(mut self, weight: f64, other: &Self) -> Self {
        for (column, coefficient) in other.terms(0) {
            let at = self.columns.binary_search(&column).unwrap_or_else(|at| {
                self.columns.insert(at, column);
                self.coefficients.insert(at, 0.0);
                at
            });
            self.coefficients[at] += weight * coefficient;
            if self.coefficients[at] == 0.0 {
                self.columns.remove(at);
                self.coefficients.remove(at);
            }
        }
        self.starts[1] = self.columns.len();
        self.offsets[0] = 0.0 + self.offsets[0] + weight * other.offsets[0];
        self
    }

    /// Each row's columns come after those of the row before.
    pub fn has_rising_columns(&self) -> bool {
        self.columns.is_sorted_by(|a, b| a < b)
    }

    /// The sum of each run of `width` rows, which must have rising columns.
    pub fn summed(self, width: usize) -> Self {
        let starts = self.starts.iter().copied().step_by(width).collect();
        let offsets =
            self.offsets.chunks(width).map(|run| run.iter().fold(0.0, |sum, offset| sum + offset)).collect();
        Self { starts, offsets, ..self }
    }

    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// The columns that some rows use, with repeats.
    pub fn columns(&self, rows: Range<usize>) -> &[usize] {
        &self.columns[self.starts[rows.start]..self.starts[rows.end]]
    }

    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.starts[row]..self.starts[row + 1];
        self.columns[range.clone()].iter().copied().zip(self.coefficients[range].iter().copied())
    }

    pub fn has_finite_coefficients(&self) -> bool {
        all_finite(&self.coefficients)
    }

    pub fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, offset: f64) {
        for (column, coefficient) in terms {
            self.columns.push(column);
            self.coefficients.push(coefficient);
        }
        self.starts.push(self.columns.len());
        self.offsets.push(offset);
    }

    pub fn copy(&mut self, source: &Self, rows: Range<usize>) {
        rows.for_each(|row| self.push(source.terms(row), source.offsets[row]));
    }

    /// Keeps the runs of `width` rows that are marked.
    pub fn keep_runs(&mut self, width: usize, keep: &[bool]) {
        if keep.contains(&false) {
            let all = std::mem::take(self);
            (0..keep.len())
                .filter(|&run| keep[run])
                .for_each(|run| self.copy(&all, run * width..(run + 1) * width));
        }
    }

    /// `renumber` must keep the order of the columns.
    pub fn into_affine(mut self, width: usize, renumber: impl Fn(usize) -> usize) -> Affine {
        self.columns.iter_mut().for_each(|column| *column = renumber(*column));
        self.starts.shrink_to_fit();
        self.columns.shrink_to_fit();
        self.coefficients.shrink_to_fit();
        let matrix =
            CsrMatrix::try_from_csr_data(self.len(), width, self.starts, self.columns, self.coefficients)
                .expect("the columns of each row are in order and in range");
        Affine { matrix, offset: self.offsets }
    }
}

/// Adds up one row at a time, in time that depends only on its terms.
#[derive(Default)]
pub(super) struct Accumulator {
    terms: Vec<(usize, f64)>,
    /// Where in `terms` each column is. Entries left from earlier rows are told by the column that they find.
    slots: Vec<usize>,
    pub offset: f64,
}

impl Accumulator {
    pub fn widen(&mut self, width: usize) {
        self.slots.resize(width, 0);
    }

    pub fn add(&mut self, weight: f64, source: &Rows, row: usize) {
        self.offset += weight * source.offsets[row];
        for (column, coefficient) in source.terms(row) {
            match self.terms.get_mut(self.slots[column]) {
                Some((found, sum)) if *found == column => *sum += weight * coefficient,
                _ => {
                    self.slots[column] = self.terms.len();
                    self.terms.push((column, weight * coefficient));
                }
            }
        }
    }

    /// Appends the row to `rows`, and starts the next.
    pub fn flush(&mut self, rows: &mut Rows) {
        self.terms.sort_unstable_by_key(|&(column, _)| column);
        rows.push(self.terms.drain(..).filter(|&(_, coefficient)| coefficient != 0.0), self.offset);
        self.offset = 0.0;
    }
}
