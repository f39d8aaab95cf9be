//! Products of dense matrices that are stored by rows.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// out += left right, or left' right. `left` has so many rows, and none of the three is empty.
pub fn add_product(left: &[f64], rows: usize, is_transposed: bool, right: &[f64], out: &mut [f64]) {
    let left = MatRef::from_row_major_slice(left, rows, left.len() / rows);
    let left = if is_transposed { left.transpose() } else { left };
    let columns = right.len() / left.ncols();
    let right = MatRef::from_row_major_slice(right, left.ncols(), columns);
    matmul(
        MatMut::from_row_major_slice_mut(out, left.nrows(), columns),
        Accum::Add,
        left,
        right,
        1.0,
        Par::Seq,
    );
}
