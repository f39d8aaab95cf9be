//! A formula or a constraint, as text or as the tree that its text would give.

use std::fmt;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::printer::Printer;
use super::{Comparison, Expr, FormulaError, Relation, parse_constraint, parse_formula};
use crate::Saver;

/// A text is parsed when it is compiled. A tree is printed only if somebody asks for its [`text`](Self::text).
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub struct Formula(Source);

#[derive(Clone)]
enum Source {
    Text(Arc<str>),
    Tree(Root, Arc<OnceLock<String>>),
}

/// Its spans are those of its printed text.
#[derive(Clone)]
enum Root {
    Expr(Arc<Expr>),
    Comparison(Arc<Comparison>),
}

impl Formula {
    pub fn constraint(left: Expr, relation: Relation, right: Expr) -> Self {
        let mut comparison = Comparison { sides: vec![left, right], relations: vec![relation] };
        Printer::measuring().comparison(&mut comparison);
        Self(Source::Tree(Root::Comparison(comparison.into()), Arc::default()))
    }

    pub fn text(&self) -> &str {
        match &self.0 {
            Source::Text(text) => text,
            Source::Tree(root, text) => text.get_or_init(|| {
                let mut printer = Printer::writing();
                match root {
                    Root::Expr(expr) => printer.expr(&mut Expr::clone(expr)),
                    Root::Comparison(comparison) => printer.comparison(&mut Comparison::clone(comparison)),
                }
                printer.into_text()
            }),
        }
    }

    /// The fingerprint of its tree. Spaces, needless brackets and the spelling of numbers do not change it.
    pub fn structure(&self) -> u64 {
        let of_comparison = || self.comparison().map(|comparison| Saver::fingerprint(&*comparison));
        let fingerprint = match &self.0 {
            Source::Tree(Root::Comparison(_), _) => of_comparison(),
            _ => self.expr().map(|expr| Saver::fingerprint(&*expr)).or_else(|_| of_comparison()),
        };
        // Such a problem is refused when it is compiled.
        fingerprint.unwrap_or_default()
    }

    /// The bytes of its text.
    pub(crate) fn len(&self) -> usize {
        match &self.0 {
            Source::Text(text) => text.len(),
            Source::Tree(Root::Expr(expr), _) => expr.span.end,
            Source::Tree(Root::Comparison(comparison), _) => {
                comparison.sides.last().map_or(0, |side| side.span.end)
            }
        }
    }

    pub(crate) fn expr(&self) -> Result<Arc<Expr>, FormulaError> {
        match &self.0 {
            Source::Tree(Root::Expr(expr), _) => Ok(Arc::clone(expr)),
            _ => parse_formula(self.text()).map(Arc::new),
        }
    }

    pub(crate) fn comparison(&self) -> Result<Arc<Comparison>, FormulaError> {
        match &self.0 {
            Source::Tree(Root::Comparison(comparison), _) => Ok(Arc::clone(comparison)),
            _ => parse_constraint(self.text()).map(Arc::new),
        }
    }
}

impl From<Expr> for Formula {
    fn from(mut expr: Expr) -> Self {
        Printer::measuring().expr(&mut expr);
        Self(Source::Tree(Root::Expr(expr.into()), Arc::default()))
    }
}

impl From<&str> for Formula {
    fn from(text: &str) -> Self {
        Self(Source::Text(text.into()))
    }
}

impl From<String> for Formula {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<Formula> for String {
    fn from(formula: Formula) -> Self {
        formula.text().into()
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text().fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::{Formula, Source};
    use crate::{Definition, Expr, ModelError, Operator, Problem, Relation, Shape, Variable};

    fn compile(cost: &Formula, constraint: &Formula) -> Result<Problem, ModelError> {
        let shared = vec![Variable { name: "x".into(), shape: Shape::Scalar }];
        let (minimize, subject_to) = (Some(cost.clone()), vec![constraint.clone()]);
        Problem::compile(Definition { agents: 1, shared, minimize, subject_to, ..Definition::default() })
    }

    /// `1 + 2 * atom(x)`, and `x <= 3`.
    fn formulas(atom: &str) -> [Formula; 2] {
        let term =
            Expr::number(2.0).operate(Operator::Multiply, Expr::call(atom, vec![Expr::name("x")], None));
        let limit = Formula::constraint(Expr::name("x"), Relation::AtMost, Expr::number(3.0));
        [Expr::number(1.0).plus(term).into(), limit]
    }

    #[test]
    fn a_tree_is_compiled_and_fingerprinted_without_its_text() {
        let [cost, limit] = formulas("square");
        compile(&cost, &limit).unwrap();
        assert_ne!(cost.structure(), limit.structure());
        for Formula(source) in [cost, limit] {
            assert!(matches!(source, Source::Tree(_, text) if text.get().is_none()));
        }
    }

    #[test]
    fn a_tree_is_refused_in_the_words_of_its_text() {
        let [cost, limit] = formulas("log");
        let refusal = compile(&cost, &limit).err().unwrap();
        assert!(refusal.message.contains("`log(x)` is concave"), "{refusal}");
        assert_eq!(Some(refusal), compile(&cost.text().into(), &limit).err());
        assert_eq!(compile(&limit, &cost).err(), compile(&limit.text().into(), &cost).err());
    }
}
