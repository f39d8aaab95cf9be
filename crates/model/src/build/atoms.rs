//! Writes CVXPY's atoms in terms of the solver's, which are all convex.

use proxmesh_linalg::Shape;
use proxmesh_solver::Atom;

use super::arrays::Axis;
use super::{Builder, Built};
use crate::ModelError;
use crate::arithmetic::Unary;
use crate::graph::{ConstantOp, Id, Layout, Op, grid};
use crate::origin::Origin;
use crate::syntax::{Expr, Kind};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reduction {
    Sum,
    Mean,
    Max,
    Min,
    LogSumExp,
    SumSquares,
    Norm(f64),
}

impl Builder {
    /// An entrywise function of one argument. `function` gives its value on constants.
    pub(super) fn unary(&mut self, name: &str, function: Unary, x: Id, at: &Origin) -> Built {
        if self.is_constant(x) {
            return self.map(Op::Constant(ConstantOp::Map(function)), x, at);
        }
        let x = if name == "neg" { self.negate(x, at)? } else { x };
        let (atom, concave) = match name {
            "abs" => (Atom::Abs, false),
            "pos" | "neg" => (Atom::Pos, false),
            "square" => (Atom::Square, false),
            "exp" => (Atom::Exp, false),
            "logistic" => (Atom::Logistic, false),
            "inv_pos" => (Atom::Power(-1.0), false),
            "sqrt" => (Atom::Power(0.5), true),
            "log" => (Atom::NegLog, true),
            "entr" => (Atom::NegEntropy, true),
            _ => return Err(at.error(format!("`{name}` is not convex, so it takes constants only"))),
        };
        let convex = self.map(Op::Atom(atom, 1), x, at)?;
        if concave { self.negate(convex, at) } else { Ok(convex) }
    }

    pub(super) fn huber(&mut self, x: Id, threshold: Option<&Expr>, at: &Origin) -> Built {
        let threshold = match threshold {
            Some(formula) => self.build(formula, at)?,
            None => self.number(1.0, at),
        };
        let m = self.scalar(threshold, "the `M` of `huber`", at)?;
        let atom = huber_atom(if self.graph[threshold].unknown { 1.0 } else { m }, at)?;
        self.graph.push(Op::Atom(atom, 1), &[x, threshold], self.shape(x), at)
    }

    pub(super) fn kl_div(&mut self, x: Id, y: Id, at: &Origin) -> Built {
        self.across(Atom::KlDiv, &[x, y], at)
    }

    pub(super) fn maximum(&mut self, parts: &[Id], at: &Origin) -> Built {
        match self.beside_zero(parts) {
            Some(x) => self.map(Op::Atom(Atom::Pos, 1), x, at),
            None => self.across(Atom::Max, parts, at),
        }
    }

    pub(super) fn minimum(&mut self, parts: &[Id], at: &Origin) -> Built {
        let largest = match self.beside_zero(parts) {
            Some(x) => self.negate(x, at).and_then(|x| self.map(Op::Atom(Atom::Pos, 1), x, at))?,
            None => {
                let negated = parts.iter().map(|&part| self.negate(part, at)).collect::<Built<Vec<Id>>>()?;
                self.across(Atom::Max, &negated, at)?
            }
        };
        self.negate(largest, at)
    }

    /// The x of `maximum(x, 0)`, which is a hinge. Only a literal counts, as another zero might not stay one.
    fn beside_zero(&self, parts: &[Id]) -> Option<Id> {
        let is_zero = |id: Id| matches!(self.graph[id].op, Op::Literal) && self.graph.numbers(id) == [0.0];
        match *parts {
            [x, zero] | [zero, x] if is_zero(zero) => Some(x),
            _ => None,
        }
    }

    /// An atom of the first entries of all parts, then of the second entries, and so on.
    fn across(&mut self, atom: Atom, parts: &[Id], at: &Origin) -> Built {
        let shape = self.common_shape(parts, at)?;
        let runs = self.graph.push(
            Op::Arrange(Layout::Interleave),
            parts,
            Shape::Matrix(shape.size(), parts.len()),
            at,
        )?;
        self.graph.push(Op::Atom(atom, parts.len()), &[runs], shape, at)
    }

    pub(super) fn norm(&mut self, x: Id, p: Option<&Expr>, axis: Option<Axis>, at: &Origin) -> Built {
        let mut changing = None;
        let p = match p.map(|p| (p, &p.kind)) {
            None => 2.0,
            Some((_, Kind::Text(text))) if text.eq_ignore_ascii_case("inf") => f64::INFINITY,
            Some((_, Kind::Text(text))) if text == "fro" && axis.is_none() => {
                return self.reduce(Reduction::Norm(2.0), x, None, at);
            }
            Some((p, Kind::Text(_))) => {
                return Err(at.part(&p.span).error("`p` is a number, \"inf\", or \"fro\" without an axis"));
            }
            Some((p, _)) => {
                let id = self.build(p, at)?;
                changing = self.graph[id].changes.then_some(id);
                let p = self.scalar(id, "the `p` of a norm", &at.part(&p.span))?;
                if self.graph[id].unknown { 2.0 } else { p }
            }
        };
        if p < 1.0 {
            return Err(at.error(format!("a norm is convex only for p >= 1, but p is {p}")));
        }
        if let (Shape::Matrix(..), None) = (self.shape(x), axis) {
            return Err(norm_needs_axis(at));
        }
        let norm = self.reduce(Reduction::Norm(p), x, axis, at)?;
        let Some(order) = changing else { return Ok(norm) };
        let (atom, node) = (changing_norm(p, at)?, self.graph[norm].clone());
        match node.op {
            Op::Atom(_, width) => {
                self.graph.push(Op::Atom(atom, width), &[node.arguments[0], order], node.shape, at)
            }
            _ => Ok(norm),
        }
    }

    pub(super) fn reduce(&mut self, reduction: Reduction, x: Id, axis: Option<Axis>, at: &Origin) -> Built {
        let x = if axis == Some(Axis::DownColumns) { self.transpose(x, at)? } else { x };
        let (width, shape) = match (self.shape(x), axis) {
            (matrix @ Shape::Matrix(rows, _), Some(_)) => (grid(matrix).1, Shape::Vector(rows)),
            (shape, _) => (shape.size(), Shape::Scalar),
        };
        if width == 0 && reduction != Reduction::Sum {
            let message = format!("{} has no entries to work on: only `sum` may be empty", at.quote());
            return Err(at.error(message));
        }
        let each = |builder: &mut Self, name, function| builder.unary(name, function, x, at);
        let (op, runs) = match reduction {
            Reduction::Sum | Reduction::Mean => (Op::Sum(width), x),
            Reduction::SumSquares => (Op::Sum(width), each(self, "square", |u| u * u)?),
            Reduction::Norm(p) if p == 1.0 || width == 1 => (Op::Sum(width), each(self, "abs", f64::abs)?),
            Reduction::Norm(p) => (Op::Atom(Atom::Norm(p), width), x),
            Reduction::Max => (Op::Atom(Atom::Max, width), x),
            Reduction::Min => (Op::Atom(Atom::Max, width), self.negate(x, at)?),
            Reduction::LogSumExp => (Op::Atom(Atom::LogSumExp, width), x),
        };
        let result = self.graph.push(op, &[runs], shape, at)?;
        match reduction {
            Reduction::Min => self.negate(result, at),
            Reduction::Mean => {
                let count = self.number(width as f64, at);
                self.divide(result, count, at)
            }
            _ => Ok(result),
        }
    }
}

pub(super) fn huber_atom(m: f64, at: &Origin) -> Built<Atom> {
    if !(0.0..f64::INFINITY).contains(&m) {
        return Err(at.error(format!("the `M` of `huber` must be finite and nonnegative, but is {m}")));
    }
    Ok(Atom::Huber(m))
}

pub(super) fn changing_norm(p: f64, at: &Origin) -> Built<Atom> {
    if p <= 1.0 {
        return Err(at.error(format!("the `p` of a norm must stay above 1 if it changes, but is {p}")));
    }
    Ok(Atom::Norm(p))
}

pub(super) fn norm_needs_axis(at: &Origin) -> ModelError {
    at.error("this norm of a matrix needs an `axis`; for all entries at once write `norm(X, \"fro\")`, `norm1(X)` or `norm_inf(X)`")
}
