//! Indices and slices: Python's, except that nothing out of range is clipped.

use proxmesh_linalg::Shape;

use super::{Builder, Built, check_whole};
use crate::graph::{ConstantOp, Id, Layout, Op, Slice, grid};
use crate::origin::Origin;
use crate::syntax::{Expr, Subscript};

impl Builder {
    pub(super) fn index(&mut self, source: Id, subscripts: &[Subscript], at: &Origin) -> Built {
        let shape = self.shape(source);
        let (rows, columns) = grid(shape);
        let (row_picks, column_picks) = match (shape, subscripts) {
            (Shape::Vector(_), [only]) => (self.number(0.0, at), self.picks(only, columns, at)?),
            (Shape::Matrix(..), [only]) => {
                (self.picks(only, rows, at)?, self.range(0, columns, columns, at)?)
            }
            (Shape::Matrix(..), [first, second]) => {
                let picks = (self.picks(first, rows, at)?, self.picks(second, columns, at)?);
                let is_list =
                    |subscript, id| matches!(subscript, &Subscript::At(_)) && self.shape(id) != Shape::Scalar;
                if is_list(first, picks.0) && is_list(second, picks.1) {
                    return Err(at.error("only one index can be a list: write `X[rows, :][:, columns]`"));
                }
                picks
            }
            (Shape::Scalar, _) => return Err(at.error("a scalar cannot be indexed")),
            (Shape::Vector(_), _) => return Err(at.error(format!("{shape} takes one index"))),
            (Shape::Matrix(..), _) => return Err(at.error(format!("{shape} takes one or two indices"))),
        };
        self.select(source, row_picks, column_picks, at)
    }

    /// A pick that is a scalar leaves no dimension in the result.
    pub(super) fn select(&mut self, source: Id, rows: Id, columns: Id, at: &Origin) -> Built {
        let shape = match (self.shape(rows), self.shape(columns)) {
            (Shape::Scalar, shape) | (shape, Shape::Scalar) => shape,
            (rows, columns) => Shape::Matrix(rows.size(), columns.size()),
        };
        self.graph.push(Op::Arrange(Layout::Select), &[source, rows, columns], shape, at)
    }

    /// The positions `start..stop` out of `length`.
    pub(super) fn range(&mut self, start: usize, stop: usize, length: usize, at: &Origin) -> Built {
        let parts = [start, stop, 1].map(|part| self.number(part as f64, at));
        self.positions(parts, length, at)
    }

    fn positions(&mut self, parts: [Id; 3], length: usize, at: &Origin) -> Built {
        let mut numbers = parts.map(|part| self.graph.numbers(part)[0]);
        if self.graph[parts[0]].unknown && self.graph[parts[1]].unknown {
            // Of stand-ins only the distance means anything, so neither may count from the end.
            let lowest = numbers[0].min(numbers[1]);
            numbers[..2].iter_mut().for_each(|end| *end -= lowest);
        }
        let count = Slice::new(numbers, length).count;
        self.graph.push(Op::Constant(ConstantOp::Positions(length)), &parts, Shape::Vector(count), at)
    }

    fn picks(&mut self, subscript: &Subscript, length: usize, within: &Origin) -> Built {
        match subscript {
            Subscript::At(index) => self.indices(index, length, &within.part(&index.span)),
            Subscript::Slice(parts, span) => self.slice(parts, length, &within.part(span)),
        }
    }

    fn indices(&mut self, formula: &Expr, length: usize, at: &Origin) -> Built {
        let id = self.build(formula, at)?;
        if !self.is_constant(id) {
            return Err(at.error("an index must be constant, but holds a variable"));
        } else if let Shape::Matrix(..) = self.shape(id) {
            return Err(at.error("an index must be a number or a list of numbers, but is a matrix"));
        }
        if !self.graph[id].unknown || length == 0 {
            check_indices(self.graph.numbers(id), length, at)?;
        }
        Ok(id)
    }

    fn slice(&mut self, [start, stop, step]: &[Option<Expr>; 3], length: usize, at: &Origin) -> Built {
        let size = length as f64;
        let mut part = |formula: &Option<Expr>, what, default| match formula {
            Some(formula) => self.whole(formula, what, at),
            None => Ok((self.number(default, at), default)),
        };
        let (step, stride) = part(step, "the step of a slice", 1.0)?;
        let (first, last) = if stride > 0.0 { (0.0, size) } else { (-1.0, -size - 1.0) };
        let (start, from) = part(start, "the start of a slice", first)?;
        let (stop, to) = part(stop, "the end of a slice", last)?;
        let parts = [start, stop, step];
        if length == 0 || !parts.iter().any(|&part| self.graph[part].unknown) {
            check_slice([from, to, stride], length, at)?;
        }
        self.positions(parts, length, at)
    }
}

pub(super) fn check_indices(indices: &[f64], length: usize, at: &Origin) -> Built<()> {
    for &index in indices {
        check_whole(index, "an index", at)?;
        if index < -(length as f64) || index >= length as f64 {
            return Err(
                at.error(format!("the index {index} is out of range for {length} entries, counted from 0"))
            );
        }
    }
    Ok(())
}

pub(super) fn check_slice([from, to, stride]: [f64; 3], length: usize, at: &Origin) -> Built<()> {
    let size = length as f64;
    let allowed = if stride > 0.0 { -size..=size } else { -size - 1.0..=size - 1.0 };
    if stride == 0.0 {
        return Err(at.error("the step of a slice cannot be 0"));
    } else if !allowed.contains(&from) || !allowed.contains(&to) {
        return Err(at.error(format!("the slice {from}:{to} is out of range for {length} entries")));
    }
    Ok(())
}
