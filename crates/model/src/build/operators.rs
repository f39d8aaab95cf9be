//! `+ - * / % @ **`, and the rule for entrywise shapes.

use proxmesh_linalg::Shape;
use proxmesh_solver::Atom;

use super::{Builder, Built};
use crate::arithmetic;
use crate::graph::{ConstantOp, Dimensions, Id, Op, Sign};
use crate::origin::Origin;
use crate::syntax::Operator;

impl Builder {
    pub(super) fn operate(&mut self, operator: Operator, left: Id, right: Id, at: &Origin) -> Built {
        match operator {
            Operator::Add => self.entrywise(Op::Add, left, right, at),
            Operator::Subtract => self.entrywise(Op::Subtract, left, right, at),
            Operator::Multiply => match (self.shape(left), self.shape(right)) {
                (Shape::Scalar, _) | (_, Shape::Scalar) => self.multiply(left, right, at),
                (left, right) => Err(at.error(format!(
                    "`*` needs a scalar on one side, but has {left} and {right}: write `a @ b` for a matrix \
                     product, or `multiply(a, b)` for an entrywise one"
                ))),
            },
            Operator::Divide => self.divide(left, right, at),
            Operator::Remainder if self.is_constant(left) && self.is_constant(right) => {
                self.entrywise(Op::Constant(ConstantOp::Zip(arithmetic::remainder)), left, right, at)
            }
            Operator::Remainder => Err(at.error("`%` is not convex, so it takes constants only")),
            Operator::Product => self.product(left, right, at),
            Operator::Power => self.power(left, right, at),
        }
    }

    /// The shape of an entrywise result: the shapes match, or one is a scalar or the length of the other's rows.
    pub fn common_shape(&self, ids: &[Id], at: &Origin) -> Built<Shape> {
        ids.iter().try_fold(Shape::Scalar, |left, &id| match (left, self.shape(id)) {
            (left, right) if left == right => Ok(left),
            (Shape::Scalar, shape) | (shape, Shape::Scalar) => Ok(shape),
            (Shape::Vector(length), matrix @ Shape::Matrix(_, columns))
            | (matrix @ Shape::Matrix(_, columns), Shape::Vector(length))
                if length == columns =>
            {
                Ok(matrix)
            }
            (left, right) => Err(at.error(format!(
                "the shapes in {} do not match: {left} and {right}{}",
                at.quote(),
                mismatch_advice(left, right).or(mismatch_advice(right, left)).unwrap_or_default()
            ))),
        })
    }

    pub(super) fn entrywise(&mut self, op: Op, left: Id, right: Id, at: &Origin) -> Built {
        let shape = self.common_shape(&[left, right], at)?;
        self.graph.push(op, &[left, right], shape, at)
    }

    pub(super) fn multiply(&mut self, left: Id, right: Id, at: &Origin) -> Built {
        match (self.is_constant(left), self.is_constant(right)) {
            (true, _) => self.entrywise(Op::Multiply, left, right, at),
            (_, true) => self.entrywise(Op::Multiply, right, left, at),
            _ if self.takes_products => self.multiply_variables(left, right, at),
            _ => Err(at.error(
                "a product of two formulas with variables is not convex by the DCP rules: write `square(x)` for a square",
            )),
        }
    }

    /// a b = ((a + b)^2 - (a - b)^2) / 4, whose gradient and curvature follow from those of the squares.
    fn multiply_variables(&mut self, left: Id, right: Id, at: &Origin) -> Built {
        let [two, four] = [2.0, 4.0].map(|value| self.number(value, at));
        let [sum, difference] = [Op::Add, Op::Subtract]
            .map(|op| self.entrywise(op, left, right, at).and_then(|base| self.power(base, two, at)));
        let fourfold = self.entrywise(Op::Subtract, sum?, difference?, at)?;
        self.divide(fourfold, four, at)
    }

    pub(super) fn divide(&mut self, left: Id, right: Id, at: &Origin) -> Built {
        if !self.is_constant(right) {
            return Err(at.error(
                "dividing by a formula with variables is not convex by the DCP rules: for x > 0, write 1 / x as `inv_pos(x)`",
            ));
        }
        let right = self.graph.dense(right, at)?;
        if !self.is_constant(left) && !self.graph[right].unknown {
            check_divisor(self.graph.numbers(right), at)?;
        }
        self.entrywise(Op::Divide, left, right, at)
    }

    pub(super) fn product(&mut self, left: Id, right: Id, at: &Origin) -> Built {
        use Shape::{Matrix, Scalar, Vector};
        let (left_shape, right_shape) = (self.shape(left), self.shape(right));
        let (rows, inner, right_rows, columns, shape) = match (left_shape, right_shape) {
            (Scalar, _) | (_, Scalar) => return Err(at.error("`@` does not take a scalar: use `*`")),
            (Vector(a), Vector(b)) => (1, a, b, 1, Scalar),
            (Matrix(rows, a), Vector(b)) => (rows, a, b, 1, Vector(rows)),
            (Vector(a), Matrix(b, columns)) => (1, a, b, columns, Vector(columns)),
            (Matrix(rows, a), Matrix(b, columns)) => (rows, a, b, columns, Matrix(rows, columns)),
        };
        if inner != right_rows {
            return Err(at.error(format!(
                "the shapes in {} do not match: {left_shape} times {right_shape}, whose inner sizes {inner} and \
                 {right_rows} differ",
                at.quote()
            )));
        }
        if self.is_constant(left) || self.is_constant(right) {
            return self.graph.push(
                Op::Product(Dimensions { rows, inner, columns }),
                &[left, right],
                shape,
                at,
            );
        }
        // Like CVXPY, read `x @ P @ x` as a quadratic form.
        if let (Op::Product(_), &[x, matrix]) = (&self.graph[left].op, &self.graph[left].arguments[..])
            && x == right
            && shape == Scalar
        {
            return self.quad_form(x, matrix, at);
        }
        if self.takes_products && shape == Scalar {
            let (ones, terms) =
                (self.filled(1.0, left_shape, at)?, self.multiply_variables(left, right, at)?);
            return self.product(ones, terms, at);
        }
        Err(at.error(
            "a product of two formulas with variables is not convex by the DCP rules: write `sum_squares(x)` or \
             `quad_form(x, P)`",
        ))
    }

    pub(super) fn power(&mut self, base: Id, exponent: Id, at: &Origin) -> Built {
        if self.is_constant(base) {
            return self.power_of_constant(base, exponent, at);
        }
        let p = self.scalar(exponent, "the exponent", at)?;
        self.graph.refuse_infinities(&[exponent], at)?;
        let p = if self.graph[exponent].unknown { 2.0 } else { p };
        if p == 0.0 && !self.graph[exponent].changes {
            return self.filled(1.0, self.shape(base), at);
        } else if p == 1.0 && !self.graph[exponent].changes {
            return Ok(base);
        }
        check_power(p, self.graph[base].sign, at)?;
        let atom = power_atom(p, at)?;
        let power = self.graph.push(Op::Atom(atom, 1), &[base, exponent], self.shape(base), at)?;
        if (0.0..1.0).contains(&p) { self.negate(power, at) } else { Ok(power) }
    }

    fn power_of_constant(&mut self, base: Id, exponent: Id, at: &Origin) -> Built {
        if self.is_constant(exponent) {
            return self.entrywise(Op::Constant(ConstantOp::Zip(libm::pow)), base, exponent, at);
        }
        let base = self.graph.dense(base, at)?;
        if !self.graph[base].unknown && self.graph.numbers(base).iter().any(|&entry| entry <= 0.0) {
            return Err(at.error("a power with a variable in its exponent needs a positive base"));
        }
        let rate = self.map(Op::Constant(ConstantOp::Map(libm::log)), base, at)?;
        let scaled = self.multiply(rate, exponent, at)?;
        self.map(Op::Atom(Atom::Exp, 1), scaled, at)
    }
}

pub(super) fn check_divisor(divisor: &[f64], at: &Origin) -> Built<()> {
    if divisor.contains(&0.0) { Err(at.error(format!("{} divides by zero", at.quote()))) } else { Ok(()) }
}

pub(super) fn check_power(p: f64, base: Sign, at: &Origin) -> Built<()> {
    if p >= 1.0 && p % 2.0 != 0.0 && !base.nonnegative {
        return Err(at.error(format!(
            "the power {p} is convex only where its base is nonnegative, and that is not known here: write \
             `pos(x) ** {p}` or `abs(x) ** {p}`"
        )));
    }
    Ok(())
}

pub(super) fn power_atom(p: f64, at: &Origin) -> Built<Atom> {
    match p {
        0.0 => Err(at.error("an exponent that changes cannot be 0")),
        1.0 => Ok(Atom::Abs),
        2.0 => Ok(Atom::Square),
        _ => Ok(Atom::Power(p)),
    }
}

fn mismatch_advice(shape: Shape, other: Shape) -> Option<&'static str> {
    match (shape, other) {
        (Shape::Vector(length), Shape::Matrix(rows, 1)) if length == rows => {
            Some("; `[:, 0]` turns a one-column matrix into a vector")
        }
        (Shape::Vector(length), Shape::Matrix(rows, _)) if length == rows => {
            Some("; a vector is matched with each row, so transpose the matrix to match its columns")
        }
        (Shape::Vector(1), _) => Some("; `[0]` turns a vector of length 1 into a scalar"),
        _ => None,
    }
}
