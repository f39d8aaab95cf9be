//! The text of a formula as a tree, with Python's precedence.

mod lexer;
mod parser;

use std::ops::Range;

pub(crate) use parser::{parse_constraint, parse_formula};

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
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Product,
    Power,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Subscript {
    At(Expr),
    /// Start, stop and step.
    Slice(Box<[Option<Expr>; 3]>, Span),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    pub name: String,
    pub name_span: Span,
    pub arguments: Vec<Expr>,
    pub keywords: Vec<Keyword>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Keyword {
    pub name: String,
    pub name_span: Span,
    pub value: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    AtMost,
    AtLeast,
    Equal,
}

/// `sides[0] relations[0] sides[1] relations[1] ...`, with at least one relation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub sides: Vec<Expr>,
    pub relations: Vec<Relation>,
}

impl Expr {
    /// Visits every name that is not called.
    pub fn names<'a>(&'a self, visit: &mut impl FnMut(&'a str, &'a Span)) {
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
