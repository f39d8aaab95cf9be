//! The operations on constants that keep a sparse matrix sparse.

use nalgebra_sparse::{CooMatrix, CsrMatrix};
use proxmesh_linalg::{Array, Shape};

use super::kernels::Factor;
use super::layout::position;
use super::{ConstantOp, Graph, Id, Layout, MAX_ENTRIES, Op, grid, stored};

pub(super) struct TooLarge;

type Matrix = CsrMatrix<f64>;
type Outcome = Result<Array, TooLarge>;

/// The result, or nothing if the operation has to be done on dense arguments.
pub(super) fn evaluate(graph: &Graph, op: &Op, arguments: &[Id], shape: Shape) -> Option<Outcome> {
    use Array::{Dense, Sparse};
    let values: Vec<&Array> = arguments.iter().map(|&id| graph.value(id)).collect();
    let sparse = |matrix| Some(Ok(Sparse(matrix)));
    match (op, &values[..]) {
        (Op::Negate, [Sparse(a)]) => sparse(-a),
        (Op::Add, [Sparse(a), Sparse(b)]) => sparse(a + b),
        (Op::Subtract, [Sparse(a), Sparse(b)]) => sparse(a - b),
        (Op::Multiply, [Sparse(a), b] | [b, Sparse(a)]) => entrywise(a, b, |a, b| a * b),
        (Op::Divide, [Sparse(a), b @ Dense(..)]) => entrywise(a, b, |a, b| a / b),
        (Op::Constant(ConstantOp::Zip(f)), [Sparse(a), b @ Dense(..)]) => entrywise(a, b, f),
        (Op::Constant(ConstantOp::Map(f)), [Sparse(a)]) => entrywise(a, &Array::scalar(0.0), |a, _| f(a)),
        (Op::Constant(ConstantOp::DiagonalMatrix), [Dense(_, diagonal)]) => {
            let mut matrix = Matrix::identity(diagonal.len());
            matrix.values_mut().copy_from_slice(diagonal);
            sparse(matrix)
        }
        (Op::Product(_), [Sparse(a), Sparse(b)]) => Some(product(a, b)),
        (Op::Sum(_), [Sparse(a)]) => {
            let sums = a.row_iter().map(|row| row.values().iter().sum::<f64>());
            Some(Ok(if shape == Shape::Scalar {
                Array::scalar(sums.sum())
            } else {
                Array::vector(sums.collect())
            }))
        }
        (Op::Arrange(Layout::Transpose), [Sparse(a)]) => sparse(a.transpose()),
        (Op::Arrange(Layout::Diagonal), [a @ Sparse(_)]) => {
            Some(Ok(Array::vector((0..shape.size()).map(|index| entry(a, index, index)).collect())))
        }
        (Op::Arrange(Layout::Select), [Sparse(a), rows, columns]) => {
            Some(select(a, stored(rows), stored(columns), shape))
        }
        (Op::Arrange(Layout::Join(runs)), parts) if parts.iter().any(|part| matches!(part, Sparse(_))) => {
            matches!(shape, Shape::Matrix(..)).then(|| join(parts, *runs == grid(shape).0, shape))
        }
        _ => None,
    }
}

/// An entry of an array that is repeated to fill a matrix.
pub(crate) fn entry(array: &Array, row: usize, column: usize) -> f64 {
    match array {
        Array::Dense(shape, entries) => entries[(row * grid(*shape).1 + column) % entries.len()],
        Array::Sparse(matrix) => matrix.get_entry(row, column).map_or(0.0, |entry| entry.into_value()),
    }
}

/// f(a, b), if it is zero wherever a is.
fn entrywise(a: &Matrix, b: &Array, f: impl Fn(f64, f64) -> f64) -> Option<Outcome> {
    stored(b).iter().all(|&b| f(0.0, b) == 0.0).then(|| {
        let mut result = a.clone();
        result.triplet_iter_mut().for_each(|(row, column, a)| *a = f(*a, entry(b, row, column)));
        Ok(Array::Sparse(result))
    })
}

fn product(a: &Matrix, b: &Matrix) -> Outcome {
    let terms: usize = a.col_indices().iter().map(|&inner| b.row(inner).nnz()).sum();
    // Each term may be an entry of its own, and costs far more than one of a dense product.
    if terms.min(a.nrows().saturating_mul(b.ncols())) > MAX_ENTRIES || terms > 20 * MAX_ENTRIES {
        return Err(TooLarge);
    }
    Ok(Array::Sparse(a * b))
}

fn select(a: &Matrix, rows: &[f64], columns: &[f64], shape: Shape) -> Outcome {
    let mut targets: Vec<(usize, usize)> =
        columns.iter().enumerate().map(|(target, &column)| (position(column, a.ncols()), target)).collect();
    targets.sort_unstable();
    let mut result = CooMatrix::new(rows.len(), columns.len());
    let mut visited = 0;
    for (target_row, &row) in rows.iter().enumerate() {
        let row = a.row(position(row, a.nrows()));
        for (&column, &value) in row.col_indices().iter().zip(row.values()) {
            let first = targets.partition_point(|&(source, _)| source < column);
            for &(_, target) in targets[first..].iter().take_while(|&&(source, _)| source == column) {
                result.push(target_row, target, value);
            }
            visited += 1;
            if result.nnz().max(visited) > MAX_ENTRIES {
                return Err(TooLarge);
            }
        }
    }
    if let Shape::Matrix(..) = shape {
        return Ok(Array::Sparse(Matrix::from(&result)));
    }
    let mut entries = vec![0.0; shape.size()];
    result.triplet_iter().for_each(|(row, column, &value)| entries[row + column] = value);
    Ok(Array::Dense(shape, entries))
}

fn join(parts: &[&Array], side_by_side: bool, shape: Shape) -> Outcome {
    let (rows, columns) = grid(shape);
    if parts.iter().map(|part| stored(part).len()).sum::<usize>().max(rows).max(columns) > MAX_ENTRIES {
        return Err(TooLarge);
    }
    let mut result = CooMatrix::new(rows, columns);
    let (mut top, mut left) = (0, 0);
    for part in parts {
        let (height, width) = grid(part.shape());
        for row in 0..height {
            Factor::new(part, width)
                .for_each(row, |column, value| result.push(top + row, left + column, value));
        }
        // A part with no rows is no obstacle in a stack of one row, and takes up no columns.
        if side_by_side && height > 0 { left += width } else { top += height }
    }
    Ok(Array::Sparse(Matrix::from(&result)))
}
