//! The text of a formula as a tree, with Python's precedence.

mod lexer;
mod parser;

use std::ops::Range;

use serde::Serialize;

use crate::Saver;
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

/// The fingerprint of a formula's or a constraint's tree. Spaces, needless brackets and the spelling of numbers do not
/// change it.
pub fn structure(text: &str) -> u64 {
    let formula = parse_formula(text).map(|formula| Saver::fingerprint(&formula));
    let tree = formula.or_else(|_| parse_constraint(text).map(|constraint| Saver::fingerprint(&constraint)));
    // Such a problem is refused when it is compiled.
    tree.unwrap_or_default()
}

/// The parser limits the depth of this tree, so it is safe to walk by recursion.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Expr {
    pub kind: Kind,
    #[serde(skip)]
    pub span: Span,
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
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Product,
    Power,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) enum Subscript {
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
pub(crate) enum Relation {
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
