//! A formula as a tree, with Python's precedence, and the ways between that and its text.

mod compose;
mod formula;
mod lexer;
mod parser;
mod printer;
#[cfg(test)]
mod tests;

use std::ops::Range;

use serde::Serialize;

pub use formula::Formula;
use parser::parse_constraint;
pub(crate) use parser::parse_formula;

/// A range of bytes of a formula.
pub(crate) type Span = Range<usize>;

/// Why a formula is refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct FormulaError {
    /// The bytes of the formula at fault, where they are known.
    pub span: Option<Range<usize>>,
    pub message: String,
}

impl FormulaError {
    pub(crate) fn at(span: &Span, message: impl Into<String>) -> Self {
        Self { span: Some(span.clone()), message: message.into() }
    }
}

/// The parser limits the depth of this tree, so it is safe to walk by recursion.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Expr {
    pub(crate) kind: Kind,
    /// With its brackets.
    #[serde(skip)]
    pub(crate) span: Span,
    #[serde(skip)]
    is_bracketed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) enum Kind {
    Number(f64),
    Name(String),
    Text(String),
    List(Vec<Expr>),
    Tuple(Vec<Expr>),
    Negate(Box<Expr>),
    /// Operators applied from left to right. Flat, so that a long sum is not deep.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Transpose(Box<Expr>),
    Index(Box<Expr>, Vec<Subscript>),
    Call(Call),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Product,
    Power,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Subscript {
    At(Expr),
    /// Start, stop and step.
    Slice(Box<[Option<Expr>; 3]>, #[serde(skip)] Span),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Call {
    pub name: String,
    #[serde(skip)]
    pub name_span: Span,
    pub arguments: Vec<Expr>,
    pub keywords: Vec<Keyword>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Keyword {
    pub name: String,
    #[serde(skip)]
    pub name_span: Span,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

/// `sides[0] relations[0] sides[1] relations[1] ...`, with at least one relation.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Comparison {
    pub sides: Vec<Expr>,
    pub relations: Vec<Relation>,
}

impl Expr {
    /// Visits every name that is not called.
    pub(crate) fn names<'a>(&'a self, visit: &mut impl FnMut(&'a str, &'a Span)) {
        match &self.kind {
            Kind::Number(_) | Kind::Text(_) => {}
            Kind::Name(name) => visit(name, &self.span),
            Kind::List(items) | Kind::Tuple(items) => items.iter().for_each(|item| item.names(visit)),
            Kind::Negate(inner) | Kind::Transpose(inner) => inner.names(visit),
            Kind::Chain(first, rest) => {
                first.names(visit);
                rest.iter().for_each(|(_, operand)| operand.names(visit));
            }
            Kind::Index(source, subscripts) => {
                source.names(visit);
                for subscript in subscripts {
                    match subscript {
                        Subscript::At(index) => index.names(visit),
                        Subscript::Slice(parts, _) => {
                            parts.iter().flatten().for_each(|part| part.names(visit))
                        }
                    }
                }
            }
            Kind::Call(call) => {
                call.arguments.iter().for_each(|argument| argument.names(visit));
                call.keywords.iter().for_each(|keyword| keyword.value.names(visit));
            }
        }
    }
}
