//! The operations that only move entries: one description serves values, subgradients and the flat program.

use super::{Id, Value, grid, stored};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Layout {
    Transpose,
    /// The entries of the first argument in the rows and columns that the next two list.
    Select,
    /// Cuts each argument into this many runs, and takes a run from each in turn.
    Join(usize),
    /// Takes an entry from each argument in turn, repeating the smaller ones.
    Interleave,
    /// The diagonal of a square matrix.
    Diagonal,
}

impl Layout {
    /// The arguments that entries come from.
    pub fn sources(self, arguments: &[Id]) -> &[Id] {
        if self == Self::Select { &arguments[..1] } else { arguments }
    }

    /// Calls `visit(entry of the result, source node, entry of the source)` for all `size` entries in order.
    pub(super) fn trace(
        self,
        arguments: &[Id],
        values: &[Value],
        size: usize,
        mut visit: impl FnMut(usize, Id, usize),
    ) {
        let Some(&first) = arguments.first().filter(|_| size > 0) else { return };
        let (rows, columns) = grid(values[first].shape());
        let mut next = 0;
        let mut take = |source, entry| {
            visit(next, source, entry);
            next += 1;
        };
        match self {
            Self::Transpose => {
                for column in 0..columns {
                    (0..rows).for_each(|row| take(first, row * columns + column));
                }
            }
            Self::Select => {
                for &row in stored(&values[arguments[1]]) {
                    let start = position(row, rows) * columns;
                    for &column in stored(&values[arguments[2]]) {
                        take(first, start + position(column, columns));
                    }
                }
            }
            Self::Join(runs) => {
                for run in 0..runs {
                    for &source in arguments {
                        let width = values[source].shape().size() / runs;
                        (run * width..(run + 1) * width).for_each(|entry| take(source, entry));
                    }
                }
            }
            Self::Interleave => {
                for entry in 0..size / arguments.len() {
                    arguments.iter().for_each(|&source| take(source, entry % values[source].shape().size()));
                }
            }
            Self::Diagonal => (0..rows).for_each(|row| take(first, row * columns + row)),
        }
    }
}

impl super::Graph {
    pub fn trace(&self, layout: Layout, id: Id, visit: impl FnMut(usize, Id, usize)) {
        layout.trace(&self[id].arguments, &self.values, self[id].shape.size(), visit);
    }
}

/// Where a checked index points. A negative one counts from the end. A stand-in is kept in range.
pub(super) fn position(index: f64, length: usize) -> usize {
    ((if index < 0.0 { index + length as f64 } else { index }) as usize).min(length.saturating_sub(1))
}

/// The positions `first + step * (0..count)`.
pub(crate) struct Slice {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Slice {
    /// Python's slice, for whole numbers that are in range.
    pub fn new([start, stop, step]: [f64; 3], length: usize) -> Self {
        let [first, end] = [start, stop].map(|index| if index < 0.0 { index + length as f64 } else { index });
        Self { first, step, count: ((end - first) / step).ceil().max(0.0) as usize }
    }
}
