//! The value of one operation whose result is dense.

use proxmesh_linalg::Array;

use super::kernels::{Factor, sum, times, zip};
use super::{ConstantOp, Id, Op, Slice, Value, stored};

/// Writes the result. Only a product and `Densify` are given sparse arguments.
pub(super) fn evaluate(op: &Op, arguments: &[Id], constant: bool, values: &[Value], out: &mut [f64]) {
    if out.is_empty() {
        return;
    }
    let argument = |index: usize| stored(&values[arguments[index]]);
    match op {
        Op::Variable(_) | Op::Literal | Op::Data => {}
        Op::Add => zip(argument(0), argument(1), out, |a, b| a + b),
        Op::Subtract => zip(argument(0), argument(1), out, |a, b| a - b),
        Op::Negate => out.iter_mut().zip(argument(0)).for_each(|(out, a)| *out = -a),
        // Among constants, zero times infinity is a slip and has to show as NaN.
        Op::Multiply if constant => zip(argument(0), argument(1), out, |a, b| a * b),
        Op::Multiply => zip(argument(0), argument(1), out, times),
        Op::Divide => zip(argument(0), argument(1), out, |a, b| a / b),
        Op::Product(size) => match (&*values[arguments[0]], &*values[arguments[1]]) {
            (left, Array::Dense(_, right)) => size.times_dense(Factor::new(left, size.inner), right, out),
            (left, Array::Sparse(right)) => size.times_sparse(stored(left), right, out),
        },
        Op::Arrange(layout) => layout.trace(arguments, values, out.len(), |entry, source, from| {
            out[entry] = stored(&values[source])[from];
        }),
        Op::Sum(0) => out.fill(0.0),
        Op::Sum(width) => {
            out.iter_mut().zip(argument(0).chunks(*width)).for_each(|(out, run)| *out = sum(run))
        }
        Op::RunningSum(width) => {
            for (out, run) in out.chunks_mut(*width).zip(argument(0).chunks(*width)) {
                let mut total = 0.0;
                for (out, entry) in out.iter_mut().zip(run) {
                    total += entry;
                    *out = total;
                }
            }
        }
        Op::Atom(atom, width) => {
            atom.values(*width, argument(0), out);
            // An infinite entry is outside some inner atom's domain, and so outside this one's.
            if !constant && !atom.is_elementwise() {
                out.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::INFINITY);
            }
        }
        Op::Constant(ConstantOp::Map(f)) => out.iter_mut().zip(argument(0)).for_each(|(out, &a)| *out = f(a)),
        Op::Constant(ConstantOp::Zip(f)) => zip(argument(0), argument(1), out, f),
        Op::Constant(ConstantOp::Positions(length)) => {
            let Slice { first, step, .. } = Slice::new([0, 1, 2].map(|index| argument(index)[0]), *length);
            out.iter_mut().enumerate().for_each(|(index, out)| *out = first + step * index as f64);
        }
        Op::Constant(ConstantOp::Densify) => {
            let source = &values[arguments[0]];
            let columns = super::grid(source.shape()).1;
            out.fill(0.0);
            for (row, out) in out.chunks_mut(columns).enumerate() {
                Factor::new(source, columns).for_each(row, |column, entry| out[column] = entry);
            }
        }
        Op::Constant(ConstantOp::DiagonalMatrix) => unreachable!("a diagonal matrix is always sparse"),
    }
}
