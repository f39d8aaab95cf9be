//! Each linear operation as a list of weighted terms.

use crate::graph::kernels::Factor;
use crate::graph::{Graph, Id, Op};

/// Entry `row` of a result holds `weight` times entry `from` of `source`.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub row: usize,
    pub weight: f64,
    pub source: Id,
    pub from: usize,
}

/// A linear function of some nodes.
#[derive(Clone, Copy)]
pub(super) enum Linear {
    Node(Id),
    /// The first node minus the second, with this many entries.
    Gap(Id, Id, usize),
}

impl Linear {
    pub fn rows(self, graph: &Graph) -> usize {
        match self {
            Self::Node(id) => graph[id].shape.size(),
            Self::Gap(.., rows) => rows,
        }
    }

    /// The number of terms, where it can be far above the sizes of the arrays, and otherwise 0.
    pub fn bulk(self, graph: &Graph) -> usize {
        let Self::Node(id) = self else { return 0 };
        let arguments = &graph[id].arguments;
        match graph[id].op {
            Op::RunningSum(width) => self.rows(graph) * (width + 1) / 2,
            Op::Product(size) if graph[arguments[0]].constant => {
                graph.numbers(arguments[0]).len() * size.columns
            }
            Op::Product(size) => graph.numbers(arguments[1]).len() * size.rows,
            _ => 0,
        }
    }

    /// Visits the terms with a weight other than zero, row by row.
    pub fn for_each(self, graph: &Graph, mut visit: impl FnMut(Term)) {
        let rows = self.rows(graph);
        let mut term = |row, weight, source, from| {
            if weight != 0.0 {
                visit(Term { row, weight, source, from });
            }
        };
        // The entry that is repeated into a row of an entrywise result.
        let repeated = |id: Id, row: usize| row % graph[id].shape.size();
        let number = |id: Id, row: usize| graph.numbers(id)[repeated(id, row)];
        let (id, op, arguments) = match self {
            Self::Node(id) => (id, &graph[id].op, &graph[id].arguments[..]),
            Self::Gap(left, right, _) => (left, &Op::Subtract, &[left, right][..]),
        };
        match (op, arguments) {
            (Op::Add | Op::Subtract, &[left, right]) => {
                let sign = if matches!(op, Op::Add) { 1.0 } else { -1.0 };
                for row in 0..rows {
                    term(row, 1.0, left, repeated(left, row));
                    term(row, sign, right, repeated(right, row));
                }
            }
            (Op::Negate, &[x]) => (0..rows).for_each(|row| term(row, -1.0, x, row)),
            (Op::Multiply, &[c, x]) => {
                (0..rows).for_each(|row| term(row, number(c, row), x, repeated(x, row)))
            }
            (Op::Divide, &[x, c]) => {
                (0..rows).for_each(|row| term(row, 1.0 / number(c, row), x, repeated(x, row)))
            }
            (Op::Product(size), &[c, x]) if graph[c].constant => {
                let left = Factor::new(graph.value(c), size.inner);
                for row in 0..rows {
                    let (i, j) = (row / size.columns, row % size.columns);
                    left.for_each(i, |inner, weight| term(row, weight, x, inner * size.columns + j));
                }
            }
            (Op::Product(size), &[x, c]) => {
                let mut columns = vec![Vec::new(); size.columns];
                let right = Factor::new(graph.value(c), size.columns);
                (0..size.inner)
                    .for_each(|inner| right.for_each(inner, |j, weight| columns[j].push((inner, weight))));
                for row in 0..rows {
                    let (i, j) = (row / size.columns, row % size.columns);
                    columns[j]
                        .iter()
                        .for_each(|&(inner, weight)| term(row, weight, x, i * size.inner + inner));
                }
            }
            (Op::Arrange(layout), _) => {
                graph.trace(*layout, id, |row, source, from| term(row, 1.0, source, from))
            }
            (Op::Sum(width), &[x]) => (0..rows * width).for_each(|from| term(from / width, 1.0, x, from)),
            (Op::RunningSum(width), &[x]) => {
                for row in 0..rows {
                    (row - row % width..=row).for_each(|from| term(row, 1.0, x, from));
                }
            }
            _ => unreachable!("variables, constants and atoms are not combinations of other nodes"),
        }
    }
}
