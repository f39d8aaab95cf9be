//! Where in the user's text something came from.

use std::sync::Arc;

use crate::syntax::{Comparison, Expr, FormulaError, Span};
use crate::{Formula, ModelError, Place};

/// A part of one formula.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    formula: Arc<(Place, Formula)>,
    span: Span,
}

impl Origin {
    pub fn new(place: Place, formula: impl Into<Formula>) -> Self {
        let formula = formula.into();
        Self { span: 0..formula.len(), formula: Arc::new((place, formula)) }
    }

    /// The tree of the whole formula.
    pub fn expr(&self) -> Result<Arc<Expr>, ModelError> {
        self.formula.1.expr().map_err(|error| self.syntax_error(error))
    }

    /// The same, where it is to be a constraint.
    pub fn comparison(&self) -> Result<Arc<Comparison>, ModelError> {
        self.formula.1.comparison().map_err(|error| self.syntax_error(error))
    }

    /// Another part of the same formula.
    pub fn part(&self, span: &Span) -> Self {
        Self { formula: Arc::clone(&self.formula), span: span.clone() }
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.formula, &other.formula) && self.span == other.span
    }

    pub fn place(&self) -> &Place {
        &self.formula.0
    }

    pub fn text(&self) -> &str {
        &self.formula.1.text()[self.span.clone()]
    }

    /// The text in backticks, shortened if it is long.
    pub fn quote(&self) -> String {
        const LONGEST: usize = 60;
        let text = self.text();
        match text.char_indices().nth(LONGEST) {
            Some((cut, _)) => format!("`{}...`", &text[..cut]),
            None => format!("`{text}`"),
        }
    }

    pub fn error(&self, message: impl Into<String>) -> ModelError {
        let span = Some(self.span.clone()).filter(|_| self.formula.1.len() > 0);
        ModelError { place: self.formula.0.clone(), span, message: message.into() }
    }

    fn syntax_error(&self, FormulaError { span, message }: FormulaError) -> ModelError {
        ModelError { place: self.formula.0.clone(), span, message }
    }
}
