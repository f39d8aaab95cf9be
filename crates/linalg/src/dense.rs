//! Products of dense matrices.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::{in_parallel, shards};

/// A dense product does this many multiplications in the time of one in a product with a vector.
const PACE: usize = 16;
/// The fewest rows in a shard, as thinner ones are slow.
const LEAST_ROWS: usize = 48;

/// out += left right, or left' right, all stored by rows. `left` has so many rows, and none of the three is empty.
pub fn add_product(left: &[f64], rows: usize, is_transposed: bool, right: &[f64], out: &mut [f64]) {
    let left = MatRef::from_row_major_slice(left, rows, left.len() / rows);
    let left = if is_transposed { left.transpose() } else { left };
    let columns = right.len() / left.ncols();
    let right = MatRef::from_row_major_slice(right, left.ncols(), columns);
    multiply(MatMut::from_row_major_slice_mut(out, left.nrows(), columns), 1.0, left, right);
}

/// out += scale left right, in shards of rows. faer's own threads would make the bits depend on their number.
pub(crate) fn multiply(mut out: MatMut<f64>, scale: f64, left: MatRef<f64>, right: MatRef<f64>) {
    let (rows, work) = (out.nrows(), out.nrows() * out.ncols() * left.ncols());
    let height = rows.div_ceil(shards(work / PACE)).next_multiple_of(LEAST_ROWS);
    if height >= rows {
        return matmul(out, Accum::Add, left, right, scale, Par::Seq);
    }
    let mut parts = Vec::new();
    for first in (0..rows).step_by(height) {
        let (top, rest) = out.split_at_row_mut(height.min(rows - first));
        parts.push((left.subrows(first, top.nrows()), top));
        out = rest;
    }
    in_parallel(&mut parts, |(left, out)| matmul(out.as_mut(), Accum::Add, *left, right, scale, Par::Seq));
}
