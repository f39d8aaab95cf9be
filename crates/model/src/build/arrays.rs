//! Making and rearranging arrays: literals, stacks, differences, partial sums and constant patterns.

use proxmesh_linalg::Shape;

use super::{Builder, Built};
use crate::graph::{ConstantOp, Id, Layout, Op, grid};
use crate::origin::Origin;
use crate::syntax::{Expr, Kind};

/// Each order of `diff` adds nodes.
const MAX_DIFFERENCE_ORDER: f64 = 100.0;

/// The direction in which an operation runs. A vector is one row.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    DownColumns,
    AlongRows,
}

impl Builder {
    pub(super) fn literal(&mut self, items: &[Expr], at: &Origin) -> Built {
        let parts = self.build_all(items, at)?;
        let first = parts.first().map_or(Shape::Scalar, |&part| self.shape(part));
        if let Some(odd) = parts.iter().position(|&part| self.shape(part) != first) {
            return Err(at.part(&items[odd].span).error(format!(
                "this item is {}, but the first is {first}; `hstack([a, b])` joins items end to end",
                self.shape(parts[odd])
            )));
        }
        let shape = match first {
            Shape::Scalar => Shape::Vector(parts.len()),
            Shape::Vector(length) => Shape::Matrix(parts.len(), length),
            Shape::Matrix(..) => {
                return Err(at.error("a list cannot hold matrices: use `vstack` or `hstack`"));
            }
        };
        self.graph.push(Op::Arrange(Layout::Join(1)), &parts, shape, at)
    }

    pub(super) fn transpose(&mut self, source: Id, at: &Origin) -> Built {
        let Shape::Matrix(rows, columns) = self.shape(source) else { return Ok(source) };
        self.graph.push(Op::Arrange(Layout::Transpose), &[source], Shape::Matrix(columns, rows), at)
    }

    /// `hstack` joins along the rows, and `vstack` down the columns.
    pub(super) fn stack(&mut self, list: &Expr, axis: Axis, at: &Origin) -> Built {
        let (Kind::List(items) | Kind::Tuple(items)) = &list.kind else {
            return Err(at.error("the arrays to stack go in a list, as in `hstack([a, b])`"));
        };
        let parts = self.build_all(items, at)?;
        let shapes: Vec<Shape> = parts.iter().map(|&part| self.shape(part)).collect();
        let Some(&first) = shapes.first() else { return Err(at.error("there is nothing to stack")) };
        let is_matrix = |shape| matches!(shape, Shape::Matrix(..));
        let fits = |shape| match axis {
            Axis::DownColumns => grid(shape).1 == grid(first).1,
            Axis::AlongRows => is_matrix(shape) == is_matrix(first) && grid(shape).0 == grid(first).0,
        };
        if let Some(odd) = shapes.iter().position(|&shape| !fits(shape)) {
            let rule = match axis {
                Axis::DownColumns => "`vstack` needs rows of one length",
                Axis::AlongRows => "`hstack` needs only scalars and vectors, or only matrices of one height",
            };
            let message = format!("{rule}, but this is {} and the first is {first}", shapes[odd]);
            return Err(at.part(&items[odd].span).error(message));
        }
        let (rows, columns) = grid(first);
        let (runs, shape) = match axis {
            Axis::DownColumns => (1, Shape::Matrix(shapes.iter().map(|&shape| grid(shape).0).sum(), columns)),
            Axis::AlongRows => {
                let width = shapes.iter().map(|&shape| grid(shape).1).sum();
                (rows, if is_matrix(first) { Shape::Matrix(rows, width) } else { Shape::Vector(width) })
            }
        };
        self.graph.push(Op::Arrange(Layout::Join(runs)), &parts, shape, at)
    }

    /// Reads an `axis` argument; `None` stands for all entries at once.
    pub(super) fn axis(&mut self, formula: Option<&Expr>, of: Id, within: &Origin) -> Built<Option<Axis>> {
        let Some(formula) =
            formula.filter(|formula| !matches!(&formula.kind, Kind::Name(name) if name == "None"))
        else {
            return Ok(None);
        };
        let axis = self.fixed(formula, "`axis`", within)?;
        match (self.shape(of), axis as i64) {
            (Shape::Vector(_), 0 | -1) | (Shape::Matrix(..), 1 | -1) => Ok(Some(Axis::AlongRows)),
            (Shape::Matrix(..), 0 | -2) => Ok(Some(Axis::DownColumns)),
            (shape, _) => Err(within.part(&formula.span).error(format!("{shape} has no axis {axis}"))),
        }
    }

    /// Reads an `axis` argument that defaults to 0.
    fn axis_or_first(&mut self, formula: Option<&Expr>, of: Id, at: &Origin) -> Built<Option<Axis>> {
        match (formula, self.shape(of)) {
            (None, Shape::Matrix(..)) => Ok(Some(Axis::DownColumns)),
            (None, _) => Ok(Some(Axis::AlongRows)),
            _ => self.axis(formula, of, at),
        }
    }

    pub(super) fn cumsum(&mut self, x: Id, axis: Option<&Expr>, at: &Origin) -> Built {
        let shape = self.shape(x);
        match self.axis_or_first(axis, x, at)? {
            None => self.graph.push(Op::RunningSum(shape.size()), &[x], Shape::Vector(shape.size()), at),
            Some(Axis::AlongRows) => self.map(Op::RunningSum(grid(shape).1), x, at),
            Some(Axis::DownColumns) => {
                let columns = self.transpose(x, at)?;
                let sums = self.map(Op::RunningSum(grid(shape).0), columns, at)?;
                self.transpose(sums, at)
            }
        }
    }

    pub(super) fn diff(
        &mut self,
        mut x: Id,
        order: Option<&Expr>,
        axis: Option<&Expr>,
        at: &Origin,
    ) -> Built {
        let order = order.map_or(Ok(1.0), |order| self.fixed(order, "`k`", at))?;
        let shape = self.shape(x);
        let Some(axis) = self.axis_or_first(axis, x, at)?.filter(|_| shape != Shape::Scalar) else {
            return Err(at.error("`diff` needs a vector or a matrix, and one of its axes"));
        };
        let (rows, columns) = grid(shape);
        let (length, across) = if axis == Axis::AlongRows { (columns, rows) } else { (rows, columns) };
        if !(0.0..=MAX_DIFFERENCE_ORDER).contains(&order) || order >= length as f64 {
            return Err(at.error(format!(
                "`diff` of {length} entries cannot have k = {order}: k must be less than that, and from 0 to \
                 {MAX_DIFFERENCE_ORDER}"
            )));
        }
        let all = if let Shape::Vector(_) = shape {
            self.number(0.0, at)
        } else {
            self.range(0, across, across, at)?
        };
        for length in (length + 1 - order as usize..=length).rev() {
            let [later, earlier] = [1, 0].map(|start| {
                let picks = self.range(start, start + length - 1, length, at)?;
                if axis == Axis::AlongRows {
                    self.select(x, all, picks, at)
                } else {
                    self.select(x, picks, all, at)
                }
            });
            x = self.entrywise(Op::Subtract, later?, earlier?, at)?;
        }
        Ok(x)
    }

    /// Reads `n`, `(rows, columns)` or `[rows, columns]`.
    pub(super) fn size(&mut self, formula: &Expr, at: &Origin) -> Built<Shape> {
        let (Kind::List(items) | Kind::Tuple(items)) = &formula.kind else {
            return self.length(formula, at).map(Shape::Vector);
        };
        match &items[..] {
            [length] => self.length(length, at).map(Shape::Vector),
            [rows, columns] => Ok(Shape::Matrix(self.length(rows, at)?, self.length(columns, at)?)),
            _ => Err(at.part(&formula.span).error("a size is `n` or `(rows, columns)`")),
        }
    }

    pub(super) fn length(&mut self, formula: &Expr, within: &Origin) -> Built<usize> {
        match self.fixed(formula, "a size", within)? {
            length if length >= 0.0 => Ok(length as usize),
            length => {
                Err(within.part(&formula.span).error(format!("a size cannot be negative, but is {length}")))
            }
        }
    }

    pub(super) fn filled(&mut self, value: f64, shape: Shape, at: &Origin) -> Built {
        let value = self.number(value, at);
        self.graph.push(Op::Arrange(Layout::Interleave), &[value], shape, at)
    }

    pub(super) fn diag(&mut self, x: Id, at: &Origin) -> Built {
        match self.shape(x) {
            _ if !self.is_constant(x) => {
                Err(at.error("`diag` takes constants only: use `multiply` or indices"))
            }
            Shape::Vector(n) => {
                self.graph.push(Op::Constant(ConstantOp::DiagonalMatrix), &[x], Shape::Matrix(n, n), at)
            }
            Shape::Matrix(rows, columns) if rows == columns => {
                self.graph.push(Op::Arrange(Layout::Diagonal), &[x], Shape::Vector(rows), at)
            }
            shape => Err(at.error(format!("`diag` needs a vector or a square matrix, but has {shape}"))),
        }
    }
}
