//! H = L L', skipping the zeros with which each row of H begins.

use proxmesh_linalg::{add_scaled, dot};

use super::GaveUp;

/// A pivot below this share of its diagonal entry is rounding noise.
const SMALLEST_PIVOT: f64 = 1e-15;

#[derive(Clone, Debug, Default)]
pub(super) struct Cholesky {
    /// L by rows, with the reciprocals of its diagonal.
    lower: Vec<f64>,
    /// The first nonzero column of each row.
    first: Vec<usize>,
}

impl Cholesky {
    pub fn size(&self) -> usize {
        self.first.len()
    }

    /// Factorises the matrix whose lower triangle is stored by rows. A pivot lost to rounding is replaced by
    /// a tiny one, which the caller's refinement makes up for.
    pub fn factorise(&mut self, n: usize, matrix: &[f64]) -> Result<(), GaveUp> {
        self.lower.clear();
        self.lower.extend_from_slice(matrix);
        self.first.clear();
        for i in 0..n {
            let (done, rest) = self.lower.split_at_mut(i * n);
            let row = &mut rest[..=i];
            let first = row.iter().position(|&entry| entry != 0.0).ok_or(GaveUp)?;
            for j in first..i {
                let (above, from) = (&done[j * n..=j * n + j], first.max(self.first[j]));
                row[j] = (row[j] - dot(&row[from..j], &above[from..j])) * above[j];
            }
            let pivot = row[i] - dot(&row[first..i], &row[first..i]);
            if !(pivot.is_finite() && row[i] > 0.0) {
                return Err(GaveUp);
            }
            row[i] = 1.0 / pivot.abs().max(SMALLEST_PIVOT * row[i]).sqrt();
            self.first.push(first);
        }
        Ok(())
    }

    /// Replaces v by L^-1 v.
    pub fn forward(&self, v: &mut [f64]) {
        let n = self.size();
        let start = v.iter().position(|&entry| entry != 0.0).unwrap_or(n);
        for i in start..n {
            let (row, from) = (&self.lower[i * n..=i * n + i], start.max(self.first[i]));
            v[i] = (v[i] - dot(&row[from..i], &v[from..i])) * row[i];
        }
    }

    /// Replaces v by L'^-1 v.
    pub fn backward(&self, v: &mut [f64]) {
        let n = self.size();
        for i in (0..n).rev() {
            let (row, from) = (&self.lower[i * n..=i * n + i], self.first[i]);
            v[i] *= row[i];
            add_scaled(-v[i], &row[from..i], &mut v[from..i]);
        }
    }
}
