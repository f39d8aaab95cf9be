//! Builds trees without text. Each is what the parser would make of its printed form.
//!
//! The caller must keep them shallow, by naming their parts with `let`.

use super::printer::Printer;
use super::{Call, Expr, Keyword, Kind, Operator, Subscript};

/// How tightly the outermost operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Rank {
    Sum,
    /// It starts with a minus sign, which in a product belongs to the first factor.
    Negation,
    Product,
    Power,
    Atom,
}

impl Expr {
    pub fn name(name: &str) -> Self {
        Self::of(Kind::Name(name.into()))
    }

    pub fn number(value: f64) -> Self {
        let size = value.abs();
        let size = Self::of(if size.is_finite() { Kind::Number(size) } else { Kind::Name(size.to_string()) });
        if value.is_sign_negative() { size.negated() } else { size }
    }

    pub fn list(items: Vec<Self>) -> Self {
        Self::of(Kind::List(items))
    }

    pub fn call(atom: &str, arguments: Vec<Self>, axis: Option<Self>) -> Self {
        let keywords =
            Vec::from_iter(axis.map(|value| Keyword { name: "axis".into(), name_span: 0..0, value }));
        Self::of(Kind::Call(Call { name: atom.into(), name_span: 0..0, arguments, keywords }))
    }

    pub fn negated(self) -> Self {
        match self.within(Rank::Product) {
            Self { kind: Kind::Chain(first, rest), is_bracketed: false, .. }
                if rest[0].0 != Operator::Power =>
            {
                Self::of(Kind::Chain(first.negated().into(), rest))
            }
            other => Self::of(Kind::Negate(other.into())),
        }
    }

    /// `a - b` where the other is `-b`, and else `a + b`.
    pub fn plus(self, other: Self) -> Self {
        match other.rank() {
            Rank::Negation => self.operate(Operator::Subtract, other.unsigned()),
            _ => self.operate(Operator::Add, other),
        }
    }

    pub fn operate(self, operator: Operator, right: Self) -> Self {
        let rank = operator.rank();
        let (left, right) = match rank {
            Rank::Sum => (self, right.within(Rank::Product)),
            Rank::Product => (self.within(Rank::Product), right.within(Rank::Atom)),
            _ => (self.within(Rank::Atom), right.within(Rank::Atom)),
        };
        Self::of(match (left.rank() == rank, left) {
            (true, Self { kind: Kind::Chain(first, mut rest), .. }) => {
                rest.push((operator, right));
                Kind::Chain(first, rest)
            }
            (_, left) => Kind::Chain(left.into(), vec![(operator, right)]),
        })
    }

    pub fn transposed(mut self) -> Self {
        // The dot would be taken for the number's own.
        self.is_bracketed |= matches!(self.kind, Kind::Number(_));
        Self::of(Kind::Transpose(self.within(Rank::Atom).into()))
    }

    pub fn indexed(self, subscripts: Vec<Subscript>) -> Self {
        Self::of(Kind::Index(self.within(Rank::Atom).into(), subscripts))
    }

    /// How many characters its text would have.
    pub fn width(&mut self) -> usize {
        let mut printer = Printer::measuring();
        printer.expr(self);
        printer.characters
    }

    fn of(kind: Kind) -> Self {
        Self { kind, span: 0..0, is_bracketed: false }
    }

    fn within(self, rank: Rank) -> Self {
        Self { is_bracketed: self.is_bracketed || self.rank() < rank, ..self }
    }

    /// A negation without its minus sign.
    fn unsigned(self) -> Self {
        match self.kind {
            Kind::Negate(inner) => *inner,
            Kind::Chain(first, rest) => Self::of(Kind::Chain(first.unsigned().into(), rest)),
            _ => self,
        }
    }

    fn rank(&self) -> Rank {
        match &self.kind {
            _ if self.is_bracketed => Rank::Atom,
            Kind::Negate(_) => Rank::Negation,
            Kind::Chain(first, rest) => match rest[0].0.rank() {
                Rank::Product if first.rank() == Rank::Negation => Rank::Negation,
                rank => rank,
            },
            _ => Rank::Atom,
        }
    }
}

impl Operator {
    fn rank(self) -> Rank {
        match self {
            Self::Add | Self::Subtract => Rank::Sum,
            Self::Multiply | Self::Divide | Self::Remainder | Self::Product => Rank::Product,
            Self::Power => Rank::Power,
        }
    }
}
