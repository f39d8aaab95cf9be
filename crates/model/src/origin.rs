//! Where in the user's text something came from.

use std::sync::Arc;

use crate::syntax::{FormulaError, Span};
use crate::{ModelError, Place};

/// A part of one formula.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    formula: Arc<(Place, String)>,
    span: Span,
}

impl Origin {
    pub fn new(place: Place, text: &str) -> Self {
        Self { formula: Arc::new((place, text.to_owned())), span: 0..text.len() }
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
        &self.formula.1[self.span.clone()]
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
        let span = Some(self.span.clone()).filter(|_| !self.formula.1.is_empty());
        ModelError { place: self.formula.0.clone(), span, message: message.into() }
    }

    pub fn syntax_error(&self, FormulaError { span, message }: FormulaError) -> ModelError {
        ModelError { place: self.formula.0.clone(), span, message }
    }
}
