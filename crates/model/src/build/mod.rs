//! Turns the tree of a formula into nodes of the graph, and checks its shapes.
//!
//! Each method takes the `Origin` of the text that it builds, which goes into its nodes and its errors.

mod arrays;
mod atoms;
mod calls;
mod index;
mod operators;
mod quadratic;
mod recheck;

use std::collections::BTreeMap;

use proxmesh_linalg::Shape;

use crate::graph::{Graph, Id, Op};
use crate::origin::Origin;
use crate::syntax::{Expr, Kind};
use crate::{ModelError, names};

pub(crate) use recheck::{check_base, recheck};

pub(crate) type Built<T = Id> = Result<T, ModelError>;

#[derive(Default)]
pub(crate) struct Builder {
    pub graph: Graph,
    /// A `let` that could not be built passes its error on to the formulas that use it.
    pub scope: BTreeMap<String, Built>,
    /// With aggregates a cost need not follow the rules, so two formulas with variables may be multiplied.
    pub takes_products: bool,
}

impl Builder {
    /// Builds a part of the formula that `within` belongs to.
    pub fn build(&mut self, formula: &Expr, within: &Origin) -> Built {
        let at = &within.part(&formula.span);
        match &formula.kind {
            Kind::Number(value) => Ok(self.number(*value, at)),
            Kind::Name(name) => self.name(name, at),
            Kind::Text(_) => Err(at.error("text in quotes can only be the `p` of a norm")),
            Kind::Tuple(_) => Err(at.error("write a list in square brackets, as in `[1, 2]`")),
            Kind::List(items) => self.literal(items, at),
            Kind::Negate(inner) => {
                let inner = self.build(inner, at)?;
                self.negate(inner, at)
            }
            Kind::Chain(first, rest) => {
                let mut left = self.build(first, at)?;
                for (operator, operand) in rest {
                    let right = self.build(operand, at)?;
                    left = self.operate(
                        *operator,
                        left,
                        right,
                        &at.part(&(first.span.start..operand.span.end)),
                    )?;
                }
                Ok(left)
            }
            Kind::Transpose(inner) => {
                let inner = self.build(inner, at)?;
                self.transpose(inner, at)
            }
            Kind::Index(source, subscripts) => {
                let source = self.build(source, at)?;
                self.index(source, subscripts, at)
            }
            Kind::Call(call) => self.call(call, at),
        }
    }

    pub fn number(&mut self, value: f64, at: &Origin) -> Id {
        self.graph.literal(value, at)
    }

    fn name(&mut self, name: &str, at: &Origin) -> Built {
        match self.scope.get(name) {
            Some(built) => built.clone(),
            None if name == "inf" => Ok(self.number(f64::INFINITY, at)),
            None if name == "k" => Err(at.error("the round `k` can only be used in the method's settings")),
            None if calls::known().any(|atom| atom == name) => {
                Err(at.error(format!("`{name}` is an atom, and needs its argument in brackets: `{name}(x)`")))
            }
            None => Err(at.error(names::unknown("name", name, self.scope.keys().map(String::as_str)))),
        }
    }

    fn build_all(&mut self, formulas: &[Expr], within: &Origin) -> Built<Vec<Id>> {
        formulas.iter().map(|formula| self.build(formula, within)).collect()
    }

    fn shape(&self, id: Id) -> Shape {
        self.graph[id].shape
    }

    fn is_constant(&self, id: Id) -> bool {
        self.graph[id].constant
    }

    /// A node with the shape of its one argument.
    fn map(&mut self, op: Op, argument: Id, at: &Origin) -> Built {
        self.graph.push(op, &[argument], self.shape(argument), at)
    }

    fn negate(&mut self, argument: Id, at: &Origin) -> Built {
        self.map(Op::Negate, argument, at)
    }

    /// The number that a constant scalar holds. `what` names its role.
    fn scalar(&self, id: Id, what: &str, at: &Origin) -> Built<f64> {
        match self.shape(id) {
            _ if !self.is_constant(id) => {
                Err(at.error(format!("{what} must be constant, but holds a variable")))
            }
            Shape::Scalar => Ok(self.graph.numbers(id)[0]),
            shape => Err(at.error(format!("{what} must be a scalar, but is {shape}"))),
        }
    }

    /// A constant scalar with a whole value, and that value.
    fn whole(&mut self, formula: &Expr, what: &str, within: &Origin) -> Built<(Id, f64)> {
        let at = &within.part(&formula.span);
        let id = self.build(formula, at)?;
        let value = self.scalar(id, what, at)?;
        if !self.graph[id].unknown {
            check_whole(value, what, at)?;
        }
        Ok((id, value))
    }

    /// A whole number on which a shape depends.
    fn fixed(&mut self, formula: &Expr, what: &str, within: &Origin) -> Built<f64> {
        let (id, value) = self.whole(formula, what, within)?;
        if self.graph[id].changes {
            let message = format!("{what} cannot change from sample to sample, as shapes are fixed");
            return Err(within.part(&formula.span).error(message));
        }
        Ok(value)
    }
}

fn check_whole(value: f64, what: &str, at: &Origin) -> Built<()> {
    if value.fract() != 0.0 {
        return Err(at.error(format!("{what} must be a whole number, but is {value}")));
    }
    Ok(())
}
