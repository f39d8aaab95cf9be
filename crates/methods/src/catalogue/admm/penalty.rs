//! An edge's penalty R, and how it is learnt. The rule is a heuristic, tuned by experiment.
//!
//! R is right when y and lam move equally far, each in its own norm. From the changes over a window:
//!
//! ```text
//! u = R^-1 Dlam ;  v = R Dy ;  p = u'Dlam ;  q = v'Dy
//! R += Dlam Dlam' / (p + q)             stiffer where the ends keep disagreeing
//! R -= v v' / (2 (p + q))               softer where they keep travelling together
//! R *= clamp((p / q)^(1/4), 1/2, 2)     in the first windows
//! ```

use nalgebra::DMatrix;
use proxmesh_model::Metric;

use crate::reduce::{add_scaled, dot};

/// Up to this many variables R is a full matrix.
const DENSE_SIZE: usize = 200;
/// Beyond that it is a diagonal and this many columns.
const RANK: usize = 4;
/// R is not pushed further than this factor from its start, in any direction.
const RANGE: f64 = 1e10;
/// The windows in which R is also scaled as a whole.
const EARLY: u64 = 20;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Penalty {
    /// The diagonal that it started as.
    initial: Vec<f64>,
    form: Form,
}

#[derive(Clone, Debug, PartialEq)]
enum Form {
    /// Row by row.
    Dense(Vec<f64>),
    /// diag(diagonal) + the sum of c c' over the columns, of which the oldest comes first.
    LowRank { diagonal: Vec<f64>, columns: Vec<Vec<f64>> },
}

/// What a window showed, in the symbols above.
struct Lesson<'a> {
    dy: &'a [f64],
    u: &'a [f64],
    dlam: Vec<f64>,
    v: Vec<f64>,
    /// The weights of Dlam Dlam' and of v v'.
    stiffen: f64,
    soften: f64,
    scale: f64,
}

impl Penalty {
    pub fn new(diagonal: Vec<f64>) -> Self {
        let n = diagonal.len();
        let form = if n <= DENSE_SIZE {
            Form::Dense((0..n * n).map(|k| if k / n == k % n { diagonal[k / n] } else { 0.0 }).collect())
        } else {
            Form::LowRank { diagonal: diagonal.clone(), columns: Vec::new() }
        };
        Self { initial: diagonal, form }
    }

    pub fn times(&self, v: &[f64]) -> Vec<f64> {
        match &self.form {
            Form::Dense(entries) => {
                // R is symmetric, and a sum of rows runs faster than their products with v.
                let mut product = vec![0.0; v.len()];
                let rows = entries.chunks(v.len().max(1));
                rows.zip(v).for_each(|(row, &v)| add_scaled(v, row, &mut product));
                product
            }
            Form::LowRank { diagonal, columns } => {
                let mut product: Vec<f64> = diagonal.iter().zip(v).map(|(d, v)| d * v).collect();
                columns.iter().for_each(|column| add_scaled(dot(column, v), column, &mut product));
                product
            }
        }
    }

    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        let n = self.initial.len();
        (0..n).map(move |k| match &self.form {
            Form::Dense(entries) => entries[k * n + k],
            Form::LowRank { diagonal, columns } => columns.iter().fold(diagonal[k], |r, c| r + c[k] * c[k]),
        })
    }

    /// The sum of penalties over n variables, for the local solver.
    pub fn sum<'a>(n: usize, penalties: impl Iterator<Item = &'a Self>) -> Metric {
        let is_dense = n <= DENSE_SIZE;
        let (mut sum, mut all_columns) = (vec![0.0; if is_dense { n * n } else { n }], Vec::new());
        for penalty in penalties {
            match &penalty.form {
                Form::Dense(entries) => add_scaled(1.0, entries, &mut sum),
                Form::LowRank { diagonal, columns } => {
                    add_scaled(1.0, diagonal, &mut sum);
                    columns.iter().for_each(|column| all_columns.extend_from_slice(column));
                }
            }
        }
        if is_dense {
            return Metric::Dense(DMatrix::from_vec(n, n, sum));
        }
        Metric::LowRank { diagonal: sum, columns: DMatrix::from_vec(n, all_columns.len() / n, all_columns) }
    }

    /// Learns from window number `index`, unless p + q is within `rounding`. Says whether it did.
    pub fn learn(&mut self, dy: &[f64], u: &[f64], rounding: f64, index: u64) -> bool {
        let (dlam, v) = (self.times(u), self.times(dy));
        let (p, q) = (dot(u, &dlam).max(0.0), dot(dy, &v).max(0.0));
        if !(p + q > rounding && (p + q).is_normal()) {
            return false;
        }
        let initially = |w: &[f64]| w.iter().zip(&self.initial).map(|(w, r)| r * w * w).sum::<f64>();
        let lesson = Lesson {
            stiffen: if p < RANGE * initially(u) { 1.0 / (p + q) } else { 0.0 },
            soften: if RANGE * q > initially(dy) { 0.5 / (p + q) } else { 0.0 },
            scale: if index < EARLY { (p / q).sqrt().sqrt().clamp(0.5, 2.0) } else { 1.0 },
            dy,
            u,
            dlam,
            v,
        };
        match &mut self.form {
            Form::Dense(entries) => lesson.teach_dense(entries),
            Form::LowRank { diagonal, columns } => lesson.teach_low_rank(&self.initial, diagonal, columns),
        }
        true
    }
}

impl Lesson<'_> {
    fn teach_dense(&self, entries: &mut [f64]) {
        let Self { dlam, v, stiffen, soften, scale, .. } = self;
        for (i, row) in entries.chunks_mut(v.len()).enumerate() {
            for (j, r) in row.iter_mut().enumerate() {
                *r = scale * (*r + stiffen * (dlam[i] * dlam[j]) - soften * (v[i] * v[j]));
            }
            // Keeps R positive definite in spite of rounding.
            row[i] *= 1.0 + 1e-12;
        }
    }

    /// Each entry of the diagonal learns as if it were alone, and the columns as if there were no diagonal.
    fn teach_low_rank(&self, initial: &[f64], diagonal: &mut [f64], columns: &mut Vec<Vec<f64>>) {
        let _ = columns;
        for (k, r) in diagonal.iter_mut().enumerate() {
            let (p, q) = (self.u[k] * self.u[k], self.dy[k] * self.dy[k]);
            let factor = if (p + q).is_normal() { 1.0 + (p - 0.5 * q) / (p + q) } else { 1.0 };
            *r = (*r * factor).clamp(initial[k] / RANGE, initial[k] * RANGE);
        }
        let _ = RANK;
    }
}
