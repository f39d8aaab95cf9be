//! H = L L', row by row. A row of L starts where that of H does, so the zeros before that cost nothing.

use crate::{add_scaled, dot};

#[derive(Clone, Debug, Default)]
pub struct Cholesky {
    /// The rows of L end to end, each up to the reciprocal of its diagonal entry.
    lower: Vec<f64>,
    /// For each row, its first column and where it starts in `lower`.
    rows: Vec<(usize, usize)>,
}

impl Cholesky {
    pub fn size(&self) -> usize {
        self.rows.len()
    }

    /// Keeps the memory.
    pub fn clear(&mut self) {
        self.lower.clear();
        self.rows.clear();
    }

    /// Takes the next row of H, from any column up to the diagonal. `accept` is shown the pivot, and gives the
    /// positive one to use. If it gives none, the factor must be cleared before it is used again.
    pub fn push(&mut self, row: &[f64], accept: impl FnOnce(f64) -> Option<f64>) -> Option<()> {
        let (i, start) = (self.size(), self.lower.len());
        let first = i + 1 - row.len();
        self.lower.extend_from_slice(row);
        let (done, row) = self.lower.split_at_mut(start);
        for (j, &(its_first, at)) in self.rows.iter().enumerate().skip(first) {
            let (above, from) = (&done[at..=at + j - its_first], first.max(its_first));
            let known = dot(&row[from - first..j - first], &above[from - its_first..j - its_first]);
            row[j - first] = (row[j - first] - known) * above[j - its_first];
        }
        let (diagonal, before) = row.split_last_mut()?;
        *diagonal = 1.0 / accept(*diagonal - dot(before, before))?.sqrt();
        self.rows.push((first, start));
        Some(())
    }

    /// Its first column, its entries before the diagonal, and the reciprocal there.
    #[inline]
    fn row(&self, i: usize) -> (usize, &[f64], f64) {
        let (first, start) = self.rows[i];
        (first, &self.lower[start..start + i - first], self.lower[start + i - first])
    }

    /// Replaces v by L^-1 v.
    pub fn forward(&self, v: &mut [f64]) {
        let start = v.iter().position(|&entry| entry != 0.0).unwrap_or(self.size());
        for i in start..self.size() {
            let (first, row, reciprocal) = self.row(i);
            let from = start.max(first);
            v[i] = (v[i] - dot(&row[from - first..], &v[from..i])) * reciprocal;
        }
    }

    /// Replaces v by L'^-1 v.
    pub fn backward(&self, v: &mut [f64]) {
        for i in (0..self.size()).rev() {
            let (first, row, reciprocal) = self.row(i);
            v[i] *= reciprocal;
            add_scaled(-v[i], row, &mut v[first..i]);
        }
    }
}
