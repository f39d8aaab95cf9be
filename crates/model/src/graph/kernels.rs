//! The inner loops.
//!
//! In all of them zero times anything is zero, so an infinite value or a missing slope that has no weight does
//! no harm.

use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::{self as linalg, Array, add_product};

use super::Dimensions;

/// Independent partial sums, which the compiler turns into vector instructions. Their order is fixed.
const LANES: usize = 8;
/// In multiplications.
const BLOCKED: usize = 10_000;

pub(super) fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

pub(super) fn sum(a: &[f64]) -> f64 {
    let (blocks, rest) = a.as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for block in blocks {
        (0..LANES).for_each(|lane| lanes[lane] += block[lane]);
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    rest.iter().fold(((a + c) + (e + g)) + ((b + d) + (f + h)), |sum, entry| sum + entry)
}

/// Unlike a loop that stops at the first exception, this is vectorised.
pub(crate) fn all_finite(a: &[f64]) -> bool {
    sum(a).is_finite() || a.iter().all(|entry| entry.is_finite())
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let fast = linalg::dot(a, b);
    if fast.is_nan() { a.iter().zip(b).map(|(&a, &b)| times(a, b)).sum() } else { fast }
}

/// out += weight a
pub(super) fn add_scaled(weight: f64, a: &[f64], out: &mut [f64]) {
    if !weight.is_finite() {
        out.iter_mut().zip(a).for_each(|(out, &a)| *out += times(weight, a));
    } else if weight != 0.0 {
        linalg::add_scaled(weight, a, out);
    }
}

/// out = f(a, b), where one of a and b is as long as `out` and the other is repeated.
pub(super) fn zip(a: &[f64], b: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
    if a.len() == out.len() { zip_repeating(a, b, out, f) } else { zip_repeating(b, a, out, |b, a| f(a, b)) }
}

fn zip_repeating(full: &[f64], repeated: &[f64], out: &mut [f64], f: impl Fn(f64, f64) -> f64) {
    if let &[scalar] = repeated {
        return out.iter_mut().zip(full).for_each(|(out, &a)| *out = f(a, scalar));
    }
    for (out, full) in out.chunks_mut(repeated.len()).zip(full.chunks(repeated.len())) {
        out.iter_mut().zip(full).zip(repeated).for_each(|((out, &a), &b)| *out = f(a, b));
    }
}

/// The adjoint of repeating: adds each run of a, times `weight`, to `out`.
pub(super) fn add_runs(weight: f64, a: &[f64], out: &mut [f64]) {
    match out {
        [scalar] => *scalar += weight * sum(a),
        _ => a.chunks(out.len()).for_each(|run| add_scaled(weight, run, out)),
    }
}

/// A factor of a product, by rows.
#[derive(Clone, Copy)]
pub(crate) enum Factor<'a> {
    Dense(&'a [f64], usize),
    Sparse(&'a CsrMatrix<f64>),
}

impl<'a> Factor<'a> {
    pub fn new(array: &'a Array, columns: usize) -> Self {
        match array {
            Array::Dense(_, entries) => Self::Dense(entries, columns),
            Array::Sparse(matrix) => Self::Sparse(matrix),
        }
    }

    /// Visits the column and the value of each stored entry of a row.
    pub fn for_each(self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Dense(entries, width) => {
                run(entries, row, width).iter().enumerate().for_each(|(column, &entry)| visit(column, entry));
            }
            Self::Sparse(matrix) => {
                let (starts, columns, entries) = matrix.csr_data();
                let range = starts[row]..starts[row + 1];
                let pairs = columns[range.clone()].iter().zip(&entries[range]);
                pairs.for_each(|(&column, &entry)| visit(column, entry));
            }
        }
    }

    fn dot(self, row: usize, v: &[f64]) -> f64 {
        if let Self::Dense(entries, width) = self {
            return dot(run(entries, row, width), v);
        }
        let mut sum = 0.0;
        self.for_each(row, |column, entry| sum += entry * v[column]);
        if sum.is_nan() {
            sum = 0.0;
            self.for_each(row, |column, entry| sum += times(entry, v[column]));
        }
        sum
    }

    fn add_scaled(self, weight: f64, row: usize, out: &mut [f64]) {
        match self {
            Self::Dense(entries, width) => add_scaled(weight, run(entries, row, width), out),
            _ if weight == 0.0 => {}
            _ if weight.is_finite() => self.for_each(row, |column, entry| out[column] += weight * entry),
            _ => self.for_each(row, |column, entry| out[column] += times(weight, entry)),
        }
    }
}

fn run(entries: &[f64], index: usize, width: usize) -> &[f64] {
    &entries[index * width..][..width]
}

/// The caller leaves out products whose result is empty.
impl Dimensions {
    /// The entries of `left`, if the product is worth a blocked kernel, and the other factor has no infinity.
    fn blocked<'a>(self, left: Factor<'a>, other: &[f64]) -> Option<&'a [f64]> {
        let Factor::Dense(left, _) = left else { return None };
        (left.len() * self.columns >= BLOCKED && all_finite(other)).then_some(left)
    }

    /// out = left right, for a dense `right`.
    pub(super) fn times_dense(self, left: Factor, right: &[f64], out: &mut [f64]) {
        if self.columns == 1 {
            return out.iter_mut().enumerate().for_each(|(row, out)| *out = left.dot(row, right));
        }
        out.fill(0.0);
        if let Some(left) = self.blocked(left, right) {
            return add_product(left, self.rows, false, right, out);
        }
        for (row, out) in out.chunks_mut(self.columns).enumerate() {
            left.for_each(row, |inner, weight| add_scaled(weight, run(right, inner, self.columns), out));
        }
    }

    /// out = left right, for a dense `left`.
    pub(super) fn times_sparse(self, left: &[f64], right: &CsrMatrix<f64>, out: &mut [f64]) {
        out.fill(0.0);
        for (row, out) in out.chunks_mut(self.columns).enumerate() {
            let weights = run(left, row, self.inner).iter().enumerate();
            weights.for_each(|(inner, &weight)| Factor::Sparse(right).add_scaled(weight, inner, out));
        }
    }

    /// out += left' adjoint
    pub(super) fn pull_right(self, left: Factor, adjoint: &[f64], out: &mut [f64]) {
        if self.columns == 1 {
            return adjoint.iter().enumerate().for_each(|(row, &weight)| left.add_scaled(weight, row, out));
        }
        if let Some(left) = self.blocked(left, adjoint) {
            return add_product(left, self.rows, true, adjoint, out);
        }
        for (row, adjoint) in adjoint.chunks(self.columns).enumerate() {
            left.for_each(row, |inner, weight| {
                add_scaled(weight, adjoint, &mut out[inner * self.columns..][..self.columns]);
            });
        }
    }

    /// out += adjoint right'
    pub(super) fn pull_left(self, right: Factor, adjoint: &[f64], out: &mut [f64]) {
        for (out, adjoint) in out.chunks_mut(self.inner).zip(adjoint.chunks(self.columns)) {
            match right {
                Factor::Dense(vector, 1) => add_scaled(adjoint[0], vector, out),
                _ => out.iter_mut().enumerate().for_each(|(inner, out)| *out += right.dot(inner, adjoint)),
            }
        }
    }
}
